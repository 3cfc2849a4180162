"""The values that the listener passes around: alarms, standing problems and failed deliveries."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import PlainSerializer, PlainValidator

from service.protocol.events import Fault, Json, WardEvent, from_json

# Events in the state file. An empty object stands for none.
_READ = PlainValidator(lambda fields: from_json(fields) if fields else None)
_WRITTEN = PlainSerializer(lambda event: event.to_json() if event else {}, Json)
KeptEvent = Annotated[WardEvent, _READ, _WRITTEN]
KeptFault = Annotated[Fault, _READ, _WRITTEN]
Cause = Annotated[Fault | None, _READ, _WRITTEN]

Kind = Literal[
    "watched", "electrodes", "unwatched", "removed", "stopped", "resumed", "fault", "over"
]
FINE: tuple[Kind, ...] = ("watched", "resumed", "over")
NO_WATCH: tuple[Kind, ...] = ("unwatched", "removed", "stopped")


@dataclass(frozen=True)
class ServiceLink:
    """A service, as messages point to it. It has a `label` where there are several.

    Unless a phone `opens` its address, people are given no link.
    """

    dashboard: str
    label: str = ""
    token: str | None = None
    zone: str | None = None  # its time zone, once it has said it
    opens: bool = True


@dataclass
class PhoneAlarm:
    """One raising of an alarm: its onset, or a `seizure_prolonged`. `answer` is the event."""

    event: KeptEvent
    log_id: str
    raised: float
    answer: KeptEvent | None = None

    @property
    def onset_id(self) -> int:
        return self.event.refers_to or self.event.id


@dataclass(frozen=True)
class Concern:
    """The truth about one topic: a bed's sight, a fault that blinds nobody, or the listener.

    Attributes
    ----------
    cause
        The fault event that says why, or last did.
    raised, since, until
        Those of its last unwatched period.
    acute
        It is blind at this moment, and has no excuse.
    settled
        Good news of it can be trusted: it has held for a minute.
    excused
        It is paused or empty, so that whatever was said of it must be said anew afterwards.
    """

    kind: Kind
    place: ServiceLink
    cause: Fault | None
    stream: str | None = None
    raised: float = 0.0
    since: float = 0.0
    until: float = 0.0
    acute: bool = False
    settled: bool = True
    excused: bool = False
    channels: tuple[int, int] | None = None  # seen and expected, while it sees only some
    person: str | None = None


@dataclass(frozen=True)
class Failure:
    """Why an address did not take a message. `cause` is free of the address, which is a secret.

    `refused` is for a wrong key or topic, and `limited` for a quota or a rate.
    """

    cause: str
    kind: Literal["passing", "limited", "refused"] = "passing"
