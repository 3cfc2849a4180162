"""The further features of the `scalp` model: amplitude, the shape of the waves, and their course.

`adaptive`'s features ignore gain, so a quiet background that rises a little looks to them like a
loud one that rises as much. These add the absolute view. All are of the signal from 1 to 24 Hz,
which every amplifier passes, except `power_24hz`, which the recipes take only as a `_step`.

Each second gives these, and some of `adaptive`'s features:

    power_{hz}      log power in a band
    length, swing   log line length and log peak-to-peak amplitude
    size            log mean amplitude
    sharpness       the largest second difference over the mean one: spikes, not sine waves
    crossings       zero crossings
    centroid        the spectrum's centre in Hz
    alike{6,12}     the spectrum's likeness to that of so many seconds earlier
    cycle           how exactly the last 2 s repeat themselves, at their best period
    even, unbroken  how evenly the last 3 s share their power: on the whole, and at their weakest

A suffix says how the last seconds are summed up: `_mean5`, `_mean12`, `_mean20`, `_least8`,
`_spread8`, or `_step`, which is `_mean5` less the mean of 12 to 24 s ago.

The `tone` features describe the strongest 0.5 Hz of the last 8 s, which is long enough to tell a
steady 2 Hz discharge from the slow waves of sleep. `_fast` weights by frequency.
"""

import numpy as np

from detector import adaptive
from detector.arrays import Floats, Recent, averaging
from detector.ridges import HISTORY_S

_POWERS = tuple(f"power_{hz}hz" for hz in (1, 3, 5, 8, 12, 18, 24))
_AMPLITUDES = ("length", "swing", "size")
_EARLIER_S = (6, 12)
_BORROWED = (
    "rhythm", "rhythm_far", "kurtosis", "kurtosis_fast", "rise_mean", "peak_clear2", "peak_hz2",
)  # fmt: skip
_MEASURES = (
    *(*_POWERS, *_AMPLITUDES, "sharpness", "crossings", "centroid"),
    *(*(f"alike{seconds}" for seconds in _EARLIER_S), "cycle"),
    *("even", "even_fast", "unbroken", "unbroken_fast", *_BORROWED),
)
_OF_LEVEL = ("least8", "mean5", "mean12", "mean20")
_SUMMARIES = (*_OF_LEVEL, "step", "spread8")
_OF_TONE = ("tone_share", "tone_hz", "tone_slow", "tone_power")
NAMES = (
    *(f"{measure}_{summary}" for summary in _SUMMARIES for measure in _MEASURES),
    *(f"{kind}{weight}" for kind in _OF_TONE for weight in ("", "_fast")),
)
GAIN_POWERS = {
    **{f"{measure}_{summary}": 2 for summary in _OF_LEVEL for measure in _POWERS},
    **{f"{measure}_{summary}": 1 for summary in _OF_LEVEL for measure in _AMPLITUDES},
    **{"tone_power": 2, "tone_power_fast": 2},
}
"""A gain of g adds this many times log g to a feature. It leaves all others as they are."""

_FLOOR = 1e-6
_MEANS = averaging(HISTORY_S, (0, 5), (0, 12), (0, 20), (0, 5), (0, 8))
_MEANS[3] -= averaging(HISTORY_S, (12, HISTORY_S))[0]
_BORROWED_AT = np.array([adaptive.NAMES.index(name) for name in _BORROWED])
_CLEAR = slice(-16 - 3 * 64, -16)  # the last 3 s that the wave's taper leaves nearly whole
_PERIODS = 48  # up to 0.75 s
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


def _cycle(wave: Floats) -> Floats:
    spectrum = np.fft.rfft(wave, 192)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[..., 1:_PERIODS]
    energy = (wave * wave).cumsum(axis=-1)
    # Each product is measured against the energy of the two stretches that overlap in it.
    overlaps = energy[..., -2 : -_PERIODS - 1 : -1] * (
        energy[..., -1:] - energy[..., : _PERIODS - 1]
    )
    likeness = products / np.sqrt(overlaps + _FLOOR)
    return np.asarray((likeness * np.logical_or.accumulate(likeness < 0, axis=-1)).max(axis=-1))


def _evenness(waves: Floats) -> list[Floats]:
    quarters = waves.reshape(*waves.shape[:-1], 12, 16)
    energy = np.einsum("...i,...i", quarters, quarters) + _FLOOR
    halves, log_mean = energy[..., 1:] + energy[..., :-1], np.log(energy.sum(axis=-1) / 12)
    return [np.log(energy).sum(axis=-1) / 12 - log_mean, np.log(halves.min(axis=-1)) - log_mean]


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
        self._measures = Recent(HISTORY_S)
        self._seconds = Recent(_TONE_S)

    def push(self, spectra: adaptive.Spectra) -> list[Floats]:
        """Take what `adaptive`'s features made of the same hops. Return NAMES in parts."""
        waves = spectra.waves[..., _CLEAR] / 4
        second = waves[..., 0, -64:]
        shares = spectra.fine / spectra.fine.sum(axis=-1, keepdims=True)
        roots = self._spectra.push(np.sqrt(shares))
        alike = (np.vecdot(roots[..., -1, :], roots[..., -1 - s, :]) for s in _EARLIER_S)
        single = (*_shapes(second), shares @ adaptive.FINE_HZ, *alike, _cycle(waves[..., 0, -128:]))
        parts = (
            spectra.bands,
            np.array(single).transpose(1, 2, 0),
            *_evenness(waves),
            spectra.features.take(_BORROWED_AT, axis=-1),
        )
        history = self._measures.push(np.concatenate(parts, axis=-1))
        means, last = _MEANS @ history, history[..., -8:, :]
        deviation = last - means[..., -1:, :]
        return [
            last.min(axis=-2),
            means[..., :-1, :].reshape(*second.shape[:-1], -1),
            np.sqrt((deviation * deviation).sum(axis=-2) / 8),
            *_tones(self._seconds.push(second)),
        ]
