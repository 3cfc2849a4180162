"""Which features a model takes, and the computing of them hop by hop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pywt

from detector.arrays import Classifier, Flags, Floats, Recent
from detector.channels.geometry import layout_of
from detector.errors import IctalError, choices
from detector.features import adaptive, legacy, morphology, ridges, tones
from detector.features.artefacts import Cleaned, Cleaner
from detector.features.sliding import SlidingFeatures
from detector.features.spectra import SPAN_S, transforms
from detector.features.wavelets import DB16_FEATURES, STATISTICS, band_names, plain_features


class _Group(Protocol):
    def push(self, spectra: adaptive.Spectra) -> list[Floats]: ...


# Each is made from `adaptive`'s spectra, and only for a model that takes some of its features.
_GROUPS: dict[tuple[str, ...], Callable[[], _Group]] = {
    morphology.NAMES: morphology.MorphologyFeatures,
    tones.NAMES: tones.ToneFeatures,
    ridges.NAMES: ridges.RidgeFeatures,
    legacy.NAMES: legacy.LegacyFeatures,
}
SPECTRAL = sum(_GROUPS, adaptive.NAMES)
"""Every feature that is not a wavelet statistic."""

GAIN_POWERS = morphology.GAIN_POWERS | tones.GAIN_POWERS
"""A gain of g adds this many times log g to a feature. It leaves the rest of SPECTRAL alone."""

_OF_SPECTRA = frozenset(SPECTRAL)
_MOST_FEATURES = 512


@dataclass(frozen=True)
class FeatureSettings:
    """Everything that decides a window's features. `Baseline` explains its two kinds."""

    names: tuple[str, ...] = DB16_FEATURES
    wavelet: str = "db16"
    level: int = 6
    window_s: int = 30
    guarded_baseline: bool = False
    frozen_baseline: bool = False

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

    @property
    def heeds_episodes(self) -> bool:
        """Whether the features depend on the episodes, and so on the threshold."""
        return self.guarded_baseline or self.frozen_baseline


class Extractor:
    """Computes every channel's features, the wavelet ones by the fast path where it applies."""

    def __init__(
        self,
        settings: FeatureSettings,
        channels: Sequence[str],
        artefacts: Classifier | None = None,
    ) -> None:
        self._settings = settings
        self._plain = tuple(name for name in settings.names if name not in _OF_SPECTRA)
        self._hops = Recent(settings.window_s if self._plain else SPAN_S)
        self._adaptive = None
        if settings.has_baseline:
            kinds = settings.guarded_baseline, settings.frozen_baseline
            self._adaptive = adaptive.AdaptiveFeatures(len(channels), *kinds)
        self.baseline = self._adaptive.baseline if self._adaptive else None
        shows_field = layout_of(tuple(channels)).shows_field
        self._cleaner = Cleaner(artefacts, channels) if artefacts and shows_field else None
        wanted = [names for names in _GROUPS if not set(names).isdisjoint(settings.names)]
        self._groups = [_GROUPS[names]() for names in wanted]
        fast = self._plain and settings.wavelet == "db16" and set(self._plain) <= set(DB16_FEATURES)
        self._sliding = SlidingFeatures(settings.window_s) if fast else None
        computed = (DB16_FEATURES if fast else self._plain) + sum(wanted, adaptive.NAMES)
        self._order = np.array([computed.index(name) for name in settings.names])

    def forget_baseline(self) -> None:
        for part in (self.baseline, self._cleaner):
            if part:
                part.forget()

    def push(self, hops: Floats, trusted: Flags) -> tuple[Floats, Cleaned | None]:
        """Take hops by channel and second, and return their features by second and channel.

        They mean nothing until a whole window of EEG has come.
        """
        settings = self._settings
        windows = self._hops.push(hops).reshape(*hops.shape[:2], -1)
        parts, cleaned = [], None
        if self._sliding:
            parts.append(self._sliding.push(windows))
        elif self._plain:
            parts.append(plain_features(windows, self._plain, settings.wavelet, settings.level))
        if self._adaptive:
            transformed = transforms(windows)
            if self._cleaner:
                cleaned = self._cleaner.push(transformed, trusted)
                trusted = trusted & ~cleaned.buried
            spectra = self._adaptive.push(transformed, trusted)
            parts.append(spectra.features)
            for group in self._groups:
                parts += group.push(spectra)
        joined = np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]
        return joined.take(self._order, axis=2).swapaxes(0, 1), cleaned
