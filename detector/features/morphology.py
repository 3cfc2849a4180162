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
"""

import numpy as np

from detector.arrays import Floats, Recent, averaging
from detector.features import adaptive
from detector.features.adaptive import after_dip
from detector.features.ridges import HISTORY_S
from detector.features.spectra import FLOOR

_POWERS = tuple(f"power_{hz}hz" for hz in (1, 3, 5, 8, 12, 18, 24))
_AMPLITUDES = ("length", "swing", "size")
_EARLIER_S, _EARLIER_AT = (6, 12), slice(-7, None, -6)
_BORROWED = (
    "rhythm", "rhythm_far", "kurtosis", "kurtosis_fast", "rise_mean", "peak_clear2", "peak_hz2",
)  # fmt: skip
_MEASURES = (
    *(*_POWERS, *_AMPLITUDES, "sharpness", "crossings", "centroid", "cycle"),
    *(f"alike{seconds}" for seconds in _EARLIER_S),
    *("even", "even_fast", "unbroken", "unbroken_fast", *_BORROWED),
)
_OF_LEVEL = ("least8", "mean5", "mean12", "mean20")
_SUMMARIES = (*_OF_LEVEL, "step", "spread8")
NAMES = tuple(f"{measure}_{summary}" for summary in _SUMMARIES for measure in _MEASURES)
GAIN_POWERS = {
    **{f"{measure}_{summary}": 2 for summary in _OF_LEVEL for measure in _POWERS},
    **{f"{measure}_{summary}": 1 for summary in _OF_LEVEL for measure in _AMPLITUDES},
}

_MEANS = averaging(HISTORY_S, (0, 5), (0, 12), (0, 20), (0, 5), (0, 8))
_MEANS[3] -= averaging(HISTORY_S, (12, HISTORY_S))[0]
_BORROWED_AT = np.array([adaptive.NAMES.index(name) for name in _BORROWED])
_PERIODS = np.arange(1, 48)  # in samples, up to 0.75 s
_SAMPLES, _BINS = np.arange(2 * 64)[:, None], np.arange(97)
# Transforms this short cost less as products with a matrix. Each bin has a cosine and a sine.
_FORWARD = np.exp(-2j * np.pi * _SAMPLES * _BINS / 192).view(float)
_BACK = np.fft.irfft(np.eye(len(_BINS)))[:, _PERIODS].repeat(2, axis=0)
_OVERLAPS = np.hstack((len(_SAMPLES) - _PERIODS > _SAMPLES, _SAMPLES >= _PERIODS)).astype(float)
# Side by side: a second's samples, its slopes and its bends.
_DIFFERENCES = np.hstack([np.diff(np.eye(64), order) for order in range(3)])
_ORDER_STARTS = np.array([0, 64, 127])
_TWELFTHS = np.full(12, 1 / 12)


def _shapes(second: Floats) -> list[Floats]:
    """Take a row for each second, and return the amplitudes, sharpness and crossings."""
    sizes = np.abs(second @ _DIFFERENCES)
    size, length, bend = np.add.reduceat(sizes, _ORDER_STARTS, axis=1).T + FLOOR
    negative = second < 0
    return [
        *np.log((length, second.max(axis=1) - second.min(axis=1) + FLOOR, size)),
        sizes[:, _ORDER_STARTS[2] :].max(axis=1) / bend,
        (negative[:, 1:] != negative[:, :-1]).sum(axis=1),
    ]


def _cycle(wave: Floats) -> Floats:
    products = np.square(wave @ _FORWARD) @ _BACK
    # Each product is measured against the energy of the two stretches that overlap in it.
    energy = (wave * wave) @ _OVERLAPS
    overlaps = energy[:, : len(_PERIODS)] * energy[:, len(_PERIODS) :]
    return np.asarray(after_dip(products / np.sqrt(overlaps + FLOOR)).max(axis=1))


def _evenness(waves: Floats) -> list[Floats]:
    quarters = waves.reshape(*waves.shape[:-1], 12, 16)
    energy = np.vecdot(quarters, quarters) + FLOOR
    shares = energy / (energy @ _TWELFTHS)[..., None]
    return [np.log(shares) @ _TWELFTHS, np.log((shares[..., 1:] + shares[..., :-1]).min(axis=-1))]


class MorphologyFeatures:
    """Computes NAMES for each new hop of each channel."""

    def __init__(self) -> None:
        self._spectra = Recent(max(_EARLIER_S) + 1)
        self._measures = Recent(HISTORY_S)

    def push(self, spectra: adaptive.Spectra) -> list[Floats]:
        """Take what `adaptive`'s features made of the same hops. Return NAMES in parts."""
        hops = spectra.fine.shape[:-1]
        wave = spectra.clear[..., 0, -len(_SAMPLES) :].reshape(-1, len(_SAMPLES))
        shares = spectra.fine / spectra.fine.sum(axis=-1, keepdims=True)
        roots = self._spectra.push(np.sqrt(shares))
        centroid = shares.reshape(len(wave), -1) @ adaptive.FINE_HZ
        parts = (
            spectra.bands[..., -1, 1:],
            np.array((*_shapes(wave[:, -64:]), centroid, _cycle(wave))).T.reshape(*hops, -1),
            np.vecdot(roots[..., -1:, :], roots[..., _EARLIER_AT, :]),
            *_evenness(spectra.clear),
            spectra.features.take(_BORROWED_AT, axis=-1),
        )
        history = self._measures.push(np.concatenate(parts, axis=-1))
        means, last = _MEANS @ history, history[..., -8:, :]
        deviation = last - means[..., -1:, :]
        return [
            last.min(axis=-2),
            means[..., :-1, :].reshape(*hops, -1),
            np.sqrt(_MEANS[-1, -8:] @ (deviation * deviation)),
        ]
