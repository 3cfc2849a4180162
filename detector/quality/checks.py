"""Judges each second of a channel, on the samples as they came.

Resampling would blur a rail, and the difference of two electrodes would hide a dead one, so the
electrodes are checked one by one and before either step. `non_eeg.py` has the tests beyond size.

Real seizures saturate amplifiers: CHB-MIT has flat stretches of 4 s inside marked seizures, and
Siena has swings of 17 mV. A few doubtful seconds are therefore still scored, but raise no onset.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from detector.arrays import Flags, Floats, Integers
from detector.channels.wiring import Wiring
from detector.quality.non_eeg import NonEegChecks, Stretch, is_hum
from detector.quality.status import Status

_SMALLEST_SWING_UV = 2.0  # peak to peak; the quietest second of real EEG measured had 12
_LASTING_SWING_UV = 8_000.0
_IMPOSSIBLE_SWING_UV = 30_000.0
_RAIL_STEP_UV = 1_500.0
_CLIPPED_SHARE = 0.5
_DOUBTS_FOR_FAULT, _MIXED_DOUBTS_FOR_FAULT, _DOUBT_MEMORY_S = 5, 8, 10
_GOOD_S_TO_CLEAR = 3
_GOOD_S_TO_TRUST_UNIT = 5
_CHECK = "Check the electrodes and the amplifier."
_NON_EEG = {
    Status.MAINS_HUM: "The signal is mains hum, with no EEG in it. Check the leads and the ground.",
    Status.NOISE: "The signal is amplifier noise, with no EEG in it. Check that the leads are on.",
    Status.CALIBRATION: (
        "The channels carry one and the same wave, as in calibration. Switch the amplifier to EEG."
    ),
    Status.FROZEN: "The same samples come again and again. Restart the amplifier's software.",
    Status.FILLER: (
        "Much of the signal is filler for missing samples. Check the link to the amplifier, and "
        "that it sends at the rate that it declares."
    ),
}


class _Second(NamedTuple):
    """What is measured of one second of one channel, in microvolts."""

    swing: float  # peak to peak
    level: float  # the middle of the swing
    least: float  # the smallest swing of the channel or of any of its electrodes
    clipped: float  # the share of an electrode's samples that sit at its extremes
    step: float  # from the last sample before it: a jump exactly between two seconds


class Quality:
    """Follows all channels. Seconds that are plainly good cost no Python."""

    def __init__(self, names: Sequence[str]) -> None:
        channels = len(names)
        self._watches: dict[int, _Watch] = {}  # of the channels that have been in doubt lately
        self._seconds = 0
        self._non_eeg = NonEegChecks(names)
        self._good_s = np.zeros(channels, np.int64)
        self._level_uv = np.full(channels, np.nan)  # of the last good second, while it is recent
        self._last_uv = np.full((channels, 1), np.nan)
        self._always_zero: Flags | bool = True
        self.details: dict[tuple[int, int], str] = {}
        """The words for each fault that began in the last push, by channel and second."""

    def resume(self) -> None:
        """Forget the signal's level: after a gap it may rightly be anywhere."""
        self._level_uv[:] = self._last_uv[:] = np.nan

    def rewire(self) -> None:
        """Forget the electrodes, for a source that makes its channels from others."""
        self._always_zero = True

    def push(self, wiring: Wiring, electrodes: Floats, stretch: Stretch) -> Integers:
        """Judge some seconds, and return a row of `Status` for each channel."""
        measures = self._measure(wiring, electrodes, stretch.signal, stretch.bounds)
        swing, level, least, clipped, step = measures
        sized = (least >= _SMALLEST_SWING_UV) & (swing <= _LASTING_SWING_UV)
        sized &= (clipped <= _CLIPPED_SHARE) & ~(step > _IMPOSSIBLE_SWING_UV)
        non_eeg = self._non_eeg.push(stretch)
        status, self.details = np.zeros(sized.shape, np.int8), {}
        calm: Flags | slice = slice(None)
        if self._watches or non_eeg is not None or np.count_nonzero(sized) < sized.size:
            suspected = np.where(sized, 0 if non_eeg is None else non_eeg, Status.DOUBTFUL)
            troubled = np.asarray(suspected.any(axis=1))
            troubled[list(self._watches)] = True
            calm = ~troubled
            for channel in np.flatnonzero(troubled).tolist():
                seconds = map(_Second, *(measure[channel].tolist() for measure in measures))
                hops = stretch.hops[channel]
                status[channel] = self._follow(channel, seconds, suspected[channel].tolist(), hops)
        if (unsure := self._non_eeg.unsure) is not None:
            status[unsure & (status == Status.GOOD)] = Status.DOUBTFUL
        self._good_s[calm] += sized.shape[1]
        self._level_uv[calm] = level[calm, -1]
        self._seconds += sized.shape[1]
        return status

    def _measure(
        self, wiring: Wiring, electrodes: Floats, signal: Floats, bounds: Integers
    ) -> tuple[Floats, ...]:
        """Return the fields of `_Second`, each by channel and second."""
        starts, lengths = bounds[:-1], bounds[1:] - bounds[:-1]
        high = np.maximum.reduceat(electrodes, starts, axis=1)
        low = np.minimum.reduceat(electrodes, starts, axis=1)
        extreme = electrodes == high.repeat(lengths, axis=1)
        extreme |= electrodes == low.repeat(lengths, axis=1)
        clipped = np.add.reduceat(extreme, starts, axis=1, dtype=np.int32) / lengths
        ranges = high - low
        if self._always_zero is not False:
            stored = self._stored_references(high, low)
            ranges[stored], clipped[stored] = np.inf, 0
        top = np.maximum.reduceat(signal, starts, axis=1)
        bottom = np.minimum.reduceat(signal, starts, axis=1)
        swing = top - bottom
        least = np.minimum(swing, np.minimum.reduce(ranges.take(wiring.terms, axis=0), axis=1))
        clipped = np.maximum.reduce(clipped.take(wiring.terms, axis=0), axis=1)
        level = (top + bottom) / 2
        lasts = np.concatenate((self._last_uv, signal.take(bounds[1:] - 1, axis=1)), axis=1)
        self._last_uv = lasts[:, -1:]
        return swing, level, least, clipped, np.abs(level - lasts[:, :-1])

    def _stored_references(self, high: Floats, low: Floats) -> Flags:
        """Mark an electrode that alone has been zero from the start: files store the reference so.

        Of several, at most one is the reference, and nothing tells which.
        """
        zero: Flags = np.logical_and.accumulate((high == low) & (np.abs(high) < 1), axis=1)
        zero &= self._always_zero
        self._always_zero = zero[:, -1:] if zero[:, -1].any() else False
        return np.asarray(zero & (zero.sum(axis=0) == 1))

    def _follow(
        self, channel: int, seconds: Iterable[_Second], suspected: list[int], hops: Floats
    ) -> list[Status]:
        """Update one channel's status, second by second.

        `suspected` has each second's kind of non-EEG, or DOUBTFUL where its size is wrong.
        """
        watch = self._watches.pop(channel, None) or _Watch()
        good_s, level_uv = int(self._good_s[channel]), float(self._level_uv[channel])
        statuses = []
        for row, (second, suspect) in enumerate(zip(seconds, suspected, strict=True)):
            now = self._seconds + row
            if not suspect:
                good_s, level_uv = good_s + 1, second.level
                statuses.append(watch.trust(now))
            elif watch.fault:
                statuses.append(watch.doubt(now, watch.fault, True))
            else:
                seen_eeg = good_s >= _GOOD_S_TO_TRUST_UNIT
                cause, certain, detail = (
                    _diagnose(second, level_uv, seen_eeg)
                    if suspect == Status.DOUBTFUL
                    else _unmask(Status(suspect), hops[row], seen_eeg)
                )
                proven = self._non_eeg.certain
                certain |= proven is not None and bool(proven[channel, row])
                statuses.append(watch.doubt(now, cause, certain))
                if watch.fault:
                    self.details[channel, row] = detail
        self._good_s[channel], self._level_uv[channel] = good_s, level_uv
        if watch.matters(self._seconds + len(suspected)):
            self._watches[channel] = watch
        return statuses


