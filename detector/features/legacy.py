"""Computes the features that only model files of version 1 take.

    unsteady_{hz}   the spread of a band's log power over the last 8 s
    rhythm_lag      the period at which `rhythm` was found
    skew            how lopsided the last 4 s are

`_fast` weights by frequency.
"""

import numpy as np

from detector.arrays import Floats
from detector.features.adaptive import BANDS, Spectra, repetition
from detector.features.spectra import FLOOR

NAMES = (
    *(f"unsteady_{band}" for band in BANDS),
    *("rhythm_fast", "rhythm_far_fast", "rhythm_lag", "rhythm_lag_fast", "skew", "skew_fast"),
)


class LegacyFeatures:
    """Computes NAMES for each new hop of each channel."""

    def push(self, spectra: Spectra) -> list[Floats]:
        """Return NAMES in parts."""
        last, waves = spectra.bands[..., -8:, :], spectra.waves
        deviation = last - last.sum(axis=-2, keepdims=True) / 8
        periodic, far = repetition(spectra.wave_spectra)
        energy = np.vecdot(waves, waves) + FLOOR
        return [
            np.sqrt((deviation * deviation).sum(axis=-2) / 8),
            periodic[..., 1:, :].max(axis=-1),
            far[..., 1:],
            periodic.argmax(axis=-1) / 64,
            np.abs(np.vecdot(waves * waves, waves)) * waves.shape[-1] ** 0.5 / energy**1.5,
        ]
