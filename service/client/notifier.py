"""Decides who is told what, and when: seizures at once, faults that last, unanswered alarms."""

import logging
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from service.client.addresses import Address
from service.client.alarm_client import Position
from service.client.courier import Courier
from service.client.memory import Kept, Memory
from service.client.notices import Notice, Notices, local_event
from service.events.messages import Message
from service.events.standing import ALARMS, Standing

logger = logging.getLogger("ictal")
_TICK_S = 0.2


@dataclass(frozen=True)
class Policy:
    """Whom to tell, and how long to wait."""

    notify: Sequence[Address]
    escalate: Sequence[Address]
    fault_after_s: float
    escalate_after_s: float


def _key(event: Message) -> str:
    """Name an event so that no other log's can be taken for it."""
    return f"{event.get('id', event.get('reason'))} {event['time']}"


def _age_s(hello: Message, time: str) -> float:
    """Both times are the service's, whose clock may differ from this machine's."""
    return (datetime.fromisoformat(hello["time"]) - datetime.fromisoformat(time)).total_seconds()


class Notifier:
    """No call waits for a network or a disk."""

    def __init__(self, policy: Policy, notices: Notices, memory: Memory) -> None:
        self._policy, self._notices, self._memory = policy, notices, memory
        self._lock, self._changed = threading.Lock(), threading.Event()
        self._first = [Courier(address, self._changed.set) for address in policy.notify]
        self._second = [Courier(address, self._changed.set) for address in policy.escalate]
        self._position = memory.kept.position
        self._told, self._escalated = dict(memory.kept.told), set(memory.kept.escalated)
        self._standing: Standing | None = None
        self._known_id = 0  # `_standing` already takes in the events up to this
        self._lost: Message | None = None
        self._since: dict[str, float] = {}
        self._failing: dict[Courier, Message] = {}
        for courier in (*self._first, *self._second):
            for notice in memory.kept.undelivered.get(courier.address.key, ()):
                courier.take(notice)
        threading.Thread(target=self._watch, daemon=True).start()

    def greet(self, hello: Message) -> None:
        """Take what stands at a new connection."""
        with self._lock:
            self._standing, self._known_id = Standing.greeted(hello), hello["last_id"]
            for event in (*hello["alarms"], *hello["faults"]):
                age_s = _age_s(hello, event.get("prolonged_time", event["time"]))
                self._since.setdefault(_key(event), time.monotonic() - max(0.0, age_s))

    def hear(self, event: Message | None, position: Position | None) -> None:
        """Take an event, or none, and where the client then stands."""
        with self._lock:
            if event and event["type"] in ALARMS:
                _send(self._notices.seizure(event), self._first)
            if event and event.get("reason") == "connection_lost":
                self._lost = event if event["type"] == "fault" else None
            elif event and self._standing and event.get("id", 0) > self._known_id:
                self._standing.track(event)
            self._position = position or self._position
        self._changed.set()

    def _watch(self) -> None:
        while True:
            self._changed.wait(_TICK_S)
            self._changed.clear()
            with self._lock:
                self._review()
                self._report_couriers()
                couriers = (*self._first, *self._second)
                kept = Kept(
                    position=self._position,
                    undelivered={c.address.key: c.undelivered for c in couriers},
                    told=self._told,
                    escalated=sorted(self._escalated),
                )
            self._memory.keep(kept)

    def _review(self) -> None:
        standing, now = self._standing or Standing(), time.monotonic()
        faults = {_key(f): f for f in (*standing.faults.values(), *filter(None, [self._lost]))}
        alarms = {_key(alarm): alarm for alarm in standing.alarms.values()}
        self._since = {key: self._since.get(key, now) for key in (*faults, *alarms)}
        for key, fault in faults.items():
            if key not in self._told and now - self._since[key] >= self._policy.fault_after_s:
                self._told[key] = fault
                _send(self._notices.fault(fault), self._first or self._second)
        for key, alarm in alarms.items():
            if (
                key not in self._escalated
                and now - self._since[key] >= self._policy.escalate_after_s
            ):
                self._escalated.add(key)
                _send(self._notices.unanswered(alarm), self._second)
        if self._standing:  # before the first hello, nothing is known to be over
            self._escalated &= alarms.keys()
            for key in self._told.keys() - faults.keys():
                _send(self._notices.cleared(self._told.pop(key)), self._first or self._second)

    def _report_couriers(self) -> None:
        """Say a failure through the others. Those for escalation hear if no other can."""
        for courier in (*self._first, *self._second):
            if courier.failing == (courier in self._failing):
                continue
            if courier.failing:
                detail = f"{courier.address.name} takes no messages, and is being tried again."
                self._failing[courier] = fault = local_event("fault", "notify_failed", detail)
                logger.warning("%s", detail)
                notice = self._notices.fault(fault)
            else:
                logger.info("%s takes messages again.", courier.address.name)
                notice = self._notices.cleared(self._failing.pop(courier))
            others = (
                [c for c in group if c is not courier and not c.failing]
                for group in (self._first, self._second)
            )
            _send(notice, next(others) or next(others))


def _send(notice: Notice, couriers: Iterable[Courier]) -> None:
    for courier in couriers:
        courier.take(notice)
