"""Every alarm and mark of a log, with what came of it and what its reviewer said."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from service.events.messages import Message, seconds_of

Verdict = Literal["seizure", "not_seizure", "unsure"]
TYPES = (
    *("stream_started", "admitted", "discharged"),
    *("seizure_onset", "seizure_offset", "acknowledged", "marked", "reviewed"),
)
"""The events that a ledger is made from."""


@dataclass(slots=True)
class Episode:
    """`kind` is ``alarm``, or ``mark`` for a seizure that raised none. Times are the stream's."""

    id: int
    kind: str
    stream: str
    time: str
    run: int  # signal times compare only within one run of one stream
    signal_time_s: float
    onset_s: float | None
    offset_s: float | None = None
    bounds_by: str = "detector"
    channels: tuple[str, ...] = ()
    model: str | None = None
    score: float | None = None
    ending: str | None = None  # the offset's reason
    acknowledged: str | None = None
    verdict: Verdict | None = None
    note: str = ""
    person: str | None = None
    stay: int = 0
    end_by: str = "detector"  # as `bounds_by`, which is of the onset
    in_file: bool = False  # found in a recording, where nobody had to answer it
    reviewed: bool = False
    clock_s: float = 0.0  # the record's clock at `signal_time_s`
    ended_s: float | None = None  # when the detector lowered it
    estimate_s: tuple[float, float | None] = (0.0, None)  # the detector's, whatever a review says

    def bound(self, event: Message) -> None:
        """Take what a person has set. A guess at the end that is no longer after the onset goes."""
        if event.get("onset_s") is not None:
            self.onset_s, self.bounds_by = event["onset_s"], "reviewer"
        if event.get("offset_s") is not None:
            self.offset_s, self.end_by = event["offset_s"], "reviewer"
        if self.offset_s is not None and self.offset_s <= (self.onset_s or 0):
            self.offset_s, self.end_by = None, "assumption"

    @property
    def outcome(self) -> str:
        """What it counts as for its bed. A mark is a verdict, until a review undoes it."""
        if self.kind == "mark":
            return "missed" if self.verdict == "seizure" else "withdrawn"
        names = {"seizure": "true", "not_seizure": "false", "unsure": "unsure", None: "unreviewed"}
        return names[self.verdict]


class Ledger:
    """Follows events in order. Other threads may read it."""

    def __init__(self, events: Iterable[Message] = ()) -> None:
        self.episodes: dict[int, Episode] = {}
        # Both are by stream and stay.
        self.outcomes: defaultdict[tuple[str, int], Counter[str]] = defaultdict(Counter)
        self.false_ids: defaultdict[tuple[str, int], set[int]] = defaultdict(set)
        self._stays: dict[str, int] = {}
        self.runs: dict[str, int] = {}
        for event in events:
            self.track(event)

    def track(self, event: Message) -> None:
        kind, episode = event["type"], self.episodes.get(event.get("alarm_id", 0))
        if kind == "stream_started" and not event.get("signal_time_s"):
            self.runs[event["stream"]] = event["id"]
        elif kind in ("admitted", "discharged"):
            self._stays[event["stream"]] = event["id"]
        elif kind in ("seizure_onset", "marked"):
            self.episodes[event["id"]] = episode = self._opened(event)
            episode.person, episode.run = event.get("person"), event.get("run", episode.run)
            episode.stay = event.get("stay", self._stays.get(episode.stream, 0))
            episode.clock_s = seconds_of(event.get("record_time") or event["time"])
            episode.end_by, episode.estimate_s = episode.bounds_by, (episode.onset_s or 0, None)
            episode.bound(event)
            self.outcomes[episode.stream, episode.stay][episode.outcome] += 1
        elif episode and kind == "seizure_offset":
            episode.ending, episode.score = event.get("reason"), event.get("score")
            episode.ended_s, offset_s = event.get("signal_time_s"), event.get("estimated_offset_s")
            episode.estimate_s = episode.estimate_s[0], offset_s
            if episode.end_by == "detector":
                episode.offset_s = offset_s
                episode.bound({})
        elif episode and kind == "acknowledged" and event.get("in_file"):
            episode.in_file = True
        elif episode and kind == "acknowledged":
            episode.acknowledged = episode.acknowledged or event["time"]
        elif episode and kind == "reviewed":
            self._review(episode, event)

    def _opened(self, event: Message) -> Episode:
        facts = (event["stream"], event["time"], self.runs.get(event["stream"], 0))
        time_s, onset_s = event.get("signal_time_s", 0.0), event.get("estimated_onset_s")
        if event["type"] == "marked":
            guess = (onset_s, event["estimated_offset_s"], "assumption")
            return Episode(
                event["id"], "mark", *facts, time_s, *guess, verdict="seizure", note=event["note"]
            )
        channels = tuple(filter(None, event.get("leading_channels") or [event.get("channel")]))
        scoring: Message = {
            "channels": channels,
            "model": event.get("model"),
            "score": event.get("score"),
        }
        return Episode(event["id"], "alarm", *facts, time_s, onset_s, **scoring)

    def _review(self, episode: Episode, event: Message) -> None:
        stay = (episode.stream, episode.stay)
        counts, false_ids = self.outcomes[stay], self.false_ids[stay]
        counts[episode.outcome] -= 1
        episode.verdict, episode.note, episode.reviewed = event["verdict"], event["note"], True
        counts[episode.outcome] += 1
        (false_ids.add if episode.outcome == "false" else false_ids.discard)(episode.id)
        episode.bound(event)
