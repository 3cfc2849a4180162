"""The scorer of Ictal's own models: features, and a classifier of them."""

from collections.abc import Callable, Sequence

import numpy as np

from detector.arrays import Classifier, Floats
from detector.features.extractor import Extractor, FeatureSettings
from detector.quality.status import Status
from detector.scorers.scorer import Checked, Scoring

# After so long without EEG, the cap has been put on anew, and perhaps on another person. It is
# longer than a batch, so that the size of the pushes cannot matter.
_STRANGER_AFTER_S = 300


class FeatureScorer:
    """Without `classify` it gives only the features, as training needs them."""

    def __init__(
        self,
        settings: FeatureSettings,
        channels: Sequence[str],
        artefacts: Classifier | None = None,
        classify: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.window_s, self._classify = settings.window_s, classify
        self._extractor = Extractor(settings, channels, artefacts)
        self._trusted_s = 0.0  # when the baseline last had a second to learn from

    def note_episode(self, is_open: bool) -> None:
        if self._extractor.baseline:
            self._extractor.baseline.alarmed = is_open

    def push(self, checked: Checked) -> Scoring:
        end_s, status = checked.end_s, checked.status.T
        if self._extractor.baseline and len(rows := checked.trusted.nonzero()[1]):
            if end_s[rows.min()] - self._trusted_s > _STRANGER_AFTER_S:
                self._extractor.forget_baseline()
            self._trusted_s = end_s[rows.max()]
        features, cleaned = self._extractor.push(checked.hops, checked.trusted)
        if np.count_nonzero(status):
            features[status > Status.DOUBTFUL] = np.nan
        scores = self._classify(features) if self._classify else np.empty((len(end_s), 0))
        found = (cleaned.hidden.T, cleaned.excess.T) if cleaned else (None, None)
        return Scoring(scores, features, status, *found)
