"""All monitors, with the log, the hub and the watchdog that they share."""

import threading
import time
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType

from service.clock import REAL, Clock
from service.events.hub import Hub
from service.events.ledger import TYPES, Ledger
from service.events.log import EventLog
from service.events.messages import Message
from service.ward.clips import ClipStore
from service.ward.condition import STALLED_S
from service.ward.monitor import Monitor, Stream
from service.ward.recorder import Recorder
from service.ward.scheduler import threads_for
from service.ward.tally import Tally

_CHECK_EVERY_S = 0.5
_TIDY_EVERY_S = 60.0


class Ward:
    """Runs streams between `start` and the end of a ``with`` block."""

    def __init__(
        self,
        streams: Sequence[Stream],
        db: Path,
        keep_days: float = 30,
        keep_mb: float = 1000,
        clock: Clock = REAL,
    ) -> None:
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []
        self.hub = Hub(log := EventLog(db), clock)
        self.ledger = Ledger(log.of_types(TYPES))
        self.hub.listeners.append(self.ledger.track)
        self.clips = ClipStore(db, self.hub, keep_days, keep_mb, self.ledger.is_reviewed)
        self._tally = Tally(db.with_name(f"{db.name}.tally"), self.hub.log_id)
        self._beds = {s.name: self._tally.bed(s.name, self.hub.last_id) for s in streams}
        self._scored_before = {name: bed.scored_s for name, bed in self._beds.items()}
        self.monitors = {
            stream.name: Monitor(stream, self.hub, Recorder(self.clips), self._stop)
            for stream in streams
        }

    def start(self) -> None:
        self.hub.settle_previous_run()
        self._threads = threads_for(list(self.monitors.values()), self._stop)
        for chore in (self._watch, self._tidy):
            self._threads.append(threading.Thread(target=chore, daemon=True))
        for thread in self._threads:
            thread.start()

    def _watch(self) -> None:
        """It touches no disk, so that it can still speak when one hangs."""
        last = time.monotonic()
        while not self._stop.wait(_CHECK_EVERY_S):
            passed_s, last = min(time.monotonic() - last, STALLED_S), time.monotonic()
            for name, monitor in self.monitors.items():
                monitor.check()
                self._beds[name].watch(time.time(), passed_s * monitor.sight.enough)

    def _tidy(self) -> None:
        self.clips.prune_soon()
        stopping = False
        while not stopping:
            if not (stopping := self._stop.wait(_TIDY_EVERY_S)):
                self.clips.prune_soon()
            for name, bed in self._beds.items():
                bed.scored_s = self._scored_s(name)
            self._tally.save()

    def _scored_s(self, name: str) -> int:
        return self._scored_before[name] + self.monitors[name].counts["windows"]

    def record_of(self, name: str) -> Message:
        """Describe a bed's night, and what its alarms have turned out to be."""
        bed, counts, days = (
            self._beds[name],
            self.ledger.outcomes[name],
            self._scored_s(name) / 86_400,
        )
        # Alarms from before the time monitored was counted would inflate the rate.
        false = sum(alarm_id > bed.since_id for alarm_id in self.ledger.false_ids[name].copy())
        return {
            "name": name,
            **{kind: counts[kind] for kind in ("true", "false", "missed", "unsure", "unreviewed")},
            "monitored_s": self._scored_s(name),
            "false_alarms_per_day": round(false / days, 2) if days else None,
            "blind_s": round(bed.blind_s(time.time())),
            "trend": self.monitors[name].recorder.trend(),
        }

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
