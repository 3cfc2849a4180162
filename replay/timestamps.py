"""Finds dropped samples in an LSL stream, whose timestamps are only roughly right.

Signal time is counted in samples. Timestamps serve to find gaps, and they jump for other reasons
too: jitter, bursts, a sender that stalls and catches up, a chunk stamped wrongly, a clock that is
set. A sample's lateness is its stamp less the time that its number gives. What marks a real gap is
lateness that lasts, and that is above any of the last seconds. So after a jump, samples are held
to see: for a second, or for longer while the lateness is falling, or if the gap would empty the
window and no silence came before it.

Live, the stamps are only evidence: samples are missing only if those after them also arrive late.
"""

import math
from collections import deque

import numpy as np

from detector.arrays import Floats
from detector.quality.gap_filling import LONGEST_HOLE_S

_JUMP_S = 0.1
_HOLD_S, _COSTLY_HOLD_S, _LONGEST_HOLD_S = 1.0, 4.5, 60.0
_FALLING_S = 0.3
_MEMORY_S = 13.0
_ARRIVAL_SLACK_S, _LONGEST_CHUNK_S = 1.0, 5.0
_ERRATIC_JUMPS, _ERRATIC_RATIO = 4, 20


def _steps(before: float, values: Floats) -> Floats:
    """Do as `np.diff` with `prepend`, which takes ten times as long on a live chunk."""
    return values - np.concatenate(([before], values[:-1]))


class Pace:
    """Tells from their arrival how many of a live stream's samples can be missing."""

    def __init__(self, now: float) -> None:
        self._delays: deque[tuple[float, float]] = deque()  # signal time; and arrival less that
        self._latest = (0.0, now)
        self._hurried_until_s = 0.0

    def note(self, signal_s: float, now: float, sound: bool) -> None:
        """Take the signal's time at an arrival. It is not `sound` while a gap may precede it."""
        delays, delay_s = self._delays, now - signal_s
        while len(delays) > 1 and signal_s - delays[1][0] > _MEMORY_S:
            delays.popleft()
        then_s, first_s = delays[0] if delays else (signal_s, delay_s)
        gaining = first_s - delay_s > _ARRIVAL_SLACK_S + 0.1 * (signal_s - then_s)
        if (gaining and sound) or self._latest[1] - delay_s > _LONGEST_CHUNK_S:
            self._hurried_until_s = signal_s + _MEMORY_S
        self._latest = signal_s, delay_s
        if sound:
            delays.append(self._latest)

    def missing_s(self) -> float:
        """Return the most that can be missing. A sender that is faster than life tells nothing."""
        signal_s, delay_s = self._latest
        late_s = delay_s - min((delay for _, delay in self._delays), default=delay_s)
        hurried = signal_s < self._hurried_until_s or late_s < -_LONGEST_CHUNK_S
        return math.inf if hurried else late_s


