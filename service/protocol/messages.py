"""The websocket's messages that are not stored, and what they say of each bed."""

from dataclasses import dataclass
from typing import Literal, NotRequired, TypedDict

from detector.burden import Burden
from service.protocol.events import Fault, ScoredChannel, SeizureOnset, Time

StateWord = Literal["waiting", "warming_up", "monitoring", "seizure", "fault", "ended", "empty"]
SightWord = Literal["full", "partial", "none"]
Excuse = Literal["start", "warm_up", "pause", "empty", "off_hours"]
Role = Literal["viewer", "carer", "admin"]
Urgency = Literal["seizure", "alarm", "blind", "partial", "calm", "good"]


@dataclass(frozen=True)
class Banner:
    """A warning that a screen shows and sounds. `faults` are their names; it may have none."""

    faults: list[str]
    blind: bool
    remedy: str
    detail: str


@dataclass(frozen=True)
class View:
    """A bed as a screen shows it. `unanswered` is of an alarm of this stay, and no earlier one."""

    stay: int
    person: str | None
    state: StateWord
    sight: SightWord
    excused: Excuse | None
    watched: bool
    unanswered: bool
    urgency: Urgency
    headline: str
    remedy: str
    banner: Banner | None
    seen_in_training: bool


class Pause(TypedDict):
    until: Time
    by: str
    note: str


class Connection(TypedDict):
    lsl: NotRequired[str]
    uid: NotRequired[str]
    host: str | None
    source_id: str | None
    channel: str | None
    channels: list[ScoredChannel]


class StreamStatus(Connection):
    """A bed, as /v1/streams gives it."""

    name: str
    state: StateWord
    sight: SightWord
    channels_seen: int
    channels_expected: int
    excused: Excuse | None
    steady_s: float
    person: str | None
    stay: int
    stay_since: Time | None
    pause: Pause | None
    watch_hours: str | None
    source: str
    in_place: bool
    shared_with: list[str]
    synthetic: bool
    model: str
    model_note: str | None
    seen_in_training: bool
    threshold: float
    signal_time_s: float
    score: float | None
    samples: int
    behind_s: float
    sample_age_ms: float | None
    burden: Burden
    faults: list[Fault]
    view: View


class Standing(TypedDict):
    last_id: int
    alarms: list[SeizureOnset]
    episodes: list[SeizureOnset]
    faults: list[Fault]


class User(TypedDict):
    name: str
    role: Role


class Hello(Standing):
    """The first message: the raised alarms, open episodes and faults as of `last_id`.

    `zone` is the service's time zone, in which people are shown times. `user` is whose token the
    client gave; null for the shared one, which may do everything. `dashboard` is an address that a
    phone can open, if the service has one.
    """

    type: Literal["hello"]
    protocol: Literal[1]
    time: Time
    zone: str
    dashboard: str | None
    user: User | None
    log_id: str
    run_id: str
    streams: list[StreamStatus]
    fault_names: dict[str, str]


class Sights(TypedDict):
    states: dict[str, StateWord]
    sight: dict[str, SightWord]
    partial: dict[str, list[int]]
    excused: dict[str, Excuse]
    sample_age_ms: dict[str, float | None]


class Heartbeat(Sights):
    """Sent every second. `partial` and `excused` list only the beds that need them."""

    type: Literal["heartbeat"]
    time: Time
    last_id: int


class Views(Standing):
    """Sent with ?views=true when it changes. `endings` says why an alarm's episode is over."""

    type: Literal["views"]
    beds: dict[str, View]
    banner: Banner | None
    endings: dict[str, str]
