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
_SUNK, _SUNK_BANDS, _SUNK_BLOCKS = math.log(6), 2, 3
_SETTLING_FROM = 8  # blocks; fewer are soon outnumbered anyway
_UPPER = 0.85
_FAR_BELOW, _ABOVE_LOWEST = math.log(3), 0.3  # ordinary blocks scatter by about the latter
_PLACES = np.array([(count // 2, int(_UPPER * count)) for count in range(_MEMORY_BLOCKS + 1)])


class Baseline:
    """Follows rows of log power, of which the first `gated` columns are frequency bands.

    A block with four times the usual power in any band is held back, so a seizure does not become
    the background. That test uses no model, which keeps features the same in training and live.
    When raised power outlasts any ordinary seizure it is a change of gain, and is adopted.

    A `guarded` one adopts nothing while `alarmed` is set, since a seizure can last for hours. It
    also starts again if, in its first minutes, power falls far and stays low: what it has learnt
    was then the putting on of the cap.

    A `frozen` one learns nothing at all while `alarmed` is set, or the quieter stretches of a long
    seizure would raise it step by step. If it is under 5 minutes old by then, and half of its
    bands have been seen at a third of their level, it was probably made of the seizure itself. It
    then sinks to just above the lowest that it has seen.
    """

    def __init__(
        self, width: int, gated: int, channels: int = 1, guarded: bool = False, frozen: bool = False
    ) -> None:
        self._width, self._gated, self._guarded, self._frozen = width, gated, guarded, frozen
        self._lanes = np.arange(channels)
        self.alarmed = False
        self.forget()

    def forget(self) -> None:
        channels, width = len(self._lanes), self._width
        # Places not yet filled sort to the end, so that channels of any age sort together.
        self._blocks = np.full((channels, width, _MEMORY_BLOCKS), np.inf)
        self._counts = np.zeros(channels, np.intp)
        self._held: dict[int, deque[Floats]] = {}
        self._lowest = np.full((channels, width), np.inf)
        self._suspect = np.zeros(channels, bool)  # of being made of a seizure
        self._sunk = np.zeros(channels, np.intp)  # the blocks in a row that were far too low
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
        if self._frozen:
            np.minimum(self._lowest, blocks, out=self._lowest, where=whole[:, None])
            if self.alarmed:
                self._sink(whole & (self._counts > 0) & (self._counts <= _MEMORY_BLOCKS))
                whole, self._held = whole & (self._counts == 0), {}
        rises = (blocks - self._levels[:, 0])[:, : self._gated]
        ordinary = whole & ((self._counts < _FIRST_BLOCKS) | (rises.max(axis=1) < _RAISED))
        lanes = ordinary.nonzero()[0]
        self._blocks[lanes, :, self._counts[lanes] % _MEMORY_BLOCKS] = blocks[lanes]
        self._counts += ordinary
        if self._guarded:
            self._settle(rises, ordinary, whole)
        if self._held or len(lanes) < len(whole):
            for lane in whole.nonzero()[0].tolist():
                self._hold(lane, None if ordinary[lane] else blocks[lane])
        ordered = np.sort(self._blocks, axis=2)
        self._levels = ordered[self._lanes[:, None], :, _PLACES.take(self._counts, 0, mode="clip")]
        if len(lanes) < len(whole):
            self._levels[self._counts == 0] = 0

    def _sink(self, young: Flags) -> None:
        falls = np.where(young[:, None], self._levels[:, 0] - self._lowest, 0)
        self._suspect |= 2 * (falls[:, : self._gated] > _FAR_BELOW).sum(axis=1) >= self._gated
        drops = np.maximum(0, falls - _ABOVE_LOWEST) * self._suspect[:, None]
        self._blocks -= drops[..., None]

    def _settle(self, rises: Floats, ordinary: Flags, whole: Flags) -> None:
        sunk = ordinary & (self._counts > _SETTLING_FROM) & (self._counts <= _MEMORY_BLOCKS)
        sunk &= np.sort(rises, axis=1)[:, _SUNK_BANDS - 1] < -_SUNK
        self._sunk = np.where(whole, (self._sunk + 1) * sunk, self._sunk)
        for lane in (self._sunk == _SUNK_BLOCKS).nonzero()[0].tolist():
            count = self._counts[lane]
            self._blocks[lane, :, :_SUNK_BLOCKS] = self._blocks[
                lane, :, count - _SUNK_BLOCKS : count
            ]
            self._blocks[lane, :, _SUNK_BLOCKS:] = np.inf
            self._counts[lane], self._sunk[lane] = _SUNK_BLOCKS, 0

    def _hold(self, lane: int, raised: Floats | None) -> None:
        held = self._held.pop(lane, None) or deque(maxlen=_HELD_BLOCKS)
        if raised is None:
            # Forgetting gradually lets a change be adopted even if it dips now and then.
            for _ in range(min(2, len(held))):
                held.popleft()
        else:
            held.append(raised.copy())
        if len(held) == _HELD_BLOCKS and not (self._guarded and self.alarmed):
            self._blocks[lane] = np.transpose(list(held)[-_MEMORY_BLOCKS:])
            self._counts[lane] = _MEMORY_BLOCKS
        elif held:
            self._held[lane] = held
