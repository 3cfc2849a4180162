"""A person's own background: running quantiles of their earlier signal."""

import math
from collections import deque

import numpy as np

from detector.arrays import Flags, Floats

_BLOCK_S = 5
_MEMORY_BLOCKS = 60  # 5 minutes, so that it follows a change such as falling asleep
_FIRST_BLOCKS = 4  # taken as they come: there is nothing yet to compare them with
_RAISED = math.log(4)
_HELD_BLOCKS = 120  # 10 minutes: twice the time that makes a seizure "prolonged"
_UPPER = 0.85


class Baseline:
    """Follows rows of log power, of which the first `gated` columns are frequency bands.

    A block with four times the usual power in any band is held back, so a seizure does not become
    the background. That test uses no model, which keeps features the same in training and live.
    When raised power outlasts any ordinary seizure it is a change of gain, and is adopted.
    """

    def __init__(self, width: int, gated: int) -> None:
        self._gated = gated
        self._blocks = np.empty((_MEMORY_BLOCKS, width))
        self._count = 0
        self._held: deque[Floats] = deque()
        self._pending: Floats = np.empty((0, width))
        self._levels: Floats = np.zeros((2, width))

    def push(self, rows: Floats, trusted: Flags) -> Floats:
        """Return for each row the median and the upper quantile of the blocks before it."""
        levels = np.empty((len(rows), *self._levels.shape))
        waiting = len(self._pending)
        joined = np.concatenate((self._pending, rows[trusted]))
        whole = len(joined) // _BLOCK_S * _BLOCK_S
        start = 0
        if whole:
            ends = np.flatnonzero(trusted)[_BLOCK_S - 1 - waiting :: _BLOCK_S] + 1
            blocks = joined[:whole].reshape(len(ends), _BLOCK_S, -1).mean(axis=1)
            for end, block in zip(ends.tolist(), blocks, strict=True):
                levels[start:end], start = self._levels, end
                self._learn(block)
        levels[start:] = self._levels
        self._pending = joined[whole:].copy()
        return levels

    def _learn(self, block: Floats) -> None:
        rise = (block - self._levels[0])[: self._gated].max()
        if self._count < _FIRST_BLOCKS or rise < _RAISED:
            self._blocks[self._count % _MEMORY_BLOCKS] = block
            self._count += 1
            # Forgetting gradually lets a change be adopted even if it dips now and then.
            for _ in range(min(2, len(self._held))):
                self._held.popleft()
        else:
            self._held.append(block.copy())
            if len(self._held) < _HELD_BLOCKS:
                return
            self._blocks[:] = list(self._held)[-_MEMORY_BLOCKS:]
            self._count = _MEMORY_BLOCKS
            self._held.clear()
        ordered = np.sort(self._blocks[: self._count], axis=0)
        self._levels = ordered[[len(ordered) // 2, int(_UPPER * len(ordered))]]
