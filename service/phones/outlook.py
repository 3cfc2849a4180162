"""What is true of one service, as far as its listener can tell."""

from dataclasses import dataclass, field

from service.client.cursor import Position
from service.events.messages import Message, local_event, seconds_of
from service.events.standing import ALARMS, Standing, raised_id, raised_time
from service.phones.news import Alarm, Concern, Kind, Place
from service.phones.spells import STEADY_S, Spell
from service.phones.watch import Glimpse, Watch

_SERVICE = ""  # stands for the beds of a service that has never been reached; no bed has this name
_NOT_BLINDING = ("lag", "backlog", "bad_timestamps", "model_missing")
_REMEMBERED_ALARMS = 2000
_CATCH_UP_S = 5.0


@dataclass
class Trouble:
    """A fault that leaves the beds their sight."""

    cause: Message
    spell: Spell = field(default_factory=Spell)


@dataclass
class Known:
    """The part of an outlook that outlasts the listener. `heard` is None after a clean stop."""

    position: Position | None = None
    heard: float | None = None
    watches: dict[str, Watch] = field(default_factory=dict)
    troubles: dict[str, Trouble] = field(default_factory=dict)
    alarms: dict[str, Alarm] = field(default_factory=dict)
    met: list[str] = field(default_factory=list)  # alarms' keys, so that none is sent twice
    sent_up_to: Position | None = None  # a state of version 1 did not list the alarms that it sent


def key_of(event: Message) -> str:
    """Name a raising of an alarm so that no other log's can be taken for it."""
    return f"{raised_id(event)} {raised_time(event)}"


