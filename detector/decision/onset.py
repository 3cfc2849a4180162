"""Estimates when a seizure began, from the rise of power in the signal before its alarm.

A score says little of that. It lags the onset by as long as the seizure takes to fill a window, or
to grow, and that differs from one seizure to the next. So each second before the alarm is tried as
the start of a rise, in the log power of four bands. The start that explains them best is the onset.
"""

import itertools
from collections import deque
from collections.abc import Sequence

import numpy as np

from detector.arrays import RATE_HZ, Floats, Integers
from detector.quality.status import Status

_EDGES_HZ = (1, 4, 8, 16, 28)
_SPAN_S, _FEWEST_BEFORE_S = 45, 2
_HZ = np.arange(_EDGES_HZ[0], _EDGES_HZ[-1])
_WAVES = np.hanning(RATE_HZ + 1)[:-1, None] * np.exp(
    -2j * np.pi * np.outer(np.arange(RATE_HZ), _HZ) / RATE_HZ
)
_WAVES -= _WAVES.mean(axis=0)  # so that an offset has no power
_BASIS = np.hstack((_WAVES.real, _WAVES.imag))
_BANDS = np.array([np.isin(np.tile(_HZ, 2), range(*b)) for b in itertools.pairwise(_EDGES_HZ)]).T


def band_powers(signal_uv: Floats) -> Floats:
    """Return the log power in each band, for seconds of signal along the last axis."""
    powers = np.square(signal_uv.reshape(-1, RATE_HZ) @ _BASIS) @ _BANDS
    return np.asarray(np.log(powers + 1e-9), np.float32).reshape(*signal_uv.shape[:-1], -1)


class OnsetFinder:
    """Keeps the last seconds of one stream. A rise is expected to take `rise_s`."""

    def __init__(self, reach_s: float, rise_s: float) -> None:
        self._reach_s, self._rise_s = reach_s, rise_s
        self._pushes: deque[tuple[Floats, Floats, Integers]] = deque()

    def push(self, end_s: Floats, powers: Floats, status: Integers) -> None:
        """Take a row for each second, and a column for each channel."""
        while self._pushes and self._pushes[0][0][-1] <= end_s[0] - _SPAN_S:
            self._pushes.popleft()
        self._pushes.append((end_s, powers, status))

    def estimate(
        self, alarm_s: float, within_s: tuple[float, float], channels: Sequence[int]
    ) -> float | None:
        """Return the onset in these channels, or None if their power has not risen `within_s`."""
        if not (self._reach_s and self._pushes):
            return None
        end_s, powers = self._unbroken(max(within_s[0], alarm_s - _SPAN_S), alarm_s, channels)
        starts_s = end_s[_FEWEST_BEFORE_S:] - 1
        starts_s = starts_s[(starts_s <= within_s[1]) & (starts_s >= within_s[1] - self._reach_s)]
        if not len(starts_s):
            return None
        rises = np.clip((end_s - starts_s[:, None]) / self._rise_s, 0, 1)
        explained = np.maximum(_standard(rises) @ _standard(powers.T).T, 0) ** 2
        likelihood = -np.log1p(-np.minimum(explained, 0.999)).sum(axis=1)
        return float(starts_s[likelihood.argmax()]) if likelihood.any() else None

    def _unbroken(
        self, from_s: float, to_s: float, channels: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """Return the seconds since the last gap or bad signal, whose end would pass for a rise."""
        parts = []
        for push in self._pushes:
            rows = slice(*push[0].searchsorted([from_s + 1e-6, to_s + 1e-6]))
            parts.append([array[rows] for array in push])
        end_s, powers, status = map(np.concatenate, zip(*parts, strict=True))
        bad = (status[:, channels] > Status.WARMING_UP).any(axis=1)
        first = max([0, *np.flatnonzero(bad) + 1, *np.flatnonzero(np.diff(end_s) > 1.001) + 1])
        return end_s[first:], powers[first:, channels].mean(axis=1, dtype=float)


def _standard(rows: Floats) -> Floats:
    """Centre and scale each row, so that the product of two is their correlation."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12))
