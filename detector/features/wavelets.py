"""Wavelet features in their plain form: the reference that the fast path is held to."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pywt

from detector.arrays import Floats

ENERGY_FLOOR = 1e-12
"""Keeps the rounding noise of a flat stretch out of the logarithms."""

DB16_FEATURES = ("bp_d4", "sd_d4", "se_d4", "le_d4", "bp_d5", "sd_d5", "se_d5", "le_d5")
PAPER_FEATURES = DB16_FEATURES[1:]  # the paper leaves bp_d4 out


def _shares(c: Floats) -> Floats:
    energy = c**2 + ENERGY_FLOOR
    shares: Floats = energy / energy.sum(axis=-1, keepdims=True)
    return shares


def _shannon_entropy(c: Floats) -> Floats:
    p = _shares(c)
    return np.asarray(-np.sum(p * np.log2(p), axis=-1))


def _moment(c: Floats, order: int) -> Floats:
    centred = c - c.mean(axis=-1, keepdims=True)
    z = centred / np.sqrt(np.mean(centred**2, axis=-1, keepdims=True) + ENERGY_FLOOR)
    return np.asarray(np.mean(z * z * (z if order == 3 else z * z), axis=-1))


STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    "bp": lambda c: np.mean(c**2, axis=-1),
    "sd": lambda c: np.std(c, axis=-1),
    "se": _shannon_entropy,
    "le": lambda c: -np.sum(np.log2(_shares(c)) ** 2, axis=-1),
    "max": lambda c: np.max(c, axis=-1),
    "min": lambda c: np.min(c, axis=-1),
    "mean": lambda c: np.mean(c, axis=-1),
    "median": lambda c: np.median(c, axis=-1),
    "skewness": lambda c: _moment(c, 3),
    "kurtosis": lambda c: _moment(c, 4),
    "energy": lambda c: np.sum(c**2, axis=-1),
    "nsd": lambda c: np.std(c, axis=-1) / (np.ptp(c, axis=-1) + ENERGY_FLOOR),
    "nenergy": lambda c: np.mean(c**2, axis=-1),
}


def band_names(level: int) -> list[str]:
    """Name the bands of a transform in PyWavelets' order: ``a6, d6, ... d1``."""
    return [f"a{level}", *(f"d{depth}" for depth in range(level, 0, -1))]


def bands(windows: Floats, wavelet: str, level: int) -> dict[str, Floats]:
    """Transform the last axis, with symmetric extension."""
    if level <= pywt.dwt_max_level(windows.shape[-1], wavelet):
        coefficients = pywt.wavedec(windows, wavelet, level=level)
    else:
        with warnings.catch_warnings():  # published methods go deeper than PyWavelets advises
            warnings.filterwarnings("ignore", "Level value")
            coefficients = pywt.wavedec(windows, wavelet, level=level)
    return dict(zip(band_names(level), coefficients, strict=True))


def summarize(coefficients: dict[str, Floats], names: Sequence[str]) -> Floats:
    """Compute features named ``statistic_band``, one in each place of a new last axis."""
    parts = [name.split("_") for name in names]
    return np.stack([STATISTICS[stat](coefficients[band]) for stat, band in parts], axis=-1)


def plain_features(
    windows: Floats, names: Sequence[str] = DB16_FEATURES, wavelet: str = "db16", level: int = 6
) -> Floats:
    """Compute the features of one window, or of each row of windows."""
    return summarize(bands(windows, wavelet, level), names)
