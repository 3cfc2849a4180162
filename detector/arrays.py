"""Array types, and the bookkeeping that every sliding computation shares."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

RATE_HZ = 256
"""The rate that everything after the resampler runs at, and so the samples in one hop."""


class Classifier(Protocol):
    """Anything that gives rows of features a score between 0 and 1."""

    def score(self, features: Floats) -> Floats: ...


def averaging(length: int, *spans: tuple[int, int]) -> Floats:
    """Return a row for each span, which averages a `Recent` history from one age to another."""
    ages = np.arange(length)[::-1]
    return np.array([((ages >= young) & (ages < old)) / (old - young) for young, old in spans])


class Recent:
    """Gives each new row together with the rows before it, whatever the size of the pushes.

    Any axes before the last two, such as the channel, are carried along.
    """

    def __init__(self, length: int) -> None:
        self._length = length
        self._kept: Floats | None = None

    def push(self, rows: Floats) -> Floats:
        """Return a view of shape (..., rows, length, width), oldest first, after zeros."""
        shape = rows.shape
        count, width = shape[-2:]
        if self._kept is None:
            self._kept = np.zeros((*shape[:-2], self._length - 1, width), rows.dtype)
        # Out of order in memory, as a transposed input would leave it, it could not be viewed.
        joined = np.ascontiguousarray(np.concatenate((self._kept, rows), axis=-2))
        self._kept = joined[..., count:, :]
        if count > self._length:  # a view would keep a large push from being freed
            self._kept = self._kept.copy()
        strides = (*joined.strides[:-2], *[width * rows.itemsize] * 2, rows.itemsize)
        # sliding_window_view gives the same view at ten times the cost of the call.
        return np.ndarray((*shape[:-1], self._length, width), rows.dtype, joined, strides=strides)
