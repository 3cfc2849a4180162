"""Which features a model takes, and the computing of them hop by hop."""

from dataclasses import dataclass

import numpy as np
import pywt

from detector import adaptive, morphology, ridges
from detector.arrays import Flags, Floats, Recent
from detector.errors import IctalError, choices
from detector.features import EIGHT, STATISTICS, band_names, plain_features
from detector.sliding import SlidingFeatures

_FURTHER = morphology.NAMES + ridges.NAMES
_OF_SPECTRA = frozenset(adaptive.NAMES + _FURTHER)
_MOST_FEATURES = 512


@dataclass(frozen=True)
class FeatureSettings:
    """Everything that decides a window's features."""

    names: tuple[str, ...] = EIGHT
    wavelet: str = "db16"
    level: int = 6
    window_s: int = 30

    def __post_init__(self) -> None:
        wavelets = pywt.wavelist(kind="discrete")
        if self.wavelet not in wavelets:
            raise IctalError(f"Unknown wavelet {self.wavelet!r}. {choices(self.wavelet, wavelets)}")
        if not (1 <= self.level <= 14 and 5 <= self.window_s <= 120):
            raise IctalError(
                f"Level {self.level} with a window of {self.window_s} s is out of range. "
                "Choose a level from 1 to 14 and a window from 5 to 120 s."
            )
        if not 0 < len(self.names) == len(set(self.names)) <= _MOST_FEATURES:
            raise IctalError(f"Choose 1 to {_MOST_FEATURES} features, each of them once.")
        for name in self.names:
            statistic, _, band = name.partition("_")
            of_wavelet = statistic in STATISTICS and band in band_names(self.level)
            if not of_wavelet and name not in _OF_SPECTRA:
                raise IctalError(
                    f"Unknown feature {name!r}. Write STATISTIC_BAND, with a statistic from "
                    f"{', '.join(STATISTICS)} and a band from {', '.join(band_names(self.level))}."
                )

    @property
    def has_baseline(self) -> bool:
        """Whether some features depend on signal from before the window."""
        return not _OF_SPECTRA.isdisjoint(self.names)


class Extractor:
    """Computes every channel's features, the wavelet ones by the fast path where it applies."""

    def __init__(self, settings: FeatureSettings, channels: int) -> None:
        self._settings = settings
        self._plain = tuple(name for name in settings.names if name not in _OF_SPECTRA)
        self._hops = Recent(settings.window_s if self._plain else adaptive.SPAN_S)
        self._adaptive = adaptive.AdaptiveFeatures(channels) if settings.has_baseline else None
        self._further = not set(settings.names).isdisjoint(_FURTHER)
        self._morphology, self._ridges = morphology.MorphologyFeatures(), ridges.RidgeFeatures()
        fast = self._plain and settings.wavelet == "db16" and set(self._plain) <= set(EIGHT)
        self._sliding = SlidingFeatures(settings.window_s) if fast else None
        computed = (EIGHT if fast else self._plain) + adaptive.NAMES + _FURTHER
        self._order = np.array([computed.index(name) for name in settings.names])

    def push(self, hops: Floats, trusted: Flags) -> Floats:
        """Take hops by channel and second, and return their features by second and channel.

        They mean nothing until a whole window of EEG has come.
        """
        settings = self._settings
        windows = self._hops.push(hops).reshape(*hops.shape[:2], -1)
        parts = []
        if self._sliding:
            parts.append(self._sliding.push(windows))
        elif self._plain:
            parts.append(plain_features(windows, self._plain, settings.wavelet, settings.level))
        if self._adaptive:
            spectra = self._adaptive.push(windows, trusted)
            parts.append(spectra.features)
            if self._further:
                parts += self._morphology.push(spectra) + self._ridges.push(spectra.fine_logs)
        joined = np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]
        return joined.take(self._order, axis=2).swapaxes(0, 1)
