"""Supervises the service's threads: one that raises is run again, and its trouble is known."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator

from service.clock import Clock

logger = logging.getLogger("ictal")
_RETRY_S, _FAILED_S, _STALLED_S = 1.0, 10.0, 5.0


class Supervisor:
    """Starts threads, restarts them after errors, and reports their health.

    Any thread may call it, and no call waits.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._failures: dict[str, tuple[float, str] | None] = {}  # the last of each, and when
        self._busy_since: dict[str, float] = {}

    def start(self, name: str, run: Callable[[], object], again: bool = True) -> threading.Thread:
        """Call `run` on a thread of its own: until it returns, or without `again` only once."""

        def keep_running() -> None:
            while True:
                with self.guard(name):
                    run()
                    return
                if not again:
                    return
                threading.Event().wait(_RETRY_S)

        self._failures.setdefault(name, None)
        (thread := threading.Thread(target=keep_running, name=name, daemon=True)).start()
        return thread

    @contextlib.contextmanager
    def guard(self, name: str) -> Iterator[None]:
        """Keep an exception from the caller, and note it as a trouble of `name`."""
        try:
            yield
        except Exception as error:
            if not self.troubles().get(name):
                logger.exception("The %s has failed, and is tried again", name)
            self._failures[name] = self._clock.steady(), type(error).__name__

    @contextlib.contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """Count work that does not end within seconds as a trouble of `name`."""
        self._busy_since[name] = self._clock.steady()
        try:
            yield
        finally:
            del self._busy_since[name]

    def troubles(self) -> dict[str, str | None]:
        """Say of each part what is wrong with it, or None."""
        now, found = self._clock.steady(), dict[str, str | None]()
        for name, failure in self._failures.copy().items():
            recent = failure and now - failure[0] < _FAILED_S
            found[name] = f"failed with a {failure[1]}" if failure and recent else None
            if now - self._busy_since.get(name, now) > _STALLED_S:
                found[name] = "stalled"
        return found
