"""Finds dropped samples in an LSL stream, whose timestamps are only roughly right.

Signal time is counted in samples. Timestamps serve to find gaps, and they jump for other reasons
too: jitter, bursts, a sender that stalls and catches up, a chunk stamped wrongly, a clock that is
set. A sample's lateness is its stamp less the time that its number gives. What marks a real gap is
lateness that lasts, and that is above any of the last seconds. So after a jump, samples are held
to see: for a second, or for longer while the lateness is falling, or if the gap would empty the
window and no silence came before it.
"""

import math
from collections import deque

import numpy as np

from detector.arrays import Floats
from detector.quality.mending import LONGEST_HOLE_S

_JUMP_S = 0.1
_HOLD_S, _COSTLY_HOLD_S, _LONGEST_HOLD_S = 1.0, 4.5, 60.0
_FALLING_S = 0.3
_MEMORY_S = 13.0
_ERRATIC_JUMPS, _ERRATIC_RATIO = 4, 20


def _steps(before: float, values: Floats) -> Floats:
    """Do as `np.diff` with `prepend`, which takes ten times as long on a live chunk."""
    return values - np.concatenate(([before], values[:-1]))


class GapFinder:
    """Passes samples on in order, with the duration of each gap in its place.

    A jump that is `step_s` longer than the silence before it is a clock being set. A file does not
    tell of silences, so for one that must be more than any gap.
    """

    def __init__(self, rate_hz: float, step_s: float = 300.0) -> None:
        self.gaps_s = 0.0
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
        released: list[Floats | float] = []
        while self._held and (parts := self._release(*self._held, now)):
            released += parts
        return released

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
            if len(rows) <= span and now - self._last_arrival < _HOLD_S:
                return []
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
        while self._levels and self._levels[-1][1] <= self._level_s:
            self._levels.pop()
        self._levels.append((number, self._level_s))
        while number - self._levels[0][0] > _MEMORY_S * self._rate_hz:
            self._levels.popleft()
        return rows[:count]
