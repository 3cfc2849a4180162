"""Features of the strongest 0.5 Hz of the last 8 s.

That is long enough to tell a steady 2 Hz discharge from the slow waves of sleep. The features are
its share of the power, its frequency, the same share up to 4 Hz (`tone_slow`), and its log power.
`_fast` weights by frequency.
"""

import numpy as np

from detector.arrays import Floats, Recent
from detector.features.adaptive import Spectra
from detector.features.spectra import power_of

_KINDS = ("tone_share", "tone_hz", "tone_slow", "tone_power")
NAMES = tuple(f"{kind}{weight}" for kind in _KINDS for weight in ("", "_fast"))
GAIN_POWERS = {"tone_power": 2, "tone_power_fast": 2}

_SPAN_S = 8
_BINS = slice(10, 162)  # 1.25 to 20 Hz
_WEIGHTS = (np.arange(_BINS.start, _BINS.stop) / _SPAN_S) ** np.array([[0], [1.5]])
_CENTRES_HZ = (np.arange(_BINS.start, _BINS.stop) + 1.5) / _SPAN_S
_SLOW_BINS = 20
_PLACES = np.arange(_SPAN_S * 64) + 0.5
# It fades in over 2 s, and out over 0.5 s, so that the newest signal counts.
_TAPER = np.sin(np.pi / 2 * np.minimum(1, np.minimum(_PLACES, 4 * _PLACES[::-1]) / 128)) ** 2


class ToneFeatures:
    """Computes NAMES for each new hop of each channel."""

    def __init__(self) -> None:
        self._seconds = Recent(_SPAN_S)

    def push(self, spectra: Spectra) -> list[Floats]:
        """Return NAMES in parts."""
        seconds = self._seconds.push(spectra.clear[..., 0, -64:])
        spectrum = np.fft.rfft(seconds.reshape(*seconds.shape[:-2], -1) * _TAPER)
        power = power_of(spectrum[..., None, _BINS]) * _WEIGHTS
        pairs = power[..., 1:] + power[..., :-1]
        bands = pairs[..., 2:] + pairs[..., :-2]
        total, strongest = power.sum(axis=-1), bands.max(axis=-1)
        return [
            strongest / total,
            _CENTRES_HZ.take(bands.argmax(axis=-1)),
            bands[..., :_SLOW_BINS].max(axis=-1) / total,
            np.log(strongest),
        ]
