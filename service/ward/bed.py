"""A bed: its stream, who is in it, and what carers do with it."""

import contextlib
import math
import threading
from collections.abc import Iterator

from detector.errors import IctalError
from detector.model import Model
from service.events.hub import Hub
from service.protocol import events
from service.protocol.messages import StreamStatus, View
from service.protocol.timestamps import stamp
from service.recorder.archive import Archive
from service.recorder.live import LiveRecord
from service.sources.chooser import OutletConsumer
from service.sources.claims import Claims
from service.state.reducer import BedState, State, Stay, in_order
from service.state.view import view
from service.values import person_key
from service.ward.learning.runner import Learning
from service.ward.manual_alarms import ManualAlarms
from service.ward.model_cache import ModelCache
from service.ward.monitor import Monitor, Stream

_PATIENCE_S = 5.0
_OCCUPIED_AFTER_S = 600.0  # of EEG that never stopped: longer than it takes to get a cap off


class ConflictError(IctalError):
    """The request is well formed, and does not fit how things stand."""


class Bed:
    """Carries out commands. Any thread may call it, but a command may wait.

    A command that fails changes nothing. Each takes `if_stay`, the stay that its sender saw.
    """

    def __init__(
        self, stream: Stream, hub: Hub, archive: Archive, model_cache: ModelCache, claims: Claims
    ) -> None:
        self.name, self.stream = stream.name, stream
        self.record = LiveRecord(stream.name, archive, hub, live=stream.source.live)
        self.monitor = Monitor(stream, hub, self.record)
        self.fault_tracker, self.sight = self.monitor.fault_tracker, self.monitor.sight
        self.manual = ManualAlarms(stream.name, hub, self.record, self.monitor.burden_tracker)
        self.learning = Learning(stream.name, hub, archive)
        self._hub, self._model_cache, self._claims = hub, model_cache, claims
        self._moment, self._acting = self.monitor.moment, threading.Lock()
        self._missing_model, self._windows_taken, self._pause_ends = "", 0, math.inf
        self._expect_absence()
        self.monitor.after_samples = self.check
        self.fault_tracker.mute(self.stay.empty)
        if stream.source.chooser:
            stream.source.chooser.attend(
                OutletConsumer(self.name, claims, self._use), self.state.binding
            )
        self._untaught = stream.model  # the stay's model, without any lesson
        try:
            self.monitor.model = self._untaught = self._select(self.stay.model)
            if self.stay.lesson:
                self.monitor.model = self.learning.taught(self._untaught, self.stay.lesson)
        except IctalError as error:
            self._missing_model = f"{error} Until then, {self._untaught.name} scores this bed."

    @property
    def state(self) -> BedState:
        return self._hub.state.bed(self.name)

    @property
    def stay(self) -> Stay:
        return self.state.stay

    def view(self, state: State | None = None) -> View:
        """Describe the bed now, after all that has been published unless `state` is given."""
        sight = self.fault_tracker.look()._replace(
            shared_with=self._claims.sharing(self.name),
            seen_in_training=self.monitor.publisher.seen_by(self.monitor.model),
        )
        sight = sight._replace(source="file") if self.record.in_place else sight
        return view((state or self._hub.state).bed(self.name), sight, self._hub.clock.wall())

    def _use(self) -> tuple[str | None, tuple[str, float]]:
        person, model = self.stay.person, self.monitor.model
        return person and person_key(person), (model.name, model.rule.threshold)

    def _select(self, name: str | None) -> Model:
        """Have the source give the channels of a stay's model, and return that."""
        own = self.stream.model
        model = own if name in (None, own.name) else self._model_cache.named(name or "")
        if model is not self._untaught:
            self.stream.source.select(self.stream.selection.for_model(model.channel))
        return model

    def require_stay(self, if_stay: int | None) -> None:
        """Refuse a command that was meant for another stay, or for a bed that has been replaced."""
        if if_stay not in (None, self.stay.id):
            raise ConflictError(
                f"{self.name!r} has had an admission or a discharge since. Look at it again first."
            )
        if self.monitor.stop.is_set():
            raise ConflictError(f"{self.name!r} is being stopped or changed. Try again.")

    @contextlib.contextmanager
    def _command(self, if_stay: int | None) -> Iterator[None]:
        with self._acting:
            self.require_stay(if_stay)
            yield

    @contextlib.contextmanager
    def _between_chunks(self) -> Iterator[None]:
        if self.record.in_place:
            raise ConflictError(
                f"{self.name!r} is a file. Name its person with 'export --subject'."
            )
        if not self.monitor.lock.acquire(timeout=_PATIENCE_S):
            raise ConflictError(f"The worker of {self.name!r} is stalled. Check the machine.")
        try:
            yield
        finally:
            self.monitor.lock.release()

    def admit(
        self,
        person: str,
        model: str | None = None,
        if_stay: int | None = None,
        by: str | None = None,
    ) -> events.Admitted:
        """End the former stay, and begin this person's as from a fresh start."""
        if model not in (None, self.stream.model.name):
            self._model_cache.named(model or "")  # the slow part, while the bed is still scored
        with self._between_chunks(), self._command(if_stay):
            self._end_stay(self._select(model), "admitted")
            event = events.Admitted(**self._moment(), person=person, model=model, by=by)
            event = self._hub.publish(event)
            self.fault_tracker.mute(False)
        self.learning.forget()
        return event

    def discharge(self, if_stay: int | None = None, by: str | None = None) -> events.Discharged:
        with self._between_chunks(), self._command(if_stay):
            if self.stay.empty:
                raise ConflictError(f"{self.name!r} is empty already.")
            self._end_stay(self._select(None), "discharged")
            self.fault_tracker.mute(True)
            event = self._hub.publish(events.Discharged(**self._moment(), by=by))
        self.learning.forget()
        return event

    def _end_stay(self, model: Model, reason: events.ResumeReason) -> None:
        self._end_pause(reason)
        self.manual.end(reason)
        self.monitor.begin_afresh(model, reason)
        self._untaught = model
        self.take_windows()
        self._model_found()
        self._expect_absence()

    def _model_found(self) -> None:
        self._missing_model = ""
        self.fault_tracker.clear_faults(["model_missing"], self.monitor.time_s)

    def learn(self, if_stay: int | None = None) -> events.Json:
        """Begin to learn this stay's reviewed episodes. Nothing changes until `use_lesson`."""
        with self._between_chunks(), self._command(if_stay):
            if self._untaught.own:
                raise ConflictError(f"{self._untaught.name} is code, which Ictal cannot teach.")
            if not self.learning.state()["seizures"] or self.stay.empty:
                raise ConflictError(
                    "This stay has no seizure to learn from. Confirm an alarm, or mark a seizure."
                )
            if not (channels := self.record.setting.channels):
                raise ConflictError(f"{self.name!r} has no channels yet. Connect its amplifier.")
            self.learning.begin(self._untaught.with_personal(None), channels)
            return self.learning.state()

    def use_lesson(
        self, lesson: str | None, by: str, if_stay: int | None = None
    ) -> events.ModelChanged:
        """Score with the lesson that is on offer, or with None go back to the stay's own model."""
        stay, state, model = self.stay, self.learning.state(), self._untaught
        self.require_stay(if_stay)
        if lesson is None and stay.lesson is None:
            raise ConflictError(f"Nothing learnt is in use on {self.name!r}.")
        if lesson is not None:
            if (state["lesson"], state["state"]) != (lesson, "ready"):
                raise ConflictError(
                    state.get("detail", "That lesson is not on offer. Learn again.")
                )
            model = self.learning.taught(model, lesson)  # the slow part
        with self._between_chunks(), self._command(stay.id):
            if lesson is not None and self.learning.state()["state"] != "ready":
                raise ConflictError("That lesson is no longer on offer. Learn again.")
            self.monitor.use(model)
            self._model_found()
            return self._hub.publish(
                events.ModelChanged(**self._moment(), model=model.name, lesson=lesson, by=by)
            )

    def take_windows(self) -> int:
        """Return how many windows of this stay have been scored since the last call."""
        before, self._windows_taken = self._windows_taken, self.monitor.counts["windows"]
        return self._windows_taken - before

    def begin_pause(
        self, minutes: float, note: str, by: str, if_stay: int | None = None
    ) -> events.Paused:
        """Excuse the bed's blindness. A second pause replaces the first."""
        with self._command(if_stay):
            if self.stay.empty:
                raise ConflictError(f"{self.name!r} is empty, so there is nothing to pause.")
            self._expect_absence()
            until = stamp(self._hub.clock.wall() + 60 * minutes)
            self._pause_ends = self._hub.clock.steady() + 60 * minutes
            return self._hub.publish(
                events.Paused(**self._moment(), until=until, minutes=minutes, note=note, by=by)
            )

    def resume(self, if_stay: int | None = None, by: str | None = None) -> events.Resumed:
        with self._command(if_stay):
            if (event := self._end_pause("asked", by)) is None:
                raise ConflictError(f"{self.name!r} is not paused.")
            return event

    def _end_pause(
        self, reason: events.ResumeReason, by: str | None = None
    ) -> events.Resumed | None:
        if not self.state.pause:
            return None
        self.sight.allow_warm_up("warm_up")
        return self._hub.publish(events.Resumed(**self._moment(), reason=reason, by=by))

    def bind(
        self,
        source_id: str | None,
        host: str | None,
        if_stay: int | None = None,
        by: str | None = None,
    ) -> events.Bound:
        """Make another amplifier of the stream's name the bed's own."""
        if not (chooser := self.stream.source.chooser):
            raise ConflictError(f"{self.name!r} has no amplifier that could be changed.")
        with self._between_chunks(), self._command(if_stay):
            binding, changed = chooser.bind(source_id, host)
            if changed:
                self.monitor.begin_afresh(self.monitor.model, "bound")
            return self._hub.publish(events.Bound(stream=self.name, **binding, asked=True, by=by))

    def remove(self) -> None:
        self.monitor.stop.set()
        self.learning.cancel()
        with contextlib.suppress(ConflictError), self._between_chunks(), self._acting:
            self.fault_tracker.mute(True)
            self.monitor.end("removed")
        self._claims.release(self.name)

    def _expect_absence(self) -> None:
        self._losses, self._gone = self.sight.losses, False

    def check(self) -> None:
        """Do what time and the signal bring. It never waits."""
        self.monitor.check()
        self.manual.check()
        if self._hub.doubts_person(self.name):
            self._doubt()
        else:
            self.fault_tracker.clear_faults(["person_in_doubt"], self.monitor.time_s)
        if self._missing_model:
            self.fault_tracker.raise_fault(
                "model_missing", self._missing_model, self.monitor.time_s
            )
        awaited = self.stay.empty or self.state.pause
        if awaited and self._acting.acquire(blocking=False):
            try:
                self._await_signal()
            finally:
                self._acting.release()

    def _doubt(self) -> None:
        """Flag that a damaged log may have lost who is in the bed.

        A bed that seems empty may not be, so it is watched.
        """
        if self._acting.acquire(blocking=False):
            try:
                if self.stay.empty and self._hub.doubts_person(self.name):
                    self._hub.publish(events.Occupied(**self._moment()))
                    self.fault_tracker.mute(False)
            finally:
                self._acting.release()
        detail = (
            "The event log was damaged, and may have lost an admission or a discharge. The bed is "
            "watched. Admit the person who is in it, or discharge it."
        )
        self.fault_tracker.raise_fault("person_in_doubt", detail, self.monitor.time_s)

    def _await_signal(self) -> None:
        """End a pause, or an empty bed's excuse, when EEG returns.

        An excuse ends once signal has gone and come back: someone is there to be watched.
        """
        enough = self.sight.enough
        self._gone |= self.sight.losses > self._losses or (
            self.fault_tracker.troubled and not enough
        )
        if not self.stay.empty:
            clock = self._hub.clock  # one that is set back must not prolong a pause
            holds = self.state.pause_at(clock.wall()) and clock.steady() < self._pause_ends
            if not holds or (self._gone and enough):
                self._end_pause("signal" if holds else "time")
        elif enough and (self._gone or self.sight.steady_s >= _OCCUPIED_AFTER_S):
            self._hub.publish(events.Occupied(**self._moment()))
            self.fault_tracker.mute(False)

    def status(self, state: State | None = None) -> StreamStatus:
        """Give the bed's view, with the facts behind it."""
        state, monitor, sight = state or self._hub.state, self.monitor, self.sight
        own, shown = state.bed(self.name), self.view(state)
        pause = own.pause_at(self._hub.clock.wall())
        last, channels = self.record.last, self.record.setting.channels
        scored = last and sight.seen and not math.isnan(last.score)
        return {
            "name": self.name,
            "state": shown.state,
            "sight": shown.sight,
            "channels_seen": sight.seen,
            "channels_expected": sight.channels,
            "excused": shown.excused,
            "steady_s": round(sight.steady_s, 1),
            "person": shown.person,
            "stay": shown.stay,
            "stay_since": own.stay.since if shown.stay else None,
            "pause": {"until": pause.until, "by": pause.by, "note": pause.note} if pause else None,
            "watch_hours": self.stream.watch_hours,
            "source": self.stream.source.kind,
            **monitor.publisher.source,
            "in_place": self.record.in_place is not None,
            "shared_with": self._claims.sharing(self.name),
            "synthetic": self.stream.synthetic,
            "model": monitor.model.name,
            "model_note": monitor.model.lacks(channels) if channels else None,
            "seen_in_training": shown.seen_in_training,
            "threshold": monitor.model.rule.threshold,
            "signal_time_s": last.end_s if last else round(monitor.time_s // 1, 3),
            "score": round(last.score, 4) if last and scored else None,
            "samples": monitor.counts["samples"],
            "behind_s": round(monitor.behind_s, 3),
            "sample_age_ms": monitor.sample_age_ms(),
            "burden": monitor.burden_tracker.burden(),
            "faults": in_order(own.faults),
            "view": shown,
        }
