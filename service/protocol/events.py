"""A class for each type of event, and their JSON. Their docstrings go into the schema.

A field that has its default is not written. An event that was read keeps the text that it came
from, so what this release does not know of it is passed on.
"""

import functools
import json
from typing import Annotated, Any, Literal, NotRequired, Self, TypedDict, cast, get_args

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from detector.burden import Burden, Reason
from detector.channels.geometry import Side

Json = dict[str, Any]
Verdict = Literal["seizure", "not_seizure", "unsure"]
ResumeReason = Literal["asked", "time", "signal", "admitted", "discharged"]
EndReason = Literal["stream_ended", "service_stopped", "removed"]
Id = Annotated[int, Meta(ge=1)]
Time = Annotated[str, Meta(extra_json_schema={"format": "date-time"})]


def _in_order(fields: Json) -> Json:
    return {key: fields[key] for key in ("id", "type", "stream", "time") if key in fields} | fields


class WardEvent(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What all events have. A type that this release does not know is read as this class."""

    id: Id = 0
    stream: str | None
    time: Time = ""
    signal_time_s: float | None = None
    record_time: Time | None = None
    person: str | None = None
    stored: bool = True
    read_from: str = ""

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag or self.to_json()["type"])

    @property
    def refers_to(self) -> int | None:
        """The id of its onset, mark or fault."""
        return getattr(self, "alarm_id", None) or getattr(self, "fault_id", None)

    @property
    def when(self) -> str:
        """The time that people are shown: the record's, where it has one."""
        return self.record_time or self.time

    @property
    def raised_id(self) -> int:
        """Its id; for a standing alarm, that of the event that last raised it."""
        return self.id

    @property
    def raised_time(self) -> str:
        return self.time

    def to_json(self) -> Json:
        """Return its fields as clients get them."""
        if self.read_from:
            return cast(Json, json.loads(self.read_from))
        return _in_order(msgspec.to_builtins(self, enc_hook=lambda numpy_float: numpy_float.item()))

    def with_fields(self, **fields: object) -> Self:
        """Return a copy that has these fields too."""
        return cast(Self, from_json(_in_order(self.to_json() | fields)))


class BedEvent(WardEvent, frozen=True, kw_only=True):
    stream: str


class Detection(BedEvent, frozen=True, kw_only=True):
    estimated_onset_s: float
    score: float
    channel: str | None  # None where one score is for the whole head
    leading_channels: list[str] | UnsetType = UNSET
    side: Side | UnsetType | None = UNSET
    model: str

    def carried_over(self) -> Json:
        """Return the fields that a later event of its episode repeats."""
        kept = ("stream", "estimated_onset_s", "score", "channel", "model")
        sites = {"leading_channels": self.leading_channels, "side": self.side}
        return {name: getattr(self, name) for name in kept} | sites | {"alarm_id": self.id}


class Latency(TypedDict):
    processing_ms: float | None
    sample_age_ms: NotRequired[float | None]
    detection_s: float
    onset_delay_s: float | None


class SeizureOnset(Detection, tag="seizure_onset", frozen=True, kw_only=True):
    """An alarm. It has the `prolonged` fields only in a list of raised alarms.

    `continues` is the first alarm of a seizure that this is still part of, across `unseen_s` of
    blindness. `duration_s` is that seizure's so far. A person raised a `manual` one.
    """

    signal_time_s: float
    latency: Latency
    lsl_time: float | UnsetType | None = UNSET
    record_pace: float = 1.0
    continues: Id | None = None
    unseen_s: float = 0.0
    duration_s: float | None = None
    burden: Burden | None = None
    manual: bool = False
    run: int | None = None
    note: str = ""
    by: str | None = None
    prolonged: bool = False
    prolonged_reason: Reason | None = None
    prolonged_id: int | None = None
    prolonged_time: Time | None = None

    @property
    def raised_id(self) -> int:
        return self.prolonged_id or self.id

    @property
    def raised_time(self) -> str:
        return self.prolonged_time or self.time


class SeizureProlonged(Detection, tag="seizure_prolonged", frozen=True, kw_only=True):
    """One seizure has run another 5 minutes, or all add up to 12 of the last 60.

    It raises the alarm of the open episode again.
    """

    alarm_id: Id
    signal_time_s: float
    reason: Reason | None = None
    duration_s: float | None = None
    burden: Burden | None = None


class SeizureOffset(Detection, tag="seizure_offset", frozen=True, kw_only=True):
    """The episode has ended, or with `interrupted` was cut off for `reason`.

    After a crash its end is not known, and `recorded_until_s` is how far its record goes.
    """

    alarm_id: Id
    signal_time_s: float | None
    estimated_offset_s: float | None
    interrupted: bool
    reason: str
    recorded_until_s: float | None = None
    by: str | None = None


class Acknowledged(BedEvent, tag="acknowledged", frozen=True, kw_only=True):
    """The alarm is lowered. `in_file` means that it was in a recording, and rang for nobody."""

    alarm_id: Id
    in_file: bool = False
    by: str | None = None


class Reviewed(BedEvent, tag="reviewed", frozen=True, kw_only=True):
    """A person's verdict and note, with the bounds that they set."""

    alarm_id: Id
    verdict: Verdict
    note: str
    onset_s: float | None = None
    offset_s: float | None = None
    by: str | None = None


class Marked(BedEvent, tag="marked", frozen=True, kw_only=True):
    """A person has marked a seizure that raised no alarm, in `stay` or else the present one."""

    signal_time_s: float
    estimated_onset_s: float
    estimated_offset_s: float
    note: str
    onset_s: float | None = None
    offset_s: float | None = None
    run: int | None = None
    stay: int | None = None
    record_pace: float = 1.0
    by: str | None = None


class Noted(BedEvent, tag="noted", frozen=True, kw_only=True):
    """A person's note, or a dose that was given, at `record_time` in `stay`."""

    kind: Literal["note", "dose"]
    text: str
    stay: int
    by: str | None = None


class ClipDropped(BedEvent, tag="clip_dropped", frozen=True, kw_only=True):
    """The EEG of a confirmed seizure was deleted for room."""

    alarm_id: Id


class Fault(WardEvent, tag="fault", frozen=True, kw_only=True):
    """Ictal cannot see, or something else is wrong. With a null `stream` it is the service's."""

    reason: str
    channel: str | UnsetType | None = UNSET
    detail: str
    excused: Literal["pause", "off_hours"] | None = None
    local: bool = False


class FaultCleared(WardEvent, tag="fault_cleared", frozen=True, kw_only=True):
    """The fault `fault_id` is over."""

    reason: str
    channel: str | None
    signal_time_s: float | None
    fault_id: Id


class ScoredChannel(TypedDict):
    name: str
    origin: str
    substitute_for: str | None


class Amplifier(TypedDict):
    lsl: str
    uid: str
    host: str
    source_id: str


class StreamStarted(BedEvent, tag="stream_started", frozen=True, kw_only=True):
    """A source has connected. At signal time 0, it begins a run."""

    lsl: str | None = None
    uid: str | None = None
    host: str | UnsetType | None = UNSET
    source_id: str | UnsetType | None = UNSET
    channel: str
    channels: list[ScoredChannel]
    rate_hz: float
    model: str
    synthetic: bool
    seen_in_training: bool | UnsetType = UNSET
    detail: str


class FileFacts(TypedDict):
    """A recording under review. `identity` is of its content, and `key` of its scoring too."""

    identity: NotRequired[str]
    key: str
    marks: list[tuple[float, float, str]]
    length_s: float
    subject: str
    origin_s: float


class FileOpened(BedEvent, tag="file_opened", frozen=True, kw_only=True):
    """A recording is to be scored. An earlier scoring's unreviewed alarms are `dropped`."""

    file: FileFacts
    model: str
    dropped: list[int]


class Scorecard(TypedDict):
    """A replay's alarms against its marks, by the strict rule of ``ictal evaluate``."""

    seizures: int
    found: int
    delays_s: list[float]
    missed_at_s: list[float]
    false_alarms: int


class StreamEnded(BedEvent, tag="stream_ended", frozen=True, kw_only=True):
    """The source has ended, the service was stopped, or the bed was removed."""

    reason: EndReason
    file: FileFacts | None = None
    scorecard: Scorecard | None = None


class Admitted(BedEvent, tag="admitted", frozen=True, kw_only=True):
    """A person's stay begins, and the former one ends."""

    person: str
    model: str | None
    by: str | None = None


class Discharged(BedEvent, tag="discharged", frozen=True, kw_only=True):
    """The stay ends, and the bed is empty."""

    by: str | None = None


class Occupied(BedEvent, tag="occupied", frozen=True, kw_only=True):
    """EEG is coming on an empty bed, so someone unnamed is watched."""


class ModelChanged(BedEvent, tag="model_changed", frozen=True, kw_only=True):
    """What was learnt of the person is put to use, or with a null `lesson` is undone."""

    model: str
    lesson: str | None
    by: str


class Paused(BedEvent, tag="paused", frozen=True, kw_only=True):
    """The bed's blindness is excused `until` a time."""

    until: Time
    minutes: float
    note: str
    by: str


class Resumed(BedEvent, tag="resumed", frozen=True, kw_only=True):
    """The pause is over."""

    reason: ResumeReason
    by: str | None = None


class Bound(BedEvent, tag="bound", frozen=True, kw_only=True):
    """The bed's amplifier, with the `others` that are known to be on other heads."""

    lsl: str
    uid: str
    host: str
    source_id: str
    others: list[Amplifier]
    asked: bool = False
    by: str | None = None


class Reloaded(WardEvent, tag="reloaded", frozen=True, kw_only=True):
    """The configuration has been read again."""

    added: list[str]
    removed: list[str]
    changed: list[str]
    restart_needed: list[str]
    by: str | None = None


KnownEvent = (
    SeizureOnset
    | SeizureProlonged
    | SeizureOffset
    | Acknowledged
    | Reviewed
    | Marked
    | Noted
    | FileOpened
    | ClipDropped
    | Fault
    | FaultCleared
    | StreamStarted
    | StreamEnded
    | Admitted
    | Discharged
    | Occupied
    | ModelChanged
    | Paused
    | Resumed
    | Bound
    | Reloaded
)
MANUAL = "manual"
"""The `model` and `channel` of an alarm that a person raised: any onset must have both."""
ALARMS = ("seizure_onset", "seizure_prolonged")
_CLASSES = {kind.__struct_config__.tag: kind for kind in get_args(KnownEvent)}
_decode = msgspec.json.Decoder(KnownEvent).decode


@functools.cache
def _required(kind: type[WardEvent]) -> list[str]:
    return [field.name for field in msgspec.structs.fields(kind) if field.required]


def loads(text: str) -> WardEvent:
    """Read an event of any release.

    One that does not fit its class keeps it, and what it lacks is None: an alarm is never dropped
    over a detail.
    """
    try:
        event: WardEvent = _decode(text)
    except (msgspec.DecodeError, UnicodeError):
        kind = _CLASSES.get((given := json.loads(text))["type"], WardEvent)
        known = {name: given[name] for name in kind.__struct_fields__ if name in given}
        event = kind(**dict.fromkeys(_required(kind)) | known)
    return msgspec.structs.replace(event, read_from=text)


def misfit(event: WardEvent) -> bool:
    """Tell whether an event that was read has a field of the wrong kind, or a misspelt one."""
    try:
        _decode(event.read_from)
    except msgspec.DecodeError as error:
        if type(event) is WardEvent:  # of a later release
            return not isinstance(event.id, int)
        unknown = event.to_json().keys() - {"type", *event.__struct_fields__}
        return "missing required field" not in str(error) or bool(unknown)
    return False


def from_json(fields: Json) -> WardEvent:
    return loads(json.dumps(fields))


def dumps(message: object) -> str:
    """Return the JSON of an event, or of anything that holds events and dataclasses."""
    return json.dumps(
        message, default=lambda part: part.to_json() if isinstance(part, WardEvent) else vars(part)
    )


def local_fault(reason: str, detail: str, time: str, stream: str | None = None) -> Fault:
    """Make a fault of a client's own."""
    return Fault(stream=stream, time=time, reason=reason, detail=detail, local=True)
