"""Tracks one service's beds, alarms and faults from what its listener hears."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

from service.client.cursor import Position
from service.phones.alerts import Concern, KeptFault, Kind, PhoneAlarm, ServiceLink
from service.phones.bed_status import UNKNOWN, BedStatus
from service.phones.debounce import STEADY_S, Debouncer
from service.protocol.events import (
    ALARMS,
    Acknowledged,
    Fault,
    Json,
    WardEvent,
    from_json,
    local_fault,
)
from service.protocol.messages import Excuse, View
from service.protocol.timestamps import seconds_of, stamp
from service.state.reducer import BedState, State, from_hello, in_order, reduce
from service.state.view import Sight, main_fault, minor_faults, view

_SERVICE = ""  # stands for the beds of a service that has never been reached; no bed has this name
_REMEMBERED_ALARMS = 2000
_CATCH_UP_S = 5.0


@dataclass
class MinorFault:
    """A fault that leaves the beds their sight."""

    cause: KeptFault
    spell: Debouncer = field(default_factory=Debouncer)


@dataclass
class SavedStatus:
    """The part of a service's status that is saved. `heard` is None after a clean stop."""

    position: Position | None = None
    heard: float | None = None
    watches: dict[str, BedStatus] = field(default_factory=dict)
    troubles: dict[str, MinorFault] = field(default_factory=dict)
    alarms: dict[str, PhoneAlarm] = field(default_factory=dict)
    met: list[str] = field(default_factory=list)  # alarms' keys, so that none is sent twice
    sent_up_to: Position | None = None  # a state of version 1 did not list the alarms that it sent


def key_of(event: WardEvent) -> str:
    """Name a raising of an alarm so that no other log's can be taken for it."""
    return f"{event.raised_id} {event.raised_time}"