class _Watch:
    """Turns one channel's doubtful seconds into a fault, and good ones into its end.

    Doubts of size and of content are counted apart. A saturated stretch of a seizure has a few of
    the first, and at its edges a few of the second.
    """

    def __init__(self) -> None:
        self.fault = Status.GOOD
        self._doubts: deque[tuple[int, bool]] = deque(maxlen=_DOUBT_MEMORY_S)

    def trust(self, now: int) -> Status:
        if self.fault and now - self._doubts[-1][0] >= _GOOD_S_TO_CLEAR:
            self.fault = Status.GOOD
            self._doubts.clear()
        return self.fault

    def doubt(self, now: int, cause: Status, certain: bool) -> Status:
        self._doubts.append((now, cause in _NON_EEG))
        kinds = [kind for then, kind in self._doubts if now - then < _DOUBT_MEMORY_S]
        alike = kinds.count(kinds[-1])
        if certain or alike >= _DOUBTS_FOR_FAULT or len(kinds) >= _MIXED_DOUBTS_FOR_FAULT:
            self.fault = cause
        return self.fault or Status.DOUBTFUL

    def matters(self, now: int) -> bool:
        return bool(self.fault or (self._doubts and now - self._doubts[-1][0] < _DOUBT_MEMORY_S))


def _unmask(suspected: Status, hop: Floats, seen_eeg: bool) -> tuple[Status, bool, str]:
    """Do as `_diagnose`, for a second that has the size of EEG."""
    cause = Status.MAINS_HUM if suspected == Status.NOISE and is_hum(hop) else suspected
    unit = " It has been so from the start, so check --unit too." * (cause == Status.NOISE)
    return cause, False, _NON_EEG[cause] + unit * (not seen_eeg)


