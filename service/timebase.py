"""Converts between signal time and the record's time, and keeps the latter on the machine's clock.

An amplifier's second is never quite a second. The record's time is therefore a line through the
signal's, whose slope is steered. It does not jump to correct itself, which would show a sample
twice or open a gap where none was lost.
"""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

_FLOWING_S = 3.0  # the age up to which the newest sample counts as the present
_SET_S = 1.0  # a smaller change of the machine's clock is steered away
_BLOCK_S, _BLOCKS, _FEWEST_BLOCKS = 5.0, 120, 3
_SLOWEST, _FASTEST, _ODD_PACE = 1.25, 0.8, 0.04  # beyond these, a source is no amplifier
_ASTRAY_S, _FAR_S, _LOST_S = 0.6, 1.2, 1.8
_GENTLY_S, _FIRM_PACE = 540.0, 0.05


@dataclass(frozen=True)
class Timebase:
    """The record's time at the signal's time 0, and how long a second of signal lasts."""

    origin_s: float
    pace: float = 1.0

    @classmethod
    def through(cls, signal_s: float, clock_s: float, pace: float = 1.0) -> "Timebase":
        return cls(clock_s - pace * signal_s, pace)

    def clock_at(self, signal_s: float) -> float:
        return self.origin_s + self.pace * signal_s

    def signal_at(self, clock_s: float) -> float:
        return (clock_s - self.origin_s) / self.pace


class Arrival(NamedTuple):
    """The signal had reached `signal_s` at the steady time `steady_s`, or earlier."""

    signal_s: float
    steady_s: float


class SampleTime(NamedTuple):
    """The steady times at which a sample came and was taken, and its stamp on LSL's clock."""

    arrived: float
    taken: float | None = None
    lsl_time: float | None = None

    def age_ms(self, now: float) -> float | None:
        return None if self.taken is None else round(max(0.0, now - self.taken) * 1e3, 3)


class PaceMeter:
    """Measures how long a second of signal lasts, from the least delayed arrival of each block."""

    def __init__(self) -> None:
        self.latest: deque[Arrival] = deque(maxlen=2)
        self._steps: deque[tuple[float, float]] = deque(maxlen=_BLOCKS)  # of signal, and of time
        self._best: Arrival | None = None
        self._began_s = 0.0

    def push(self, arrival: Arrival, now: float) -> bool:
        """Return whether a block has ended."""
        best = self._best
        if ended := bool(best and now - self._began_s >= _BLOCK_S):
            assert best
            if self.latest and best.signal_s > (before := self.latest[-1]).signal_s:
                step = best.signal_s - before.signal_s, best.steady_s - before.steady_s
                self._steps.append(step)
            self.latest.append(best)
        if ended or not best:
            self._best, self._began_s = arrival, now
        elif arrival.steady_s - arrival.signal_s < best.steady_s - best.signal_s:
            self._best = arrival
        return ended

    def skip_gap(self) -> None:
        self.latest.clear()
        self._best = None

    def pace(self) -> float | None:
        """Leave out the blocks in which the sender stalled or caught up."""
        if len(self._steps) < _FEWEST_BLOCKS:
            return None
        usual = statistics.median_low(time_s / signal_s for signal_s, time_s in self._steps)
        kept = [step for step in self._steps if abs(step[1] / step[0] - usual) < _ODD_PACE]
        return sum(time_s for _, time_s in kept) / sum(signal_s for signal_s, _ in kept)


class RecordClock:
    """One stream's. A replay is not steered, so a fast one runs ahead of the machine's clock.

    One thread calls `advance`, and any may read. `offset_s` is the machine's wall less steady time.
    """

    def __init__(self, live: bool, not_before_s: float = 0.0) -> None:
        self.timebase = Timebase(0.0)
        self._live, self._not_before_s = live, not_before_s
        self._heard: Arrival | None = None
        self._meter, self._offset_s, self._end_s = PaceMeter(), 0.0, 0.0
        self._plan = (0.0, 0.0, math.inf)  # the error that is steered away, from when, until when

    def advance(
        self, from_s: float, to_s: float, arrival: Arrival, now: float, offset_s: float
    ) -> float:
        """Time the new seconds of signal, and return by how much the machine's clock was set."""
        set_by_s, old = offset_s - self._offset_s, self.timebase
        if self._heard is None:
            origin_s = round(arrival.steady_s + offset_s - arrival.signal_s)
            self.timebase = Timebase(max(origin_s, math.ceil(self._not_before_s)))
            self._offset_s, set_by_s = offset_s, 0.0
        elif from_s - self._end_s > 1e-3:  # a gap is measured in true seconds
            if old.pace != 1:
                resumed_s = old.clock_at(self._end_s) + from_s - self._end_s
                self.timebase = Timebase.through(from_s, resumed_s, old.pace)
            self._meter.skip_gap()
        if set_by_s := round(set_by_s) * (abs(set_by_s) > _SET_S):
            self.timebase = replace(self.timebase, origin_s=self.timebase.origin_s + set_by_s)
            self._offset_s += set_by_s
        if self._live and self._meter.push(arrival, now) and len(self._meter.latest) == 2:
            self._steer(from_s, offset_s)
        self._heard, self._end_s = arrival, to_s
        return set_by_s

    def _steer(self, from_s: float, offset_s: float) -> None:
        timebase, pace, start_s = self.timebase, self._meter.pace(), self.timebase.clock_at(from_s)
        amplifier = pace is not None and _FASTEST < pace < _SLOWEST
        ahead = pace if pace and amplifier else timebase.pace
        # How far the record is behind at `from_s`. An arrival can be late, and never early.
        behind_s = min(
            arrival.steady_s + offset_s + ahead * (from_s - arrival.signal_s) - start_s
            for arrival in self._meter.latest
        )
        error_s, since_s, until_s = self._plan
        planned_s = error_s * max(0.0, 1 - (from_s - since_s) / (until_s - since_s))
        if behind_s > _LOST_S:  # signal was lost unnoticed, so there is a gap
            self.timebase = Timebase.through(from_s, start_s + behind_s, ahead)
            self._plan = (0.0, from_s, math.inf)
        elif amplifier and (abs(behind_s - planned_s) > _ASTRAY_S or from_s >= until_s):
            over_s = _GENTLY_S if abs(behind_s) < _FAR_S else abs(behind_s) / _FIRM_PACE
            self.timebase = Timebase.through(from_s, start_s, ahead + behind_s / over_s)
            self._plan = (behind_s, from_s, from_s + over_s)

    def now(self, steady_s: float, offset_s: float) -> float:
        """Return the record's time, whether or not signal is coming."""
        if not (heard := self._heard):
            return max(steady_s + offset_s, self._not_before_s)
        set_by_s = offset_s - self._offset_s
        since_s = steady_s - heard.steady_s + set_by_s * (abs(set_by_s) > _SET_S)
        return self.timebase.clock_at(heard.signal_s) + since_s

    def present(self, steady_s: float, offset_s: float) -> tuple[float | None, float]:
        """Return both times of the newest sample, or of now if that is old or there is none."""
        now = self.now(steady_s, offset_s)
        if not (heard := self._heard):
            return None, now
        if (age_s := steady_s - heard.steady_s) > _FLOWING_S:
            return heard.signal_s + age_s, now
        return heard.signal_s, now - age_s
