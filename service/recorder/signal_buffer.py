"""Buffers a bed's seconds, of one stay and one set of channels, for the sinks of signal."""

import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from service.clock import REAL
from service.record.pieces import LONGEST_S
from service.record.seconds import Second, unbroken
from service.recorder.sinks import SIGNAL_SINKS, SignalSink

KEPT_S = 180  # in memory: a clip's start, and the time from an estimated onset to its alarm
_WRITE_EVERY_S = 7.0  # a kill may lose 10 s
_BATCH_S, _SHORTEST_PIECE_S = 60, 10


@dataclass
class SinkPosition:
    """How much of a buffer one sink has written."""

    sink: SignalSink
    taken: int = 0
    tried: float = -math.inf
    overflowed: bool = False  # seconds were dropped before it had them


class SignalBuffer:
    """Holds seconds of signal until every sink has written them.

    One thread adds, each sink's thread writes, and any may read.

    Seconds that end after `hold_s` stay in memory, so that a clip needs no record on the disk.
    """

    def __init__(self, folder: Path, share: Callable[[], float], hurry: Callable[[], None]) -> None:
        self.folder, self.hold_s, self.closed = folder, math.inf, False
        self.cursors = {name: SinkPosition(make(folder)) for name, make in SIGNAL_SINKS.items()}
        self._share, self._hurry = share, hurry
        self._seconds: deque[Second] = deque()
        self._added, self._lock = 0, threading.Lock()

    @property
    def seconds(self) -> list[Second]:
        with self._lock:
            return [*self._seconds]

    @property
    def waiting(self) -> int:
        """How many seconds the slowest sink lacks."""
        return self._added - min(cursor.taken for cursor in self.cursors.values())

    @property
    def unwritten(self) -> list[Second]:
        """Return the seconds that the disk lacks, and at least the last."""
        with self._lock:
            return [*self._seconds][-max(1, self.waiting) :]

    def add(self, second: Second) -> None:
        seconds, room = self._seconds, int(self._share() // second.steps.nbytes)
        with self._lock:
            seconds.append(second)
            self._added += 1
            for cursor in self.cursors.values():
                if self._added - cursor.taken > room:
                    cursor.taken, cursor.overflowed = self._added - room, True
                elif self._added - cursor.taken == _BATCH_S:  # as in a fast replay
                    cursor.tried = -math.inf
                    self._hurry()
            while len(seconds) > max(KEPT_S, self.waiting) and seconds[0].end_s <= self.hold_s:
                seconds.popleft()

    def forget(self) -> None:
        """Drop all that is in memory, written or not."""
        with self._lock:
            self._seconds.clear()
            for cursor in self.cursors.values():
                cursor.taken = self._added

    def is_due(self, cursor: SinkPosition, at_once: bool) -> bool:
        waited = at_once or REAL.steady() - cursor.tried >= _WRITE_EVERY_S
        return waited and (cursor.taken < self._added or self.closed)

    def write(self, cursor: SinkPosition, piece_bytes: float, piece_s: float) -> int:
        """Return the bytes written. What fails waits for the next try."""
        with self._lock:
            taken, written, cursor.tried = cursor.taken, 0, REAL.steady()
            waiting = [*self._seconds][len(self._seconds) - (self._added - taken) :]
        size = waiting[0].steps.nbytes if waiting else 1
        longest_s = int(max(_SHORTEST_PIECE_S, min(LONGEST_S, piece_s, piece_bytes / size)))
        for stretch in unbroken(waiting, min(_BATCH_S, longest_s)):
            written += cursor.sink.write(stretch, longest_s)
            with self._lock:
                cursor.taken = max(cursor.taken, taken := taken + len(stretch))
        if self._added - cursor.taken >= _BATCH_S:
            cursor.tried = -math.inf
        return written
