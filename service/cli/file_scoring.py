"""Scores the recordings of ``ictal review`` in the background, and publishes what is found."""

import logging
import queue
from collections.abc import Sequence
from dataclasses import dataclass

from detector.errors import IctalError
from detector.events import Event
from models.jobs.child import Child, ChildEndedError
from replay.marks.annotations import GRACE_S
from service.events.hub import Hub
from service.protocol.events import Acknowledged, FileFacts, StreamEnded
from service.record.file_record import FileScan, score_files
from service.state.episodes import Episode
from service.ward.bed import Bed

logger = logging.getLogger("ictal")
_NICENESS = 10  # lower than the reading of pages


@dataclass(frozen=True)
class FileJob:
    bed: Bed
    scan: FileScan
    facts: FileFacts
    duration_s: float


def is_judged(events: Sequence[Event], episodes: Sequence[Episode]) -> bool:
    """Tell whether a person has already said what a new alarm's stretch of EEG is.

    One that reaches far beyond a stretch which was no seizure is news.
    """
    onset_s, offset_s = events[-1].estimated_onset_s or 0.0, events[-1].estimated_offset_s or 0.0
    for episode in (episode for episode in episodes if episode.verdict):
        from_s, to_s = episode.onset_s, episode.offset_s or episode.signal_time_s
        within = from_s - GRACE_S <= onset_s and offset_s <= to_s + GRACE_S
        if onset_s <= to_s and from_s <= offset_s and (within or episode.verdict == "seizure"):
            return True
    return False


class FileScoring:
    """Works through jobs in the order of their coming, in up to `jobs` processes."""

    def __init__(self, hub: Hub, jobs: int) -> None:
        self._hub, self._jobs, self._idle = hub, jobs, jobs
        self._waiting, self._children = queue.Queue[FileJob](), set[Child]()
        self._stopped = False

    @property
    def is_busy(self) -> bool:
        return self._idle < self._jobs

    def add(self, job: FileJob) -> None:
        job.bed.record.scored = 0.0
        with self._hub.lock:
            self._waiting.put(job)
            if self._idle:
                self._idle -= 1
                self._hub.threads.start("scoring of files", self._work)

    def stop(self) -> None:
        """Publish nothing more. What is unfinished is scored anew at the next start."""
        with self._hub.lock:
            self._stopped = True
            for child in self._children:
                child.close()

    def _work(self) -> None:
        child = None
        while True:
            with self._hub.lock:
                if self._stopped or self._waiting.empty():
                    self._idle += 1
                    return child.close() if child else None
                job = self._waiting.get()
                self._children.add(child := child or Child(score_files, niceness=_NICENESS))
            try:
                self._follow(job, child)
            except ChildEndedError as error:
                self._fail(job, f"Its process ended with {error}. Check the file and the memory.")
                child = None

    def _follow(self, job: FileJob, child: Child) -> None:
        bed = job.bed
        child.send(job.scan)
        while (news := child.receive()) is not None:
            if isinstance(news, IctalError):
                return self._fail(job, news)
            if isinstance(news, list):
                self._publish(job, news)
            else:
                bed.record.scored = min(0.99, news / job.duration_s)
        with self._hub.lock:
            if not self._stopped:
                self._hub.publish(
                    StreamEnded(stream=bed.name, reason="stream_ended", file=job.facts)
                )
        self._hub.flush()
        bed.record.scored = 1.0
        return logger.info("%s: %d episode(s)", bed.name, len(bed.stay.outcomes))

    def _publish(self, job: FileJob, events: Sequence[Event]) -> None:
        """Nobody is there to be woken, so each alarm is lowered at once."""
        bed, hub = job.bed, self._hub
        with hub.lock:
            if self._stopped or is_judged(events, hub.state.episodes_of(bed.stay)):
                return
            (alarm_id,) = bed.monitor.publisher.found(events, job.scan.model.name)
            hub.publish(Acknowledged(stream=bed.name, alarm_id=alarm_id, in_file=True))
        bed.record.follow(alarm_id)

    def _fail(self, job: FileJob, cause: object) -> None:
        if not self._stopped:
            time_s = job.bed.record.scored * job.duration_s
            said = f"It was not scored beyond {time_s:.0f} s."
            logger.error("%s: %s %s", job.bed.name, said, cause)
            job.bed.fault_tracker.raise_fault("unusable_source", f"{said} {cause}", time_s)
