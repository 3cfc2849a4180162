"""The listener's state file. A thread writes it, so no alarm waits for a disk."""

import hashlib
import logging
import os
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from replay.atomic import write_text
from service.client.cursor import Position
from service.phones.alerts import KeptEvent, PhoneAlarm
from service.phones.notifier import SavedState
from service.phones.recipient import AlarmDeliveries, LastMessage, RecipientState
from service.phones.service_status import SavedStatus, key_of
from service.protocol.events import Fault
from service.protocol.timestamps import seconds_of

logger = logging.getLogger("ictal")
_FORM = TypeAdapter(SavedState)
_LIMIT_BYTES = 50_000_000


class _Version(BaseModel):
    version: Literal[1, 2]


class _OldNotice(BaseModel):
    event: KeptEvent
    urgent: bool = False


class _Version1(BaseModel):
    """The state file's first format.

    It kept a queue of notices for each address, and the faults that all had been told of.
    """

    model_config = ConfigDict(extra="forbid")
    version: Literal[1]
    position: Position | None = None
    undelivered: dict[str, list[_OldNotice]] = Field(default_factory=dict)
    told: dict[str, KeptEvent] = Field(default_factory=dict)
    escalated: list[str] = Field(default_factory=list)

    def migrated(self, service: str) -> SavedState:
        known = SavedStatus(self.position, sent_up_to=self.position)
        kept = SavedState(
            services={service: known}, addresses={k: RecipientState() for k in self.undelivered}
        )
        for event in (n.event for queue in self.undelivered.values() for n in queue if n.urgent):
            key, raised = key_of(event), seconds_of(event.time)
            known.alarms[key] = PhoneAlarm(
                event, self.position.log_id if self.position else "", raised
            )
            known.met.append(key)
        for address, queue in self.undelivered.items():
            told, owed = kept.addresses[address], {key_of(n.event) for n in queue if n.urgent}
            for key in known.alarms.keys() - owed:
                told.rung[f"{service} {key}"] = AlarmDeliveries(1, known.alarms[key].raised)
            for fault in (*self.told.values(), *(n.event for n in queue if not n.urgent)):
                topic = f"{service} bed {fault.stream or ''}"
                cause = fault if isinstance(fault, Fault) else None
                told.words[topic] = LastMessage("unwatched", sure=False, cause=cause)
        return kept


def usual_path(parts: Iterable[str]) -> Path:
    """Give each combination of services and addresses a file of its own."""
    home = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    name = hashlib.sha256(repr(sorted(parts)).encode()).hexdigest()[:16]
    return Path(home or Path.home() / ".local" / "state") / "ictal" / f"listen-{name}.json"


def dumped(kept: SavedState) -> str:
    return _FORM.dump_json(kept).decode()


def parsed(text: str | bytes, service: str) -> SavedState:
    """Read any released version. The first knew one service, which is taken to be `service`."""
    if _Version.model_validate_json(text).version == 1:
        return _Version1.model_validate_json(text).migrated(service)
    return _FORM.validate_json(text)


class StateFile:
    """Loads the listener's state, and saves it in the background.

    A file that cannot be read or written never costs the alarms.

    One that cannot be read may be a newer Ictal's, or named by mistake, so it is left as it is and
    another is kept beside it. `damage` then words that.
    """

    def __init__(self, path: Path, service: str) -> None:
        self.kept, self.damage = SavedState(), ""
        self._path = path
        if not self._read(service):
            self._path = path.with_name(f"{path.name}.new")
            self.damage = (
                f"The listener's state file {path.name} cannot be read, so alarms that were "
                "answered while it was off may go untold. Remove that file."
            )
            logger.warning("%s Until then %s is used.", self.damage, self._path)
            self._read(service)
        self._latest = self._written = ""
        self._changed = threading.Condition()
        threading.Thread(target=self._write_all, daemon=True).start()

    def _read(self, service: str) -> bool:
        try:
            if not self._path.is_file() or self._path.stat().st_size > _LIMIT_BYTES:
                return not self._path.exists()
            if content := self._path.read_bytes():
                self.kept = parsed(content, service)
        except (OSError, ValueError, KeyError, TypeError):
            return False
        return True

    def keep(self, kept: SavedState) -> None:
        with self._changed:
            self._latest = dumped(kept)
            self._changed.notify_all()

    def flush(self, timeout_s: float) -> None:
        """Wait until what was last kept has had its try at the disk."""
        with self._changed:
            self._changed.wait_for(lambda: self._written == self._latest, timeout_s)

    def _write_all(self) -> None:
        warned = False
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._written != self._latest)
                text = self._latest
            try:
                write_text(self._path, text, durable=True, private=True)
            except OSError as error:
                if not warned:
                    problem = "%s cannot be written (%s), so a restart may repeat or miss messages."
                    logger.warning(problem, self._path, error)
                warned = True
            with self._changed:
                self._written = text
                self._changed.notify_all()
