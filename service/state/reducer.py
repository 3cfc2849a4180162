"""Folds events into the state of the ward: who is in each bed, and what stands there.

The service, a restart, the report, the export and the listener all use `reduce`. A state is never
changed, so any thread may keep one and read it without a lock. Its maps share their structure with
those of the state before, and its values are msgspec's structs, which copy ten times as fast as
dataclasses: a start folds the whole log.
"""

from __future__ import annotations  # HashTrieMap takes no subscript at run time

import functools
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import replace
from rpds import HashTrieMap

from service.protocol import events
from service.protocol.events import Fault, Json, SeizureOnset, WardEvent
from service.protocol.messages import Standing
from service.protocol.timestamps import seconds_of
from service.state.episodes import Episode, Outcome, opened, updated
from service.state.faults import OUTAGES

Opener = TypeVar("Opener", SeizureOnset, Fault)
_SET_BACK_S = 60  # a clock that goes back by more ends a pause, which it would prolong


class Stay(Struct, frozen=True):
    """One person in one bed, or the time between two. `id` is that of the event that began it.

    Stay 0 runs from a bed's first event until someone is admitted.
    """

    id: int = 0
    since: str | None = None
    run: int = 0  # in which it began, at `signal_time_s`
    signal_time_s: float = 0.0
    until: str | None = None
    ended_by: str | None = None
    person: str | None = None
    model: str | None = None
    empty: bool = False
    lesson: str | None = None  # what was learnt of the person, if that is in use
    outcomes: HashTrieMap[int, Outcome] = HashTrieMap()  # of each of its episodes
    notes: HashTrieMap[int, events.Noted] = HashTrieMap()


class BedState(Struct, frozen=True):
    """One bed's stays, alarms, episodes and faults.

    Raised `alarms`, open `seizures` and `faults` are by the id of their first event.
    """

    stay: Stay = Stay()
    former: HashTrieMap[int, Stay] = HashTrieMap()
    alarms: HashTrieMap[int, SeizureOnset] = HashTrieMap()
    seizures: HashTrieMap[int, SeizureOnset] = HashTrieMap()
    faults: HashTrieMap[int, Fault] = HashTrieMap()
    pause: events.Paused | None = None
    binding: Json | None = None  # its amplifier, with the `others`
    run: int = 0
    ended: bool = False  # its stream has, and nothing has tried to start it since
    file: events.FileFacts | None = None

    @property
    def stays(self) -> dict[int, Stay]:
        """All of them, oldest first."""
        return dict(sorted(self.former.items())) | {self.stay.id: self.stay}

    def stay_of(self, stay_id: int) -> Stay:
        return self.former.get(stay_id, self.stay)

    @property
    def unanswered(self) -> bool:
        """Whether the present stay has a raised alarm. Those of earlier ones have lower ids."""
        return any(alarm_id > self.stay.id for alarm_id in self.alarms)

    def pause_at(self, now: float) -> events.Paused | None:
        """Return the pause if it holds, whether or not its end has been published."""
        pause = self.pause
        holds = pause and seconds_of(pause.time) - _SET_BACK_S <= now < seconds_of(pause.until)
        return pause if holds else None


_UNKNOWN_BED = BedState()


def in_order(*groups: HashTrieMap[int, Opener]) -> list[Opener]:
    return sorted((event for group in groups for event in group.values()), key=lambda e: e.id)


class State(Struct, frozen=True):
    """The ward as of the event `last_id`. The service's own faults are those of the bed None."""

    last_id: int = 0
    beds: HashTrieMap[str | None, BedState] = HashTrieMap()
    episodes: HashTrieMap[int, Episode] = HashTrieMap()

    def bed(self, name: str | None) -> BedState:
        return self.beds.get(name, _UNKNOWN_BED)

    def episodes_of(self, stay: Stay) -> list[Episode]:
        return [self.episodes[episode_id] for episode_id in sorted(stay.outcomes)]

    def standing(self, streams: Collection[str] = ()) -> Standing:
        """Return what stands in some beds and the service, or everywhere."""
        beds = [*map(self.bed, {*streams, None})] if streams else [*self.beds.values()]
        return {
            "last_id": self.last_id,
            "alarms": in_order(*(bed.alarms for bed in beds)),
            "episodes": in_order(*(bed.seizures for bed in beds)),
            "faults": in_order(*(bed.faults for bed in beds)),
        }

    def person_of(self, event: WardEvent) -> str | None:
        """Say whose a new event is: its episode's or its stay's, whoever is in the bed by now."""
        if episode := self.episodes.get(event.refers_to or 0):
            return episode.person
        bed = self.bed(event.stream)
        if isinstance(event, events.Marked | events.Noted) and event.stay is not None:
            return bed.stay_of(event.stay).person
        return event.person if isinstance(event, events.Admitted) else bed.stay.person


def reduce(state: State, event: WardEvent) -> State:
    """Return the state after an event. One of an unknown type changes only `last_id`."""
    if type(event) is WardEvent:
        return replace(state, last_id=event.id)
    episodes = state.episodes
    bed = _bed_after(state.beds.get(event.stream) or BedState(Stay(since=event.when)), event)
    if isinstance(event, events.FileOpened):
        episodes = functools.reduce(HashTrieMap.discard, event.dropped, episodes)
    episode = before = episodes.get(event.refers_to or 0)
    if before:
        episode = updated(before, event)
    elif isinstance(event, (SeizureOnset, events.Marked)):
        episode = opened(event, bed.run, bed.stay.id)
    if episode:
        episodes = episodes.insert(episode.id, episode)
        if not before or before.verdict != episode.verdict:
            bed = _counted(bed, episode)
    return State(event.id, state.beds.insert(event.stream, bed), episodes)


