"""The features of the `adaptive` model: the last seconds, against the person's own background.

None depends on the amplifier's gain. Those that reach above 24 Hz are ratios to the same channel's
past, which cancels a fixed filter, and none reaches above 40 Hz, which leaves out mains hum.

    rise{2,5,12}_{hz}   log power over the last 2, 5 or 12 s, above the baseline's median
    floor_{hz}          the same for the weakest of the last 5 s: a blink does not lift it
    above_{hz}          the last 5 s, above the baseline's upper quantile
    tilt_{hz}           a band's rise less the mean rise: a change of gain gives none
    share_{hz}          a band's log share of the power from 1 to 24 Hz
    peak*               the narrow band that has risen most: how far, how clearly and where
    rhythm, rhythm_far  how periodic the last 4 s are: at their best period, and from 0.4 to 1 s
    kurtosis*           how spiky they are; `_fast` weights by frequency

A band is named by its lower edge.
"""

import functools
from dataclasses import dataclass

import numpy as np

from detector.arrays import RATE_HZ, Flags, Floats, Recent, averaging
from detector.features.baseline import Baseline

_Complex = np.typing.NDArray[np.complex128]

_EDGES_HZ = (0.5, 1, 3, 5, 8, 12, 18, 24, 40)
BANDS = [f"{edge:g}hz" for edge in _EDGES_HZ[:-1]]
_COUNT = len(BANDS)
_SHARED = slice(1, -1)  # the bands from 1 to 24 Hz
_PER_BAND = ("rise2", "rise5", "rise12", "floor", "above", "tilt")
NAMES = (
    *(f"{kind}_{band}" for kind in _PER_BAND for band in BANDS),
    *(f"share_{band}" for band in BANDS[_SHARED]),
    *("rise_mean", "rise_max", "rise_min", "spectral_entropy", "spectral_hz"),
    *(f"{kind}{s}" for kind in ("peak", "peak_clear", "peak_hz") for s in (2, 8)),
    *("rhythm", "rhythm_far", "kurtosis", "kurtosis_fast"),
)

SPAN_S = 4
"""How much of a window these features read."""

FLOOR = 1e-6
"""Keeps a flat stretch out of logarithms and denominators."""

_HISTORY_S = 12
_MEANS = averaging(_HISTORY_S, (0, 2), (0, 5), (0, 8), (0, 12))
_FINE = slice(4, 42)  # 2 to 20.5 Hz, in bins of 0.5 Hz
FINE_HZ = np.arange(_FINE.start, _FINE.stop) / 2 + 0.25
_STARTS = (2 * np.array(_EDGES_HZ[:-1])).astype(int)
_WIDTH = _COUNT + _FINE.stop - _FINE.start
_WAVE_HZ = np.arange(4 * 32 + 1) / 4
_PASS = np.clip(_WAVE_HZ - 1, 0, 1) * np.clip((24 - _WAVE_HZ) / 4, 0, 1)
_WEIGHTINGS = np.stack((_PASS, _PASS * _WAVE_HZ))
_LAGS = 64  # one second of the 64 Hz wave
_COSINES = np.cos(2 * np.pi * np.outer(_WAVE_HZ, np.arange(_LAGS)) / 64)


def _taper(seconds: int, edge_s: float) -> Floats:
    """Return a Tukey window. It is flat up to near the end, where a seizure first shows."""
    from_end = np.minimum(*(np.arange(seconds * RATE_HZ)[::step] + 0.5 for step in (1, -1)))
    return np.asarray(np.sin(np.pi / 2 * np.minimum(1, from_end / (edge_s * RATE_HZ))) ** 2)


_TAPERS = {2: _taper(2, 0.5), 4: _taper(4, 0.35)}
_CLEAR = slice(-16 - 3 * 64, -16)  # the last 3 s that the taper leaves nearly whole
_WINDOWS_AT_ONCE = 64  # keeps their spectra in the processor's cache


@dataclass(frozen=True)
class Spectra:
    """The features, and what they were made from. The first axes are channel and second."""

    features: Floats
    bands: Floats  # log power of 2 s in each band, for each of the last 12 s
    fine: Floats  # power of the last 2 s at each of FINE_HZ
    fine_logs: Floats
    waves: Floats  # the last 4 s from 1 to 24 Hz, plain and `_fast`, at 64 Hz and four times as big
    wave_spectra: _Complex

    @functools.cached_property
    def clear(self) -> Floats:
        """The last 3 s of `waves` in microvolts, without their tapered end."""
        return self.waves[..., _CLEAR] / 4


