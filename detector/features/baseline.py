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
_PLACES = np.array([(count // 2, int(_UPPER * count)) for count in range(_MEMORY_BLOCKS + 1)])


class Baseline:
    """Follows rows of log power, of which the first `gated` columns are frequency bands.

    A block with four times the usual power in any band is held back, so a seizure does not become
    the background. That test uses no model, which keeps features the same in training and live.
    When raised power outlasts any ordinary seizure it is a change of gain, and is adopted.
    """

    def __init__(self, width: int, gated: int, channels: int = 1) -> None:
        self._gated = gated
        self._lanes = np.arange(channels)
        # Places not yet filled sort to the end, so that channels of any age sort together.
        self._blocks = np.full((channels, width, _MEMORY_BLOCKS), np.inf)
        self._counts = np.zeros(channels, np.intp)
        self._held: dict[int, deque[Floats]] = {}
        self._pending = np.zeros((channels, _BLOCK_S, width))
        self._waiting = np.zeros(channels, np.intp)
        self._levels: Floats = np.zeros((channels, 2, width))

    def push(self, rows: Floats, trusted: Flags) -> Floats:
        """Return for each row the median and the upper quantile of the blocks before it.

        The axes are channel, second and column.
        """
        channels, _, width = rows.shape
        # Each channel's trusted rows close ranks, behind those that it had waiting.
        taken = self._waiting[:, None] + trusted.cumsum(axis=1)
        places = taken - trusted
        whole, self._waiting = np.divmod(taken[:, -1], _BLOCK_S)
        ranks = np.zeros((channels, (int(whole.max()) + 1) * _BLOCK_S, width))
        ranks[:, :_BLOCK_S] = self._pending
        ranks[np.nonzero(trusted)[0], places[trusted]] = rows[trusted]
        blocks = ranks.reshape(channels, -1, _BLOCK_S, width)
        self._pending = blocks[self._lanes, whole]
        means, history = blocks.sum(axis=2) / _BLOCK_S, [self._levels]
        for index in range(blocks.shape[1] - 1):
            self._learn(means[:, index], whole > index)
            history.append(self._levels)
        return np.asarray(np.array(history)[places // _BLOCK_S, self._lanes[:, None]])

    def _learn(self, blocks: Floats, whole: Flags) -> None:
        rise = (blocks - self._levels[:, 0])[:, : self._gated].max(axis=1)
        ordinary = whole & ((self._counts < _FIRST_BLOCKS) | (rise < _RAISED))
        lanes = ordinary.nonzero()[0]
        self._blocks[lanes, :, self._counts[lanes] % _MEMORY_BLOCKS] = blocks[lanes]
        self._counts += ordinary
        if self._held or len(lanes) < len(whole):
            for lane in whole.nonzero()[0].tolist():
                self._hold(lane, None if ordinary[lane] else blocks[lane])
        ordered = np.sort(self._blocks, axis=2)
        self._levels = ordered[self._lanes[:, None], :, _PLACES.take(self._counts, 0, mode="clip")]
        if len(lanes) < len(whole):
            self._levels[self._counts == 0] = 0

    def _hold(self, lane: int, raised: Floats | None) -> None:
        held = self._held.pop(lane, None) or deque()
        if raised is None:
            # Forgetting gradually lets a change be adopted even if it dips now and then.
            for _ in range(min(2, len(held))):
                held.popleft()
        else:
            held.append(raised.copy())
        if len(held) == _HELD_BLOCKS:
            self._blocks[lane] = np.transpose(list(held)[-_MEMORY_BLOCKS:])
            self._counts[lane] = _MEMORY_BLOCKS
        elif held:
            self._held[lane] = held
