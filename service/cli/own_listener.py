"""The listener that ``ictal serve --notify`` runs, in a process that outlives the service.

Each tells of the other's end. When a killed service is started again, its new listener takes over
from the old one, and goes on from its state.
"""

import contextlib
import logging
import sqlite3
import threading
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from models.jobs.child import Child, ChildEndedError, Receive, Send
from replay.atomic import write_text
from service.cli import listener
from service.cli.output import never_blocking
from service.cli.phone_options import PhoneOptions
from service.cli.terminal import set_up
from service.client.sound import Speaker
from service.clock import REAL
from service.tokens import addresses_key

if TYPE_CHECKING:  # the listener's own process needs neither
    from service.ward.config import Settings
    from service.ward.ward import Ward

logger = logging.getLogger("ictal")
_BEAT_S, _SILENT_S, _START_S, _FAREWELL_S = 0.5, 10.0, 30.0, 12.0
_HAND_OVER_S, _LONGEST_RETRY_S, _ORPHAN_S = 3.0, 30.0, 25 * 3600.0  # so it sees watch hours begin
_GONE = (
    "The listener is gone, so no phone hears of a seizure ({}). It is started again. If this "
    "lasts, run 'ictal doctor'."
)


@dataclass(frozen=True)
class Orders:
    """What the listener is sent through its pipe, where no other process can see it."""

    url: str
    token: str | None
    certificate: Path | None
    phones: PhoneOptions
    turn: Path  # names the listener whose turn it is


class _Ended(Exception):
    """Its argument is what the phones are told: None for a clean stop, and False for nothing."""


def _take_turn(turn: Path) -> tuple[str, object]:
    """Have any earlier listener save its state and end. Return this one's name, and its lock."""
    name, lock = uuid.uuid4().hex, None
    with contextlib.suppress(OSError, sqlite3.Error):  # a full disk must not silence the phone
        write_text(turn, name, private=True)
        lock = sqlite3.connect(f"{turn}.lock", _HAND_OVER_S)
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    return name, lock


def _has_turn(turn: Path, name: str, orphaned: bool) -> bool:
    with contextlib.suppress(OSError):
        return turn.read_text() == name or not orphaned
    return not orphaned or turn.parent.exists()


def work(receive: Receive, send: Send) -> None:
    """Listen, and send each half second whether that works."""
    set_up()
    logger.setLevel(logging.WARNING)
    orders: Orders = receive()
    phones, orphaned = orders.phones, list[float]()
    (service,) = listener.services_of(
        [orders.url], [orders.token] if orders.token else None, None, after=None
    )
    if orders.certificate:
        service.client.pin(orders.certificate)
    listener.addresses_of(phones)  # the slow part, while an earlier listener still runs
    name, _lock = _take_turn(orders.turn)
    runner, chores = listener.make_runner([service], phones, None)
    service.client.announce(())
    speaker = Speaker(lambda: runner.loudest)

    def follow() -> None:
        for _ in service.client:
            pass

    def obey() -> None:
        if (word := receive()) is not None:
            raise _Ended(word[0])
        orphaned.append(REAL.steady())

    def beat() -> None:
        while _has_turn(orders.turn, name, bool(orphaned)):
            if orphaned and REAL.steady() - orphaned[0] > _ORPHAN_S:
                break
            with contextlib.suppress(OSError):
                send((runner.is_listening, runner.failure, phones.sound and speaker.failure))
            threading.Event().wait(_BEAT_S)
        raise _Ended(False)

    with never_blocking():
        try:
            listener.run_until_one_fails(
                [*chores, follow, obey, beat, *[speaker.run] * phones.sound]
            )
        except _Ended as ended:
            if ended.args[0] is not False:
                runner.stop(ended.args[0])
            elif orders.turn.parent.exists():
                runner.save()


class OwnListener:
    """Keeps it running, and raises a fault while it is not.

    If it would only repeat an ``ictal listen`` that is connected, it stands by.
    """

    def __init__(self, settings: "Settings", phones: PhoneOptions) -> None:
        self.settled = threading.Event()  # it has connected, or failed to
        self._settings, self._phones, self._closing = settings, phones, threading.Event()
        self._farewell: str | None = None

    @classmethod
    def for_settings(cls, settings: "Settings") -> "OwnListener | None":
        """Return None if there is nobody to tell. A bad address is refused now."""
        given = {
            key: getattr(settings, key) for key in ("notify", "escalate", "heartbeat", "sound")
        }
        if not any(given.values()):
            return None
        state = Path(f"{settings.db}.listener.json").absolute()
        phones = PhoneOptions(**given, fault_after=settings.fault_after, state=state)
        listener.addresses_of(phones)
        if phones.heartbeat:
            from service.phones.heartbeat import HeartbeatSender

            HeartbeatSender(phones.heartbeat, phones.heartbeat_every)
        return cls(settings, phones)

    def _is_wanted(self, ward: "Ward") -> bool:
        phones = self._phones
        has_more = bool(phones.sound or phones.escalate or phones.heartbeat)
        return has_more or not ward.listeners[addresses_key(phones.notify or ())]

    def _run(self, ward: "Ward", orders: Orders) -> None:
        retry_s = 1.0
        while not self._closing.is_set():
            if not self._is_wanted(ward):
                ward.hub.faults.set("listener_gone", None)
                self.settled.set()
                self._closing.wait(_BEAT_S)
                continue
            began, child = REAL.steady(), Child(work, outlives=True)
            child.send(orders)
            try:
                self._follow(ward, child)
            except (TimeoutError, ChildEndedError) as error:
                cause = f"it ended with {error}" if str(error) else "it hangs"
                ward.hub.faults.set("listener_gone", _GONE.format(cause))
                self.settled.set()
                child.close()
                retry_s = 1.0 if REAL.steady() - began > 60 else retry_s
                self._closing.wait(retry_s)
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
            finally:
                child.close()

    def _follow(self, ward: "Ward", child: Child) -> None:
        due = REAL.steady() + _START_S
        while not self._closing.is_set() and self._is_wanted(ward):
            with contextlib.suppress(TimeoutError):
                listening, of_phones, of_sound = child.receive(_BEAT_S)
                ward.hub.faults.set("notify_failed", of_phones)
                ward.hub.faults.set("sound_failed", of_sound or None)
                if listening:
                    ward.hub.faults.set("listener_gone", None)
                    self.settled.set()
                    due = REAL.steady() + _SILENT_S
            if REAL.steady() > due:
                raise TimeoutError
        if self._closing.is_set():
            child.send([self._farewell])
            due = REAL.steady() + _FAREWELL_S
            with contextlib.suppress(TimeoutError, ChildEndedError):
                while (left_s := due - REAL.steady()) > 0:
                    child.receive(left_s)

    @contextlib.contextmanager
    def running(self, ward: "Ward", url: str, token: str | None) -> Iterator[None]:
        turn = Path(f"{self._settings.db}.listener").absolute()
        orders = Orders(url, token, self._settings.tls_cert, self._phones, turn)
        thread = ward.hub.threads.start("keeper of the listener", lambda: self._run(ward, orders))
        try:
            yield
        except Exception:
            self._farewell = "The service has crashed."
            raise
        finally:
            self._closing.set()
            thread.join(_FAREWELL_S + 2)
