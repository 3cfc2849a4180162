"""Finds dropped samples in an LSL stream, whose timestamps are only roughly right.

Signal time is counted in samples. Timestamps serve to find gaps, and they jump for other reasons
too: jitter, bursts, a sender that stalls and catches up, a clock that is set. What marks a real gap
is that the lateness lasts. So after a jump, samples are held for up to a second to see if it does.
"""

import math

import numpy as np

from detector.arrays import Floats

_JUMP_S = 0.1
_HOLD_S = 1.0
_CLOCK_STEP_S = 300.0  # a jump this much longer than the silence before it is a clock being set
_DRIFT = 0.02


class GapFinder:
    """Passes samples on in order, with the duration of each gap in its place."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._previous = math.nan  # the stamp of the last sample passed on
        self._held: tuple[Floats, Floats] | None = None
        self._held_since = self._silence_s = self._last_arrival = 0.0
        self._last_stamp = math.nan
        self._least_lag_s = math.inf
        self.behind_s = 0.0

    def push(self, rows: Floats, stamps: Floats, now: float) -> list[Floats | float]:
        """Take a chunk, or an empty one to let held samples go in time. `now` is in seconds."""
        if len(stamps):
            self._measure_lag(float(stamps[-1]), now)
            if self._held is None:
                self._held, self._held_since = (rows, stamps), now
                self._silence_s = now - self._last_arrival
            else:
                self._held = np.vstack((self._held[0], rows)), np.append(self._held[1], stamps)
            self._last_arrival = now
        released: list[Floats | float] = []
        while self._held and (parts := self._release(*self._held, now)):
            released += parts
        return released

    def _release(self, rows: Floats, stamps: Floats, now: float) -> list[Floats | float]:
        if math.isnan(self._previous):
            self._previous = float(stamps[0]) - self._period_s
        late_s = stamps - self._previous - self._period_s * np.arange(1, len(stamps) + 1)
        jumps = np.flatnonzero(np.diff(late_s, prepend=0) > _JUMP_S)
        span = round(_HOLD_S / self._period_s)
        for at in jumps.tolist():
            lasting_s = float(late_s[at : at + span + 1].min() - (late_s[at - 1] if at else 0))
            if lasting_s <= _JUMP_S:
                continue
            if at:  # what came before the jump need not wait
                self._held, self._held_since = (rows[at:], stamps[at:]), now
                self._previous = float(stamps[at - 1])
                return [rows[:at]]
            if len(stamps) <= span and now - self._held_since < _HOLD_S:
                return []
            self._previous = math.nan
            return [lasting_s if lasting_s < self._silence_s + _CLOCK_STEP_S else 0.0]
        self._held, self._previous = None, float(stamps[-1])
        return [rows]

    def _measure_lag(self, stamp: float, now: float) -> None:
        """The two clocks differ by an unknown offset, so lag is measured from its least value."""
        if not stamp > self._last_stamp - 1:  # the first chunk, or the clock was set back
            self._least_lag_s = math.inf
        allowance_s = _DRIFT * max(0.0, now - self._last_arrival)
        self._least_lag_s = min(self._least_lag_s + allowance_s, now - stamp)
        self._last_stamp, self.behind_s = stamp, now - stamp - self._least_lag_s

    def forgive_lag(self) -> None:
        """Start measuring afresh: a source that paused may never catch up, and is not behind."""
        self._last_stamp = math.nan
