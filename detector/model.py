"""A model: the classifier and every setting that its scores depend on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from detector.arrays import Classifier, Floats
from detector.channels.montage import DEFAULT_CHANNEL
from detector.decision.curve import Curve
from detector.decision.episodes import EpisodeRule
from detector.decision.personal import Personal
from detector.errors import IctalError
from detector.features.extractor import FeatureSettings
from detector.scorers.windows import OwnDetector

_BATCH_ROWS = 1024
_PERSONAL = "-personal"


@dataclass(frozen=True)
class Model:
    """A trained detector, as `models.load_model` returns it.

    Attributes
    ----------
    name
        Goes into every event.
    channel
        The channel to score unless the user names another; ``all`` for the whole head.
    subjects
        The people in its training data. Figures measured on them flatter it.
    credit
        Whose data it was trained on.
    curve
        What each threshold gave on people left out of its training, if that was measured.
    artefacts
        Tells an artefact's field from a brain's, so that it is taken out before scoring.
    personal
        What ``ictal learn`` has taught it of one person.
    own
        A user's own detector, which takes the place of the `features` and the `classifier`.
    """

    name: str
    classifier: Classifier | None = field(repr=False)
    features: FeatureSettings = field(default_factory=FeatureSettings)
    rule: EpisodeRule = field(default_factory=EpisodeRule)
    channel: str = DEFAULT_CHANNEL
    subjects: tuple[str, ...] = ()
    credit: str = ""
    notes: Mapping[str, Any] = field(default_factory=dict, repr=False)
    curve: Curve | None = field(default=None, repr=False)
    artefacts: Classifier | None = field(default=None, repr=False)
    personal: Personal | None = field(default=None, repr=False)
    own: OwnDetector | None = field(default=None, repr=False)

    @property
    def window_s(self) -> int:
        """How much signal each score takes."""
        return (self.own or self.features).window_s

    def require_features(self, purpose: str) -> None:
        """Refuse a user's own detector for what only Ictal's kind of model can do."""
        if self.own:
            raise IctalError(
                f"{purpose} needs a bundled model or a model file, and {self.name} is code. "
                "Give it a fit method, and see 'ictal evaluate --method'."
            )

    def with_threshold(self, threshold: float | None) -> "Model":
        """Return this model with another threshold, or unchanged for None."""
        if threshold is None:
            return self
        return replace(self, rule=replace(self.rule, threshold=threshold))

    def with_false_alarms_per_day(self, rate: float) -> "Model":
        """Return this model with the threshold that gave `rate` on people whom it had not seen."""
        if self.curve is None:
            remedy = (
                "fit one to seizure-free EEG with 'ictal calibrate'"
                if self.own
                else "train it again on two or more subjects with seizures and without --threshold"
            )
            raise IctalError(
                f"The model {self.name!r} has no curve of false alarms. Give a threshold, or "
                f"{remedy}."
            )
        return self.with_threshold(self.curve.at(rate).threshold)

    def with_personal(self, personal: Personal | None) -> "Model":
        """Return this model with what was learnt of a person, or the general one for None."""
        name = self.name.removesuffix(_PERSONAL) if self.personal else self.name
        name = name[: 200 - len(_PERSONAL)] + _PERSONAL if personal else name
        return replace(self, name=name, personal=personal)

    def lacks(self, channels: Sequence[str]) -> str | None:
        """Word why what it has learnt of a person is of no use on these channels, if it is not."""
        if not (self.personal and (lacking := self.personal.lacking(channels))):
            return None
        return (
            f"{self.name} was learnt with {', '.join(lacking)}, which this cap lacks, so it scores "
            "as the general model. Learn again on this cap."
        )

    def score(self, features: Floats, channels: Sequence[str] = ()) -> Floats:
        """Score along the last axis. A row of NaN, where there was no window, scores NaN.

        A personal model needs rows by second and channel, and the names of the `channels`.
        """
        self.require_features("Scoring features")
        assert self.classifier
        rows = features.reshape(-1, features.shape[-1])
        scores = np.full(len(rows), np.nan)
        (present,) = (~np.isnan(rows[:, 0])).nonzero()
        for start in range(0, len(present), _BATCH_ROWS):
            part = present[start : start + _BATCH_ROWS]
            scores[part] = self.classifier.score(rows[part])
        shaped = scores.reshape(features.shape[:-1])
        return self.personal.shifted(features, shaped, channels) if self.personal else shaped