def _diagnose(second: _Second, level_uv: float, seen_eeg: bool) -> tuple[Status, bool, str]:
    """Return the fault that a bad second points to, whether it is certain, and its words."""
    swing, level, least, clipped, step = second
    if not math.isfinite(swing):
        return Status.NON_FINITE, True, "The signal holds NaN or infinity. Check the source."
    jumped = swing > _IMPOSSIBLE_SWING_UV or step > _IMPOSSIBLE_SWING_UV
    far = abs(level - level_uv) > _RAIL_STEP_UV
    if least == 0 and not far and abs(level) < _LASTING_SWING_UV:
        return Status.FLAT, False, f"The signal, or one of its electrodes, is flat. {_CHECK}"
    if 0 < swing < _SMALLEST_SWING_UV and not seen_eeg:
        unit = "V" if swing < 2e-3 else "mV"
        return (
            Status.AMPLITUDE_TOO_LOW,
            False,
            f"The signal swings by {swing:.2g} µV, too little for scalp EEG. "
            f"If its values are in {unit}, set --unit {unit}. Otherwise check the electrodes.",
        )
    if clipped > _CLIPPED_SHARE or (jumped and seen_eeg):
        certain = jumped or (least == 0 and far)
        return Status.RAILED, certain, f"The signal is at the amplifier's limit. {_CHECK}"
    if least < _SMALLEST_SWING_UV:
        return Status.FLAT, False, f"The signal is all but flat. {_CHECK}"
    if seen_eeg:  # the unit was right until now, and this may well be a seizure
        return (
            Status.AMPLITUDE_TOO_HIGH,
            False,
            f"The signal swings by {swing:,.0f} µV. See to the person, and then the electrodes.",
        )
    return (
        Status.AMPLITUDE_TOO_HIGH,
        jumped,
        f"The signal swings by {swing:,.0f} µV, too much for scalp EEG. If the stated unit is "
        "wrong, set --unit: most likely uV where it says mV or V, and nV or the size of a "
        "count where it says µV. Otherwise check the electrodes.",
    )
