"""Array types, and the bookkeeping that every sliding computation shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

RATE_HZ = 256
"""The rate that everything after the resampler runs at, and so the samples in one hop."""


class Recent:
    """Gives each new row together with the rows before it, whatever the size of the pushes."""

    def __init__(self, length: int, width: int) -> None:
        self._length = length
        self._kept: Floats = np.zeros((length - 1, width))

    def push(self, rows: Floats) -> Floats:
        """Return a view of shape (rows, length, width), oldest first. Zeros precede the start."""
        joined = np.concatenate((self._kept, rows))
        # A copy lets a large push be freed; a view saves time on the live path.
        self._kept = joined[len(rows) :].copy() if len(rows) > 1 else joined[len(rows) :]
        row, item = joined.shape[1] * joined.itemsize, joined.itemsize
        shape = (len(rows), self._length, joined.shape[1])
        # sliding_window_view gives the same view at ten times the cost of the call.
        return np.ndarray(shape, joined.dtype, joined, strides=(row, row, item))
