"""Turns scores into episodes. The service and the evaluation both decide here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Integers
from detector.errors import IctalError
from detector.events import Event
from detector.quality import Status

PROLONGED_S = 300.0


@dataclass(frozen=True)
class EpisodeRule:
    """When scores make an episode.

    Attributes
    ----------
    threshold
        A window counts when its score is at least this.
    confirm_windows, evidence
        An onset needs so many counting windows in a row, whose scores together exceed the
        threshold by `evidence`. Evidence lets a strong seizure raise the alarm sooner.
    quiet_s
        The offset follows so long after the last counting window.
    lead_s
        How long a seizure has usually run by its first counting window.
    """

    threshold: float = 0.5
    confirm_windows: int = 3
    evidence: float = 0.0
    quiet_s: float = 20.0
    lead_s: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.threshold < 1:
            raise IctalError(
                f"A threshold of {self.threshold} is out of range. Choose one between 0 and 1; "
                "scores lie within 0.12 to 0.88."
            )
        if not (
            1 <= self.confirm_windows <= 300
            and 0 <= self.evidence <= 100
            and 1 <= self.quiet_s <= 3600
            and 0 <= self.lead_s <= 60
        ):
            raise IctalError(f"{self} is out of range")


class Episodes:
    """Follows the scores of one stream, which has one episode at a time over all its channels."""

    def __init__(self, rule: EpisodeRule, channels: Sequence[str]) -> None:
        self.onset: Event | None = None
        self._rule = rule
        self._channels = list(channels)
        self._runs = [0] * len(channels)
        self._evidence = [0.0] * len(channels)
        self._leader = 0  # the channel that counted last
        self._counted_s = 0.0
        self._peak = 0.0
        self._prolonged = False

    def push(self, end_s: Floats, scores: Floats, status: Integers) -> list[Event]:
        """Take a row for each second and a column for each channel; NaN where there is no score."""
        counting = scores >= self._rule.threshold
        if not (self.onset or any(self._runs) or counting.any()):
            return []
        events: list[Event] = []
        starts = np.flatnonzero(counting.any(axis=1))
        row = 0
        while row < len(end_s):
            if not (self.onset or any(self._runs)):  # nothing can happen before a window counts
                following = starts.searchsorted(row)
                if following == len(starts):
                    break
                row = int(starts[following])
            step = self._follow if self.onset else self._await_onset
            events += step(float(end_s[row]), scores[row].tolist(), status[row].tolist())
            row += 1
        return events

    def interrupt(self, time_s: float, reason: str) -> list[Event]:
        """Close any open episode for `reason`, and forget any that was about to be confirmed."""
        onset, self.onset = self.onset, None
        self._runs = [0] * len(self._runs)
        self._evidence = [0.0] * len(self._runs)
        if onset is None:
            return []
        bounds = (onset.estimated_onset_s, self._counted_s)
        return [Event("seizure_offset", time_s, onset.channel, self._peak, *bounds, reason)]

    def _await_onset(self, time_s: float, scores: list[float], status: list[int]) -> list[Event]:
        rule, ready = self._rule, []
        for channel, score in enumerate(scores):
            if not score >= rule.threshold:
                self._runs[channel], self._evidence[channel] = 0, 0.0
            elif status[channel] == Status.GOOD:
                self._runs[channel] += 1
                self._evidence[channel] += score - rule.threshold
                confirmed = self._runs[channel] >= rule.confirm_windows
                if confirmed and self._evidence[channel] >= rule.evidence:
                    ready.append(channel)
        if not ready:
            return []
        self._leader = leader = max(ready, key=scores.__getitem__)
        self._counted_s, self._peak, self._prolonged = time_s, scores[leader], False
        estimate_s = max(0.0, time_s - self._runs[leader] + 1 - rule.lead_s)
        self.onset = Event("seizure_onset", time_s, self._channels[leader], self._peak, estimate_s)
        return [self.onset]

    def _follow(self, time_s: float, scores: list[float], status: list[int]) -> list[Event]:
        counting = [i for i, score in enumerate(scores) if score >= self._rule.threshold]
        if counting:
            self._leader = max(counting, key=scores.__getitem__)
            self._counted_s = time_s
            self._peak = max(self._peak, scores[self._leader])
        elif math.isnan(scores[self._leader]):
            return self.interrupt(time_s, Status(status[self._leader]).name.lower())
        elif time_s - self._counted_s >= self._rule.quiet_s - 1e-6:
            doubtful = status[self._leader] == Status.DOUBTFUL  # a flat line is no recovery
            return [] if doubtful else self.interrupt(time_s, "ended")
        assert self.onset and self.onset.estimated_onset_s is not None
        began_s = self.onset.estimated_onset_s
        if counting and not self._prolonged and time_s - began_s >= PROLONGED_S:
            self._prolonged = True
            score = scores[self._leader]
            return [Event("seizure_prolonged", time_s, self.onset.channel, score, began_s)]
        return []
