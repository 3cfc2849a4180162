"""One stream: source to detector to hub, saying so whenever it cannot see."""

import logging
import math
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from detector.errors import IctalError
from detector.events import Event
from detector.model import Model
from detector.pipeline import Detector, Step
from detector.quality.status import Status
from replay.marks.annotations import Seizure
from service.events.hub import Hub
from service.events.messages import Message, to_message
from service.events.wording import cap_hint
from service.sources.news import FLAWS, Connected, Gap, Rest, Samples, Source, Trouble
from service.ward.clips import Second
from service.ward.condition import Condition
from service.ward.recorder import Recorder
from service.ward.sight import FRESH_S

logger = logging.getLogger("ictal")
_BACKLOG_S, _CAUGHT_UP_S = 3.0, 1.0
_LONGEST_RETRY_S = 30.0
_MARK_BEFORE_S, _MARK_AFTER_S = 30.0, 10.0  # a marked seizure's bounds, until a review sets them


@dataclass(frozen=True)
class Stream:
    """A named source and its model. `synthetic` is shown wherever the stream is."""

    name: str
    source: Source
    model: Model
    synthetic: bool = False


class Monitor:
    """Runs a stream. All but `run` is for other threads too."""

    def __init__(
        self,
        stream: Stream,
        hub: Hub,
        recorder: Recorder,
        stop: threading.Event,
    ) -> None:
        self.stream, self.recorder = stream, recorder
        self.counts: Counter[str] = Counter()
        self.behind_s = 0.0
        self.condition = Condition(
            stream.name, hub, hub.clock.steady, stream.model.features.window_s
        )
        self.sight = self.condition.sight
        self._hub, self._stop = hub, stop
        self._detector: Detector | None = None
        self._seizures: Sequence[Seizure] | None = None
        self._channels: list[Message] = []
        self._origin: Message = {"host": None, "source_id": None}
        self._onset: Message | None = None

    def run(self, start: float) -> Iterator[float]:
        """Follow the source until it ends or the service stops, starting again after any crash.

        It never sleeps. It yields the time, by the steady clock, at which to resume it.
        """
        retry_s = 1.0
        yield self._resting(start)
        while not self._stop.is_set():
            began = self._hub.clock.steady()
            try:
                yield from self._follow()
                break
            except IctalError as error:
                self._troubled(Trouble("unusable_source", str(error), mistake=True))
            except Exception as error:
                logger.exception("The worker of %r crashed and will start again", self.stream.name)
                self._troubled(Trouble("worker_crashed", f"{type(error).__name__}; restarting."))
            retry_s = 1.0 if self._hub.clock.steady() - began > 60 else retry_s
            yield self._resting(self._hub.clock.steady() + retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
        self._end("service_stopped" if self._stop.is_set() else "stream_ended")

    def _resting(self, until: float) -> float:
        self.condition.alive(until)
        return until

    def _follow(self) -> Iterator[float]:
        for news in self.stream.source.read(self._stop, self._needed):
            self.condition.alive()
            if isinstance(news, Samples):
                self._take(news)
            elif isinstance(news, Rest):
                yield self._resting(news.until)
            elif isinstance(news, Connected):
                self._connect(news)
            elif isinstance(news, Trouble):
                self._troubled(news)
            elif isinstance(news, Gap):
                self._skip(news)

    def _skip(self, gap: Gap) -> None:
        if self._detector and (events := self._detector.skip(gap.duration_s)):
            self.sight.lose()
            # The samples that end the gap will clear its fault, and one outage is one fault.
            unsaid = ("fault_cleared", "fault" if self.condition.in_outage else "")
            self._publish(event for event in events if event.type not in unsaid)

    def _needed(self) -> int:
        return self._detector.path.samples_needed if self._detector else 1

    def _time_s(self) -> float:
        return self._detector.path.time_s if self._detector else 0.0

    def _connect(self, news: Connected) -> None:
        montage, model = news.montage, self.stream.model
        names = [channel.name for channel in montage.channels]
        time_s, self._seizures = self._time_s(), news.seizures
        self.condition.connect(len(names), time_s, news.slowness)
        if self._detector:
            self._publish(self._detector.finish("source_lost"))
        if not self._detector and (hint := cap_hint(model, montage, news.labels)):
            logger.info("%s: %s", self.stream.name, hint)
        if self._detector and names == self.recorder.channels:
            self._detector.path.restart(0.0, montage)  # keeps the person's baseline
        else:
            self._detector = Detector(model, montage=montage)
            self._detector.path.restart(time_s, montage)
            self.recorder.flush(names)
            self._clear(status.name.lower() for status in Status)  # of the former channels
        self._channels = [
            {"name": c.name, "origin": c.origin, "substitute_for": c.substitute_for}
            for c in montage.channels
        ]
        self._origin |= news.origin
        detail = f"{montage}, at {montage.rate_hz:g} Hz"
        if news.origin:
            detail += ", from host {host}, source_id {source_id!r}".format(**news.origin)
        started = {"type": "stream_started", "stream": self.stream.name, "signal_time_s": time_s}
        started |= {"channel": names[0], "channels": self._channels, "rate_hz": montage.rate_hz}
        started |= {"model": model.name, "synthetic": self.stream.synthetic} | self._origin
        self._hub.publish(started | {"detail": ("SYNTHETIC " * self.stream.synthetic) + detail})

    def _take(self, news: Samples) -> None:
        assert self._detector
        self.condition.end_outage(self._time_s())
        self.counts["samples"] += len(news.rows)
        self.behind_s = max(0.0, news.behind_s, news.late_s)
        for step in self._detector.steps(news.rows):
            self._record(step, news.arrived)
            self.sight.note(step.frames.status)
        if self.behind_s > FRESH_S or "wrong_rate" in news.flaws:  # it is not of now, or not true
            self.sight.lose()
        for reason, detail in news.flaws.items():
            self._raise(reason, detail)
        if news.behind_s > _BACKLOG_S:
            detail = f"Scoring is {news.behind_s:.0f} s behind real time. Give it fewer streams."
            self._raise("backlog", detail)
        over = [*FLAWS, "backlog"] if news.behind_s < _CAUGHT_UP_S else FLAWS
        self._clear(reason for reason in over if reason not in news.flaws)
        self.check()

    def _record(self, step: Step, arrived: float) -> None:
        frames, events, scores = step.frames, step.events, step.head.tolist()
        for end_s, signal, score in zip(
            frames.end_s.tolist(), frames.signal_uv, scores, strict=True
        ):
            self.recorder.add(Second.of(end_s, signal, score))
            if events:
                self._publish((e for e in events if e.signal_time_s == end_s), arrived)
        self.counts["windows"] += sum(not math.isnan(score) for score in scores)

    def _troubled(self, trouble: Trouble) -> None:
        """The window is kept: if samples were lost, a gap or a new connection will empty it."""
        if self._detector is None:
            self.condition.mistake = trouble.detail if trouble.mistake else None
        # One outage is one fault, unless it turns out to need a user's attention.
        if trouble.reason != "no_data" or not self.condition.in_outage:
            self._raise(trouble.reason, trouble.detail)
        if self._detector and trouble.interrupts:
            self.sight.lose()
            self._publish(self._detector.finish(trouble.reason))

    def _end(self, reason: str) -> None:
        if self._detector:
            self._publish(self._detector.finish(reason))
        self.recorder.flush()
        self.condition.end()
        ended = {"type": "stream_ended", "stream": self.stream.name, "reason": reason}
        self._hub.publish(ended | {"signal_time_s": round(self._time_s(), 3)})

    def _publish(self, events: Iterable[Event], arrived: float | None = None) -> None:
        for event in events:
            if event.type.startswith("fault"):
                self._book(event)
                continue
            message = to_message(event, self.stream.name, self.stream.model.name, self._seizures)
            if event.type == "seizure_onset":
                self._onset = self._hub.publish(message, arrived)
                self.recorder.note(self._onset)
            elif self._onset:
                self.recorder.note(self._hub.publish(message | {"alarm_id": self._onset["id"]}))
                self._onset = None if event.type == "seizure_offset" else self._onset
            self.condition.in_seizure = self._onset is not None

    def _book(self, event: Event) -> None:
        reason, time_s = event.reason or "", event.signal_time_s
        if event.type == "fault":
            self.condition.raise_fault(reason, event.detail or "", time_s, event.channel)
        else:
            self.condition.clear_faults([reason], time_s)

    def _raise(self, reason: str, detail: str) -> None:
        self.condition.raise_fault(reason, detail, self._time_s())

    def _clear(self, reasons: Iterable[str]) -> None:
        self.condition.clear_faults(reasons, self._time_s())

    def check(self) -> None:
        """Raise and clear what time alone brings. The watchdog calls it too."""
        self.condition.check(self._time_s())

    @property
    def state(self) -> str:
        return self.condition.state

    def mark(self, note: str) -> Message:
        """Record that a person sees a seizure now, and save the EEG around it."""
        last = self.recorder.recent.copy().pop() if self.recorder.recent else None
        time_s = round(last.end_s if last else 0.0, 3)
        fields = {
            "type": "marked",
            "stream": self.stream.name,
            "signal_time_s": time_s,
            "note": note,
        }
        fields |= {"estimated_onset_s": max(0.0, time_s - _MARK_BEFORE_S)}
        event = self._hub.publish(fields | {"estimated_offset_s": time_s + _MARK_AFTER_S})
        self.recorder.note(event)
        return event

    def status(self) -> Message:
        """Describe the stream as it is now."""
        last = self.recorder.recent.copy().pop() if self.recorder.recent else None
        scored = last and self.sight.seen and not math.isnan(last.score)
        return {
            "name": self.stream.name,
            "state": self.state,
            "sight": self.sight.word,
            "channels_seen": self.sight.seen,
            "channels_expected": self.sight.channels,
            "excused": self.sight.excuse,
            "steady_s": round(self.sight.steady_s, 1),
            "source": self.stream.source.kind,
            **self._origin,
            "synthetic": self.stream.synthetic,
            "model": self.stream.model.name,
            "threshold": self.stream.model.rule.threshold,
            "channel": self._channels[0]["name"] if self._channels else None,
            "channels": self._channels,
            "signal_time_s": last.end_s if last else 0.0,
            "score": round(last.score, 4) if last and scored else None,
            "samples": self.counts["samples"],
            "behind_s": round(self.behind_s, 3),
            "faults": self.condition.faults,
        }
