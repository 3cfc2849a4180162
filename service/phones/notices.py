"""Words notifications. Each names the bed and the time, and holds no EEG."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from urllib.parse import quote, urlencode

from replay.text import printable
from service.phones.alerts import FINE, NO_WATCH, Concern, PhoneAlarm, ServiceLink
from service.phones.recipient import LastMessage, MessageContent
from service.protocol.events import Fault, Json, WardEvent, local_fault
from service.protocol.timestamps import local, seconds_of, stamp
from service.protocol.wording import so_far
from service.tokens import alarm_key

_TITLES = {
    "unwatched": "UNWATCHED",
    "stopped": "Stopped",
    "removed": "Removed",
    "electrodes": "Electrodes off",
    "fault": "Fault",
    "watched": "Watched again",
    "resumed": "Listening again",
    "over": "Fault over",
}
_REASON_FIELDS = ("reason", "prolonged_reason")  # of the event, and of an alarm in a hello
# Servers refuse or hide a long message: ntfy's limit is 4 kB.
_NAME_LENGTH, _TITLE_LENGTH, _CAUSE_LENGTH, _BODY_BYTES = 60, 150, 300, 2400


@dataclass(frozen=True)
class Notice:
    """One worded notification.

    `urgent` ones go at the service's highest priority. `events` has one for each bed or alarm.

    A tap opens `link`, if there is one. A POST to `button` acknowledges the alarm.
    """

    kind: str
    title: str
    body: str
    events: Sequence[Json]
    urgent: bool = False
    link: str = ""
    button: str | None = None


@dataclass
class Wording:
    """Words notifications.

    `skew_s` is how far the wall clock has been set back from the listener's own.
    """

    name_people: bool = False
    quiet_faults: bool = False
    skew_s: float = 0.0

    def of(
        self, parcel: MessageContent, places: Mapping[str, ServiceLink], second: bool, now: float
    ) -> Notice:
        """Word a parcel. `places` has the service of each alarm."""
        if parcel.changes:
            return self._changes(parcel, now)
        alarms = [(alarm, places[key]) for key, alarm in parcel.alarms.items()]
        if parcel.about == "answers":
            return self._answers(alarms)
        return self._alarm(*alarms[0], parcel.times_before, second)

    def _name(self, stream: str | None, place: ServiceLink, person: str | None = None) -> str:
        notes = [note for note in (self.name_people and person, place.label) if note]
        name = _short(stream or "Ictal", _NAME_LENGTH)
        return f"{name} ({_short(', '.join(notes), _NAME_LENGTH)})" if notes else name

    def _notice(
        self, kind: str, title: str, lines: Sequence[str], events: Iterable[Json], link: str
    ) -> Notice:
        body = ""
        for count, line in enumerate(map(printable, lines)):
            if count and len(f"{body}{line}".encode()) > _BODY_BYTES:
                body += f"And {len(lines) - count} more: see the dashboard.\n"
                break
            body += f"{line}\n"
        shown = [
            {key: value for key, value in event.items() if self.name_people or key != "person"}
            for event in events
        ]
        title, body = _short(printable(title), _TITLE_LENGTH), (body + link).rstrip()
        return Notice(kind, title, body, shown, link=link)

    def _alarm(
        self, alarm: PhoneAlarm, place: ServiceLink, times_before: int, second: bool
    ) -> Notice:
        event = alarm.event
        bed = self._name(event.stream, place, event.person)
        title, what = "SEIZURE", f"a seizure was detected: {bed}"
        if event.raised_id != alarm.onset_id:
            heavy = "burden" in (getattr(event, name, None) for name in _REASON_FIELDS)
            title = "PROLONGED SEIZURE"
            what = f"the seizures of {bed} add up" if heavy else f"the seizure of {bed} goes on"
        elif getattr(event, "manual", False):
            what = f"{_by(event) or 'someone'} has raised the alarm for {bed}"
        elif getattr(event, "continues", None):
            what = f"the seizure of {bed} goes on"
        what += f" ({facts})." if (facts := so_far(event)) else "."
        if alarm.answer:
            what += (
                f" It has been acknowledged{f' by {who}' if (who := _by(alarm.answer)) else ''}."
            )
        elif second or times_before:
            what += " Nobody has acknowledged it."
        shown = event.when if event.raised_id == event.id else event.raised_time
        line = f"{_when(seconds_of(shown), place.zone)}: {what}"
        title = f"{'UNANSWERED SEIZURE' if second else title}: {bed}"
        fields = event.to_json() | ({"repeat": times_before} if times_before else {})
        notice = self._notice("seizure", title, [line], [fields], _link(place, event.stream))
        return (
            notice if alarm.answer else replace(notice, urgent=True, button=_button(alarm, place))
        )

    def _answers(self, alarms: Sequence[tuple[PhoneAlarm, ServiceLink]]) -> Notice:
        beds, lines, events = [], [], []
        for alarm, place in alarms:
            assert alarm.answer
            beds.append(self._name(alarm.event.stream, place, alarm.event.person))
            when = _when(seconds_of(alarm.answer.time), place.zone)
            who = _by(alarm.answer) or "someone"
            lines.append(f"{when}: {who} has acknowledged the alarm of {beds[-1]}.")
            events.append(alarm.answer.to_json())
        title = f"Answered: {', '.join(dict.fromkeys(beds))}"
        link = _link(alarms[0][1], events[0]["stream"] if len(set(beds)) == 1 else None)
        return self._notice("answered", title, list(dict.fromkeys(lines)), events, link)

    def _changes(self, parcel: MessageContent, now: float) -> Notice:
        changes = sorted(parcel.changes.values(), key=lambda c: list(_TITLES).index(c[0].kind))
        groups: dict[str, list[str]] = {}
        beds: dict[str, list[str]] = {}  # by what is said of them, which a lost service's share
        for concern, word in changes:
            name = self._name(concern.stream, concern.place, concern.person)
            beds.setdefault(self._line(concern, word), []).append(name)
            if concern.kind in ("fault", "over"):
                name += f", {_reason(concern.cause or word.cause)}"
            groups.setdefault(_TITLES[concern.kind], []).append(name)
        for concern in parcel.still_unwatched:
            name = self._name(concern.stream, concern.place, concern.person)
            beds.setdefault("still not watched.", []).append(name)
        first = changes[0][0]
        notice = self._notice(
            first.kind,
            "; ".join(f"{title}: {', '.join(names)}" for title, names in groups.items()),
            [
                f"{_short(', '.join(names), _BODY_BYTES // 4)}: {line}"
                for line, names in beds.items()
            ],
            [_event(concern, word, now - self.skew_s) for concern, word in changes],
            _link(first.place, first.stream if len(changes) == 1 else None),
        )
        return replace(notice, urgent=first.kind == "unwatched" and not self.quiet_faults)

    def _line(self, concern: Concern, word: LastMessage) -> str:
        cause, zone = concern.cause or word.cause, concern.place.zone
        detail = _short(cause.detail if cause else "", _CAUSE_LENGTH)
        if concern.kind == "unwatched":
            since = _when((word.blind_since or concern.since) - self.skew_s, zone)
            how = "not watched" if concern.acute else "often not watched"
            return f"{how} since {since} ({_reason(cause)}). {detail}"
        if concern.kind in NO_WATCH:
            return f"not watched any more. {detail}"
        if concern.kind in ("fault", "over"):
            return detail if concern.kind == "fault" else f"{_reason(cause)} is over."
        line = "the listener runs again." if concern.kind == "resumed" else "watched again."
        if concern.kind == "electrodes":
            share = "{} of {}".format(*concern.channels) if concern.channels else "some"
            line = f"watched on {share} channels. {detail}"
        if word.blind_since:
            span = (_when(t - self.skew_s, zone) for t in (word.blind_since, concern.until))
            line += " Seizures may have been missed between {} and {}.".format(*span)
        return line


def _event(concern: Concern, word: LastMessage, now: float) -> Json:
    """Give a change the form of the fault that began or ended it, for programs that read those."""
    sight = "partial" if concern.channels else "none" if concern.acute else "full"
    about = {"kind": concern.kind, "bed": concern.stream}
    about |= {} if concern.kind in ("fault", "over", "resumed") else {"sight": sight}
    if concern.kind == "unwatched":
        about["unwatched_from"] = stamp(word.blind_since or concern.since)
    elif word.blind_since and concern.kind not in NO_WATCH:
        about |= {"unwatched_from": stamp(word.blind_since), "unwatched_to": stamp(concern.until)}
    if concern.kind not in FINE:
        return (concern.cause.to_json() if concern.cause else {}) | about
    cause = word.cause or concern.cause or local_fault("not_scoring", "", "", concern.stream)
    event = local_fault(cause.reason, "", stamp(now), cause.stream).to_json()
    return event | {"type": "fault_cleared"} | about | ({"fault_id": cause.id} if cause.id else {})


def _by(event: WardEvent) -> str:
    return _short(str(getattr(event, "by", None) or ""), _NAME_LENGTH)


def _reason(cause: Fault | None) -> str:
    return cause.reason.replace("_", " ") if cause else "fault"


def _short(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def _when(time_s: float, zone: str | None = None) -> str:
    return local(time_s, zone, "%d %b, %H:%M:%S")


def _link(place: ServiceLink, stream: str | None) -> str:
    if not place.opens:
        return ""
    return f"{place.dashboard}?bed={quote(stream, safe='')}" if stream else place.dashboard


def _button(alarm: PhoneAlarm, place: ServiceLink) -> str:
    event_id = alarm.event.raised_id
    query = {"seen": event_id, "log_id": alarm.log_id}
    if place.token:
        query["key"] = alarm_key(place.token, alarm.log_id, event_id)
    return f"{place.dashboard.rstrip('/')}/v1/alarms/{event_id}/acknowledge?{urlencode(query)}"


TRIALS = {
    "seizure": "A seizure alarm",
    "unwatched": "A warning that a bed is not watched",
    "electrodes": "The news that some electrodes are off",
    "watched": "The news that a bed is watched again",
    "answered": "The news that an alarm was answered",
}


def trial(kind: str, dashboard: str, quiet_faults: bool, now: float) -> Notice:
    """Make a message that is sent as one of this kind is, and says that it is none."""
    body = f"{_when(now)}: this is a trial. {TRIALS[kind]} will be as loud.\n{dashboard}".rstrip()
    urgent = kind == "seizure" or (kind == "unwatched" and not quiet_faults)
    event = local_fault("test", "A trial message.", stamp(now)).to_json() | {"type": "test"}
    title = "Ictal test" if kind == "seizure" else f"Ictal test: {kind}"
    return Notice(kind, title, body, [event], urgent, dashboard)
