"""Judges each second of a channel, on the samples as they came.

Resampling would blur a rail, and the difference of two electrodes would hide a dead one, so the
electrodes are checked one by one and before either step.

Real seizures saturate amplifiers: CHB-MIT has flat stretches of 4 s inside marked seizures, and
Siena has swings of 17 mV. A few doubtful seconds are therefore still scored, but raise no onset.
"""

import math
from collections import deque
from enum import IntEnum

import numpy as np

from detector.arrays import Flags, Floats, Integers

_SMALLEST_SWING_UV = 2.0  # peak to peak; the quietest second of real EEG measured had 12
_LASTING_SWING_UV = 8_000.0
_IMPOSSIBLE_SWING_UV = 30_000.0
_RAIL_STEP_UV = 1_500.0
_CLIPPED_SHARE = 0.5
_DOUBTS_FOR_FAULT, _DOUBT_MEMORY_S = 5, 10
_GOOD_S_TO_CLEAR = 3


class Status(IntEnum):
    """What one second of one channel is good for. From FLAT on, each is a fault's reason."""

    GOOD = 0
    DOUBTFUL = 1
    WARMING_UP = 2
    FLAT = 3
    RAILED = 4
    NON_FINITE = 5
    AMPLITUDE_TOO_LOW = 6
    AMPLITUDE_TOO_HIGH = 7


class Quality:
    """Follows one channel. `details` words each new fault, for the caller to take."""

    def __init__(self) -> None:
        self.details: deque[str] = deque()
        self._fault = Status.GOOD
        self._doubts: deque[int] = deque(maxlen=_DOUBTS_FOR_FAULT)
        self._second = 0
        self._level_uv = math.nan  # the middle of the last good second, while it is recent
        self._last_uv = math.nan
        self._seen_eeg = False
        self._always_zero: list[bool] | None = None

    def push(self, electrodes: Floats, channel: Floats, bounds: Integers) -> list[Status]:
        """Judge the seconds between `bounds`. `electrodes` has a row for each term of `channel`."""
        starts, lengths = bounds[:-1], bounds[1:] - bounds[:-1]
        high = np.maximum.reduceat(electrodes, starts, axis=1)
        low = np.minimum.reduceat(electrodes, starts, axis=1)
        extreme = electrodes == high.repeat(lengths, axis=1)
        extreme |= electrodes == low.repeat(lengths, axis=1)
        clipped = np.add.reduceat(extreme, starts, axis=1, dtype=np.int32) / lengths
        if len(electrodes) == 1:
            top, bottom, least, clipped = high[0], low[0], high[0] - low[0], clipped[0]
        else:
            top, bottom = np.maximum.reduceat(channel, starts), np.minimum.reduceat(channel, starts)
            live = ~self._stored_references(high, low)
            least = np.minimum(top - bottom, np.where(live, high - low, np.inf).min(axis=0))
            clipped = (clipped * live).max(axis=0)
        rows = (top, bottom, least, clipped, channel[bounds[1:] - 1])
        return [self._judge(*row) for row in zip(*(row.tolist() for row in rows), strict=True)]

    def resume(self) -> None:
        """Forget the signal's level: after a gap it may rightly be anywhere."""
        self._level_uv = self._last_uv = math.nan

    def _stored_references(self, high: Floats, low: Floats) -> Flags:
        """Mark electrodes that have been zero from the start: files store the reference so."""
        zero = np.logical_and.accumulate((high == low) & (np.abs(high) < 1), axis=1)
        if self._always_zero is not None:
            zero &= np.array(self._always_zero)[:, None]
        self._always_zero = zero[:, -1].tolist()
        return np.asarray(zero)

    def _judge(
        self, top: float, bottom: float, least: float, clipped: float, last: float
    ) -> Status:
        self._second += 1
        swing = top - bottom
        step = abs((top + bottom) / 2 - self._last_uv)  # a jump exactly between two seconds
        self._last_uv = last
        if (
            least >= _SMALLEST_SWING_UV
            and swing <= _LASTING_SWING_UV
            and clipped <= _CLIPPED_SHARE
            and not step > _IMPOSSIBLE_SWING_UV
        ):
            self._seen_eeg = True
            self._level_uv = (top + bottom) / 2
            if self._fault and self._second - self._doubts[-1] >= _GOOD_S_TO_CLEAR:
                self._fault = Status.GOOD
                self._doubts.clear()
            return self._fault
        self._doubts.append(self._second)
        if self._fault:
            return self._fault
        status, certain, detail = self._diagnose(top, bottom, least, clipped, step)
        lasting = len(self._doubts) == _DOUBTS_FOR_FAULT
        if not certain and not (lasting and self._second - self._doubts[0] < _DOUBT_MEMORY_S):
            return Status.DOUBTFUL
        self._fault = status
        self.details.append(detail)
        return status

    def _diagnose(
        self, top: float, bottom: float, least: float, clipped: float, step: float
    ) -> tuple[Status, bool, str]:
        """Return the fault that a bad second points to, whether it is certain, and its words."""
        swing, level = top - bottom, (top + bottom) / 2
        check = "Check the electrodes and the amplifier."
        if not math.isfinite(swing):
            return Status.NON_FINITE, True, "The signal holds NaN or infinity. Check the source."
        jumped = swing > _IMPOSSIBLE_SWING_UV or step > _IMPOSSIBLE_SWING_UV
        far = abs(level - self._level_uv) > _RAIL_STEP_UV
        if least == 0 and not far and abs(level) < _LASTING_SWING_UV:
            return Status.FLAT, False, f"The signal, or one of its electrodes, is flat. {check}"
        if 0 < swing < _SMALLEST_SWING_UV and not self._seen_eeg:
            unit = "V" if swing < 2e-3 else "mV"
            return (
                Status.AMPLITUDE_TOO_LOW,
                False,
                f"The signal swings by {swing:.2g} µV, too little for scalp EEG. "
                f"If its values are in {unit}, set --unit {unit}. Otherwise check the electrodes.",
            )
        if clipped > _CLIPPED_SHARE or (jumped and self._seen_eeg):
            certain = jumped or (least == 0 and far)
            return Status.RAILED, certain, f"The signal is at the amplifier's limit. {check}"
        if least < _SMALLEST_SWING_UV:
            return Status.FLAT, False, f"The signal is all but flat. {check}"
        return (
            Status.AMPLITUDE_TOO_HIGH,
            jumped,
            f"The signal swings by {swing:,.0f} µV, too much for scalp EEG. If the stated unit is "
            "wrong, set --unit: most likely uV where it says mV or V, and nV or the size of a "
            "count where it says µV. Otherwise check the electrodes.",
        )
