"""The further features of the `scalp` model: amplitude, the shape of the waves, and their course.

`adaptive`'s features ignore gain, so a quiet background that rises a little looks to them like a
loud one that rises as much. These add the absolute view. All are of the signal from 1 to 24 Hz,
which every amplifier passes.

Each second gives these, and some of `adaptive`'s features:

    power_{hz}      log power in a band
    length, swing   log line length and log peak-to-peak amplitude
    size            log mean amplitude
    sharpness       the largest second difference over the mean one: spikes, not sine waves
    crossings       zero crossings
    centroid        the spectrum's centre in Hz
    alike{6,12}     the spectrum's likeness to that of so many seconds earlier

A suffix says how the last seconds are summed up: `_mean5`, `_mean20`, `_least8` or `_spread8`.

The `tone` features describe the strongest 0.5 Hz of the last 8 s, which is long enough to tell a
steady 2 Hz discharge from the slow waves of sleep. `_fast` weights by frequency.
"""

import numpy as np

from detector import adaptive
from detector.arrays import Floats, Recent

_POWERS = tuple(f"power_{hz}hz" for hz in (1, 3, 5, 8, 12, 18))
_AMPLITUDES = ("length", "swing", "size")
_EARLIER_S = (6, 12)
_BORROWED = (
    "rhythm", "rhythm_far", "kurtosis", "kurtosis_fast", "rise_mean", "peak_clear2", "peak_hz2",
)  # fmt: skip
_MEASURES = (
    *(*_POWERS, *_AMPLITUDES, "sharpness", "crossings", "centroid"),
    *(*(f"alike{seconds}" for seconds in _EARLIER_S), *_BORROWED),
)
_SUMMARIES = ("mean5", "mean20", "least8", "spread8")
_OF_TONE = ("tone_share", "tone_hz", "tone_slow", "tone_power")
NAMES = (
    *(f"{measure}_{summary}" for summary in _SUMMARIES for measure in _MEASURES),
    *(f"{kind}{weight}" for kind in _OF_TONE for weight in ("", "_fast")),
)
GAIN_POWERS = {
    **{f"{measure}_{summary}": 2 for summary in _SUMMARIES[:3] for measure in _POWERS},
    **{f"{measure}_{summary}": 1 for summary in _SUMMARIES[:3] for measure in _AMPLITUDES},
    **{"tone_power": 2, "tone_power_fast": 2},
}
"""A gain of g adds this many times log g to a feature. It leaves all others as they are."""

_FLOOR = 1e-6
_HISTORY_S = 20
_MEANS = np.array([(np.arange(_HISTORY_S, 0, -1) <= s) / s for s in (5, 20, 8)])
_BORROWED_AT = np.array([adaptive.NAMES.index(name) for name in _BORROWED])
_FINE_HZ = np.arange(4, 42) / 2 + 0.25
_CLEAR = slice(-16 - 64, -16)  # the last second that the wave's taper leaves nearly whole
_TONE_S = 8
_TONE_BINS = slice(10, 162)  # 1.25 to 20 Hz
_TONE_WEIGHTS = (np.arange(_TONE_BINS.start, _TONE_BINS.stop) / _TONE_S) ** np.array([[0], [1.5]])
_SLOW_BINS = 20  # up to 4 Hz
_PLACES = np.arange(_TONE_S * 64) + 0.5
# It fades in over 2 s, and out over 0.5 s, so that the newest signal counts.
_TONE_TAPER = np.sin(np.pi / 2 * np.minimum(1, np.minimum(_PLACES, 4 * _PLACES[::-1]) / 128)) ** 2


def _shapes(second: Floats) -> list[Floats]:
    slope = second[..., 1:] - second[..., :-1]
    bend = np.abs(slope[..., 1:] - slope[..., :-1])
    negative = second < 0
    return [
        np.log(np.abs(slope).sum(axis=-1) + _FLOOR),
        np.log(second.max(axis=-1) - second.min(axis=-1) + _FLOOR),
        np.log(np.abs(second).sum(axis=-1) + _FLOOR),
        bend.max(axis=-1) / (bend.sum(axis=-1) + _FLOOR),
        (negative[..., 1:] != negative[..., :-1]).sum(axis=-1),
    ]


def _tones(seconds: Floats) -> list[Floats]:
    spectrum = np.fft.rfft(seconds.reshape(*seconds.shape[:-2], -1) * _TONE_TAPER)[
        ..., None, _TONE_BINS
    ]
    power = (spectrum.real**2 + spectrum.imag**2 + _FLOOR) * _TONE_WEIGHTS
    pairs = power[..., 1:] + power[..., :-1]
    bands = pairs[..., 2:] + pairs[..., :-2]
    total, strongest = power.sum(axis=-1), bands.max(axis=-1)
    return [
        strongest / total,
        (bands.argmax(axis=-1) + _TONE_BINS.start + 1.5) / _TONE_S,
        bands[..., :_SLOW_BINS].max(axis=-1) / total,
        np.log(strongest),
    ]


class MorphologyFeatures:
    """Computes NAMES for each new hop of each channel."""

    def __init__(self) -> None:
        self._spectra = Recent(max(_EARLIER_S) + 1)
        self._measures = Recent(_HISTORY_S)
        self._seconds = Recent(_TONE_S)

    def push(self, spectra: adaptive.Spectra) -> Floats:
        """Take what `adaptive`'s features made of the same hops."""
        second = spectra.wave[..., _CLEAR] / 4
        shares = spectra.fine / spectra.fine.sum(axis=-1, keepdims=True)
        roots = self._spectra.push(np.sqrt(shares))
        alike = (np.vecdot(roots[..., -1, :], roots[..., -1 - s, :]) for s in _EARLIER_S)
        single = np.stack((*_shapes(second), shares @ _FINE_HZ, *alike), axis=-1)
        parts = (spectra.bands[..., -1, 1:-1], single, spectra.features.take(_BORROWED_AT, axis=-1))
        history = self._measures.push(np.concatenate(parts, axis=-1))
        means, last = _MEANS @ history, history[..., -8:, :]
        deviation = last - means[..., 2:, :]
        spread = np.sqrt((deviation * deviation).sum(axis=-2) / 8)
        summaries = (means[..., 0, :], means[..., 1, :], last.min(axis=-2), spread)
        return np.concatenate((*summaries, *_tones(self._seconds.push(second))), axis=-1)
