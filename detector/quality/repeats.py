"""Finds seconds that are an exact copy of signal from the last minute.

A bridge whose board has stopped may send its buffer again and again. Searching a minute for every
second would be slow, so each second gets a fingerprint: the highest of a mix of three neighbouring
samples. A copy need not begin on a second, but two times in three its highest point was that of an
earlier second too. Only then are samples compared, and a copy that is found is followed.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Flags, Floats, Integers, Recent

_LONGEST_S = 60
_Samples = NDArray[np.float32]  # half of the memory, and no whole second is alike by chance


class Repeats:
    """Follows all channels of a stream."""

    def __init__(self) -> None:
        self._fingerprints = Recent(_LONGEST_S + 2)
        self._before: deque[tuple[_Samples, int]] = deque()  # each with its seconds
        self._kept_s = 0
        self._lags: dict[int, int] = {}  # of the channels whose last second was a copy

    def push(self, signal: Floats, bounds: Integers) -> Flags | None:
        """Mark the copies, by channel and second, or return None if there is surely none."""
        with np.errstate(over="ignore", invalid="ignore"):
            mixed = signal[:, :-2] + signal[:, 1:-1] * math.pi - signal[:, 2:] * math.e
            samples = signal.astype(np.float32)
        mixed[:, bounds[1:-1] - 1] = mixed[:, bounds[1:-1] - 2] = -np.inf  # seconds stand alone
        recent = self._fingerprints.push(np.maximum.reduceat(mixed, bounds[:-1], axis=1)[..., None])
        alike, copies = recent[:, :, :-1] == recent[:, :, -1:], None
        if self._lags or np.count_nonzero(alike):
            copies = alike.any(axis=(2, 3))
            for channel in {*self._lags, *np.flatnonzero(copies.any(axis=1)).tolist()}:
                copies[channel] = self._compare(channel, samples[channel], bounds, copies[channel])
        self._keep(samples, bounds)
        return copies

    def _compare(
        self, channel: int, new: _Samples, bounds: Integers, suspects: Flags
    ) -> list[bool]:
        values = np.concatenate([*(part[channel] for part, _ in self._before), new])
        ends, lag, copies = (
            (bounds + len(values) - len(new)).tolist(),
            self._lags.pop(channel, 0),
            [],
        )
        for row, suspect in enumerate(suspects.tolist()):
            lag = _lag_of(values, ends[row], ends[row + 1], lag) if lag or suspect else 0
            copies.append(bool(lag))
        self._lags |= {channel: lag} if lag else {}
        return copies

    def _keep(self, samples: _Samples, bounds: Integers) -> None:
        seconds = min(len(bounds) - 1, _LONGEST_S + 1)
        first = bounds[-1 - seconds]
        self._before.append((samples[:, first:].copy() if first else samples, seconds))
        self._kept_s += seconds
        while self._kept_s - self._before[0][1] > _LONGEST_S:
            self._kept_s -= self._before.popleft()[1]


def _lag_of(values: _Samples, start: int, end: int, likely: int) -> int:
    """Return how many samples earlier those from `start` to `end` stand as well, or 0."""
    second, length = values[start:end], end - start
    if 0 < likely <= start and (values[start - likely : end - likely] == second).all():
        return likely
    earliest = max(0, start - _LONGEST_S * (length + 1))
    places = earliest + np.flatnonzero(values[earliest:start] == second[0])
    for probe in (second.argmax(), second.argmin(), length // 2, length - 1):
        places = places[values[places + probe] == second[probe]]
    found = (p for p in places[:-4:-1].tolist() if (values[p : p + length] == second).all())
    return start - next(found, start)
