"""Makes a whole log of what can be read of a damaged one, and says what was lost."""

import contextlib
import itertools
import math
import re
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from service.events.carving import carve
from service.events.entries import Row, astray, made
from service.folders import Folders
from service.protocol import events
from service.protocol.events import WardEvent

_MOST_NAMED = 10


@dataclass(frozen=True)
class Salvage:
    """The events that could be read of a damaged log.

    `cost` words the loss. Who is in a bed is `known` of some beds, or with None of all.
    """

    log_id: str
    events: list[WardEvent]
    cost: str
    known: set[str] | None


def journal_of(path: Path) -> Path:
    return Path(f"{path.resolve()}-wal")


def bytes_of(path: Path) -> bytes:
    with contextlib.suppress(FileNotFoundError):
        return path.read_bytes()
    return b""


def is_a_log(path: Path) -> bool:
    """Tell a log that is damaged from some other file, which must be left as it is."""
    with path.open("rb") as file:
        head = file.read(4096)
    folders = Folders(path, "")
    others = (folders.tally, folders.clips, folders.record)
    ours = head[68:72] == b"ICTA" or b"refers_to INTEGER, body TEXT" in head
    if ours or any(other.exists() for other in others):
        return True
    is_text = head.isascii() and b"\0" not in head
    return not head or (not is_text and bool(carve(bytes_of(path), bytes_of(journal_of(path)))))


def identity(path: Path, found: str | None) -> str:
    """Return a log's identity, which names its clips. The files beside it can put that right."""
    folders = Folders(path, "")
    tallied = re.findall('"log_id":"([0-9a-f]{32})"', bytes_of(folders.tally).decode("latin-1"))
    if found in tallied:
        return found or ""
    starts = folders.logs_named()
    if found and found[:12] not in starts:
        near = (s for s in starts if sum(a != b for a, b in zip(s, found, strict=False)) == 1)
        found = next(near, found[:12]) + found[12:]
    if found and re.fullmatch("[0-9a-f]{32}", found):
        return found
    start = found[:12] if found and found[:12] in starts else "".join(starts[:1])
    fitting = (whole for whole in tallied if whole.startswith(start))
    return next(fitting, start + uuid.uuid4().hex[len(start) :])


def salvage(
    path: Path, found_id: str | None, last_id: int | None, held: Iterable[WardEvent] = ()
) -> Salvage:
    """Read all that can be read of a damaged log.

    `last_id` is the last that was stored, if that is known. Events `held` in memory count.
    """
    journal, database = bytes_of(journal_of(path)), bytes_of(path)
    rows = carve(database, journal) | {event.id: Row(event, True) for event in held}
    ordered = [rows[event_id] for event_id in sorted(rows)]
    impossible = astray(ordered)
    sound = [row.event for row in ordered if row.event.id not in impossible]
    if not found_id and (named := re.search(rb"log_id([0-9a-f]{32})", database + journal)):
        found_id = named[1].decode()
    folders = Folders(path, identity(path, found_id))
    whole_end = last_id == (sound[-1].id if sound else 0)
    holes = [
        range(before + 1, event.id)
        for before, event in zip([0, *(e.id for e in sound)], sound, strict=False)
        if event.id > before + 1 and getattr(event, "reason", None) != "events_lost"
    ]
    restored, confirmed = _stays(sound, holes, folders)
    lost_id = max((hole[-1] for hole in holes), default=0) if whole_end else math.inf
    has_stays = any(event.person for event in sound) or any(folders.record.glob("*_stay[1-9]*"))
    known = {bed for bed, event_id in confirmed.items() if event_id > lost_id}
    return Salvage(
        folders.log_id,
        sorted([*sound, *restored], key=lambda event: event.id),
        _cost(sound, holes, whole_end, restored),
        known if lost_id and has_stays else None,
    )


def _stays(
    sound: Sequence[WardEvent], holes: Sequence[range], folders: Folders
) -> tuple[list[WardEvent], dict[str, int]]:
    """Restore the admissions and discharges that later events bear witness to, by their `person`.

    Return those, and for each bed the last event that says who is in it.
    """
    people: dict[str, str | None] = {}
    confirmed, restored = dict[str, int](), dict[int, WardEvent]()
    for event in sound:
        if (
            not (bed := event.stream)
            or hasattr(event, "alarm_id")
            or isinstance(event, events.Marked)
        ):
            continue
        if event.person != people.get(bed) and not isinstance(event, events.Admitted):
            since = [hole for hole in holes if confirmed.get(bed, 0) < hole[0] < event.id]
            recorded = [i for i in sorted(folders.stays_of(bed)) if any(i in h for h in since)]
            free = itertools.chain(reversed(recorded), *map(reversed, reversed(since)))
            if event_id := next((i for i in free if i not in restored), None):
                restored[event_id] = _change_of_stay(event_id, event, people.get(bed))
        people[bed] = None if isinstance(event, events.Discharged) else event.person
        confirmed[bed] = event.id
    return [*restored.values()], confirmed


def _change_of_stay(event_id: int, witness: WardEvent, former: str | None) -> WardEvent:
    kind = "admitted" if witness.person else "discharged"
    fields = {"id": event_id, "type": kind, "stream": witness.stream, "time": witness.time}
    more = {"person": witness.person, "model": None} if witness.person else {"person": former}
    return made(fields | more | {"restored": True}).event


def _listed(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return ", ".join(texts[:_MOST_NAMED]) + more


def _cost(
    sound: Sequence[WardEvent],
    holes: Sequence[range],
    whole_end: bool,
    restored: Sequence[WardEvent],
) -> str:
    after = {event.id: event for event in sound}
    spans = [
        f"{hole[0]}{f' to {hole[-1]}' * (len(hole) > 1)} (before {after[hole[-1] + 1].time})"
        for hole in holes
    ]
    orphans = {
        f"{alarm_id} of {event.stream}": None
        for event in sound
        if (alarm_id := getattr(event, "alarm_id", None)) and alarm_id not in after
    }
    last = f"any events after {sound[-1].id} ({sound[-1].time})" if sound else "all events"
    parts = [
        spans and f"events {_listed(spans)} are lost",
        orphans and f"among them is the start of episode {_listed([*orphans])}",
        not whole_end and f"{last} may be lost",
        restored
        and f"{len(restored)} admission(s) or discharge(s) were restored from later events",
    ]
    return "; ".join(str(part) for part in parts if part) or "no event is lost"
