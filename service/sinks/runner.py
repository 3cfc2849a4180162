"""Gives each sink a thread and its own place in the log, as a websocket client has.

So a sink that is slow or fails has no queue to fill, and goes on from where it was.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator

from service.events.hub import Hub
from service.protocol.events import WardEvent

Sink = Callable[[WardEvent], None]
"""It may block or raise. Either is a fault, and an event that raised is given to it again."""

_TRIES, _DRAIN_S = 5, 1.0


class _Runner:
    def __init__(self, hub: Hub, name: str, sink: Sink) -> None:
        self.wake, self.closing = threading.Event(), False
        self._hub, self._name, self._sink = hub, name, sink
        self._cursor, self._tries = hub.last_id, 0

    def run(self) -> None:
        while not (self.closing and self._cursor >= self._hub.last_id):
            self.wake.clear()
            for entry in (entries := self._hub.read(self._cursor)):
                self._tries += 1
                if self._tries <= _TRIES:  # one that it never takes must not block the rest
                    with self._hub.threads.timed(self._name):
                        self._sink(entry.event)
                self._cursor, self._tries = entry.id, 0
            if not (entries or self.closing):
                self.wake.wait()


@contextlib.contextmanager
def running(hub: Hub, name: str, sink: Sink) -> Iterator[None]:
    """Give a sink each event from now on. At the end it has a moment to take the rest."""
    runner = _Runner(hub, name, sink)
    hub.listeners.append(lambda _: runner.wake.set())
    thread = hub.threads.start(name, runner.run)
    try:
        yield
    finally:
        runner.closing = True
        runner.wake.set()
        thread.join(_DRAIN_S)
