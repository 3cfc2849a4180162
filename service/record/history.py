"""The stays of an event log, read without its service; and the erasing of their EEG."""

import contextlib
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from detector.errors import IctalError, choices
from service.events import ledger
from service.events.ledger import Episode, Ledger
from service.events.log import read_events
from service.events.messages import Message
from service.record.folders import Folders

_TYPES = (*ledger.TYPES, "stream_ended", "fault", "fault_cleared", "paused", "resumed", "occupied")


@dataclass
class PastStay:
    """`events` are the bed's in that time. `until` is the time of the event that ended it."""

    bed: str
    id: int
    person: str | None
    events: list[Message] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)
    until: str | None = None

    def __str__(self) -> str:
        return f"stay {self.id} in {self.bed}, of {self.person or 'nobody admitted'}"


def read_stays(db: Path) -> tuple[Folders, list[PastStay]]:
    log_id, events = read_events(db, _TYPES)
    stays: dict[tuple[str, int], PastStay] = {}
    present: dict[str, PastStay] = {}
    for event in (event for event in events if event["stream"] is not None):
        bed, begins = event["stream"], event["type"] in ("admitted", "discharged")
        if begins and bed in present:
            present[bed].until = event["time"]
        if begins or bed not in present:
            person = event["person"] if event["type"] == "admitted" else None
            stay = PastStay(bed, event["id"] * begins, person)
            present[bed] = stays[bed, stay.id] = stay
        present[bed].events.append(event)
    for episode in Ledger(events).episodes.values():
        stays.get((episode.stream, episode.stay), present[episode.stream]).episodes.append(episode)
    return Folders(db, log_id), list(stays.values())


def choose(
    stays: Sequence[PastStay], person: str | None, bed: str | None, stay_id: int | None
) -> list[PastStay]:
    """Keep the stays that fit all that is given, or say why there is none."""
    if bed is not None and bed not in (beds := {stay.bed for stay in stays}):
        raise IctalError(f"The log has no bed {bed!r}. {choices(bed, sorted(beds))}")
    found = [s for s in stays if bed in (None, s.bed) and stay_id in (None, s.id)]
    if person is not None:
        people = sorted({stay.person for stay in found if stay.person})
        if not (found := [s for s in found if (s.person or "").casefold() == person.casefold()]):
            raise IctalError(f"Nobody named {person!r} was admitted. {choices(person, people)}")
    if not found:
        raise IctalError("The log has no such stay. Check --db and --stay.")
    return found


def erase(folders: Folders, stay: PastStay) -> int:
    """Delete a stay's record, trends and clips, and return the bytes."""
    folder, erased = folders.stay(stay.bed, stay.id), 0
    for path in (*folder.glob("*"), *(folders.clip(episode.id) for episode in stay.episodes)):
        with contextlib.suppress(FileNotFoundError):
            erased += path.stat().st_size
            path.unlink()
    shutil.rmtree(folder, ignore_errors=True)  # a running service may be adding to it
    return erased
