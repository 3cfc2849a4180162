"""Takes one stream from its source through its detector, and starts again after any crash."""

import contextlib
import logging
import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from detector.channels.leads import Derivation
from detector.channels.montage import ALL_PAIRS, Montage, Selection
from detector.errors import IctalError
from detector.events import Event
from detector.model import Model
from detector.pipeline import Detector, Step
from detector.quality.status import Status
from models.own.code import OwnCode
from models.own.live import LiveCode
from replay.marks.annotations import Interval
from service.events.hub import Hub
from service.protocol.events import Bound, EndReason, Json, StreamEnded
from service.protocol.wording import cap_hint
from service.record.trends import LATE
from service.recorder.live import LiveRecord
from service.sources.messages import (
    FLAWS,
    Connected,
    Gap,
    Idle,
    NewBinding,
    PlayedMarks,
    Samples,
    Source,
    SourceFault,
    SourceMessage,
)
from service.sources.sample_times import SampleTimes
from service.timebase import SampleTime
from service.ward.burden_tracker import BurdenTracker
from service.ward.fault_tracker import FaultTracker
from service.ward.publisher import Publisher
from service.ward.scoring_lock import ScoringLock
from service.ward.sight import FRESH_S

logger = logging.getLogger("ictal")
_BACKLOG_S, _CAUGHT_UP_S = 3.0, 1.0
_LONGEST_RETRY_S, _ASK_AGAIN_S = 30.0, 0.1
_USUAL_CAP = 22
_SCORING = ScoringLock()  # for the whole process, as the interpreter's lock is


@dataclass(frozen=True)
class Stream:
    """A named source and its model. `synthetic` is shown wherever the stream is.

    `selection` is what the user asked for, whatever the model. A reload leaves a stream running
    for as long as its `settings` stay equal.
    """

    name: str
    source: Source
    model: Model
    synthetic: bool = False
    selection: Selection = field(default_factory=Selection)
    settings: object = None
    montage: Montage | None = None  # if it is known before the source is read
    watch_hours: str | None = None

    def recorded_channels(self) -> int:
        """Return how many channels the record will hold. An unknown source is taken for a cap."""
        if self.montage:
            return len(self.montage.kept or self.montage.channels)
        asked = self.selection.for_model(self.model.channel).channels
        whole = self.selection.kept == "all" or asked[0].lower() == ALL_PAIRS
        return _USUAL_CAP if whole else len(asked)