def fold(log: Iterable[WardEvent]) -> State:
    return functools.reduce(reduce, log, State())


def _bed_after(bed: BedState, event: WardEvent) -> BedState:
    match event:
        case Fault():
            ended = bed.ended and event.reason not in OUTAGES
            return replace(bed, faults=bed.faults.insert(event.id, event), ended=ended)
        case events.FaultCleared():
            return replace(bed, faults=bed.faults.discard(event.fault_id))
        case SeizureOnset():
            alarms = bed.alarms if bed.file else bed.alarms.insert(event.id, event)
            return replace(bed, alarms=alarms, seizures=bed.seizures.insert(event.id, event))
        case events.SeizureOffset():
            return replace(bed, seizures=bed.seizures.discard(event.alarm_id))
        case events.Acknowledged():
            return replace(bed, alarms=bed.alarms.discard(event.alarm_id))
        case events.SeizureProlonged() if (
            onset := bed.seizures.get(event.alarm_id)
        ) and not bed.file:
            again = onset.with_fields(
                prolonged=True, prolonged_id=event.id, prolonged_time=event.time
            )
            if event.reason:
                so_far = {"duration_s": event.duration_s, "burden": event.burden}
                again = again.with_fields(prolonged_reason=event.reason, **so_far)
            return replace(bed, alarms=bed.alarms.insert(onset.id, again))
        case events.Admitted():
            return _next_stay(bed, event, Stay(person=event.person, model=event.model))
        case events.Discharged():
            return _next_stay(bed, event, Stay(empty=True))
        case events.Occupied():  # by someone unnamed, whose signal has been the stay's all along
            return replace(bed, stay=replace(bed.stay, empty=False))
        case events.ModelChanged():
            return replace(bed, stay=replace(bed.stay, lesson=event.lesson))
        case events.Paused():
            return replace(bed, pause=event)
        case events.Resumed():
            return replace(bed, pause=None)
        case events.Bound():
            return replace(bed, binding=event.to_json())
        case events.StreamStarted():
            run = bed.run if event.signal_time_s else event.id
            return replace(bed, run=run, binding=_binding(bed.binding, event), ended=False)
        case events.Noted():
            stay = bed.stay_of(event.stay)
            return _with_stay(bed, replace(stay, notes=stay.notes.insert(event.id, event)))
        case events.FileOpened():
            outcomes = functools.reduce(HashTrieMap.discard, event.dropped, bed.stay.outcomes)
            stay = replace(bed.stay, outcomes=outcomes)
            return replace(bed, stay=stay, seizures=HashTrieMap(), file=event.file, ended=False)
        case events.StreamEnded():
            return replace(bed, ended=True, file=event.file or bed.file)
    return bed


def _next_stay(bed: BedState, event: events.Admitted | events.Discharged, stay: Stay) -> BedState:
    former = bed.former.insert(bed.stay.id, replace(bed.stay, until=event.when, ended_by=event.by))
    time_s = event.signal_time_s or 0.0
    stay = replace(stay, id=event.id, since=event.when, run=bed.run, signal_time_s=time_s)
    return replace(bed, stay=stay, former=former)


def _binding(known: Json | None, event: events.StreamStarted) -> Json | None:
    """Return the bed's amplifier after an event.

    A new connection keeps what is known of the other amplifiers of its name.
    """
    if not event.lsl:
        return known
    others = known["others"] if known and known["lsl"] == event.lsl else []
    return event.to_json() | {"others": others}


def _counted(bed: BedState, episode: Episode) -> BedState:
    stay = bed.stay_of(episode.stay)
    return _with_stay(
        bed, replace(stay, outcomes=stay.outcomes.insert(episode.id, episode.outcome))
    )


def _with_stay(bed: BedState, stay: Stay) -> BedState:
    if stay.id == bed.stay.id:
        return replace(bed, stay=stay)
    return replace(bed, former=bed.former.insert(stay.id, stay))


def from_hello(hello: Json) -> State:
    """Start from a service's snapshot, of any release. It has no past stays or episodes."""
    beds: dict[str | None, BedState] = {}
    for stream in hello["streams"]:
        stay = Stay(
            stream.get("stay", 0),
            stream.get("stay_since"),
            person=stream.get("person"),
            empty=stream.get("excused") == "empty",
        )
        pause: Any = stream.get("pause")
        pause = pause and events.from_json({"type": "paused", "time": hello["time"], **pause})
        beds[stream["name"]] = BedState(stay, pause=pause)
    for part, field in (("alarms", "alarms"), ("episodes", "seizures"), ("faults", "faults")):
        for event in map(events.from_json, hello[part]):
            bed = beds.get(event.stream, _UNKNOWN_BED)
            beds[event.stream] = replace(
                bed, **{field: getattr(bed, field).insert(event.id, event)}
            )
    return State(hello["last_id"], HashTrieMap(beds))
