"""Numbers each event, has it stored, and then lets clients see it.

Clients have no queues. Each holds the last id that it was sent and asks for what follows, so a slow
one costs no memory and delays no other.
"""

import itertools
import json
import threading
import uuid
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from service.clock import REAL, Clock
from service.events import ledger, roster
from service.events.log import Entry, EventLog
from service.events.messages import Message, stamp
from service.events.outbox import Outbox
from service.events.standing import ALARMS, Standing, raised_id
from service.events.watermark import Watermark

_RECENT = 4096
_PAGE = 500
_GIVE_WAY_S = 0.02


@dataclass(frozen=True)
class State:
    """What stood open when `last_id` was the newest event."""

    last_id: int
    alarms: list[Message]
    episodes: list[Message]
    faults: list[Message]


class RightOfWay:
    """Lets an event reach its clients before other work goes on.

    Each send lets go of the interpreter. Beside a busy thread, a hundred take ten times as long.
    """

    def __init__(self) -> None:
        self._free = threading.Event()
        self.take, self.release = self._free.clear, self._free.set
        self.release()

    def give_way(self) -> None:
        if not (self._free.is_set() or self._free.wait(_GIVE_WAY_S)):
            self.release()  # the sender is stuck, and must not hold up the rest


class Hub:
    """The one way in and out for events. Any thread may call it.

    Its lock is never held over the disk, so the event loop may take it. Listeners must not block.
    """

    def __init__(self, log: EventLog, clock: Clock = REAL) -> None:
        self.clock = clock
        self.log_id = log.log_id
        self.run_id = uuid.uuid4().hex
        self.counts: Counter[str] = Counter()
        self.listeners: list[Callable[[Message], None]] = []
        self.sending = RightOfWay()
        self._log = log
        self._lock = threading.RLock()
        self._recent = deque(log.latest(_RECENT), _RECENT)
        self.last_id = self._recent[-1].id if self._recent else 0
        self._watermark = Watermark(log, self.last_id)
        self._numbered = self._watermark.floor
        # What clients have been told, and what will stand once the outbox is empty.
        unsettled = log.unsettled()
        self._sent, self._ahead = Standing(unsettled), Standing(unsettled)
        self.roster = roster.Roster(log.of_types(roster.TYPES))
        self.ledger = ledger.Ledger(log.of_types(ledger.TYPES))
        self._log_fault: Message | None = None
        self._outbox = Outbox(log, self._lock, self._release, self._report)

    def publish(self, fields: Message, arrived: float | None = None) -> Message:
        """Number an event and return at once. `arrived` is when its window's last sample came."""
        with self._lock:
            self._numbered += 1
            event = {"id": self._numbered, "type": fields["type"], "stream": None}
            event |= {"time": stamp(self.clock.wall()), **fields}
            if "person" not in event and event["stream"]:
                event["person"] = self._whose(event)
            if event.get("person", "") is None:
                del event["person"]
            if arrived is not None and "latency" in event:
                event["latency"]["processing_ms"] = round((self.clock.steady() - arrived) * 1e3, 3)
            reference = event.get("alarm_id") or event.get("fault_id")
            self._ahead.track(event)
            self.roster.track(event)
            self.ledger.track(event)
            self._outbox.put(
                Entry(event["id"], event["type"], event["stream"], reference, json.dumps(event))
            )
            return event

    def _whose(self, event: Message) -> str | None:
        """What follows from an alarm is its person's, though another may be in the bed by now."""
        if not (alarm_id := event.get("alarm_id")):
            return self.roster.stay(event["stream"]).person
        alarm = self._ahead.alarms.get(alarm_id) or self._ahead.episodes.get(alarm_id, {})
        return alarm.get("person")

    def flush(self) -> None:
        """Wait until clients can see all that has been published."""
        self._outbox.wait_for(self._numbered)

    def _release(self, entry: Entry, stored: bool) -> None:
        entry = entry if stored else _flagged(entry)
        event = json.loads(entry.body)
        self._watermark.note(entry.id)
        self._recent.append(entry)
        self._sent.track(event)
        self.last_id = entry.id
        self.counts[entry.type] += 1
        for listener in self.listeners:
            listener(event)

    def _report(self, cause: str | None) -> None:
        if cause:
            detail = (
                f"The event log cannot be written ({cause}). Alarms still go out, but a restart "
                "would lose them. Check the disk and its free space."
            )
            self._log_fault = self.raise_fault(None, "log_unwritable", detail)
        elif self._log_fault:
            self.clear_fault(self._log_fault)

    def raise_fault(self, stream: str | None, reason: str, detail: str) -> Message:
        return self.publish({"type": "fault", "stream": stream, "reason": reason, "detail": detail})

    def clear_fault(self, fault: Message, time_s: float | None = None) -> None:
        same = {key: fault.get(key) for key in ("stream", "reason", "channel")}
        self.publish(
            {"type": "fault_cleared", **same, "signal_time_s": time_s, "fault_id": fault["id"]}
        )

    def state(self) -> State:
        with self._lock:
            parts = (self._sent.alarms, self._sent.episodes, self._sent.faults)
            return State(self.last_id, *(list(part.values()) for part in parts))

    def settle_previous_run(self) -> None:
        """Close what the last run left open. Its alarms stay raised until acknowledged."""
        state = self.state()
        if self._numbered > state.last_id:
            detail = (
                f"The service was cut off, and events after id {state.last_id} may be lost. "
                "Their ids are not used again."
            )
            self.clear_fault(self.raise_fault(None, "events_lost", detail))
        for onset in state.episodes:
            same = {
                k: onset[k] for k in ("stream", "estimated_onset_s", "score", "channel", "model")
            }
            unknown = {"signal_time_s": None, "estimated_offset_s": None}
            cut = {"interrupted": True, "reason": "restart", "alarm_id": onset["id"]}
            self.publish({"type": "seizure_offset", **same, **unknown, **cut})
        for fault in state.faults:
            self.clear_fault(fault)

    def lower(self, event_id: int, seen: int | None = None) -> Message | None:
        """Lower the alarm that an event last raised, from memory. None if there is no such alarm.

        `seen` is the last id that the sender had. An alarm that was raised after it stays raised.
        """
        with self._lock:
            raised = self._ahead.alarms
            alarm = raised.get(event_id) or next(
                (alarm for alarm in raised.values() if raised_id(alarm) == event_id), None
            )
            if alarm is None or alarm["id"] > self.last_id:
                return None
            fields = {"type": "acknowledged", "stream": alarm["stream"], "alarm_id": alarm["id"]}
            if seen is not None and max(seen, event_id) < raised_id(alarm):
                return fields | {"already": True, "raised_again": raised_id(alarm)}
            return self.publish(fields)

    def acknowledge(self, event_id: int, seen: int | None = None) -> Message | None:
        """Do as `lower` for any onset or prolonged event, and wait until clients are told."""
        if (answer := self.lower(event_id, seen)) is None:
            if (found := self.find(event_id)) is None or found.type not in ALARMS:
                return None
            alarm_id = found.refers_to or event_id
            over = {"type": "acknowledged", "stream": found.stream, "alarm_id": alarm_id}
            answer = self.lower(alarm_id, seen) or over | {"already": True}
        self.flush()
        return answer

    def find(self, event_id: int) -> Entry | None:
        found = self.read(event_id - 1, None, 1) if event_id > 0 else []
        return found[0] if found and found[0].id == event_id else None

    def recent(self, after: int) -> list[Entry] | None:
        """Return the events after an id without touching the disk, or None if they are too old."""
        with self._lock:
            if len(self._recent) == _RECENT and after < self._recent[0].id - 1:
                return None
            return list(itertools.takewhile(lambda e: e.id > after, reversed(self._recent)))[::-1]

    def read(self, after: int, stream: str | None, limit: int = _PAGE) -> list[Entry]:
        """Return up to `limit` events after an id, stored or still waiting to be."""
        with self._lock:
            recent, last_id = self.recent(after), self.last_id
            unstored = [entry for entry in self._outbox.unstored if entry.id <= last_id]
        if recent is None:
            stored_id = unstored[0].id - 1 if unstored else last_id
            entries = self._log.read(after, stored_id, stream, limit)
            recent = entries + [_flagged(entry) for entry in unstored if entry.id > after][:limit]
        return [entry for entry in recent if concerns(entry, stream)][:limit]

    def latest(self, before: int, limit: int) -> list[Entry]:
        """Return the last `limit` events below an id."""
        with self._lock:
            recent = [entry for entry in self._recent if entry.id < before][-limit:]
            whole = len(self._recent) < _RECENT or len(recent) == limit
        if whole:
            return recent
        return self._log.latest(limit - len(recent), recent[0].id if recent else before) + recent

    def close(self, timeout_s: float = 3.0) -> None:
        self._outbox.close(timeout_s)


def _flagged(entry: Entry) -> Entry:
    """Tell clients that a restart would lose this event."""
    return replace(entry, body=json.dumps(json.loads(entry.body) | {"stored": False}))


def concerns(entry: Entry, stream: str | None) -> bool:
    """Tell whether a client that asked for `stream` gets this entry."""
    return stream is None or entry.stream in (stream, None)