class GapFinder:
    """Passes samples on in order, with the duration of each gap in its place.

    A jump that is `step_s` longer than the silence before it is a clock being set. A file does not
    tell of silences, so for one that must be more than any gap. A live stream has a `pace`, and
    `leaps` counts the jumps that its arrivals did not bear out.
    """

    def __init__(self, rate_hz: float, step_s: float = 300.0, pace: Pace | None = None) -> None:
        self.gaps_s, self.leaps, self._pace = 0.0, 0, pace
        self._rate_hz, self._step_s = rate_hz, step_s
        self._received = self._erratic_until = 0
        self._last_stamp = math.nan
        self._jumps: deque[tuple[int, float]] = deque(maxlen=_ERRATIC_JUMPS)
        self._levels: deque[tuple[int, float]] = deque()  # falling: the first is the highest
        self._level_s = math.nan  # the lateness of the last sample passed on
        self._held: tuple[Floats, Floats] | None = None  # with each one's lateness
        self._silence_s = self._last_arrival = 0.0

    @property
    def erratic(self) -> bool:
        """Whether the stamps are of no use, as when they count milliseconds."""
        return self._received < self._erratic_until

    def push(self, rows: Floats, stamps: Floats, now: float) -> list[Floats | float]:
        """Take a chunk, or an empty one to let held samples go in time. `now` is in seconds."""
        if len(stamps):
            late_s = stamps - (self._received + np.arange(len(stamps))) / self._rate_hz
            self._note_jumps(stamps)
            if self._held is None:
                self._held, self._silence_s = (rows, late_s), now - self._last_arrival
            else:
                self._held = np.vstack((self._held[0], rows)), np.append(self._held[1], late_s)
            self._last_arrival = now
            self._note_arrival(sound=False)
        released: list[Floats | float] = []
        while self._held and (parts := self._release(*self._held, now)):
            released += parts
        if len(stamps) and not self._held:
            self._note_arrival(sound=True)
        return released

    def _note_arrival(self, sound: bool) -> None:
        if self._pace:
            self._pace.note(self._received / self._rate_hz + self.gaps_s, self._last_arrival, sound)

    def _note_jumps(self, stamps: Floats) -> None:
        sound = bool(np.isfinite(stamps).all())
        if sound:
            steps = _steps(self._last_stamp, stamps)
            for at in np.flatnonzero(steps > _JUMP_S)[-_ERRATIC_JUMPS:].tolist():
                self._jumps.append((self._received + at, float(steps[at])))
        if len(self._jumps) == _ERRATIC_JUMPS and self._jumps[-1][0] >= self._received:
            apart_s = (self._jumps[-1][0] - self._jumps[0][0]) / self._rate_hz / _ERRATIC_JUMPS
            sound &= min(size_s for _, size_s in self._jumps) < _ERRATIC_RATIO * apart_s
        self._received += len(stamps)
        self._last_stamp = float(stamps[-1]) if math.isfinite(stamps[-1]) else math.nan
        if not sound:
            self._erratic_until = self._received + round(_MEMORY_S * self._rate_hz)

    def _release(self, rows: Floats, late_s: Floats, now: float) -> list[Floats | float]:
        if self.erratic:
            self._held, self._level_s = None, math.nan
            self._levels.clear()
            return [rows]
        for at in np.flatnonzero(_steps(self._level_s, late_s) > _JUMP_S).tolist():
            before_s = float(late_s[at - 1]) if at else self._level_s
            usual_s = max(before_s, self._levels[0][1] if self._levels else -math.inf)
            span = self._span(late_s[at:] - usual_s)
            if (lasting_s := float(late_s[at : at + span + 1].min()) - usual_s) <= _JUMP_S:
                continue
            if at:  # what came before the jump need not wait
                return [self._pass_on(rows, late_s, at)]
            missing_s = self._pace.missing_s() if self._pace else math.inf
            if leapt := lasting_s > max(0, missing_s) + _ARRIVAL_SLACK_S:
                lasting_s = missing_s if missing_s > _ARRIVAL_SLACK_S else 0.0
            if lasting_s and len(rows) <= span and now - self._last_arrival < _HOLD_S:
                return []
            self.leaps += leapt
            self._level_s = math.nan
            self._levels.clear()
            gap_s = lasting_s if lasting_s < self._silence_s + self._step_s else 0.0
            self.gaps_s += gap_s
            return [gap_s]
        return [self._pass_on(rows, late_s, len(rows))]

    def _span(self, excess_s: Floats) -> int:
        """Return how many samples after a jump it takes to tell whether it lasts."""
        costly, hold_s = excess_s[0] > LONGEST_HOLE_S, _HOLD_S
        if costly and self._silence_s < excess_s[0] - _HOLD_S:
            hold_s = _COSTLY_HOLD_S
        ahead = round((_COSTLY_HOLD_S if costly else _HOLD_S) * self._rate_hz)
        if excess_s[:ahead].min() < excess_s[0] - _FALLING_S:
            hold_s = min(max(hold_s, float(excess_s[0]) + _HOLD_S), _LONGEST_HOLD_S)
        return round(hold_s * self._rate_hz)

    def _pass_on(self, rows: Floats, late_s: Floats, count: int) -> Floats:
        self._held = (rows[count:], late_s[count:]) if count < len(rows) else None
        self._level_s, number = float(late_s[count - 1]), self._received - len(rows) + count
        earlier_s = float(late_s[max(0, count - round(_LONGEST_CHUNK_S * self._rate_hz))])
        # In a long stretch, the last stamps may be far too early, and the return from them no gap.
        level_s = earlier_s if earlier_s - self._level_s > _COSTLY_HOLD_S else self._level_s
        while self._levels and self._levels[-1][1] <= level_s:
            self._levels.pop()
        self._levels.append((number, level_s))
        while number - self._levels[0][0] > _MEMORY_S * self._rate_hz:
            self._levels.popleft()
        return rows[:count]
