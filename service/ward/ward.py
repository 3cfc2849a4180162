"""All monitors, with the log, the hub and the watchdog that they share."""

import threading
import time
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType

from service.events.hub import Hub
from service.events.log import EventLog
from service.ward.clips import ClipStore, Recorder
from service.ward.monitor import Monitor, Stream
from service.ward.scheduler import threads_for

_CHECK_EVERY_S = 0.5
_PRUNE_EVERY_S = 60.0


class Ward:
    """Runs streams between `start` and the end of a ``with`` block."""

    def __init__(
        self, streams: Sequence[Stream], db: Path, keep_days: float = 30, keep_mb: float = 1000
    ) -> None:
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []
        self.hub = Hub(EventLog(db))
        self.clips = ClipStore(db.with_name(f"{db.name}.clips"), self.hub, keep_days, keep_mb)
        self.monitors = {
            stream.name: Monitor(stream, self.hub, Recorder(self.clips), self._stop)
            for stream in streams
        }

    def start(self) -> None:
        self.hub.settle_previous_run()
        self._threads = threads_for(list(self.monitors.values()), self._stop)
        self._threads.append(threading.Thread(target=self._watch, name="watchdog", daemon=True))
        for thread in self._threads:
            thread.start()

    def _watch(self) -> None:
        pruned = -_PRUNE_EVERY_S
        while not self._stop.wait(_CHECK_EVERY_S):
            for monitor in self.monitors.values():
                monitor.check()
            if time.monotonic() - pruned > _PRUNE_EVERY_S:
                pruned = time.monotonic()
                self.clips.prune_soon()

    def stop(self) -> None:
        """End every stream. A worker that is stuck is not waited for long."""
        self._stop.set()
        deadline = time.monotonic() + 5
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
        self.hub.flush()

    def __enter__(self) -> "Ward":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.stop()
        self.clips.close()
        self.hub.close()
