"""A bed's seconds of one stay and one set of channels, on their way to the disk."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from service.record.past import rows_of, stacked
from service.record.pieces import LONGEST_S, PieceWriter
from service.record.seconds import Second, unbroken
from service.record.trends import TrendWriter

KEPT_S = 180  # in memory: a clip's start, and the time from an estimated onset to its alarm
_WRITE_EVERY_S = 7.0  # a kill may lose 10 s
_BATCH_S, _SHORTEST_PIECE_S = 60, 10


class Take:
    """One thread adds, another writes, and any may read.

    Seconds that end after `hold_s` stay in memory, so that a clip needs no record on the disk.
    """

    def __init__(self, folder: Path, share: Callable[[], float], hurry: Callable[[], None]) -> None:
        self.folder, self.hold_s, self.closed = folder, math.inf, False
        self.overflowed = False  # seconds were dropped before the disk had them
        self._last_batch_s = 1
        self._share, self._hurry = share, hurry
        self._seconds: deque[Second] = deque()
        self._unwritten: deque[Second] = deque()
        self._pieces, self._trends = PieceWriter(folder), TrendWriter(folder)
        self._lock, self._tried = threading.Lock(), -math.inf

    @property
    def seconds(self) -> list[Second]:
        with self._lock:
            return [*self._seconds]

    @property
    def unwritten(self) -> list[Second]:
        """Those that the disk lacks, with the last that it took: their trends may be under way."""
        with self._lock:
            return [*self._seconds][-len(self._unwritten) - self._last_batch_s :]

    def add(self, second: Second) -> None:
        seconds, unwritten = self._seconds, self._unwritten
        with self._lock:
            seconds.append(second)
            unwritten.append(second)
            while len(unwritten) * second.steps.nbytes > self._share():
                unwritten.popleft()
                self.overflowed = True
            while len(seconds) > max(KEPT_S, len(unwritten)) and seconds[0].end_s <= self.hold_s:
                seconds.popleft()
        if len(unwritten) == _BATCH_S:  # as in a fast replay
            self._tried = -math.inf
            self._hurry()

    def forget(self) -> None:
        """Drop all that is in memory, written or not."""
        with self._lock:
            self._seconds.clear()
            self._unwritten.clear()

    def is_due(self, at_once: bool) -> bool:
        waited = at_once or time.monotonic() - self._tried >= _WRITE_EVERY_S
        return waited and bool(self._unwritten or self.closed)

    def write(self, piece_bytes: float, piece_s: float) -> int:
        """Return the bytes written. What fails waits for the next try."""
        with self._lock:
            waiting, written, self._tried = [*self._unwritten], 0, time.monotonic()
        size = waiting[0].steps.nbytes if waiting else 1
        longest_s = int(max(_SHORTEST_PIECE_S, min(LONGEST_S, piece_s, piece_bytes / size)))
        for stretch in unbroken(waiting, min(_BATCH_S, longest_s)):
            signal_uv, scores = stacked(stretch)
            written += self._pieces.append(stretch, signal_uv, scores, longest_s)
            with self._lock:
                self._last_batch_s = len(stretch)
                while self._unwritten and self._unwritten[0].end_s <= stretch[-1].end_s:
                    self._unwritten.popleft()
            written += self._trends.append(stretch[0].setting, rows_of(stretch, signal_uv, scores))
        if len(self._unwritten) >= _BATCH_S:
            self._tried = -math.inf
        return written