class ServiceStatus:
    """Takes a service's messages, its losses and the time. A lost service is a blind bed."""

    def __init__(self, place: ServiceLink, known: SavedStatus, limit_s: float, now: float) -> None:
        self.place, self._given, self.known = place, place, known
        self.lost: Fault | None = None  # why, once a try has failed
        self._limit_s, self._ticked, self._began = limit_s, now, now
        self._away_since = known.heard  # the listener was dead from then, until it began
        self._hello: Json | None = None
        self.connected = self._in_other_log = False
        self._sights: dict[str, Sight] = {}
        self._state = State()
        self._ahead_s = 0.0  # of this machine's clock over the service's

    def is_caught_up(self, now: float) -> bool:
        """Whether answers from before the listener's start have had time to arrive."""
        return now - self._began >= _CATCH_UP_S

    def lose(self, detail: str, now: float) -> None:
        self.connected, self._sights = False, {}
        self.lost = local_fault(
            "connection_lost", detail, self.lost.time if self.lost else stamp(now)
        )
        if not self.known.watches:
            self.known.watches[_SERVICE] = BedStatus()

    def doze(self, since: float, now: float) -> None:
        """Count a time in which the listener did not run, as on a sleeping laptop, as blind."""
        for watch in self._present().values():
            watch.note_unknown(since, now, self._limit_s, self._ahead_s)
            watch.cause = _not_listening(now)
        self._ticked = now

    def hear(self, message: Json, position: Position | None, now: float) -> None:
        """Take any message, and where the client stands after it."""
        if message["type"] == "hello":
            self._greet(message, now)
        elif message["type"] == "heartbeat":
            self._see(_of_heartbeat(message))
        elif self._hello and "id" in message:
            self._follow(from_json(message), self._hello)
        self.known.position = position or self.known.position

    def _greet(self, hello: Json, now: float) -> None:
        known = self.known
        self._in_other_log |= bool(known.position and known.position.log_id != hello["log_id"])
        self._hello, self._state = hello, from_hello(hello)
        self.place = dataclasses.replace(self._given, zone=hello.get("zone"))
        if hello.get("dashboard") and not self.place.opens:
            self.place = dataclasses.replace(self.place, dashboard=hello["dashboard"], opens=True)
        self.connected, self.lost, self._ahead_s = True, None, now - seconds_of(hello["time"])
        self._sights = {stream["name"]: _of_stream(stream) for stream in hello["streams"]}
        if self._away_since is not None:
            self._account_for_absence(hello, self._away_since)
        self._see(self._sights)
        for stream in hello["streams"]:
            watch = known.watches[stream["name"]]
            watch.hours, watch.zone = stream.get("watch_hours"), hello.get("zone")
        for alarm in self._state.standing()["alarms"]:
            sent = known.sent_up_to
            if not (sent and sent.log_id == hello["log_id"] and sent.covers(alarm)):
                self._adopt(alarm, hello["log_id"])

    def _account_for_absence(self, hello: Json, since: float) -> None:
        """Take the listener's own death for blindness, unless the bed has seen all the while."""
        now, self._away_since = self._ticked, None
        for stream in hello["streams"]:
            seeing_since = max(since, now - stream.get("steady_s", 0))
            if watch := self.known.watches.get(stream["name"]):
                if seeing_since > since and not (watch.excused and stream.get("excused")):
                    watch.note_unknown(since, seeing_since, self._limit_s, self._ahead_s)
                    watch.cause = watch.cause or _not_listening(now)
                shown = self._view_of(stream["name"])
                watch.note(seeing_since, now, shown, hello["run_id"], self._limit_s)

    def _see(self, sights: dict[str, Sight]) -> None:
        assert self._hello
        self._sights, watches = sights, self.known.watches
        for name in sights:
            if name not in watches or watches[name].removed:
                watches[name] = BedStatus()
            watches[name].first_run = watches[name].first_run or self._hello["run_id"]
        for name in watches.keys() - sights.keys() - {_SERVICE}:
            if watches[name].excuse == "empty":
                del watches[name]
            else:
                watches[name] = BedStatus(removed=True)

    def _follow(self, event: WardEvent, hello: Json) -> None:
        if not (is_old := event.id <= hello["last_id"]):
            self._state = reduce(self._state, event)
        if event.type in ALARMS:
            answered = (
                is_old and (event.refers_to or event.id) not in self._state.bed(event.stream).alarms
            )
            if not (answered and self._in_other_log):  # that is history, and no news
                self._adopt(event, hello["log_id"], answered)
        elif isinstance(event, Acknowledged):
            for alarm in self.known.alarms.values():
                same = (alarm.log_id, alarm.onset_id) == (hello["log_id"], event.alarm_id)
                if same and alarm.event.raised_id < event.id:
                    alarm.answer = event

    def _adopt(self, event: WardEvent, log_id: str, answered: bool = False) -> None:
        if (key := key_of(event)) in self.known.met:
            return
        self.known.met = [*self.known.met[-_REMEMBERED_ALARMS:], key]
        raised = seconds_of(event.raised_time) + self._ahead_s
        alarm = self.known.alarms[key] = PhoneAlarm(event, log_id, raised)
        if answered:  # the event itself follows
            bed = event.stream or ""
            alarm.answer = Acknowledged(stream=bed, time=event.time, alarm_id=alarm.onset_id)

    def tick(self, now: float) -> None:
        """Count the time since the last call towards what was last heard."""
        start, self._ticked = self._ticked, now
        if not (self.connected or self.lost):  # the first try is under way
            return
        if self._away_since is not None:  # nothing can tell what happened meanwhile
            start, self._away_since = min(start, self._away_since), None
        run_id = self._hello["run_id"] if self._hello and self.connected else None
        for name, watch in self._present().items():
            if (shown := self._view_of(name)) is UNKNOWN:
                watch.note_unknown(start, now, self._limit_s, self._ahead_s)
            else:
                watch.note(start, now, shown, run_id, self._limit_s)
            watch.person = shown.person if name in self._sights else watch.person
            if shown.sight != "full":
                fault = main_fault(self._state.bed(name))
                cause = self.lost or fault or _without_fault(name, shown, watch, now)
                watch.cause = cause
            elif not (watch.blind.on or watch.impaired.on):
                watch.cause = None
        if self.connected:
            self._note_troubles(start, now)
        self.known.heard = now

    def _present(self) -> dict[str, BedStatus]:
        return {name: watch for name, watch in self.known.watches.items() if not watch.removed}

    def _view_of(self, name: str) -> View:
        """Make the view as the service does, so that one of any release is judged alike."""
        if name == _SERVICE and len(self.known.watches) > 1:  # its beds now speak for themselves
            return view(BedState(), Sight(1, 1) if self.connected else Sight(excuse="warm_up"), 0)
        if name not in self._sights:
            return UNKNOWN
        return view(self._state.bed(name), self._sights[name], self._ticked - self._ahead_s)

    def _note_troubles(self, start: float, now: float) -> None:
        faults = in_order(self._state.bed(None).faults)
        for name in self._sights:
            if (minor := minor_faults(self._state.bed(name))) and self._view_of(name).watched:
                faults += minor
        standing = {f"{fault.reason} {fault.stream}": fault for fault in faults}
        for key, fault in standing.items():
            self.known.troubles.setdefault(key, MinorFault(fault)).cause = fault
        for key, trouble in self.known.troubles.items():
            trouble.spell.note(start, now, key in standing, self._limit_s)

    def concerns(self) -> dict[str, Concern]:
        """Return the truth by topic. There is none before the first try has had its outcome."""
        if not (self.connected or self.lost):
            return {}
        found = {f"bed {name}": self._of_bed(name, w) for name, w in self.known.watches.items()}
        # Good news of the service must not read as if of a bed that is still unwatched.
        if (own := found.get(f"bed {_SERVICE}")) and any(
            c.kind == "unwatched" for c in found.values()
        ):
            found[f"bed {_SERVICE}"] = dataclasses.replace(own, settled=False)
        for key, trouble in self.known.troubles.items():
            kind: Kind = "fault" if trouble.spell.on else "over"
            stream = trouble.cause.stream
            found[f"fault {key}"] = Concern(kind, self.place, trouble.cause, stream)
        return found

    def _of_bed(self, name: str, watch: BedStatus) -> Concern:
        blind, cause, sight = watch.blind, watch.cause, self._sights.get(name, Sight())
        kind: Kind = "unwatched" if blind.on else "electrodes" if watch.impaired.on else "watched"
        if watch.removed:
            detail = "The service no longer has this bed."
            kind, cause = "removed", local_fault("removed", detail, stamp(self._ticked), name)
        return Concern(
            kind,
            self.place,
            cause,
            name or None,
            *(blind.raised, blind.since, blind.until),
            acute=watch.acute,
            settled=watch.steady_s >= STEADY_S,
            excused=watch.excused,
            channels=(sight.seen, sight.expected) if sight.word == "partial" else None,
            person=watch.person,
        )

    def stop(self) -> None:
        """Note that the listener stops cleanly.

        The addresses are told of a clean stop, so the next start is a first one.
        """
        self.known.heard = None
        for watch in self.known.watches.values():
            watch.first_run, watch.steady_s = None, 0.0
            watch.blind.excuse()


