"""Copies an event log with its clips, whole and consistent, whether or not a service has it."""

import contextlib
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from detector.errors import IctalError
from replay.atomic import replacing
from service.damage import Damage, DamagedError, read_sealed
from service.events.entries import Entry
from service.events.log import write_log
from service.events.reader import is_in_use, reading
from service.events.salvage import journal_of
from service.folders import Folders, make_private
from service.protocol.events import WardEvent
from service.record.clips import damage_to_clip, open_clip
from service.state.reducer import fold
from service.users import Users


@dataclass
class Copied:
    events: int
    clips: int
    damage: list[Damage]


def back_up(db: Path, target: Path, advance: Callable[[float], None]) -> Copied:
    """Bring `target` up to date. Nothing damaged replaces what it has. `advance` gets shares."""
    if target.exists() and db.exists() and (target.samefile(db) or is_in_use(target)):
        raise IctalError(f"{target} is the log itself, or is being served. Name another place.")
    with reading(db) as log:
        events = {event.id: event for event in log.events()}
        copied, source = Copied(0, 0, log.damage), Folders(db, log.log_id)
    events |= _earlier(target, source.log_id, events, bool(copied.damage))
    ordered, copy = [events[i] for i in sorted(events)], Folders(target, source.log_id)
    state, logged = fold(ordered), [*copied.damage]
    # The clips go first, so that the copy's log never names one that it lacks.
    for episode in state.episodes.values():
        try:
            copied.clips += _copy(source.clip(episode.id), copy.clip(episode.id), open_clip)
        except DamagedError:
            copied.damage.append(damage_to_clip(source.clip(episode.id), episode))
        advance(1 / len(state.episodes))
    small = {source.tally: copy.tally, Users(db).path: Users(target).path}
    for name, bed in ((name, bed) for name, bed in state.beds.items() if name and bed.stay.lesson):
        files = (f.lesson(name, bed.stay.id, bed.stay.lesson or "") for f in (source, copy))
        small[next(files)] = next(files)
    for path, place in small.items():
        try:
            _copy(path, place, read_sealed)
        except DamagedError:
            copied.damage.append(Damage(path.name, "it is not copied"))
    with replacing(target, private=True, durable=True) as partial:
        write_log(partial, source.log_id, map(Entry.of, ordered), logged)
        journal_of(target).unlink(missing_ok=True)
    copied.events = len(ordered)
    return copied


def _earlier(
    target: Path, log_id: str, events: dict[int, WardEvent], damaged: bool
) -> dict[int, WardEvent]:
    """Return the events of an earlier copy that the log has lost."""
    if not target.exists():
        return {}
    with reading(target) as log:
        kept = {event.id: event for event in log.events()}
        ahead = kept.keys() - events.keys() and not damaged
        if log.log_id != log_id or ahead:
            raise IctalError(f"{target} has events that are not this log's. Name another place.")
    return kept


def _copy(path: Path, place: Path, check: Callable[[Path], object]) -> bool:
    """Copy a file if it is there. The copy is what is checked: a clip is replaced as it grows."""
    with contextlib.suppress(FileNotFoundError):
        path.stat()
        place.parent.parent.mkdir(0o700, parents=True, exist_ok=True)
        make_private(place.parent)
        with replacing(place, private=True, durable=True) as partial:
            check(shutil.copyfile(path, partial))
        return True
    return False
