"""Lets streams score one at a time.

Side by side, their threads pass the interpreter's lock around at each array operation. That costs
more than the scoring, and makes every one of them finish last.
"""

import contextlib
import threading
from collections import deque
from collections.abc import Iterator

_STUCK_S = 0.5


class ScoringLock:
    """A fair lock that lets one stream score at a time.

    First come, first served. One that is stuck in its turn is soon left behind.
    """

    def __init__(self) -> None:
        self._lock, self._queue = threading.Lock(), deque[threading.Event]()

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        own = threading.Event()
        with self._lock:
            self._queue.append(own)
            first = self._queue[0]
        while first is not own and not own.wait(_STUCK_S):
            first = self._end_turn(first) or own
        try:
            yield
        finally:
            self._end_turn(own)

    def _end_turn(self, whose: threading.Event) -> threading.Event | None:
        """End a turn unless it is over already, and return whose it is now."""
        with self._lock:
            if self._queue and self._queue[0] is whose:
                self._queue.popleft()
                if self._queue:
                    self._queue[0].set()
            return self._queue[0] if self._queue else None
