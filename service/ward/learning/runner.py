"""Runs a bed's learning job in another process, and puts the result to use on request."""

import contextlib
import multiprocessing
import threading
import uuid
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from detector.errors import IctalError
from detector.model import Model
from models.files import load_model
from service.damage import read_sealed
from service.events.hub import Hub
from service.protocol.events import Json
from service.recorder.archive import Archive
from service.state.episodes import CONFIRMED, Outcome
from service.state.reducer import Stay
from service.ward.learning.job import LearningJob, work_apart

_SILENT_S, _LOOK_EVERY_S = 900.0, 0.2
_OUTDATED: Json = {
    "state": "failed",
    "detail": "A verdict that it learnt has changed. Learn again.",
}
_ONE_AT_A_TIME = threading.Lock()  # for all beds, so that learning takes one core at most


@dataclass
class _Job:
    id: str
    facts: Json
    judged: Mapping[int, Outcome]  # the episodes that it learns from
    over: threading.Event = field(default_factory=threading.Event)


class Learning:
    """Keeps one bed's latest lesson. Its model lies in the stay's record, and is erased with it."""

    def __init__(self, bed: str, hub: Hub, archive: Archive) -> None:
        self._bed, self._hub, self._archive = bed, hub, archive
        self._job: _Job | None = None

    @property
    def _stay(self) -> Stay:
        return self._hub.state.bed(self._bed).stay

    def _file(self, stay: int, lesson: str) -> Path:
        return self._archive.folders.lesson(self._bed, stay, lesson)

    def state(self) -> Json:
        stay, job = self._stay, self._job
        outcomes = Counter(stay.outcomes.values())
        changed = job and any(stay.outcomes.get(i) != was for i, was in job.judged.items())
        facts = _OUTDATED if changed else job.facts if job else {"state": "none"}
        return {
            "seizures": sum(outcomes[kind] for kind in CONFIRMED),
            "false_alarms": outcomes["false"],
            "in_use": stay.lesson,
            "lesson": job and job.id,
            **facts,
        }

    def begin(self, model: Model, channels: tuple[str, ...]) -> None:
        """Start on the present stay's episodes, in place of any lesson that is not in use."""
        stay = self._stay
        own = self._hub.state.episodes_of(stay)
        self.cancel()
        judged = {e.id: e.outcome for e in own if e.outcome in (*CONFIRMED, "false")}
        self._job = job = _Job(uuid.uuid4().hex[:12], {"state": "running", "progress": 0.0}, judged)
        output = self._file(stay.id, job.id)
        lesson = LearningJob(model, channels, own, self._archive.folders, output.parent, output)
        self._hub.threads.start("learner", lambda: self._run(job, lesson), again=False)

    def cancel(self) -> None:
        if job := self._job:
            job.over.set()
        self._job = None

    def _run(self, job: _Job, lesson: LearningJob) -> None:
        outcome: Json | str = "Learning broke off. Check the machine's memory, and learn again."
        guarded = self._hub.threads.guard("learner")
        with _ONE_AT_A_TIME, guarded, contextlib.suppress(EOFError, OSError):
            self._archive.flush()  # the clip of an episode that has just been reviewed
            self._sweep()
            outcome = self._follow(job, lesson) or outcome
        if isinstance(outcome, str):
            job.facts = {"state": "failed", "detail": outcome}
        else:
            job.facts = {"state": "ready", **outcome}
        if job.over.is_set():
            self._sweep()

    def _follow(self, job: _Job, lesson: LearningJob) -> Json | str | None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(target=work_apart, args=(lesson, theirs), daemon=True)
        with ours:
            with theirs:
                process.start()
            try:
                silent_s = 0.0
                while not job.over.is_set() and silent_s < _SILENT_S:
                    if not ours.poll(_LOOK_EVERY_S):
                        silent_s += _LOOK_EVERY_S
                    elif isinstance(said := ours.recv(), dict | str):
                        return said
                    else:
                        silent_s = 0.0
                        job.facts = job.facts | {"progress": min(1, job.facts["progress"] + said)}
            finally:
                process.kill()
                process.join()
        return None

    def _sweep(self) -> None:
        """Delete the bed's models that are neither in use nor on offer."""
        stay, job = self._stay, self._job
        kept = [self._file(stay.id, lesson) for lesson in (stay.lesson, job and job.id) if lesson]
        for earlier in self._hub.state.bed(self._bed).stays:
            with contextlib.suppress(OSError):
                for path in {*self._file(earlier, "").parent.glob("model-*.json")} - {*kept}:
                    path.unlink()

    def forget(self) -> None:
        """Call it once a stay has ended. It does not wait for the disk."""
        self.cancel()
        self._hub.threads.start("learner", self._sweep, again=False)

    def taught(self, model: Model, lesson: str) -> Model:
        """Return the bed's model, with its present threshold, as a lesson of this stay left it."""
        try:
            read_sealed(path := self._file(self._stay.id, lesson))
            learnt = load_model(path)
        except (IctalError, OSError) as error:
            state = "gone" if isinstance(error, FileNotFoundError) else "damaged"
            raise IctalError(f"What was learnt of this person is {state}. Learn again.") from None
        if learnt.features != model.features:
            raise IctalError("This person was learnt for another model. Learn again.")
        return model.with_personal(learnt.personal)