def _not_listening(now: float) -> Fault:
    return local_fault("connection_lost", "The listener was not running.", stamp(now))


def _without_fault(name: str, shown: View, watch: BedStatus, now: float) -> Fault:
    """Name the cause of a bed's blindness when no fault stands.

    While a window refills, what emptied it is still the cause.
    """
    if shown.state == "ended":
        return local_fault("stream_ended", "Its stream has ended.", stamp(now), name)
    return watch.cause or local_fault("not_scoring", "No EEG is being scored.", stamp(now), name)


def _sight(state: str, word: str | None, counts: Sequence[int], excuse: Excuse | None) -> Sight:
    """Read what a service says of a bed. One of an earlier release gives only the state."""
    full = word == "full" if word else state in ("monitoring", "seizure")
    seen, expected = counts if word == "partial" else (int(full), 1)
    return Sight(seen, expected, excuse, "ended" if state == "ended" else "running")


def _of_stream(stream: Json) -> Sight:
    counts = [stream.get(key, 0) for key in ("channels_seen", "channels_expected")]
    return _sight(stream["state"], stream.get("sight"), counts, stream.get("excused"))


def _of_heartbeat(beat: Json) -> dict[str, Sight]:
    words, partial, excuses = (beat.get(part, {}) for part in ("sight", "partial", "excused"))
    return {
        name: _sight(state, words.get(name), partial.get(name, (0, 0)), excuses.get(name))
        for name, state in beat["states"].items()
    }
