"""The detector: the signal path, a model and the episode rule, joined."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from detector.arrays import RATE_HZ, Floats
from detector.burden import PAUSE_S
from detector.channels.montage import ALL_PAIRS, Channel, Montage
from detector.decision.episodes import Episodes
from detector.decision.onset import band_powers
from detector.decision.personal import Personal
from detector.decision.pooling import pooled
from detector.decision.seizure_clock import SeizureClock, Tick
from detector.errors import IctalError
from detector.events import Event
from detector.frames import Frames, SignalPath
from detector.model import Model
from detector.scorers.features import FeatureScorer
from detector.scorers.scorer import Scorer
from detector.scorers.windows import WindowScorer

logger = logging.getLogger("ictal")


@dataclass(frozen=True)
class Step:
    """Some seconds of signal, with their scores by second and channel, and their events.

    `pooled_score` is each second's score for the stream, to which the threshold is applied.
    `ticks` are the seconds that kept an episode open.
    """

    frames: Frames
    scores: Floats
    events: list[Event]
    pooled_score: Floats
    ticks: Sequence[Tick] = ()


class Detector:
    """Finds seizures in one stream of samples.

    Parameters
    ----------
    model
        From `models.load_model`.
    rate_hz
        The rate of one bipolar channel in microvolts.
    montage
        In place of `rate_hz`, for a source of several channels: see `choose_montage`.

    Examples
    --------
    >>> detector = Detector(load_model("rusboost"), rate_hz=256)
    >>> detector.push(numpy.zeros(10 * 256))[0].reason
    'flat'
    """

    def __init__(
        self, model: Model, rate_hz: float = RATE_HZ, *, montage: Montage | None = None
    ) -> None:
        if not hasattr(model, "rule"):
            raise IctalError(f"A Detector takes a loaded model. Give it load_model({model!r:.80}).")
        name = "EEG" if model.channel == ALL_PAIRS else model.channel
        montage = montage or Montage((Channel(name, (0,), (1.0,)),), float(rate_hz), 1)
        self._model = model
        scorer: Scorer = (
            WindowScorer(model.own, montage.names)
            if model.own
            else FeatureScorer(model.features, montage.names, model.artefacts, self._classify)
        )
        self.path = SignalPath(scorer, montage)
        self._episodes = Episodes(model.rule, montage.names)
        self._clock = SeizureClock()
        if lack := model.lacks(montage.names):
            logger.warning("%s", lack)

    def _classify(self, features: Floats) -> Floats:
        return self._model.score(features, self.path.montage.names)

    def use(self, personal: Personal | None) -> None:
        """Score with another `Model.personal` from now on. The baseline and any episode go on."""
        self._model = self._model.with_personal(personal)

    def push(self, samples: ArrayLike) -> list[Event]:
        """Take any number of samples, one row each, and return the events that they raise."""
        return [event for step in self.steps(samples) for event in step.events]

    def steps(self, samples: ArrayLike) -> list[Step]:
        """Do as `push`, and return the signal, features and scores as well."""
        steps = []
        for frames in self.path.batches(samples):
            scores = frames.scores
            pooled_score = pooled(scores, frames.status, self._model.rule.pooled_channels)
            powers = band_powers(frames.signal_uv) if self._model.rule.onset_reach_s else None
            judged = frames.end_s, scores, frames.status, pooled_score, frames.excess, powers
            events, ticks = self._episodes.push(*judged, frames.of_head), []
            if events or self._episodes.onset:
                held = pooled_score >= self._model.rule.holding
                ticks = [*map(Tick, frames.end_s[held].tolist(), pooled_score[held].tolist())]
                events = self._clock.follow(events, ticks)
            pause_s = PAUSE_S * self._model.features.frozen_baseline  # the seizure may go on
            self.path.alarmed = self._episodes.lasts(float(frames.end_s[-1]), pause_s)
            if frames.faults:
                events = sorted([*frames.faults, *events], key=lambda event: event.signal_time_s)
            steps.append(Step(frames, scores, events, pooled_score, ticks))
        return steps

    def skip(self, gap_s: float) -> list[Event]:
        """Account for `gap_s` of missing samples.

        Up to 2.25 s is filled in, as so much NaN would be. A longer gap is reported as a fault,
        interrupts any episode, and empties the window.
        """
        began_s = self.path.time_s
        if self.path.skip(gap_s):
            return []
        detail = f"{gap_s:.1f} s of signal are missing. Check the link to the amplifier."
        return [
            Event("fault", began_s, reason="gap", detail=detail),
            *self._clock.follow(self._episodes.interrupt(began_s, "gap")),
            Event("fault_cleared", self.path.time_s, reason="gap"),
        ]

    def finish(self, reason: str = "stream_ended") -> list[Event]:
        """Close an open episode as interrupted. Call it when the samples stop."""
        return self._clock.follow(self._episodes.interrupt(self.path.time_s, reason))
