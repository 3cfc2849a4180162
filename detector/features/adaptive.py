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

from detector.arrays import Flags, Floats, Recent, averaging
from detector.features.baseline import Baseline
from detector.features.spectra import FLOOR, LONG_HZ, Complex, Transforms, power_of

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

_HISTORY_S = 12
_MEANS = averaging(_HISTORY_S, (0, 2), (0, 5), (0, 8), (0, 12))
_FINE = slice(4, 42)  # 2 to 20.5 Hz, in bins of 0.5 Hz
FINE_HZ = np.arange(_FINE.start, _FINE.stop) / 2 + 0.25
_STARTS = (2 * np.array(_EDGES_HZ[:-1])).astype(int)
_WIDTH = _COUNT + _FINE.stop - _FINE.start
_PASS = np.clip(LONG_HZ - 1, 0, 1) * np.clip((24 - LONG_HZ) / 4, 0, 1)
_WEIGHTINGS = np.stack((_PASS, _PASS * LONG_HZ))
_LAGS = 64  # one second of the 64 Hz wave
_COSINES = np.cos(2 * np.pi * np.outer(LONG_HZ, np.arange(_LAGS)) / 64)
_CLEAR = slice(-16 - 3 * 64, -16)  # the last 3 s that the taper leaves nearly whole


@dataclass(frozen=True)
class Spectra:
    """The features, and what they were made from. The first axes are channel and second."""

    features: Floats
    bands: Floats  # log power of 2 s in each band, for each of the last 12 s
    fine: Floats  # power of the last 2 s at each of FINE_HZ
    fine_logs: Floats
    waves: Floats  # the last 4 s from 1 to 24 Hz, plain and `_fast`, at 64 Hz and four times as big
    wave_spectra: Complex

    @functools.cached_property
    def clear(self) -> Floats:
        """The last 3 s of `waves` in microvolts, without their tapered end."""
        return self.waves[..., _CLEAR] / 4


def repetition(wave_spectra: Complex) -> tuple[Floats, Floats]:
    """Return each wave's likeness to itself by period, and the sum of its squares from 0.4 s."""
    power = power_of(wave_spectra)
    correlation = (power.reshape(-1, len(LONG_HZ)) @ _COSINES).reshape(*power.shape[:-1], _LAGS)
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

    def __init__(self, channels: int, guarded: bool = False, frozen: bool = False) -> None:
        self._history = Recent(_HISTORY_S)
        self.baseline = Baseline(_WIDTH, _COUNT, channels, guarded, frozen)

    def push(self, spectra: Transforms, trusted: Flags) -> Spectra:
        """Take consecutive seconds. The baseline learns only from the `trusted` ones."""
        power = power_of(spectra.short)
        fine = power[..., _FINE] + power[..., _FINE.start + 1 : _FINE.stop + 1]
        logs = np.log(np.concatenate((np.add.reduceat(power, _STARTS, axis=-1), fine), axis=-1))
        history = self._history.push(logs)
        bands = history[..., :_COUNT]
        levels = self.baseline.push(logs, trusted)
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
        wave_spectra = spectra.long[..., None, :] * _WEIGHTINGS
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
