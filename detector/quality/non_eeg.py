"""Detects signals of the size of EEG that are none: hum, noise, a test wave, a frozen buffer.

Each test must let real EEG through, which is often quiet, flat in its spectrum or under strong hum.
Each begins with a look that costs little and that ordinary signal passes.

No EEG: a lead that is off leaves only hum and the amplifier's noise. What counts is what remains
from 2 to 32 Hz, however strong the hum is. It must be under 0.9 µV, or else both white and under
1.1 µV below 8 Hz for 6 s. Whiteness alone is no sign: a quarter of waking EEG is as flat. A pair of
close electrodes may be as much quieter as it is shorter. On a cap the field decides too: a pair
that goes with others is EEG though it is quiet and white, and white noise or hum of any size is
none where the head has no field.

Frozen: the whole second is an exact copy of signal from up to a minute earlier; see `repeats`.

Filler: half of a second, in several pieces, is one value or is held; or 30% of the last 15 s was
missing and had to be filled in. One piece is no sign, since real seizures saturate amplifiers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import RATE_HZ, Flags, Floats, Integers, Recent
from detector.channels.geometry import layout_of
from detector.quality.coherence import Coherence, mostly
from detector.quality.repeats import Repeats
from detector.quality.status import Status

_TAPER = np.sin(np.pi * np.arange(RATE_HZ) / RATE_HZ) ** 2
_EDGES_HZ = np.array([2, 8, 15, 23, 32])
_ANGLES = 2 * np.pi * np.outer(np.arange(RATE_HZ), np.arange(2, 32)) / RATE_HZ
# A cosine and a sine for each Hz, scaled so that their squares add up to µV².
_WAVES = np.stack((np.cos(_ANGLES), np.sin(_ANGLES)), axis=2).reshape(RATE_HZ, -1)
_WAVES *= _TAPER[:, None] * np.sqrt(2 / (RATE_HZ * _TAPER @ _TAPER))
_SLOW_WAVES = _WAVES[:, : 2 * (_EDGES_HZ[1] - 2)].copy()
_FIELD_WAVES = slice(2 * (20 - 2))  # above, muscle has no field
_SILENT_UV, _QUIET_UV, _WORTH_A_LOOK_UV = 0.9, 1.1, 2.5
_WIDTHS_HZ, _LOUD = np.diff(_EDGES_HZ), np.full(len(_EDGES_HZ) - 1, 1e30)
_WHITE_RATIO, _WHITE_S = 2.5, 6
_PIECES, _DISTINCT_VALUES = 3, 12
_MENDED_S, _MOST_MENDED_S = 15, 4.6


@dataclass(frozen=True)
class Stretch:
    """Some whole seconds of every channel, which is the first axis."""

    signal: Floats  # as it came
    bounds: Integers  # of its seconds
    hops: Floats  # by second, at 256 Hz
    mended: Floats | None  # each second's share that was filled in


class NonEegChecks:
    """Follows all channels of a stream."""

    def __init__(self, channels: Sequence[str]) -> None:
        layout = layout_of(tuple(channels))
        self._coherence = Coherence(layout) if layout.shows_field else None
        self._scales = np.ones((len(channels), 1))  # of power
        self._scales[[*layout.lanes], 0] = np.minimum(1, layout.spans) ** 2
        self._powers: Recent | None = None  # these two are kept only while they matter
        self._mended: Recent | None = None
        self._repeats = Repeats()
        self.certain: Flags | None = None
        """The seconds of the last push that have been long in coming, and need no more proof."""
        self.unsure: Flags | None = None
        """Those that may be the first of a cap that has come off. They count towards no fault."""

    def push(self, stretch: Stretch) -> Integers | None:
        """Name the kind of each second that is no EEG, or return None if all are EEG."""
        self.certain = mended = self._mostly_mended(stretch.mended, stretch.hops.shape[:2])
        empty, copied = self._lacks_eeg(stretch.hops)
        found = (
            (Status.FROZEN, self._repeats.push(stretch.signal, stretch.bounds)),
            (Status.FILLER, _padded(stretch)),
            (Status.CALIBRATION, copied),
            (Status.NOISE, empty),
            (Status.FILLER, mended),
        )
        named = None
        for status, where in found:  # the later ones explain the earlier: hum repeats, too
            if where is not None and where.any():
                named = np.where(where, status, 0 if named is None else named)
        return named

    def _lacks_eeg(self, hops: Floats) -> tuple[Flags | None, Flags | None]:
        """Mark the seconds of noise or hum, and those of a calibration wave."""
        if not self._coherence:
            slow = hops @ _SLOW_WAVES
            if not np.count_nonzero(low := np.vecdot(slow, slow) < _WORTH_A_LOOK_UV**2):
                self._powers = None
                return None, None
        waves = hops @ _WAVES
        powers = np.add.reduceat(waves * waves, 2 * (_EDGES_HZ[:-1] - 2), axis=2)
        if not self._coherence:
            powers[~low] = _LOUD
        if self._powers is None:
            self._powers = Recent(_WHITE_S)
            self._powers.push(np.broadcast_to(_LOUD, (len(hops), _WHITE_S, len(_LOUD))))
        recent = self._powers.push(powers)
        means = recent.sum(axis=2) / _WHITE_S
        white = _is_white(means)
        silent = powers.sum(axis=2) < _SILENT_UV**2 * self._scales
        faint = white & (means[..., 0] < _QUIET_UV**2 * self._scales)
        if not self._coherence:
            return silent | faint, None
        ties = self._coherence.push(waves[..., _FIELD_WAVES])
        self.unsure = suspects = ties.adrift | ties.loose
        if suspects.any():
            hum = np.zeros(suspects.shape, bool)
            hum[suspects] = is_hum(hops[suspects])
            self.unsure = ties.loose & (hum | _is_white(recent[:, :, -3:].sum(axis=2)))
            self.unsure |= ties.loose & mostly(self.unsure.T).T
            suspects = ties.adrift & (hum | white)
        return (silent | faint) & ~ties.tied | suspects, ties.copied

    def _mostly_mended(self, shares: Floats | None, shape: tuple[int, ...]) -> Flags | None:
        if shares is None and self._mended is None:
            return None
        recent = self._mended or Recent(_MENDED_S)
        sums_s = recent.push((np.zeros(shape) if shares is None else shares)[..., None]).sum(
            axis=(2, 3)
        )
        self._mended = recent if sums_s[:, -1].any() else None
        return np.asarray(sums_s > _MOST_MENDED_S)


def _is_white(powers: Floats) -> Flags:
    density = powers / _WIDTHS_HZ
    return np.asarray(density.max(axis=2) < _WHITE_RATIO * density.min(axis=2))


def _padded(stretch: Stretch) -> Flags | None:
    signal, bounds = stretch.signal, stretch.bounds
    padded: Flags | None = None
    fewest = 0.2 * bounds.item(1)
    for lag in (1, 2):  # any pattern that is half one value repeats it often at one of these
        same = signal[:, lag:] == signal[:, :-lag]
        if int(np.count_nonzero(same)) >= fewest:
            same[:, bounds[1:-1] - 1] = same[:, bounds[1:-1] - lag] = False  # seconds stand alone
            often = np.add.reduceat(same, bounds[:-1], axis=1, dtype=np.int32) >= 0.22 * np.diff(
                bounds
            )
            padded = often if padded is None else padded | often
    if padded is None:
        return None
    for channel, row in np.argwhere(padded).tolist():
        padded[channel, row] = _is_padded(signal[channel, bounds[row] : bounds[row + 1]])
    return padded


def _is_padded(second: Floats) -> bool:
    values, counts = np.unique(second, return_counts=True)
    if len(values) < _DISTINCT_VALUES:  # coarse steps repeat values too
        return False
    starts = np.flatnonzero(np.diff(second, prepend=np.nan))
    lengths, held = np.diff(starts, append=len(second)), second[starts]
    inside = (held > values[0]) & (held < values[-1])  # the extremes may be a limit
    kinds = (held == values[counts.argmax()], lengths > len(second) / 16)
    pieces = (lengths[kind & inside] for kind in kinds)
    return any(len(piece) >= _PIECES and piece.sum() >= 0.45 * len(second) for piece in pieces)


def is_hum(hops: Floats) -> Flags:
    """Mark the seconds whose power is mostly one line above 35 Hz, as mains hum or its alias."""
    centred = hops - hops.mean(axis=-1, keepdims=True)
    sums = (np.abs(np.fft.rfft(centred * _TAPER)[..., 2:]) ** 2).cumsum(axis=-1)
    return np.asarray((sums[..., 37:] - sums[..., 32:-5]).max(axis=-1) > sums[..., -1] / 2)