class Outlook:
    """Takes a service's messages, its losses and the time. A lost service is a blind bed."""

    def __init__(self, place: Place, known: Known, limit_s: float, now: float) -> None:
        self.place, self.known = place, known
        self.lost: Message | None = None  # why, once a try has failed
        self._limit_s, self._ticked, self._began = limit_s, now, now
        self._away_since = known.heard  # the listener was dead from then, until it began
        self._hello: Message | None = None
        self.connected = self._in_other_log = False
        self._glimpses: dict[str, Glimpse] = {}
        self._standing = Standing()
        self._ahead_s = 0.0  # of this machine's clock over the service's

    def is_caught_up(self, now: float) -> bool:
        """Whether answers from before the listener's start have had time to arrive."""
        return now - self._began >= _CATCH_UP_S

    def lose(self, detail: str, now: float) -> None:
        self.connected, self._glimpses = False, {}
        self.lost = (self.lost or local_event("fault", "connection_lost", "", now)) | {
            "detail": detail
        }
        if not self.known.watches:
            self.known.watches[_SERVICE] = Watch()

    def doze(self, since: float, now: float) -> None:
        """Count a time in which the listener did not run, as on a sleeping laptop, as blind."""
        for watch in self._present().values():
            watch.note(since, now, Glimpse(), None, self._limit_s)
            watch.cause = _not_listening(now)
        self._ticked = now

    def hear(self, message: Message, position: Position | None, now: float) -> None:
        """Take any message, and where the client stands after it."""
        if message["type"] == "hello":
            self._greet(message, now)
        elif message["type"] == "heartbeat":
            self._glimpse(_of_heartbeat(message))
        elif self._hello and "id" in message:
            self._follow(message, self._hello)
        self.known.position = position or self.known.position

    def _greet(self, hello: Message, now: float) -> None:
        known = self.known
        self._in_other_log |= bool(known.position and known.position.log_id != hello["log_id"])
        self._hello, self._standing = hello, Standing.greeted(hello)
        self.connected, self.lost, self._ahead_s = True, None, now - seconds_of(hello["time"])
        if self._away_since is not None:
            self._account_for_absence(hello, self._away_since)
        self._glimpse({stream["name"]: _of_stream(stream) for stream in hello["streams"]})
        for stream in hello["streams"]:
            known.watches[stream["name"]].person = stream.get("person")
        for alarm in hello["alarms"]:
            sent = known.sent_up_to
            if not (sent and sent.log_id == hello["log_id"] and sent.covers(alarm)):
                self._adopt(alarm, hello["log_id"])

    def _account_for_absence(self, hello: Message, since: float) -> None:
        """Take the listener's own death for blindness, unless the bed has seen all the while."""
        now, self._away_since = self._ticked, None
        for stream in hello["streams"]:
            seeing_since = max(since, now - stream.get("steady_s", 0))
            if watch := self.known.watches.get(stream["name"]):
                if seeing_since > since and not (watch.excused and stream.get("excused")):
                    watch.note(since, seeing_since, Glimpse(), None, self._limit_s)
                    watch.cause = watch.cause or _not_listening(now)
                watch.note(seeing_since, now, _of_stream(stream), hello["run_id"], self._limit_s)

    def _glimpse(self, glimpses: dict[str, Glimpse]) -> None:
        assert self._hello
        self._glimpses, watches = glimpses, self.known.watches
        for name in glimpses:
            if name not in watches or watches[name].removed:
                watches[name] = Watch()
            watches[name].first_run = watches[name].first_run or self._hello["run_id"]
        for name in watches.keys() - glimpses.keys() - {_SERVICE}:
            if watches[name].excuse == "empty":
                del watches[name]
            else:
                watches[name] = Watch(removed=True)

    def _follow(self, event: Message, hello: Message) -> None:
        kind, past = event["type"], event["id"] <= hello["last_id"]
        watches = self.known.watches
        if not past:
            self._standing.track(event)
        if kind in ALARMS:
            onset_id = event.get("alarm_id") or event["id"]
            answered = past and all(alarm["id"] != onset_id for alarm in hello["alarms"])
            if not (answered and self._in_other_log):  # that is history, and no news
                self._adopt(event, hello["log_id"], answered)
        elif kind == "acknowledged":
            for alarm in self.known.alarms.values():
                same = (alarm.log_id, alarm.onset_id) == (hello["log_id"], event["alarm_id"])
                if same and raised_id(alarm.event) < event["id"]:
                    alarm.answer = event
        elif kind in ("admitted", "discharged") and not past and event["stream"] in watches:
            watches[event["stream"]].person = event.get("person") if kind == "admitted" else None

    def _adopt(self, event: Message, log_id: str, answered: bool = False) -> None:
        if (key := key_of(event)) in self.known.met:
            return
        self.known.met = [*self.known.met[-_REMEMBERED_ALARMS:], key]
        raised = seconds_of(raised_time(event)) + self._ahead_s
        alarm = self.known.alarms[key] = Alarm(event, log_id, raised)
        if answered:  # the event itself follows
            same = {"stream": event["stream"], "time": event["time"], "alarm_id": alarm.onset_id}
            alarm.answer = {"type": "acknowledged", **same}

    def tick(self, now: float) -> None:
        """Count the time since the last call towards what was last heard."""
        start, self._ticked = self._ticked, now
        if not (self.connected or self.lost):  # the first try is under way
            return
        if self._away_since is not None:  # nothing can tell what happened meanwhile
            start, self._away_since = min(start, self._away_since), None
        run_id = self._hello["run_id"] if self._hello and self.connected else None
        faults = {fault["stream"]: fault for fault in self._standing.faults.values()}
        for name, watch in self._present().items():
            glimpse = self._glimpse_of(name)
            watch.note(start, now, glimpse, run_id, self._limit_s)
            if glimpse.sight != "full":
                cause = self.lost or faults.get(name) or _without_fault(name, glimpse, watch, now)
                watch.cause = cause
            elif not (watch.blind.on or watch.impaired.on):
                watch.cause = None
        if self.connected:
            self._note_troubles(start, now)
        self.known.heard = now

    def _present(self) -> dict[str, Watch]:
        return {name: watch for name, watch in self.known.watches.items() if not watch.removed}

    def _glimpse_of(self, name: str) -> Glimpse:
        if name == _SERVICE and len(self.known.watches) > 1:  # its beds now speak for themselves
            return Glimpse("full") if self.connected else Glimpse(excuse="warm_up")
        return self._glimpses.get(name, Glimpse())

    def _note_troubles(self, start: float, now: float) -> None:
        standing = {
            f"{fault['reason']} {fault['stream']}": fault
            for fault in self._standing.faults.values()
            if fault["stream"] is None
            or (fault["reason"] in _NOT_BLINDING and self._glimpse_of(fault["stream"]).enough)
        }
        for key, fault in standing.items():
            self.known.troubles.setdefault(key, Trouble(fault)).cause = fault
        for key, trouble in self.known.troubles.items():
            trouble.spell.note(start, now, key in standing, self._limit_s)

    def concerns(self) -> dict[str, Concern]:
        """Return the truth by topic. There is none before the first try has had its outcome."""
        if not (self.connected or self.lost):
            return {}
        found = {f"bed {name}": self._of_bed(name, w) for name, w in self.known.watches.items()}
        for key, trouble in self.known.troubles.items():
            kind: Kind = "fault" if trouble.spell.on else "over"
            stream = trouble.cause["stream"]
            found[f"fault {key}"] = Concern(kind, self.place, trouble.cause, stream)
        return found

    def _of_bed(self, name: str, watch: Watch) -> Concern:
        blind, cause = watch.blind, watch.cause or {}
        kind: Kind = "unwatched" if blind.on else "electrodes" if watch.impaired.on else "watched"
        if watch.removed:
            detail = "The service no longer has this bed."
            kind, cause = "removed", local_event("fault", "removed", detail, self._ticked, name)
        return Concern(
            kind,
            self.place,
            cause,
            name or None,
            *(blind.raised, blind.since, blind.until),
            acute=watch.acute,
            settled=watch.steady_s >= STEADY_S,
            excused=watch.excused,
            channels=self._glimpse_of(name).channels,
            person=watch.person,
        )

    def stop(self) -> None:
        """The addresses are told of a clean stop, so the next start is a first one."""
        self.known.heard = None
        for watch in self.known.watches.values():
            watch.first_run, watch.steady_s = None, 0.0
            watch.blind.excuse()


def _not_listening(now: float) -> Message:
    return local_event("fault", "connection_lost", "The listener was not running.", now)


def _without_fault(name: str, glimpse: Glimpse, watch: Watch, now: float) -> Message:
    """While a window refills, what emptied it is still the cause."""
    if glimpse.state == "ended":
        return local_event("fault", "stream_ended", "Its stream has ended.", now, name)
    return watch.cause or local_event("fault", "not_scoring", "No EEG is being scored.", now, name)


def _sight_of(state: str) -> str:
    """A service of an earlier release gives only its beds' states."""
    return "full" if state in ("monitoring", "seizure") else "none"


def _of_stream(stream: Message) -> Glimpse:
    sight = stream.get("sight") or _sight_of(stream["state"])
    counts = (stream["channels_seen"], stream["channels_expected"]) if sight == "partial" else None
    return Glimpse(sight, counts, stream.get("excused"), stream["state"])


def _of_heartbeat(beat: Message) -> dict[str, Glimpse]:
    sights, partial, excuses = (beat.get(part, {}) for part in ("sight", "partial", "excused"))
    return {
        name: Glimpse(
            sights.get(name) or _sight_of(state),
            (partial[name][0], partial[name][1]) if name in partial else None,
            excuses.get(name),
            state,
        )
        for name, state in beat["states"].items()
    }
