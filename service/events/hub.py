"""Numbers each event, has it stored, and then lets clients see it.

Clients have no queues. Each holds the last id that it was sent and asks for what follows, so a slow
one costs no memory and delays no other.
"""

import dataclasses
import itertools
import math
import threading
import uuid
from collections import Counter, deque
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from msgspec.structs import replace

from service.clock import REAL, Clock
from service.events.entries import Entry, concerns
from service.events.log import EventLog
from service.events.outbox import Outbox
from service.events.watermark import Watermark
from service.protocol.events import (
    ALARMS,
    Acknowledged,
    Fault,
    FaultCleared,
    Json,
    SeizureOffset,
    SeizureOnset,
    WardEvent,
)
from service.protocol.timestamps import stamp
from service.state.reducer import fold, reduce
from service.threads import Supervisor
from service.timebase import SampleTime

Published = TypeVar("Published", bound=WardEvent)
_RECENT = 4096
_PAGE = 500
_GIVE_WAY_S, _DAMAGE_SHOWN_S = 0.02, 600.0
_UNSTORED = ', "stored": false}'


class AlarmPriority:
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
    """The one way in and out for events. Any thread may call it. Listeners must not block.

    Attributes
    ----------
    state
        The ward after all that has been published.
    sent
        The ward as clients have been told it, which waits for the disk.
    score_listeners
        Take each bed's name, each second's score, and its time on LSL's clock if that is known.
    record_times
        For each bed, what gives an event its time in the record.
    lock
        Hold it to check `state` and publish as one step. It is never held over the disk, so the
        event loop may take it.
    """

    def __init__(self, log: EventLog, clock: Clock = REAL) -> None:
        self.clock = clock
        self.log_id = log.log_id
        self.run_id = uuid.uuid4().hex
        self.counts: Counter[str] = Counter()
        self.listeners: list[Callable[[WardEvent], None]] = []
        self.score_listeners: list[Callable[[str, float, float | None], None]] = []
        self.record_times: dict[str | None, Callable[[WardEvent], Json]] = {}
        self.sending = AlarmPriority()
        self.lock = threading.RLock()
        self._log = log
        folded = fold(log.events())
        self._recent = deque(log.latest(_RECENT), _RECENT)
        log.held = lambda: [entry.event for entry in self._recent.copy() if not _is_flagged(entry)]
        stored_id = self._recent[-1].id if self._recent else 0
        self.state = self.sent = self._at_start = replace(folded, last_id=stored_id)
        self._watermark = Watermark(log, stored_id)
        self._numbered = self._watermark.floor
        self._damage: tuple[object, float] = None, -math.inf  # the last that was told, and when
        self._known_beds = log.found.known if log.found else None
        self.faults, self.threads = OwnFaults(self), Supervisor(clock)
        self._outbox = Outbox(log, self.lock, self.threads, self._release, self._report)

    @property
    def last_id(self) -> int:
        """The last id that clients can see."""
        return self.sent.last_id

    def publish(self, event: Published, sample: SampleTime | None = None) -> Published:
        """Number an event and return at once. `sample` is the last of an onset's window."""
        with self.lock:
            added: Json = {"id": self._numbered + 1, "time": stamp(self.clock.wall())}
            if person := self.state.person_of(event):
                added["person"] = person
            if time_of := self.record_times.get(event.stream):
                added |= time_of(event)
            if sample and isinstance(event, SeizureOnset):
                now = self.clock.steady()
                added["lsl_time"] = sample.lsl_time
                added["latency"] = event.latency | {
                    "processing_ms": round(max(0.0, now - sample.arrived) * 1e3, 3),
                    "sample_age_ms": sample.age_ms(now),
                }
            event = event.with_fields(**added)
            self.state = reduce(self.state, event)
            self._numbered = event.id
            self._outbox.put(Entry.of(event))
            return event

    def flush(self) -> None:
        """Wait until clients can see all that has been published."""
        self._outbox.wait_for(self._numbered)

    def _release(self, entry: Entry, stored: bool) -> None:
        entry = entry if stored else _flagged(entry)
        event = entry.event
        self._watermark.note(entry.id)
        self._recent.append(entry)
        self.sent = reduce(self.sent, event)
        self.counts[entry.type] += 1
        for listener in self.listeners:
            with self.threads.guard("event listener"):
                listener(event)

    def _report(self, cause: str | None) -> None:
        detail = (
            f"The event log cannot be written ({cause}). Alarms still go out, but a restart "
            "would lose them. Check the disk and its free space."
        )
        self.faults.set("log_unwritable", cause and detail)

    def report_damage(self) -> None:
        """Keep a fault standing for a while after the log was found damaged. It touches no disk."""
        found, now = self._log.found, self.clock.steady()
        if found and found is not self._damage[0]:
            self._damage = found, now
            detail = (
                f"The event log was damaged: {found.cost}. It is set aside, and all that could be "
                "read is carried over. See 'ictal check', and check the disk."
            )
            self.faults.set("log_damaged", None)
            self.faults.set("log_damaged", detail)
        elif now - self._damage[1] > _DAMAGE_SHOWN_S:
            self.faults.set("log_damaged", None)

    def doubts_person(self, bed: str) -> bool:
        """Tell whether the log may have lost who is in a bed, and nobody has said it since."""
        left = self._at_start.bed(bed)
        lost = self._known_beds is not None and bed not in self._known_beds
        doubted = lost or any(fault.reason == "person_in_doubt" for fault in left.faults.values())
        return doubted and self.state.bed(bed).stay.id == left.stay.id

    def clear_fault(self, fault: Fault, time_s: float | None = None) -> None:
        same: Json = {"stream": fault.stream, "reason": fault.reason}
        channel = fault.channel or None
        self.publish(FaultCleared(**same, channel=channel, signal_time_s=time_s, fault_id=fault.id))

    def settle_previous_run(self, beds: Mapping[str, Callable[[int], float | None]] = {}) -> None:
        """Close what the last run left open. Its alarms stay raised until acknowledged.

        `beds` tell how far an episode's record goes. In them, a person's own alarm stays open.
        """
        left = self._at_start.standing()
        if self._watermark.floor > left["last_id"]:
            detail = (
                f"The service was cut off, and events after id {left['last_id']} may be lost. "
                "Their ids are not used again."
            )
            self.clear_fault(self.publish(Fault(stream=None, reason="events_lost", detail=detail)))
        self.report_damage()
        for onset in left["episodes"]:
            if not (onset.manual and onset.stream in beds):
                same: Json = {
                    **onset.carried_over(),
                    "signal_time_s": None,
                    "estimated_offset_s": None,
                }
                same["recorded_until_s"] = beds.get(onset.stream, lambda _: None)(onset.id)
                self.publish(SeizureOffset(**same, interrupted=True, reason="restart"))
        for fault in left["faults"]:
            self.clear_fault(fault)

    def lower(self, event_id: int, seen: int | None = None, by: str | None = None) -> Json | None:
        """Lower the alarm that an event last raised, from memory. None if there is no such alarm.

        `seen` is the last id that the sender had. An alarm that was raised after it stays raised.
        """
        with self.lock:
            raised = (alarm for bed in self.state.beds.values() for alarm in bed.alarms.values())
            alarm = next((a for a in raised if event_id in (a.id, a.raised_id)), None)
            if alarm is None or alarm.id > self.last_id:
                return None
            answer = Acknowledged(stream=alarm.stream, alarm_id=alarm.id)
            if seen is not None and max(seen, event_id) < alarm.raised_id:
                return answer.to_json() | {"already": True, "raised_again": alarm.raised_id}
            return self.publish(replace(answer, by=by)).to_json()

    def acknowledge(
        self, event_id: int, seen: int | None = None, by: str | None = None
    ) -> Json | None:
        """Do as `lower` for any onset or prolonged event, and wait until clients are told."""
        if (answer := self.lower(event_id, seen, by)) is None:
            if (found := self.find(event_id)) is None or found.type not in ALARMS:
                return None
            over = Acknowledged(stream=found.stream or "", alarm_id=found.refers_to or event_id)
            answer = self.lower(over.alarm_id, seen, by) or over.to_json() | {"already": True}
        self.flush()
        return answer

    def find(self, event_id: int) -> Entry | None:
        found = self.read(event_id - 1, (), 1) if event_id > 0 else []
        return found[0] if found and found[0].id == event_id else None

    def recent(self, after: int, streams: Collection[str] = ()) -> list[Entry] | None:
        """Return the events after an id without touching the disk, or None if they are too old."""
        with self.lock:
            if len(self._recent) == _RECENT and after < self._recent[0].id - 1:
                return None
            newer = itertools.takewhile(lambda entry: entry.id > after, reversed(self._recent))
            return [entry for entry in newer if concerns(entry, streams)][::-1]

    def latest(self, before: int, limit: int) -> list[Entry] | None:
        """Do the same for the last `limit` events below an id."""
        with self.lock:
            recent = [entry for entry in self._recent if entry.id < before][-limit:]
            return recent if len(self._recent) < _RECENT or len(recent) == limit else None

    def unstored(self) -> list[Entry]:
        """Return the events that clients can see and the disk has not taken."""
        with self.lock:
            waiting = [entry for entry in self._outbox.unstored if entry.id <= self.last_id]
        return [_flagged(entry) for entry in waiting]

    def read(self, after: int, streams: Collection[str] = (), limit: int = _PAGE) -> list[Entry]:
        """Return up to `limit` events after an id, stored or still waiting to be."""
        last_id = self.last_id
        if (recent := self.recent(after, streams)) is not None:
            return recent[:limit]
        return self._log.read_with(self.unstored(), after, last_id, streams, limit)

    def close(self, timeout_s: float = 3.0) -> None:
        self._outbox.close(timeout_s)


class OwnFaults:
    """The faults that one part of the service has raised: at most one for each reason."""

    def __init__(self, hub: Hub) -> None:
        self._hub, self._raised = hub, dict[str, Fault]()

    def add(self, fault: Fault) -> None:
        with self._hub.lock:
            if fault.reason not in self._raised:
                self._raised[fault.reason] = self._hub.publish(fault)

    def clear(self, reason: str, time_s: float | None = None) -> None:
        with self._hub.lock:
            if fault := self._raised.pop(reason, None):
                self._hub.clear_fault(fault, time_s)

    def set(self, reason: str, detail: str | None) -> None:
        """Raise a fault of the whole service, or without a `detail` clear it."""
        if detail:
            self.add(Fault(stream=None, reason=reason, detail=detail))
        else:
            self.clear(reason)


def _flagged(entry: Entry) -> Entry:
    """Tell clients that a restart would lose this event."""
    return dataclasses.replace(entry, body=entry.body[:-1] + _UNSTORED)


def _is_flagged(entry: Entry) -> bool:
    return entry.body.endswith(_UNSTORED)
