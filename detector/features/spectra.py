"""The spectra of each channel's last 2 s and last 4 s, from which all but the wavelets start."""

from typing import NamedTuple

import numpy as np

from detector.arrays import RATE_HZ, Floats

Complex = np.typing.NDArray[np.complex128]

SPAN_S = 4
"""How much of a window they read."""

FLOOR = 1e-6
"""Keeps a flat stretch out of logarithms and denominators."""

SHORT_HZ = np.arange(2 * 40) / 2
LONG_HZ = np.arange(4 * 32 + 1) / 4
_WINDOWS_AT_ONCE = 64  # keeps their spectra in the processor's cache


def _taper(seconds: int, edge_s: float) -> Floats:
    """Return a Tukey window. It is flat up to near the end, where a seizure first shows."""
    from_end = np.minimum(*(np.arange(seconds * RATE_HZ)[::step] + 0.5 for step in (1, -1)))
    return np.asarray(np.sin(np.pi / 2 * np.minimum(1, from_end / (edge_s * RATE_HZ))) ** 2)


_SHORT_TAPER, _LONG_TAPER = _taper(2, 0.5), _taper(SPAN_S, 0.35)
SHORT_GAIN = float(RATE_HZ * _SHORT_TAPER @ _SHORT_TAPER)
"""The power in the bins of a short spectrum, for each µV² of signal."""

LONG_GAIN = float(_LONG_TAPER @ _LONG_TAPER / (_SHORT_TAPER @ _SHORT_TAPER))
"""Noise has so many times the power in a bin of the long spectrum as in one of the short."""


class Transforms(NamedTuple):
    """The axes are channel, second, and SHORT_HZ or LONG_HZ."""

    short: Complex
    long: Complex


def _spectrum(windows: Floats, taper: Floats, bins: int) -> Complex:
    recent = windows[..., -len(taper) :]
    channels, count, length = recent.shape
    spectra = np.empty((channels, count, bins), complex)
    step = max(1, _WINDOWS_AT_ONCE // channels)
    for start in range(0, count, step):
        part = recent[:, start : start + step]
        centred = part - part.sum(axis=-1, keepdims=True) / length
        centred *= taper
        spectra[:, start : start + step] = np.fft.rfft(centred)[..., :bins]
    return spectra


def transforms(windows: Floats) -> Transforms:
    """Take windows by channel and second."""
    return Transforms(
        _spectrum(windows, _SHORT_TAPER, len(SHORT_HZ)),
        _spectrum(windows, _LONG_TAPER, len(LONG_HZ)),
    )


def power_of(spectrum: Complex) -> Floats:
    """Return each bin's power, which is never zero."""
    return np.asarray(spectrum.real**2 + spectrum.imag**2 + FLOOR)