def _spectrum(windows: Floats, seconds: int, bins: int) -> _Complex:
    recent = windows[..., -seconds * RATE_HZ :]
    channels, count, length = recent.shape
    spectra = np.empty((channels, count, bins), complex)
    step = max(1, _WINDOWS_AT_ONCE // channels)
    for start in range(0, count, step):
        part = recent[:, start : start + step]
        centred = part - part.sum(axis=-1, keepdims=True) / length
        centred *= _TAPERS[seconds]
        spectra[:, start : start + step] = np.fft.rfft(centred)[..., :bins]
    return spectra


def power_of(spectrum: _Complex) -> Floats:
    """Return each bin's power, which is never zero."""
    return np.asarray(spectrum.real**2 + spectrum.imag**2 + FLOOR)


def repetition(wave_spectra: _Complex) -> tuple[Floats, Floats]:
    """Return each wave's likeness to itself by period, and the sum of its squares from 0.4 s."""
    power = power_of(wave_spectra)
    correlation = (power.reshape(-1, len(_WAVE_HZ)) @ _COSINES).reshape(*power.shape[:-1], _LAGS)
    correlation = correlation / correlation[..., :1]
    far = correlation[..., 24:]
    return after_dip(correlation), np.vecdot(far, far)


def after_dip(correlation: Floats) -> Floats:
    """Zero an autocorrelation up to its first dip below zero: only a later peak shows a period."""
    return np.asarray(correlation * np.logical_or.accumulate(correlation < 0, axis=-1))


def _kurtosis(waves: Floats) -> Floats:
    square = waves * waves
    energy = np.vecdot(waves, waves) + FLOOR
    return np.asarray(np.vecdot(square, square) * waves.shape[-1] / (energy * energy))


class AdaptiveFeatures:
    """Computes NAMES for each new hop of each channel."""

    def __init__(self, channels: int) -> None:
        self._history = Recent(_HISTORY_S)
        self._channels = channels
        self.forget_baseline()

    def forget_baseline(self) -> None:
        self._baseline = Baseline(_WIDTH, _COUNT, self._channels)

    def push(self, windows: Floats, trusted: Flags) -> Spectra:
        """Take consecutive windows. The baseline learns only from those that end `trusted`."""
        spectrum = _spectrum(windows, 2, int(2 * _EDGES_HZ[-1]))
        power = power_of(spectrum)
        fine = power[..., _FINE] + power[..., _FINE.start + 1 : _FINE.stop + 1]
        logs = np.log(np.concatenate((np.add.reduceat(power, _STARTS, axis=-1), fine), axis=-1))
        history = self._history.push(logs)
        bands = history[..., :_COUNT]
        levels = self._baseline.push(logs, trusted)
        means = _MEANS @ history  # over 2, 5, 8 and 12 s
        rises = means - levels[..., :1, :]
        rise, last = rises[..., 1, :_COUNT], means[..., 1, :]
        inner = rise[..., _SHARED]
        rise_mean = inner.sum(axis=-1, keepdims=True) / (_COUNT - 2)
        shared = last[..., :_COUNT][..., _SHARED]
        shares = np.exp(last[..., _COUNT:])
        shares /= shares.sum(axis=-1, keepdims=True)
        peaks = rises[..., 0:3:2, _COUNT:]
        peak = peaks.max(axis=-1)
        wave_spectra = _spectrum(windows, 4, len(_WAVE_HZ))[..., None, :] * _WEIGHTINGS
        waves = np.fft.irfft(wave_spectra)
        periodic, far = repetition(wave_spectra[..., :1, :])
        parts = [
            rises[..., 0, :_COUNT],
            rise,
            rises[..., 3, :_COUNT],
            bands[..., -5:, :].min(axis=-2) - levels[..., 0, :_COUNT],
            last[..., :_COUNT] - levels[..., 1, :_COUNT],
            rise - rise_mean,
            shared - np.log(np.exp(shared).sum(axis=-1, keepdims=True)),
            rise_mean,
            inner.max(axis=-1, keepdims=True),
            inner.min(axis=-1, keepdims=True),
            -np.vecdot(shares, np.log(shares))[..., None],
            FINE_HZ.take(shares.argmax(axis=-1, keepdims=True)),
            peak,
            peak - peaks.sum(axis=-1) / peaks.shape[-1],
            FINE_HZ.take(peaks.argmax(axis=-1)),
            periodic.max(axis=-1),
            far,
            _kurtosis(waves),
        ]
        features = np.concatenate(parts, axis=-1)
        return Spectra(features, bands, fine, logs[..., _COUNT:], waves, wave_spectra)
