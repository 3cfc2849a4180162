"""Counts each bed's time monitored and time blind, and keeps that in a small file."""

import contextlib
import logging
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from replay.atomic import write_text
from service.damage import DamagedError, read_sealed, sealed

logger = logging.getLogger("ictal")
NIGHT_S = 12 * 3600
_SLOT_S = 900


class Count(BaseModel):
    """One bed's time monitored and time blind.

    `scored_s` is of the signal, since the event `since_id`. Slots are of the wall clock.
    """

    since_id: int
    scored_s: int = 0
    slots: list[tuple[float, float]] = []  # when each began, and its seconds of sight

    def watch(self, now: float, seen_s: float) -> None:
        if not self.slots or not 0 <= now - self.slots[-1][0] < _SLOT_S:
            kept = [slot for slot in self.slots if 0 <= now - slot[0] < NIGHT_S]
            self.slots = [*kept, (now - seen_s, 0.0)]
        self.slots[-1] = (self.slots[-1][0], self.slots[-1][1] + seen_s)

    def blind_s(self, now: float) -> float:
        """Count all of the last 12 h since it was first watched: with the service down, too."""
        slots = [slot for slot in self.slots if 0 <= now - slot[0] < NIGHT_S]
        return max(0.0, now - slots[0][0] - sum(seen_s for _, seen_s in slots)) if slots else 0.0


class _TallyFile(BaseModel):
    version: Literal[1] = 1
    log_id: str
    beds: dict[str, Count] = {}


class Tally:
    """A file that is damaged, or another log's, starts the counts afresh."""

    def __init__(self, path: Path, log_id: str) -> None:
        self._path, self._file = path, _TallyFile(log_id=log_id)
        try:
            if (found := _TallyFile.model_validate_json(read_sealed(path))).log_id == log_id:
                self._file = found
        except FileNotFoundError:
            pass
        except (OSError, ValidationError, DamagedError):
            logger.warning("%s is damaged, so the time monitored is counted afresh.", path)
            with contextlib.suppress(OSError):
                path.replace(f"{path}.damaged")

    def count(self, name: str, stay: int, last_id: int) -> Count:
        """Return a bed's count, which begins anew with each stay."""
        count = self._file.beds.get(name)
        if count is None or count.since_id < stay:
            count = Count(since_id=stay if count else max(stay, last_id))
            self._file.beds = self._file.beds | {name: count}  # another thread may be saving it
        return count

    def save(self) -> None:
        with contextlib.suppress(OSError):  # the log's own fault tells of a failing disk
            write_text(self._path, sealed(self._file.model_dump_json()), durable=True)
