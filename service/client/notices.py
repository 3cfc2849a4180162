"""What a phone is told. A notice names the bed, the time and the dashboard, and holds no EEG."""

from dataclasses import dataclass
from datetime import datetime

from replay.text import printable
from service.events.messages import Message, now


@dataclass(frozen=True)
class Notice:
    """`urgent` ones go first, and at the service's highest priority."""

    title: str
    body: str
    event: Message
    urgent: bool = False


@dataclass(frozen=True)
class Notices:
    """Words the notices of one service."""

    dashboard: str

    def _make(self, title: str, what: str, event: Message, urgent: bool = False) -> Notice:
        time = event.get("prolonged_time") or event["time"]
        when = f"{datetime.fromisoformat(time).astimezone():%d %b, %H:%M:%S}"
        body = printable(f"{when}: {what}")
        return Notice(printable(title), f"{body}\n{self.dashboard}", event, urgent)

    def seizure(self, event: Message) -> Notice:
        bed = event["stream"]
        if event["type"] == "seizure_prolonged" or event.get("prolonged"):
            what = f"the seizure of {bed} has lasted 5 minutes or more."
            return self._make(f"PROLONGED SEIZURE: {bed}", what, event, True)
        return self._make(f"SEIZURE: {bed}", f"a seizure was detected: {bed}.", event, True)

    def unanswered(self, alarm: Message) -> Notice:
        what = f"a seizure was detected: {alarm['stream']}. Nobody has acknowledged it."
        return self._make(f"UNANSWERED SEIZURE: {alarm['stream']}", what, alarm, True)

    def fault(self, event: Message) -> Notice:
        bed, reason = event["stream"] or "Ictal", event["reason"].replace("_", " ")
        return self._make(f"Fault: {bed}, {reason}", f"{bed}: {event['detail']}", event)

    def cleared(self, fault: Message) -> Notice:
        bed, reason = fault["stream"] or "Ictal", fault["reason"].replace("_", " ")
        event = local_event("fault_cleared", fault["reason"], "") | {"stream": fault["stream"]}
        event |= {"fault_id": fault["id"]} if "id" in fault else {}
        return self._make(f"Fault over: {bed}, {reason}", f"{bed}: {reason} is over.", event)

    def trial(self) -> Notice:
        what = "this is a trial. A seizure alarm will be as loud."
        return self._make("Ictal test", what, local_event("test", "test", "A trial message."), True)


def local_event(kind: str, reason: str, detail: str) -> Message:
    """Make an event of the client's own."""
    return {
        "type": kind,
        "stream": None,
        "time": now(),
        "reason": reason,
        "detail": detail,
        "local": True,
    }
