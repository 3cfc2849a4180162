"""Turns scores into episodes. The service and the evaluation both decide here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from detector.arrays import Flags, Floats, Integers
from detector.decision.onset import OnsetFinder
from detector.errors import IctalError
from detector.events import Event
from detector.quality.status import Status

_NAMED_CHANNELS, _NAMED_SHARE = 3, 0.3
_LOWEST_HOLD = 0.4  # ordinary EEG scores below it, so an episode still ends under a low threshold
# A channel that confirms within this time of the last is the same seizure, spreading. One that
# confirms later is alarmed for again: an artefact may be all that holds the episode open.
_SPREADING_S = 30.0
_INVOLVED_S = 60.0  # so long after it last counted, a channel is no longer part of the episode


@dataclass(frozen=True)
class EpisodeRule:
    """The settings that turn scores into episodes.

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
        How long a seizure has usually run by its first counting window. That gives the onset where
        the signal does not.
    pooled_channels
        With 0, each channel is judged alone. Otherwise the head is, by a mean of up to so many
        of its highest scores.
    hold
        An open episode goes on at scores this far below the threshold, but not below 0.4. A
        seizure that has become steady scores lower than its onset did.
    onset_reach_s, onset_rise_s
        The onset is sought in the signal, up to so long before the first counting window, as a rise
        of power that takes so long. With a reach of 0 it is not.
    """

    threshold: float = 0.5
    confirm_windows: int = 3
    evidence: float = 0.0
    quiet_s: float = 20.0
    lead_s: float = 0.0
    pooled_channels: int = 0
    hold: float = 0.0
    onset_reach_s: float = 0.0
    onset_rise_s: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.threshold < 1:
            raise IctalError(
                f"A threshold of {self.threshold} is out of range. Choose one between 0 and 1; "
                "the bundled models' scores lie within 0.12 to 0.88."
            )
        if not (
            1 <= self.confirm_windows <= 300
            and 0 <= self.evidence <= 100
            and 1 <= self.quiet_s <= 3600
            and 0 <= self.lead_s <= 60
            and 0 <= self.pooled_channels <= 8
            and 0 <= self.hold <= 0.5
            and 0 <= self.onset_reach_s <= 40
            and 1 <= self.onset_rise_s <= 30
        ):
            raise IctalError(f"{self} is out of range")

    @property
    def holding(self) -> float:
        """The lowest score that keeps an episode open."""
        return min(self.threshold, max(self.threshold - self.hold, _LOWEST_HOLD))


class _Row(NamedTuple):
    """One second. `pooled_score` is the stream's, made of its channels' scores."""

    time_s: float
    pooled_score: float
    scores: list[float]
    status: list[int]
    excess: list[float] | None
    of_head: bool


class _Runs:
    """Counts, for each of several scores, the windows in a row that reach the threshold."""

    def __init__(self, rule: EpisodeRule) -> None:
        self._rule = rule
        self.going: dict[int, tuple[int, float]] = {}  # the windows, and their evidence

    def confirmed(self, scores: Sequence[float], status: Sequence[int]) -> list[int]:
        """Take a second, and return the places whose run is enough for an onset."""
        rule, before, ready = self._rule, self.going, []
        self.going = {}
        for place, score in enumerate(scores):
            if score >= rule.threshold and status[place] == Status.GOOD:
                windows, evidence = before.get(place, (0, 0.0))
                self.going[place] = run = (windows + 1, evidence + (score - rule.threshold))
                if run[0] >= rule.confirm_windows and run[1] >= rule.evidence:
                    ready.append(place)
            elif score >= rule.threshold and place in before:
                self.going[place] = before[place]
        return ready


class Episodes:
    """Follows the scores of one stream, which has one episode at a time over all its channels."""

    def __init__(self, rule: EpisodeRule, channels: Sequence[str]) -> None:
        self.onset: Event | None = None
        self._rule = rule
        self._channels = list(channels)
        self._runs = _Runs(rule)
        self._holding = rule.holding
        self._finder = OnsetFinder(rule.onset_reach_s, rule.onset_rise_s)
        self._leader = 0  # the channel that counted last
        self._counted_s = self._calm_from_s = 0.0
        self._peak = self._spread_s = 0.0
        self._seen_s = 0  # the seconds since `_counted_s` in which the leader was scored
        self._involved: dict[int, float] = {}  # when each of the episode's channels last counted

    def push(
        self,
        end_s: Floats,
        scores: Floats,
        status: Integers,
        pooled_score: Floats,
        excess: Floats | None = None,
        powers: Floats | None = None,
        of_head: Flags | None = None,
    ) -> list[Event]:
        """Take a row for each second and a column for each channel; NaN where there is no score.

        `excess` is each channel's power above its usual, where that is known, and decides which
        are named. `powers` are the signal's `band_powers`, in which the onset is sought. A second
        `of_head` has one score for all channels, and names none.
        """
        if powers is not None:
            self._finder.push(end_s, powers, status)
        starts = (pooled_score >= self._rule.threshold).nonzero()[0]
        events: list[Event] = []
        row = 0
        while row < len(end_s):
            first = row
            if not (self.onset or self._runs.going):  # nothing can happen before a window counts
                following = starts.searchsorted(row) if row else 0
                row = int(starts[following]) if following < len(starts) else len(end_s)
            watched = scores[:, self._leader] if self._counted_s else pooled_score
            self._seen_s += int(np.count_nonzero(np.isfinite(watched[first : row + 1])))
            if row == len(end_s):
                break
            now = _Row(
                float(end_s[row]),
                float(pooled_score[row]),
                scores[row].tolist(),
                status[row].tolist(),
                None if excess is None else excess[row].tolist(),
                of_head is not None and bool(of_head[row]),
            )
            events += self._follow(now) if self.onset else self._await_onset(now)
            row += 1
        return events

    def lasts(self, now_s: float, pause_s: float) -> bool:
        """Tell whether an episode is open, or last counted within `pause_s`."""
        return self.onset is not None or 0 < self._counted_s > now_s - pause_s

    def interrupt(self, time_s: float, reason: str) -> list[Event]:
        """Close any open episode for `reason`, and forget any that was about to be confirmed."""
        onset, self.onset = self.onset, None
        self._runs.going = {}
        if onset is None:
            return []
        if reason == "ended":
            self._calm_from_s = self._counted_s
        closed = replace(onset, type="seizure_offset", signal_time_s=time_s, score=self._peak)
        return [replace(closed, estimated_offset_s=self._counted_s, reason=reason)]

    def _ranked(self, row: _Row) -> list[int]:
        """Return the channels that count, the good ones first and by falling score."""
        counting = (i for i, score in enumerate(row.scores) if score >= self._rule.threshold)
        return sorted(counting, key=lambda i: (row.status[i], -row.scores[i]))

    def _leading(self, row: _Row, ranked: list[int]) -> list[int]:
        """Return the channels in which the seizure is plainest.

        A faint echo of a rhythm can score as high as its source, so size decides among them.
        """
        if row.excess is None:
            return ranked if row.of_head else ranked[:_NAMED_CHANNELS]
        sizes = {
            channel: max(row.excess[channel], 1e-9) * (score - self._holding)
            for channel, score in enumerate(row.scores)
            if score >= self._holding and row.status[channel] == Status.GOOD
        }
        largest = sorted(sizes, key=lambda channel: -sizes[channel])[:_NAMED_CHANNELS]
        return [c for c in largest if sizes[c] >= _NAMED_SHARE * sizes[largest[0]]] or ranked[:1]

    def _await_onset(self, row: _Row) -> list[Event]:
        if self._rule.pooled_channels:
            if not self._runs.confirmed([row.pooled_score], [min(row.status)]):
                return []
            return [self._open(row, self._ranked(row), row.pooled_score, self._runs.going[0][0])]
        if not (ready := self._runs.confirmed(row.scores, row.status)):
            return []
        leader, *_ = ranked = [channel for channel in self._ranked(row) if channel in ready]
        return [self._open(row, ranked, row.scores[leader], self._runs.going[leader][0])]

    def _open(self, row: _Row, ranked: list[int], score: float, windows: int) -> Event:
        leading, first_s = self._leading(row, ranked), row.time_s - windows + 1
        estimate_s = self._finder.estimate(row.time_s, (self._calm_from_s, first_s - 1), leading)
        estimate_s = max(0.0, first_s - self._rule.lead_s if estimate_s is None else estimate_s)
        self._leader, self._counted_s, self._peak = ranked[0], row.time_s, score
        quiet_s = max(0.0, self._seen_s - (row.time_s - estimate_s))
        self._spread_s, self._seen_s = row.time_s, 0
        self._involved = dict.fromkeys(self._ranked(row), row.time_s)
        self._runs.going = {}
        names = tuple(self._channels[channel] for channel in leading if not row.of_head)
        first = names[0] if names else None
        onset = Event("seizure_onset", row.time_s, first, score, estimate_s, quiet_s=quiet_s)
        self.onset = replace(onset, leading_channels=names)
        return self.onset

    def _alarm_again(self, row: _Row) -> list[Event]:
        """Replace the episode with a new one, if other channels have newly confirmed."""
        ready, now = self._runs.confirmed(row.scores, row.status), row.time_s
        involved = {
            channel: now if row.scores[channel] >= self._holding else counted_s
            for channel, counted_s in self._involved.items()
            if now - counted_s < _INVOLVED_S
        }
        fresh = [c for c in self._ranked(row) if c in ready and c not in involved] if ready else []
        self._involved = involved | dict.fromkeys(fresh, now)
        if not fresh or now - self._spread_s < _SPREADING_S:
            self._spread_s = now if fresh else self._spread_s
            return []
        windows, involved = self._runs.going[fresh[0]][0], self._involved
        (offset,) = self.interrupt(now, "superseded")
        onset = self._open(row, fresh, row.scores[fresh[0]], windows)
        self._involved |= involved
        until_s = max(offset.estimated_onset_s or 0.0, onset.estimated_onset_s or 0.0)
        return [replace(offset, estimated_offset_s=until_s), onset]

    def _follow(self, row: _Row) -> list[Event]:
        assert self.onset
        if row.of_head:  # any channel that is left carries the episode on
            self._leader = row.status.index(min(row.status))
        elif len(self._channels) > 1 and (events := self._alarm_again(row)):
            return events
        if row.pooled_score >= self._holding:
            self._leader = row.scores.index(max(filter(math.isfinite, row.scores)))
            self._counted_s, self._peak = row.time_s, max(self._peak, row.pooled_score)
            self._seen_s = 0
        elif math.isnan(row.scores[self._leader]):
            return self.interrupt(row.time_s, Status(row.status[self._leader]).name.lower())
        elif row.time_s - self._counted_s >= self._rule.quiet_s - 1e-6:
            doubtful = row.status[self._leader] == Status.DOUBTFUL  # a flat line is no recovery
            return [] if doubtful else self.interrupt(row.time_s, "ended")
        return []
