"""Numbers each event, stores it, and only then lets clients see it.

Clients have no queues. Each holds the last id that it was sent and asks for what follows, so a slow
one costs no memory and delays no other.
"""

import itertools
import json
import sqlite3
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from service.events.log import Entry, EventLog
from service.events.messages import Message, now

MAX_UNSTORED = 100_000
_RECENT = 4096
_PAGE = 500


@dataclass(frozen=True)
class State:
    """What stood open when `last_id` was the newest event."""

    last_id: int
    alarms: list[Message]
    episodes: list[Message]
    faults: list[Message]


class Hub:
    """The one way in and out for events. Any thread may call it."""

    def __init__(self, log: EventLog) -> None:
        self.log_id = log.log_id
        self.run_id = uuid.uuid4().hex
        self.last_id = log.last_id()
        self.counts: Counter[str] = Counter()
        self.listeners: list[Callable[[Message], None]] = []
        self._log = log
        self._publishing = threading.RLock()
        self._memory = threading.Lock()  # never held over the disk, so the event loop may take it
        self._recent: deque[Entry] = deque(maxlen=_RECENT)
        self._unstored: deque[Entry] = deque(maxlen=MAX_UNSTORED)
        self._alarms: dict[int, Message] = {}
        self._episodes: dict[int, Message] = {}
        self._faults: dict[int, Message] = {}
        self._log_fault: Message | None = None
        for event in log.unsettled():
            self._track(event)

    def publish(self, fields: Message, arrived: float | None = None) -> Message:
        """Store and announce an event. `arrived` is when its window's last sample came."""
        with self._publishing:
            event = {"id": self.last_id + 1, "type": fields["type"], "stream": None, "time": now()}
            event |= fields
            if arrived is not None and "latency" in event:
                event["latency"]["processing_ms"] = round((time.perf_counter() - arrived) * 1e3, 3)
            reference = event.get("alarm_id") or event.get("fault_id")
            entry = Entry(event["id"], event["type"], event["stream"], reference, json.dumps(event))
            failure = self._store(entry)
            if failure:
                event["stored"] = False
            with self._memory:
                self._recent.append(_flagged(entry) if failure else entry)
                self._track(event)
                self.last_id = entry.id
                self.counts[entry.type] += 1
            for listener in self.listeners:
                listener(event)
            if failure and self._log_fault is None:
                self._log_fault = {}  # so that the fault below does not raise itself again
                detail = (
                    f"The event log cannot be written ({failure}). Alarms still go out, but a "
                    "restart would lose them. Free some disk space."
                )
                self._log_fault = self.raise_fault(None, "log_unwritable", detail)
            return event

    def _store(self, *entries: Entry) -> str | None:
        """Write what is waiting and `entries`; on failure keep them all, and return the cause."""
        try:
            # While the log is failing only `retry_log` tries it, so that no alarm waits for it.
            if entries and self._unstored:
                raise sqlite3.OperationalError("earlier events are waiting")
            self._log.append(entries or list(self._unstored))
        except sqlite3.Error as error:
            with self._memory:
                self._unstored.extend(entries)
            return str(error)
        with self._memory:
            self._unstored.clear()
        return None

    def retry_log(self) -> None:
        """Store what could not be stored, and clear the fault once that works."""
        with self._publishing:
            if self._log_fault and not self._store():
                fault, self._log_fault = self._log_fault, None
                self.clear_fault(fault)

    def raise_fault(self, stream: str | None, reason: str, detail: str) -> Message:
        return self.publish({"type": "fault", "stream": stream, "reason": reason, "detail": detail})

    def clear_fault(self, fault: Message, time_s: float | None = None) -> None:
        same = {key: fault.get(key) for key in ("stream", "reason", "channel")}
        self.publish(
            {"type": "fault_cleared", **same, "signal_time_s": time_s, "fault_id": fault["id"]}
        )

    def _track(self, event: Message) -> None:
        kind, alarm_id = event["type"], event.get("alarm_id", 0)
        if kind == "seizure_onset":
            self._alarms[event["id"]] = self._episodes[event["id"]] = event
        elif kind == "seizure_prolonged" and alarm_id in self._episodes:
            self._alarms[alarm_id] = self._episodes[alarm_id] | {"prolonged": True}
        elif kind == "seizure_offset":
            self._episodes.pop(alarm_id, None)
        elif kind == "acknowledged":
            self._alarms.pop(alarm_id, None)
        elif kind == "fault":
            self._faults[event["id"]] = event
        elif kind == "fault_cleared":
            self._faults.pop(event["fault_id"], None)

    def state(self) -> State:
        with self._memory:
            parts = (self._alarms, self._episodes, self._faults)
            return State(self.last_id, *(list(part.values()) for part in parts))

    def settle_previous_run(self) -> None:
        """Close what the last run left open. Its alarms stay raised until acknowledged."""
        state = self.state()
        for onset in state.episodes:
            same = {
                k: onset[k] for k in ("stream", "estimated_onset_s", "score", "channel", "model")
            }
            unknown = {"signal_time_s": None, "estimated_offset_s": None}
            cut = {"interrupted": True, "reason": "restart", "alarm_id": onset["id"]}
            self.publish({"type": "seizure_offset", **same, **unknown, **cut})
        for fault in state.faults:
            self.clear_fault(fault)

    def acknowledge(self, event_id: int) -> Message | None:
        """Lower the alarm of an onset or of its prolonged event. None if there is no such alarm."""
        with self._publishing:
            found = self.read(event_id - 1, None, 1) if event_id > 0 else []
            if not found or found[0].id != event_id:
                return None
            if found[0].type not in ("seizure_onset", "seizure_prolonged"):
                return None
            alarm_id = found[0].refers_to or event_id
            fields = {"type": "acknowledged", "stream": found[0].stream, "alarm_id": alarm_id}
            if alarm_id in self._alarms:
                return self.publish(fields)
            return fields | {"already": True}

    def recent(self, after: int) -> list[Entry] | None:
        """Return the events after an id without touching the disk, or None if they are too old."""
        with self._memory:
            missing = self.last_id - after
            if missing > len(self._recent):
                return None
            return list(itertools.islice(reversed(self._recent), max(missing, 0)))[::-1]

    def read(self, after: int, stream: str | None, limit: int = _PAGE) -> list[Entry]:
        """Return up to `limit` events after an id, stored or still waiting to be."""
        with self._memory:
            unstored = list(self._unstored)
            stored_id = unstored[0].id - 1 if unstored else self.last_id
        entries = self._log.read(after, stored_id, stream, limit)
        for entry in unstored:
            if len(entries) < limit and entry.id > after and concerns(entry, stream):
                entries.append(_flagged(entry))
        return entries


def _flagged(entry: Entry) -> Entry:
    """Tell clients that a restart would lose this event, and give its id to another."""
    return replace(entry, body=json.dumps(json.loads(entry.body) | {"stored": False}))


def concerns(entry: Entry, stream: str | None) -> bool:
    """Tell whether a client that asked for `stream` gets this entry."""
    return stream is None or entry.stream in (stream, None)
