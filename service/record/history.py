"""The stays of an event log, read without its service."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from detector.errors import IctalError, choices
from service.damage import Damage
from service.events.reader import reading
from service.folders import Folders
from service.protocol import events
from service.state.episodes import Episode
from service.state.reducer import BedState, State, Stay, reduce
from service.values import person_key

# They can come long after the stay that they are about.
_AFTERWARDS = (
    events.Acknowledged,
    events.Reviewed,
    events.Marked,
    events.Noted,
    events.ClipDropped,
)


@dataclass(frozen=True)
class LoggedStay:
    """One stay, as the event log has it.

    `history` has the bed's events of that time, each with the state that it left.
    """

    bed: str
    stay: Stay
    episodes: list[Episode]
    history: list[tuple[events.WardEvent, BedState]]

    def __str__(self) -> str:
        return f"stay {self.stay.id} in {self.bed}, of {self.stay.person or 'nobody admitted'}"


def read_stays(db: Path) -> tuple[Folders, list[LoggedStay], list[Damage]]:
    """Return the stays in which anything happened, in order, and any damage to the log."""
    state = State()
    histories = defaultdict[tuple[str, int], list[tuple[events.WardEvent, BedState]]](list)
    with reading(db) as log:
        for event in log.events():
            state = reduce(state, event)
            if event.stream is not None and (bed := state.beds.get(event.stream)):
                history = histories[event.stream, bed.stay.id]
                history += [] if isinstance(event, _AFTERWARDS) else [(event, bed)]
    stays = ((bed, state.bed(bed).stay_of(i), own) for (bed, i), own in histories.items())
    found = [LoggedStay(bed, stay, state.episodes_of(stay), own) for bed, stay, own in stays]
    return Folders(db, log.log_id), found, log.damage


def choose(
    stays: Sequence[LoggedStay], person: str | None, bed: str | None, stay_id: int | None
) -> list[LoggedStay]:
    """Keep the stays that fit all that is given, or say why there is none."""
    if bed is not None and bed not in (beds := {stay.bed for stay in stays}):
        raise IctalError(f"The log has no bed {bed!r}. {choices(bed, sorted(beds))}")
    found = [s for s in stays if bed in (None, s.bed) and stay_id in (None, s.stay.id)]
    if person is not None:
        people = sorted({s.stay.person for s in found if s.stay.person})
        spellings = [name for name in people if person_key(name) == person_key(person)]
        if not (found := [s for s in found if s.stay.person in spellings]):
            raise IctalError(f"Nobody named {person!r} was admitted. {choices(person, people)}")
    if not found:
        raise IctalError("The log has no such stay. Check --db and --stay.")
    return found
