"""What a listener keeps across its restarts. A thread writes it, so no alarm waits for that."""

import hashlib
import logging
import os
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from detector.errors import IctalError
from replay.atomic import write_text
from service.client.alarm_client import Position
from service.client.notices import Notice
from service.events.messages import Message

logger = logging.getLogger("ictal")


class Kept(BaseModel):
    """The file's form. It holds events and no address."""

    version: Literal[1] = 1
    position: Position | None = None
    undelivered: dict[str, list[Notice]] = {}  # by the address's key
    told: dict[str, Message] = {}  # the faults that were sent, and are not known to be over
    escalated: list[str] = []


def usual_path(parts: Iterable[str]) -> Path:
    """Give each combination of service and addresses a file of its own."""
    home = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    name = hashlib.sha256(repr(sorted(parts)).encode()).hexdigest()[:16]
    return Path(home or Path.home() / ".local" / "state") / "ictal" / f"listen-{name}.json"


class Memory:
    """A file that cannot be read or written costs a warning, and never the alarms."""

    def __init__(self, path: Path) -> None:
        self.kept = self._latest = Kept()
        self._path, self._changed = path, threading.Event()
        self._warned = False
        try:
            self.kept = self._latest = Kept.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            pass
        except ValidationError:
            if path.stat().st_size:
                raise IctalError(
                    f"{path} is not a listener's state, or is a newer Ictal's. Remove it, or name "
                    "another with --state."
                ) from None
        except OSError as error:
            logger.warning("%s cannot be read (%s). Starting with what stands now.", path, error)
        threading.Thread(target=self._write_all, daemon=True).start()

    def keep(self, kept: Kept) -> None:
        if kept != self._latest:
            self._latest = kept
            self._changed.set()

    def _write_all(self) -> None:
        while self._changed.wait():
            self._changed.clear()
            try:
                write_text(self._path, self._latest.model_dump_json(), durable=True)
            except OSError as error:
                if not self._warned:
                    logger.warning(
                        "%s cannot be written (%s), so a restart may repeat or miss notices.",
                        self._path,
                        error,
                    )
                self._warned = True
