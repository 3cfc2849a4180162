"""A thread that writes to the disk, and knows whether that hangs or fails."""

import threading
from collections.abc import Callable, Hashable

from service.clock import REAL
from service.events.hub import Hub

_LOOK_EVERY_S, _HUNG_S = 0.2, 8.0


class Writer:
    """Calls `work` with itself, and with whether to write even what is not yet due."""

    def __init__(self, hub: Hub, name: str, work: Callable[["Writer", bool], None]) -> None:
        self.name, self.lock, self.wake = name, threading.Lock(), threading.Event()
        self.failures: dict[Hashable, str] = {}  # why each thing could not be written
        self.written = 0
        self._hub, self._work, self._closing = hub, work, False
        self._busy_since: float | None = None

    def start(self) -> None:
        self.thread = self._hub.threads.start(self.name, self._run)

    def _run(self) -> None:
        while not self._closing:
            self.wake.wait(_LOOK_EVERY_S)
            self.wake.clear()
            with self.lock:
                self._work(self, False)
        self.flush()

    def flush(self) -> None:
        with self.lock:
            self._work(self, True)

    def attempt(self, what: Hashable, write: Callable[[], int]) -> bool:
        """Return whether it worked. The next must still have its try."""
        self._hub.sending.give_way()
        self._busy_since = REAL.steady()
        try:
            self.written += write()
            self.failures.pop(what, None)
        except Exception as error:
            self.failures[what] = getattr(error, "strerror", None) or repr(error)
        finally:
            self._busy_since = None
        return what not in self.failures

    @property
    def trouble(self) -> str | None:
        if (since := self._busy_since) is not None and REAL.steady() - since > _HUNG_S:
            return "the disk hangs"
        return next(iter(self.failures.copy().values()), None)

    def close(self) -> None:
        """Have it write what waits, and end."""
        self._closing = True
        self.wake.set()
