"""A bed: its stream, who is in it, and what carers do with it."""

import contextlib
import logging
import math
import threading
from collections.abc import Iterator

from detector.errors import IctalError
from detector.model import Model
from service.events.hub import Hub
from service.events.messages import Message, seconds_of, stamp
from service.events.roster import Stay
from service.record.archive import Archive
from service.record.live import Record
from service.sources.chooser import Reader
from service.sources.claims import Claims
from service.sources.inlet import LslSource
from service.ward.learning import Learning
from service.ward.monitor import Monitor, Stream
from service.ward.shelf import Shelf

logger = logging.getLogger("ictal")
_PATIENCE_S = 5.0
_OCCUPIED_AFTER_S = 600.0  # of EEG that never stopped: longer than it takes to get a cap off


class ConflictError(IctalError):
    """The request is well formed, and does not fit how things stand."""


class Bed:
    """An action that fails changes nothing. Any thread may call it, but actions may wait."""

    def __init__(
        self, stream: Stream, hub: Hub, archive: Archive, shelf: Shelf, claims: Claims
    ) -> None:
        self.name, self.stream = stream.name, stream
        self.record = Record(stream.name, archive, hub, live=stream.source.kind == "lsl")
        self.monitor = Monitor(stream, hub, self.record)
        self.condition, self.sight = self.monitor.condition, self.monitor.sight
        self.learning = Learning(stream.name, hub, archive)
        self._hub, self._shelf, self._claims = hub, shelf, claims
        self._say, self._acting = self.monitor.announcer.say, threading.Lock()
        self._missing_model, self._windows_taken = "", 0
        self._expect_absence()
        self.monitor.after_samples = self.check
        self.condition.mute(self.stay.empty)
        self.condition.excuse = lambda: "pause" if self.pause else None
        if isinstance(stream.source, LslSource):
            reader = Reader(self.name, claims, lambda: (self.stay.person, self._purpose()))
            stream.source.chooser.attend(reader, hub.roster.bindings.get(self.name))
        self._untaught = stream.model  # the stay's model, without any lesson
        try:
            self.monitor.model = self._untaught = self._select(self.stay.model)
            if self.stay.lesson:
                self.monitor.model = self.learning.taught(self._untaught, self.stay.lesson)
        except IctalError as error:
            self._missing_model = f"{error} Until then, {self._untaught.name} scores this bed."

    @property
    def stay(self) -> Stay:
        return self._hub.roster.stay(self.name)

    @property
    def pause(self) -> Message | None:
        """It reads the clock itself. A clock that is set back does not prolong it."""
        pause, now = self._hub.roster.pauses.get(self.name), self._hub.clock.wall()
        running = pause and seconds_of(pause["time"]) - 60 <= now < seconds_of(pause["until"])
        return pause if running else None

    @property
    def excuse(self) -> str | None:
        """Why nobody need be told that it cannot see."""
        return "empty" if self.stay.empty else "pause" if self.pause else self.sight.excuse

    @property
    def state(self) -> str:
        state = self.condition.state
        return "empty" if self.stay.empty and state != "seizure" else state

    def _purpose(self) -> tuple[str, float]:
        return self.monitor.model.name, self.monitor.model.rule.threshold

    def _select(self, name: str | None) -> Model:
        """Have the source give the channels of a stay's model, and return that."""
        own = self.stream.model
        model = own if name in (None, own.name) else self._shelf.named(name or "")
        if model is not self._untaught:
            self.stream.source.select(self.stream.selection.for_model(model.channel))
        return model

    @contextlib.contextmanager
    def _between_chunks(self) -> Iterator[None]:
        if self.record.in_place:
            raise ConflictError(
                f"{self.name!r} is a file. Name its person with 'export --subject'."
            )
        if not self.monitor.lock.acquire(timeout=_PATIENCE_S):
            raise ConflictError(f"The worker of {self.name!r} is stalled. Check the machine.")
        try:
            with self._acting:
                yield
        finally:
            self.monitor.lock.release()

    def admit(self, person: str, model: str | None = None) -> Message:
        """End the former stay, and begin this person's as from a fresh start."""
        if model not in (None, self.stream.model.name):
            self._shelf.named(model or "")  # the slow part, while the bed is still scored
        with self._between_chunks():
            self._end_stay(self._select(model), "admitted")
            event = self._say("admitted", person=person, model=model, **self._moment())
            self.condition.mute(False)
        self.learning.forget()
        return event

    def discharge(self) -> Message:
        with self._between_chunks():
            if self.stay.empty:
                raise ConflictError(f"{self.name!r} is empty already.")
            self._end_stay(self._select(None), "discharged")
            self.condition.mute(True)
            event = self._say("discharged", **self._moment())
        self.learning.forget()
        return event

    def _end_stay(self, model: Model, reason: str) -> None:
        self._end_pause(reason)
        self.monitor.begin_afresh(model, reason)
        self._untaught = model
        self.take_windows()
        self._model_found()
        self._expect_absence()

    def _model_found(self) -> None:
        self._missing_model = ""
        self.condition.clear_faults(["model_missing"], self.monitor.time_s)

    def learn(self) -> Message:
        """Begin to learn this stay's reviewed episodes. Nothing changes until `use_lesson`."""
        with self._between_chunks():
            if not self.learning.state()["seizures"] or self.stay.empty:
                raise ConflictError(
                    "This stay has no seizure to learn from. Confirm an alarm, or mark a seizure."
                )
            if not (channels := self.record.setting.channels):
                raise ConflictError(f"{self.name!r} has no channels yet. Connect its amplifier.")
            self.learning.begin(self._untaught.with_personal(None), channels)
            return self.learning.state()

    def use_lesson(self, lesson: str | None, by: str) -> Message:
        """Score with the lesson that is on offer, or with None go back to the stay's own model."""
        stay, state, model = self.stay, self.learning.state(), self._untaught
        if lesson is None and stay.lesson is None:
            raise ConflictError(f"Nothing learnt is in use on {self.name!r}.")
        if lesson is not None:
            if (state["lesson"], state["state"]) != (lesson, "ready"):
                raise ConflictError("That lesson is not on offer. Learn again.")
            model = self.learning.taught(model, lesson)  # the slow part
        with self._between_chunks():
            if self.stay.id != stay.id:
                raise ConflictError(f"The stay in {self.name!r} has ended.")
            self.monitor.use(model)
            self._model_found()
            facts = {"model": model.name, "lesson": lesson, "by": by}
            return self._say("model_changed", **facts, **self._moment())

    def take_windows(self) -> int:
        """Return how many windows of this stay have been scored since the last call."""
        before, self._windows_taken = self._windows_taken, self.monitor.counts["windows"]
        return self._windows_taken - before

    def _moment(self) -> Message:
        return {"signal_time_s": round(self.monitor.time_s, 3)}

    def begin_pause(self, minutes: float, note: str, by: str) -> Message:
        """A second pause replaces the first."""
        with self._acting:
            if self.stay.empty:
                raise ConflictError(f"{self.name!r} is empty, so there is nothing to pause.")
            self._expect_absence()
            until = stamp(self._hub.clock.wall() + 60 * minutes)
            return self._say(
                "paused", until=until, minutes=minutes, note=note, by=by, **self._moment()
            )

    def resume(self) -> Message:
        with self._acting:
            if (event := self._end_pause("asked")) is None:
                raise ConflictError(f"{self.name!r} is not paused.")
            return event

    def _end_pause(self, reason: str) -> Message | None:
        if self.name not in self._hub.roster.pauses:
            return None
        self.sight.allow_warm_up("warm_up")
        return self._say("resumed", reason=reason, **self._moment())

    def bind(self, source_id: str | None, host: str | None) -> Message:
        """Make another amplifier of the stream's name the bed's own."""
        if not isinstance(source := self.stream.source, LslSource):
            raise ConflictError(f"{self.name!r} replays a file, and has no amplifier.")
        with self._between_chunks():
            binding, changed = source.chooser.bind(source_id, host)
            if changed:
                self.monitor.begin_afresh(self.monitor.model, "bound")
            return self._say("bound", **binding, asked=True)

    def remove(self) -> None:
        self.monitor.stop.set()
        self.learning.cancel()
        with contextlib.suppress(ConflictError), self._between_chunks():
            self.condition.mute(True)
            self.monitor.end("removed")
        self._claims.release(self.name)

    def _expect_absence(self) -> None:
        self._losses, self._gone = self.sight.losses, False

    def check(self) -> None:
        """Do what time and the signal bring. It never waits."""
        self.monitor.check()
        if self._missing_model:
            self.condition.raise_fault("model_missing", self._missing_model, self.monitor.time_s)
        awaited = self.stay.empty or self.name in self._hub.roster.pauses
        if awaited and self._acting.acquire(blocking=False):
            try:
                self._await_signal()
            finally:
                self._acting.release()

    def _await_signal(self) -> None:
        """An excuse ends once signal has gone and come back: someone is there to be watched."""
        enough = self.sight.enough
        self._gone |= self.sight.losses > self._losses or (self.condition.troubled and not enough)
        if not self.stay.empty:
            if not self.pause or (self._gone and enough):
                self._end_pause("signal" if self.pause else "time")
        elif enough and (self._gone or self.sight.steady_s >= _OCCUPIED_AFTER_S):
            self._say("occupied", **self._moment())
            self.condition.mute(False)

    def status(self) -> Message:
        """Describe the bed as it is now."""
        monitor, sight, stay, pause = self.monitor, self.sight, self.stay, self.pause
        last, channels = self.record.last, self.record.setting.channels
        scored = last and sight.seen and not math.isnan(last.score)
        return {
            "name": self.name,
            "state": self.state,
            "sight": sight.word,
            "channels_seen": sight.seen,
            "channels_expected": sight.channels,
            "excused": self.excuse,
            "steady_s": round(sight.steady_s, 1),
            "person": stay.person,
            "stay": stay.id,
            "stay_since": stay.since,
            "pause": pause and {key: pause[key] for key in ("until", "by", "note")},
            "source": self.stream.source.kind,
            **monitor.announcer.source,
            "in_place": self.record.in_place is not None,
            "shared_with": self._claims.sharing(self.name),
            "synthetic": self.stream.synthetic,
            "model": monitor.model.name,
            "model_note": monitor.model.lacks(channels) if channels else None,
            "threshold": monitor.model.rule.threshold,
            "signal_time_s": last.end_s if last else round(monitor.time_s // 1, 3),
            "score": round(last.score, 4) if last and scored else None,
            "samples": monitor.counts["samples"],
            "behind_s": round(monitor.behind_s, 3),
            "faults": self.condition.faults,
        }
