"""An alarm or a mark, with what came of it and what its reviewer said."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import asdict, replace

from detector.burden import Reason
from service.protocol import events
from service.protocol.timestamps import seconds_of, stamp
from service.timebase import Timebase

Outcome = Literal[
    "true", "false", "unsure", "unreviewed", "missed", "withdrawn", "manual", "witnessed"
]
CONFIRMED: tuple[Outcome, ...] = ("true", "missed", "witnessed")
_OUTCOMES: dict[object, Outcome] = {"seizure": "true", "not_seizure": "false", "unsure": "unsure"}
_OF_MANUAL: dict[object, Outcome] = {"seizure": "witnessed", "not_seizure": "withdrawn"}


class Episode(Struct, frozen=True):
    """An alarm, or a mark of a seizure that raised none. Times are the stream's."""

    id: int
    kind: Literal["alarm", "mark"]
    stream: str
    time: str
    run: int  # signal times compare only within one run of one stream
    stay: int
    person: str | None
    signal_time_s: float
    clock_s: float  # the record's clock at `signal_time_s`
    onset_s: float
    estimate_s: tuple[float, float | None]  # the detector's, whatever a review says
    pace: float  # how long a second of its signal lasts
    offset_s: float | None = None
    bounds_by: str = "detector"
    end_by: str = "detector"  # as `bounds_by`, which is of the onset
    channels: tuple[str, ...] = ()
    model: str | None = None
    score: float | None = None
    ending: str | None = None  # the offset's reason
    ended_s: float | None = None  # when the detector lowered it
    acknowledged: str | None = None
    in_file: bool = False  # found in a recording, where nobody had to answer it
    verdict: events.Verdict | None = None
    note: str = ""
    review_id: int = 0
    marked_by: str | None = None
    acknowledged_by: str | None = None
    reviewed_by: str | None = None
    manual: bool = False  # a person raised the alarm, who is `marked_by`
    continues: int | None = None
    unseen_s: float = 0.0
    warned_s: tuple[tuple[Reason, float], ...] = ()
    open_until_s: float = 0.0  # it is known to have lasted so far, where its end is not known

    @property
    def outcome(self) -> Outcome:
        """What it counts as for its stay. A mark is a verdict, until a review undoes it.

        An alarm that a person raised is neither true nor false, which are words for the model.
        """
        if self.manual:
            return _OF_MANUAL.get(self.verdict, "manual")
        if self.kind == "mark" and self.verdict != "unsure":
            return "missed" if self.verdict == "seizure" else "withdrawn"
        return _OUTCOMES.get(self.verdict, "unreviewed")

    @property
    def timebase(self) -> Timebase:
        return Timebase.through(self.signal_time_s, self.clock_s, self.pace)

    @property
    def shown_s(self) -> float:
        """Its time for a reader: an alarm's own, and a mark's onset once a person has set that."""
        moved = self.kind == "mark" and self.bounds_by == "reviewer"
        return self.clock_at(self.onset_s) if moved else self.clock_s

    def clock_at(self, signal_time_s: float) -> float:
        return self.timebase.clock_at(signal_time_s)

    def to_json(self) -> events.Json:
        return asdict(self) | {"reviewed": bool(self.review_id), "record_time": stamp(self.clock_s)}

    def bounded(self, onset_s: float | None = None, offset_s: float | None = None) -> "Episode":
        """Take what a person has set. A guess at the end that is no longer after the onset goes."""
        if onset_s is not None:
            self = replace(self, onset_s=onset_s, bounds_by="reviewer")
        if offset_s is not None:
            self = replace(self, offset_s=offset_s, end_by="reviewer")
        if self.offset_s is not None and self.offset_s <= self.onset_s:
            self = replace(self, offset_s=None, end_by="assumption")
        return self


def opened(event: events.SeizureOnset | events.Marked, run: int, stay: int) -> Episode:
    """Begin an episode in the bed's present run and stay, unless a person's event names others."""
    onset_s, clock_s = event.estimated_onset_s or 0.0, seconds_of(event.when)
    when = (event.signal_time_s or 0.0, clock_s, onset_s, (onset_s, None), event.record_pace)
    run = run if event.run is None else event.run
    if isinstance(event, events.SeizureOnset):
        alarm = Episode(
            *(event.id, "alarm", event.stream, event.time, run, stay, event.person, *when),
            channels=tuple(filter(None, event.leading_channels or [event.channel or ""])),
            model=event.model,
            score=event.score,
            continues=event.continues,
            unseen_s=event.unseen_s,
        )
        if event.manual:
            alarm = replace(alarm, manual=True, marked_by=event.by, note=event.note, channels=())
            return replace(
                alarm, bounds_by="assumption", end_by="assumption", model=None, score=None
            )
        return alarm
    stay = stay if event.stay is None else event.stay
    return Episode(
        *(event.id, "mark", event.stream, event.time, run, stay, event.person, *when),
        offset_s=event.estimated_offset_s,
        bounds_by="assumption",
        end_by="assumption",
        verdict="seizure",
        note=event.note,
        marked_by=event.by,
    ).bounded(event.onset_s, event.offset_s)


def updated(episode: Episode, event: events.WardEvent) -> Episode:
    """Return an episode after an event that refers to it."""
    match event:
        case events.SeizureOffset(estimated_offset_s=offset_s):
            return replace(
                episode,
                ending=event.reason,
                score=None if episode.manual else event.score,
                open_until_s=max(episode.open_until_s, event.recorded_until_s or 0.0),
                ended_s=event.signal_time_s,
                estimate_s=(episode.estimate_s[0], offset_s),
                offset_s=episode.offset_s if episode.end_by == "reviewer" else offset_s,
            ).bounded()
        case events.SeizureProlonged(signal_time_s=time_s) if time_s is not None:
            warned_s = (*episode.warned_s, (event.reason or "continuous", time_s))
            return replace(episode, warned_s=warned_s, open_until_s=time_s)
        case events.Acknowledged(in_file=True):
            return replace(episode, in_file=True)
        case events.Acknowledged() if not episode.acknowledged:
            return replace(episode, acknowledged=event.time, acknowledged_by=event.by)
        case events.Reviewed():
            judged = replace(episode, verdict=event.verdict, note=event.note, review_id=event.id)
            return replace(judged, reviewed_by=event.by).bounded(event.onset_s, event.offset_s)
    return episode
