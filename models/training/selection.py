"""The features that the boosted recipes take.

Left out are those that the trees hardly ever ask for, since each costs time in training.
"""

from detector.features import tones
from detector.features.extractor import GAIN_POWERS


def _each(stems: str, endings: str) -> list[str]:
    return [f"{stem}_{ending}" for ending in endings.split() for stem in stems.split()]


_EVENNESS = "even even_fast unbroken unbroken_fast"
_SLOW_POWERS = "power_1hz power_3hz power_5hz"
_COMMON = (
    # Of the last seconds, from `detector.adaptive`
    *_each("rise2 rise5 rise12", "3hz 5hz 8hz 12hz 24hz"),
    *_each("floor above tilt", "0.5hz 1hz 3hz 5hz 8hz 12hz 24hz"),
    *_each("share", "1hz 3hz 5hz 8hz 12hz"),
    *_each("rise", "mean max min"),
    *("spectral_entropy", "spectral_hz", "rhythm", "kurtosis", "kurtosis_fast"),
    *("peak2", "peak8", "peak_clear2", "peak_clear8", "peak_hz2", "peak_hz8"),
    # Of their course, from `detector.morphology`
    *_each(f"{_SLOW_POWERS} length size crossings centroid alike6 alike12", "least8 mean5 mean20"),
    *_each("rhythm kurtosis kurtosis_fast rise_mean peak_clear2 peak_hz2", "least8 mean5 mean20"),
    *_each("swing sharpness rhythm_far", "mean5 mean20"),
    *_each(_EVENNESS, "least8 mean5 mean12"),
    *_each("cycle", "mean5 mean12 step"),
    *_each("power_8hz power_12hz", "mean5 step"),
    *_each(f"{_SLOW_POWERS} power_18hz power_24hz length swing crossings centroid", "step"),
    *_each("even unbroken unbroken_fast rhythm rhythm_far kurtosis", "step"),
    *_each("length swing centroid kurtosis kurtosis_fast", "spread8"),
    # From `detector.ridges`
    *_each("ridge4 ridge10 fresh4 fresh10", "top slow hz"),
    *_each("step novel", "top slow clear"),
)

SCALP = _COMMON  # tones would cost it time on every pair, and it finds no more with them
ADAPTIVE = tuple(name for name in _COMMON + tones.NAMES if name not in GAIN_POWERS)