class Monitor:
    """Feeds one source's samples to its detector.

    Other threads hold `lock` to call `begin_afresh`, `use` or `end` between chunks.
    """

    def __init__(self, stream: Stream, hub: Hub, record: LiveRecord) -> None:
        self.stream, self.model, self.record = stream, stream.model, record
        self.counts: Counter[str] = Counter()
        self.behind_s = 0.0
        self.lsl_origin_s: float | None = None  # LSL's clock at the signal's time 0
        self.lock, self.stop = threading.RLock(), threading.Event()
        self.after_samples: Callable[[], None] = self.check
        self.may_start: Callable[[], bool] = lambda: True
        self._hub, self._clock = hub, hub.clock.steady
        self.fault_tracker = FaultTracker(
            stream.name, hub, stream.model.window_s, stream.watch_hours
        )
        self.sight = self.fault_tracker.sight
        self.burden_tracker = BurdenTracker(stream.name, hub, record)
        trackers = self.fault_tracker, self.burden_tracker
        self.publisher = Publisher(stream.name, stream.synthetic, hub, *trackers)
        self._detector: Detector | None = None
        self._times = SampleTimes()
        self._latest: tuple[SampleTime, float] | None = None  # window's end, and when it was scored
        self._hop_s = 1.0
        self._late = False  # the last samples were not of now, or not at their true rate

    def run(self, start: float) -> Iterator[float]:
        """Follow the source until it ends or is stopped.

        It never sleeps. It yields the time, by the steady clock, at which to resume it.
        """
        retry_s = 1.0
        yield self.fault_tracker.alive(start)
        while not (self.may_start() or self.stop.is_set()):
            self.sight.allow_warm_up("start")
            yield self.fault_tracker.alive(self._clock() + _ASK_AGAIN_S)
        while not self.stop.is_set():
            began = self._clock()
            try:
                for message in self.stream.source.read(self.stop, self._needed):
                    if isinstance(message, Idle):
                        yield self.fault_tracker.alive(message.until)
                    else:
                        self._take(message)
                break
            except IctalError as error:
                self._take(SourceFault("unusable_source", str(error), mistake=True))
            except Exception as error:
                logger.exception("The worker of %r crashed and will start again", self.stream.name)
                self._take(SourceFault("worker_crashed", f"{type(error).__name__}; restarting."))
            retry_s = 1.0 if self._clock() - began > 60 else retry_s
            yield self.fault_tracker.alive(self._clock() + retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
        with self.lock:
            self.end("service_stopped" if self.stop.is_set() else "stream_ended")

    def _needed(self) -> int:
        return self._detector.path.samples_needed if self._detector else 1

    @property
    def time_s(self) -> float:
        return self._detector.path.time_s if self._detector else 0.0

    def sample_age_ms(self) -> float | None:
        """Return what an alarm would have had at the last window, or more if the next is late."""
        latest, now = self._latest, self._clock()
        if not latest or self.fault_tracker.ended or now - latest[1] > FRESH_S * self._hop_s:
            return None
        return latest[0].age_ms(max(latest[1], now - self._hop_s))

    def moment(self) -> Json:
        """Return the fields that place an event in this stream, now."""
        return {"stream": self.stream.name, "signal_time_s": round(self.time_s, 3)}

    def check(self) -> None:
        self.fault_tracker.check(self.time_s)

    def _take(self, message: SourceMessage) -> None:
        self.fault_tracker.alive()
        with self.lock:
            if self.fault_tracker.ended:
                return
            if isinstance(message, Samples):
                self._score(message)
            elif isinstance(message, Connected):
                self._connect(message)
            elif isinstance(message, PlayedMarks):
                now_s = self.time_s
                spans = ((s.onset_s + now_s, s.offset_s + now_s) for s in message.seizures)
                self.publisher.mark([Interval(*span) for span in spans])
            elif isinstance(message, SourceFault):
                self._troubled(message)
            elif isinstance(message, NewBinding):
                self._hub.publish(Bound(stream=self.stream.name, **message.binding))
            elif isinstance(message, Gap):
                self._skip(message.duration_s)

    def _announce(self, events: Sequence[Event], step: Step | None = None) -> None:
        """Publish events, and only then give the record its turn, whose failure stops nothing."""
        timed = (self._times, step.ticks) if step else (None, ())
        episodes = self.publisher.found(events, self.model.name, *timed)
        with self._hub.threads.guard("recorder"):
            for episode_id in episodes:  # so that the start of its clip stays in memory
                self.record.follow(episode_id)
            if step:
                self._record(step)
                for episode_id in episodes:
                    self.record.follow(episode_id)

    def _finish(self, reason: str) -> None:
        self._announce(self._detector.finish(reason) if self._detector else ())

    def _connect(self, message: Connected) -> None:
        montage, time_s, self._hop_s = message.montage, self.time_s, message.slowness
        self._finish("stream_ended" if message.afresh else "source_lost")
        if not self._detector and (hint := cap_hint(self.model, montage, message.labels)):
            logger.info("%s: %s", self.stream.name, hint)
        if self._detector and montage.names == self.record.setting.channels and not message.afresh:
            self._detector.path.restart(0.0, montage)  # keeps the person's baseline
            if Derivation.of(montage) != self.record.setting.derivation:
                self.record.begin(montage)
        else:
            self._renew(montage)
        self.fault_tracker.connect(
            len(montage.channels), time_s, message.slowness, message.selection
        )
        if message.afresh:
            self.fault_tracker.begin_afresh(self.model.window_s, time_s)
        self.record.marks = [*dict.fromkeys((*self.record.marks, *message.marks))]
        self.publisher.started(message, self.model, time_s)

    def _renew(self, montage: Montage) -> None:
        if isinstance(own := self.model.own, OwnCode):
            own = LiveCode(own, self._clock, self._keep_waiting)
        detector = Detector(replace(self.model, own=own), montage=montage)
        detector.path.restart(self.time_s, montage)
        self._detector = detector
        self.publisher.renew()
        self.record.begin(montage)
        self.fault_tracker.clear_faults((status.name.lower() for status in Status), self.time_s)

    def _keep_waiting(self) -> bool:
        self.fault_tracker.alive()
        return not self.stop.is_set()

    def begin_afresh(self, model: Model, reason: str) -> None:
        """Forget the person: their baseline, their open episode and the faults of their cap."""
        self._finish(reason)
        self.model = model
        if self._detector:
            self._renew(self._detector.path.montage)
        self.fault_tracker.begin_afresh(model.window_s, self.time_s)

    def use(self, model: Model) -> None:
        """Go on with a model that differs only in what it has learnt of the person."""
        self.model = model
        if self._detector:
            self._detector.use(model.personal)

    def _score(self, message: Samples) -> None:
        assert self._detector
        self.fault_tracker.end_outage(self.time_s)
        self.counts["samples"] += len(message.rows)
        self.behind_s = max(0.0, message.behind_s, message.late_s)
        self._late = self.behind_s > FRESH_S or "wrong_rate" in message.flaws
        # A user's detector scores in its own process, and no other bed may wait for that.
        with contextlib.nullcontext() if self.model.own else _SCORING.turn():
            steps = self._detector.steps(message.rows)
        self.lsl_origin_s = None if message.stamp is None else message.stamp - self.time_s
        self._times.note(message, self.time_s, self._detector.path.montage.rate_hz)
        if steps:
            span_s = float(steps[0].frames.end_s[0]) - 1, float(steps[-1].frames.end_s[-1])
            self._latest = self._times.before(span_s[1]), self._clock()
            with self._hub.threads.guard("recorder"):
                self.record.keep_time(span_s, self.time_s, self.behind_s, self.sight.channels)
        for step in steps:
            self._announce(step.events, step)
            self.counts["windows"] += sum(not math.isnan(s) for s in step.pooled_score.tolist())
            self.sight.note(step.frames.seen)
            self._pass_on(step)
        if self._late:
            self.sight.lose()
        flaws = dict(message.flaws)
        if message.behind_s > _BACKLOG_S:
            flaws["backlog"] = f"Scoring is {message.behind_s:.0f} s behind. Give it fewer streams."
        for reason, detail in flaws.items():
            self.fault_tracker.raise_fault(reason, detail, self.time_s)
        over = [*FLAWS, "backlog"] if message.behind_s < _CAUGHT_UP_S else FLAWS
        self.fault_tracker.clear_faults((r for r in over if r not in flaws), self.time_s)
        self.after_samples()

    def _pass_on(self, step: Step) -> None:
        for listener in self._hub.score_listeners:
            for end_s, score in zip(step.frames.end_s, step.pooled_score, strict=True):
                listener(self.stream.name, score, self.lsl_origin_s and self.lsl_origin_s + end_s)

    def _record(self, step: Step) -> None:
        frames = step.frames
        statuses = np.full(frames.status.shape, LATE) if self._late else frames.seen
        for second in zip(
            frames.end_s.tolist(),
            frames.stored_uv,
            step.pooled_score.tolist(),
            statuses,
            strict=True,
        ):
            self.record.add(*second)

    def _skip(self, gap_s: float) -> None:
        if self._detector and (events := self._detector.skip(gap_s)):
            self.sight.lose()
            # The samples that end the gap will clear its fault, and one outage is one fault.
            unsaid = ("fault_cleared", "fault" if self.fault_tracker.in_outage else "")
            self._announce([event for event in events if event.type not in unsaid])

    def _troubled(self, trouble: SourceFault) -> None:
        """Raise the fault that a source reports.

        The window is kept: if samples were lost, a gap or a new connection will empty it.
        """
        if self._detector is None:
            self.fault_tracker.mistake = trouble.detail if trouble.mistake else None
        # One outage is one fault, unless it turns out to need a user's attention.
        if trouble.reason != "no_data" or not self.fault_tracker.in_outage:
            self.fault_tracker.raise_fault(trouble.reason, trouble.detail, self.time_s)
        if self._detector and trouble.interrupts:
            self.sight.lose()
            self._finish(trouble.reason)

    def end(self, reason: EndReason) -> None:
        if not self.fault_tracker.ended:
            self._finish(reason)
            self.record.begin()
            self.fault_tracker.end()
            if self._detector and self.model.own:  # which lets go of its process
                self._detector.path.drop_scorer()
            stopped_s = None if reason == "stream_ended" else self.time_s
            card = None if self.stream.source.live else self.publisher.scorecard(stopped_s)
            self._hub.publish(StreamEnded(**self.moment(), reason=reason, scorecard=card))
