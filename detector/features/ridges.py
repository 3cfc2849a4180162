"""Features of the spectrum's course: a line that stands out, and whether it is new.

A discharge is a ridge in the spectrogram, which may glide and need not add power. The slow waves
of sleep and the alpha rhythm are ridges too, but were there before. "Before" is 12 to 24 s ago, so
these need no baseline, and none depends on gain. Each curve runs over 2 to 20.5 Hz:

    ridge{4,10}       log power over the last 4 or 10 s, above that of the frequencies around
    fresh{4,10}       the same, less any ridge that stood there before
    step              log power over the last 4 s, above its mean before
    novel             the same, above the strongest 4 s before: a burst that recurs gives none

A feature is a curve's `_top`, its top up to 7.5 Hz (`_slow`), the top above the curve's mean
(`_clear`), or the top's frequency (`_hz`).
"""

import numpy as np

from detector.arrays import Floats, Recent, averaging
from detector.features.adaptive import FINE_HZ, Spectra

_CURVES = ("ridge4", "ridge10", "fresh4", "fresh10", "step", "novel")
NAMES = tuple(f"{curve}_{kind}" for kind in ("top", "slow", "clear", "hz") for curve in _CURVES)

HISTORY_S = 24  # with the 6 s that a baseline takes to form, no more than one window
_PART_STARTS = np.array([0, 11])  # of the slow bins, and of the rest
_EVENLY = np.full(len(FINE_HZ), 1 / len(FINE_HZ))
_MEANS = averaging(HISTORY_S, (0, 4), (0, 10), (12, 24), (12, 16), (16, 20), (20, 24))
_AROUND = np.exp(-((FINE_HZ[:, None] - FINE_HZ) ** 2) / 8)
_CONTRAST = np.eye(len(FINE_HZ)) - _AROUND / _AROUND.sum(axis=0)
_USUAL_FALL = 1.3 * np.log(FINE_HZ) @ _CONTRAST  # or the lowest bins would always stand out


class RidgeFeatures:
    """Computes NAMES for each new hop of each channel."""

    def __init__(self) -> None:
        self._spectra = Recent(HISTORY_S)

    def push(self, spectra: Spectra) -> list[Floats]:
        """Return NAMES in parts."""
        logs = spectra.fine_logs
        widened = logs.copy()  # by a bin to each side, so that a gliding line overlaps itself
        np.maximum(widened[..., 1:], logs[..., :-1], out=widened[..., 1:])
        np.maximum(widened[..., :-1], logs[..., 1:], out=widened[..., :-1])
        means = _MEANS @ self._spectra.push(widened)
        # With the span first, each step below runs over one piece of memory.
        means = np.ascontiguousarray(means.reshape(-1, len(_MEANS), len(FINE_HZ)).swapaxes(0, 1))
        ridges = means[:3] @ _CONTRAST + _USUAL_FALL
        parts = (
            ridges[:2],
            ridges[:2] - np.maximum(ridges[2], 0),
            means[:1] - means[2],
            means[:1] - means[3:].max(axis=0),
        )
        curves = np.concatenate(parts)
        slow, fast = np.maximum.reduceat(curves, _PART_STARTS, axis=-1).transpose(2, 0, 1)
        top = np.maximum(slow, fast)
        kinds = (top, slow, top - curves @ _EVENLY, FINE_HZ.take(curves.argmax(axis=-1)))
        return [np.concatenate(kinds).T.reshape(*logs.shape[:-1], -1)]
