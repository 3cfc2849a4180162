"""The further features of the `scalp` model: amplitude, the shape of the waves, and their course.

`adaptive`'s features ignore gain, so a quiet background that rises a little looks to them like a
loud one that rises as much. These add the absolute view. All are of the signal from 1 to 24 Hz,
which every amplifier passes.

Each second gives:

    power_{hz}      log power in a band
    length, swing   log line length and log peak-to-peak amplitude
    size            log mean amplitude
    sharpness       the largest second difference over the mean one: spikes, not sine waves
    crossings       zero crossings
    asymmetry       how much steeper the waves rise than fall, or the reverse
    centroid        the spectrum's centre in Hz
    alike{2,6,12}   the spectrum's likeness to that of so many seconds earlier

and a suffix says how the last seconds are summed up: `_mean5`, `_mean8`, `_mean20`, `_least8`,
`_spread8`, or `_slope12`. Some of `adaptive`'s features get the longer means too.
"""

import numpy as np

from detector import adaptive
from detector.arrays import Floats, Recent

_POWERS = tuple(f"power_{hz}hz" for hz in (1, 3, 5, 8, 12, 18))
_SHAPES = ("length", "swing", "size", "sharpness", "crossings", "asymmetry", "centroid")
_EARLIER_S = (2, 6, 12)
_ALIKE = tuple(f"alike{seconds}" for seconds in _EARLIER_S)
_BORROWED = (
    *("rhythm", "rhythm_fast", "rhythm_far", "rhythm_far_fast", "kurtosis", "kurtosis_fast"),
    *("skew", "skew_fast", "rise_mean", "rise_min", "peak_clear2", "peak_hz2"),
)
_MEASURES = (*_POWERS, *_SHAPES, *_ALIKE, *_BORROWED)
_SUMMARIES = ("mean5", "mean8", "mean20", "slope12", "least8", "spread8")
NAMES = tuple(f"{measure}_{summary}" for summary in _SUMMARIES for measure in _MEASURES)

_FLOOR = 1e-6
_HISTORY_S = 20
_AGES = np.arange(_HISTORY_S, 0, -1)
_TREND = np.where(_AGES <= 12, 6.5 - _AGES, 0)
_WEIGHTS = np.array([*((s >= _AGES) / s for s in (5, 8, 20)), _TREND / (_TREND @ _TREND)])
_BORROWED_AT = np.array([adaptive.NAMES.index(name) for name in _BORROWED])
_FINE_HZ = np.arange(4, 42) / 2 + 0.25
_CLEAR = slice(-16 - 66, -16)  # the last second that the taper leaves nearly whole


def _shapes(wave: Floats) -> list[Floats]:
    second = wave[..., _CLEAR] / 4
    slope = second[..., 1:] - second[..., :-1]
    bend = np.abs(slope[..., 1:] - slope[..., :-1])
    steep = np.abs(slope)
    negative = second < 0
    return [
        np.log(steep.sum(axis=-1) + _FLOOR),
        np.log(second.max(axis=-1) - second.min(axis=-1) + _FLOOR),
        np.log(np.abs(second).sum(axis=-1) + _FLOOR),
        np.log(bend.max(axis=-1) / (bend.sum(axis=-1) + _FLOOR) + _FLOOR),
        (negative[..., 1:] != negative[..., :-1]).sum(axis=-1),
        np.abs(np.vecdot(slope, steep)) / (np.vecdot(slope, slope) + _FLOOR),
    ]


class MorphologyFeatures:
    """Computes NAMES for each new hop of each channel."""

    def __init__(self) -> None:
        self._spectra = Recent(max(_EARLIER_S) + 1)
        self._measures = Recent(_HISTORY_S)

    def push(self, spectra: adaptive.Spectra) -> Floats:
        """Take what `adaptive`'s features made of the same hops."""
        shares = spectra.fine / spectra.fine.sum(axis=-1, keepdims=True)
        roots = self._spectra.push(np.sqrt(shares))
        alike = (np.vecdot(roots[..., -1, :], roots[..., -1 - s, :]) for s in _EARLIER_S)
        single = np.stack((*_shapes(spectra.wave), shares @ _FINE_HZ, *alike), axis=-1)
        parts = (spectra.bands[..., -1, 1:-1], single, spectra.features.take(_BORROWED_AT, axis=-1))
        history = self._measures.push(np.concatenate(parts, axis=-1))
        means, last = _WEIGHTS @ history, history[..., -8:, :]
        deviation = last - means[..., 1:2, :]
        spread = np.sqrt((deviation * deviation).sum(axis=-2) / 8)
        flat = means.reshape(*means.shape[:-2], -1)
        return np.concatenate((flat, last.min(axis=-2), spread), axis=-1)
