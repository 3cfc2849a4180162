"""Gives a notifier its clock, its threads and its state file, and calls the outside watcher."""

import functools
import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future

from service.client.cursor import Position
from service.clock import REAL
from service.phones.addresses import Address
from service.phones.alerts import Failure, ServiceLink
from service.phones.notices import Notice, Wording
from service.phones.notifier import Delivery, Notifier
from service.phones.recipient import Policy
from service.phones.state_file import StateFile
from service.protocol.events import Json

logger = logging.getLogger("ictal")
_TICK_S, _TRY_S, _FAREWELL_S, _FLUSH_S = 0.2, 20.0, 8.0, 2.0
_KEEP_EVERY_S = 10.0
_ASLEEP_S, _CANCEL_AGAIN_S = 10.0, 15.0


def attempt(address: Address, notice: Notice, receipts: list[str] | None = None) -> Failure | None:
    """Try once, and give up on a server that neither answers nor hangs up."""
    outcome: Future[Failure | None] = Future()
    send = functools.partial(address.send, notice, receipts)
    threading.Thread(target=lambda: outcome.set_result(send()), daemon=True).start()
    try:
        return outcome.result(_TRY_S)
    except TimeoutError:
        return Failure(f"its server did not answer in {_TRY_S:g} s")


class _Time:
    """Seconds since 1970 that never run backwards, and that go on while the machine sleeps."""

    def __init__(self, not_before: float) -> None:
        self._offset_s, self.skew_s = REAL.offset(), max(0.0, not_before - REAL.wall())

    def __call__(self) -> float:
        before_s, self._offset_s = self._offset_s, REAL.offset()
        if (set_back_s := before_s - self._offset_s) > 0.1:
            self.skew_s += set_back_s
        return REAL.wall() + self.skew_s


class Runner:
    """Runs a notifier on real time and threads.

    Any thread may call it, and no call but `stop` waits for a network or a disk.
    """

    def __init__(
        self,
        places: Mapping[str, ServiceLink],
        notify: Sequence[Address],
        escalate: Sequence[Address],
        policy: Policy,
        wording: Wording,
        state_file: StateFile,
    ) -> None:
        self._addresses = {address.key: address for address in (*notify, *escalate)}
        self._wording, self._state_file = wording, state_file
        self._now = _Time(max((k.heard or 0 for k in state_file.kept.services.values()), default=0))
        self._ticked = self._kept_at = now = self._now()
        self._notifier = Notifier(places, notify, escalate, policy, wording, state_file.kept, now)
        if state_file.damage:
            self._notifier.complain("state_damaged", state_file.damage, now)
        self._lock, self._changed = threading.Lock(), threading.Event()
        self._unkept = False
        self._cancelling: dict[str, float] = {}  # when each receipt was last tried

    @property
    def loudest(self) -> str | None:
        return self._notifier.loudest

    @property
    def failure(self) -> str | None:
        with self._lock:
            return self._notifier.failure

    @property
    def is_listening(self) -> bool:
        """Whether it hears every service, and its own loop runs."""
        heard = all(status.connected for status in self._notifier.statuses.values())
        return heard and REAL.wall() + self._now.skew_s - self._ticked < _ASLEEP_S

    def position(self, service: str) -> Position | None:
        return self._notifier.kept.services[service].position

    @property
    def can_tell(self) -> bool:
        return self._notifier.can_tell and self.is_listening

    def hear(self, service: str, message: Json, position: Position | None) -> None:
        with self._lock:
            self._notifier.statuses[service].hear(message, position, self._now())
            self._unkept |= message["type"] != "heartbeat"
        if message["type"] != "heartbeat":
            self._changed.set()

    def lose(self, service: str, detail: str) -> None:
        with self._lock:
            self._notifier.statuses[service].lose(detail, self._now())

    def run(self, done: Callable[[], bool] = lambda: False) -> None:
        """Send what is due, for good or until `done`."""
        while not done():
            self._changed.wait(_TICK_S)
            self._changed.clear()
            with self._lock:
                self._step(self._now())

    def _step(self, now: float) -> None:
        if now - self._ticked > _ASLEEP_S:
            for service_status in self._notifier.statuses.values():
                service_status.doze(self._ticked, now)
        self._ticked, self._wording.skew_s = now, self._now.skew_s
        deliveries = self._notifier.due(now)
        for delivery in deliveries:
            threading.Thread(target=self._deliver, args=(delivery,), daemon=True).start()
        for key, receipt in self._notifier.to_cancel:
            if now - self._cancelling.get(receipt, 0.0) >= _CANCEL_AGAIN_S:
                self._cancelling[receipt] = now
                threading.Thread(target=self._cancel, args=(key, receipt), daemon=True).start()
        if self._unkept or now - self._kept_at >= _KEEP_EVERY_S:
            self._state_file.keep(self._notifier.kept)
            self._unkept, self._kept_at = False, now

    def _cancel(self, key: str, receipt: str) -> None:
        if self._addresses[key].cancel(receipt):
            with self._lock:
                self._notifier.kept.addresses[key].ringing.pop(receipt, None)
                self._cancelling.pop(receipt, None)
                self._unkept = True

    def _deliver(self, delivery: Delivery) -> None:
        if delivery.parcel.about == "news":
            # A restart must not believe that a phone still shows a warning which this takes back.
            with self._lock:
                self._state_file.keep(self._notifier.kept)
            self._state_file.flush(_FLUSH_S)
        failure = attempt(self._addresses[delivery.key], delivery.notice, receipts := list[str]())
        with self._lock:
            self._notifier.delivered(delivery, failure, self._now(), receipts)
            self._unkept |= failure is None
        self._changed.set()

    def stop(self, mistake: str | None) -> None:
        """Tell the addresses that no more alarms will come, unless that takes too long."""
        with self._lock:
            self._notifier.stop(mistake, self._now())
        deadline = REAL.steady() + _FAREWELL_S

        def done() -> bool:
            with self._lock:
                return REAL.steady() > deadline or self._notifier.is_done(self._now())

        self.run(done)
        self.save()

    def save(self) -> None:
        with self._lock:
            self._state_file.keep(self._notifier.kept)
        self._state_file.flush(_FLUSH_S)
