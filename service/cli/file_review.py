"""Makes recordings the beds of a ward that has ended, so that they are reviewed as beds are."""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from functools import partial

from detector.channels.montage import Selection
from detector.events import Event
from detector.model import Model
from models.corpus.subjects import case_name, subject_of, warn_if_seen
from models.corpus.tracks import identity_of
from models.jobs.cache import key_of
from replay.formats.dates import UNKNOWN_DAY, is_known
from replay.formats.timeline import Mark
from replay.marks.annotations import Labels
from replay.recording import Recording
from service.cli.batch import Batch, Found, Watch
from service.protocol.events import Acknowledged, FileFacts, StreamEnded
from service.record.file_record import FileRecord, FileScan
from service.record.seconds import StreamContext
from service.sources.messages import Connected
from service.sources.replay import ReplaySource
from service.timebase import Timebase
from service.values import bed_name_from
from service.ward.monitor import Stream
from service.ward.ward import Ward

logger = logging.getLogger("ictal")
_MOST_MARKS, _LONGEST_TEXT = 1000, 60
_SAMPLED_BYTES = 65_536


@dataclass(frozen=True)
class _Opened:
    """A recording that is ready to be reviewed.

    `facts` go into the log with the end of its scoring. Their `key` tells it again.
    """

    file: Found
    stream: Stream
    message: Connected
    filed: FileScan
    facts: FileFacts


def _detect(filed: FileScan, length_s: float, watch: Watch) -> list[Event]:
    with watch(filed.parts[0].path.name, length_s) as advance:
        return filed.detect(advance)


@dataclass
class FileReview:
    """A recording that the log already has, scored in the same way, is not scored again."""

    ward: Ward
    batch: Batch
    model: Model
    selection: Selection
    labels: Labels

    def _done(self, name: str) -> FileFacts | None:
        return self.ward.hub.state.bed(name).file

    def prepare(self, files: Sequence[Found]) -> None:
        ward = self.ward
        tried = (self.batch.attempt(file, partial(self._open, file)) for file in files)
        opened = {own.file: own for own in tried if own}
        ward.arrange([own.stream for own in opened.values()])
        tasks = []
        for file, own in opened.items():
            if not self._done(own.stream.name):
                shutil.rmtree(self._placed(own).folder, ignore_errors=True)  # left by Ctrl-C
                tasks.append((file, (self._placed(own), own.facts["length_s"])))
        self.batch.run(_detect, tasks, lambda file, events: self._log(opened[file], events))
        for own in opened.values():
            if self._done(own.stream.name):
                self._attach(own)
        ward.beds = {name: bed for name, bed in ward.beds.items() if self._done(name)}

    def _open(self, file: Found) -> _Opened:
        model = self.model
        source = ReplaySource(file.parts, 1, self.selection, model.features.window_s, self.labels)
        recording, montage, seizures = source.open()
        message = source.connected()
        source.close()
        warn_if_seen(model, file.path)
        scoring = [model.name, model.rule.threshold, str(montage)]
        scoring += filter(None, [recording.stream, self.selection.labels])
        key = key_of(identity_of(recording), scoring)
        more = f" +{len(file.parts) - 1}" if len(file.parts) > 1 else ""
        plain = bed_name_from(file.name.as_posix()[-180:] + more)
        name = self._name_of(plain, key, _released_key(recording, scoring))
        if not ((start := recording.start) and is_known(start)):
            logger.info("%s: its date is unknown, so only times of day are shown.", name)
            start = datetime.combine(UNKNOWN_DAY, start.time() if start else time())
        marks = [(s.onset_s, s.offset_s - s.onset_s, "seizure") for s in seizures or ()]
        marks += [(m.onset_s, 0, m.text[:_LONGEST_TEXT]) for m in recording.marks[:_MOST_MARKS]]
        facts: FileFacts = {
            "key": key,
            "marks": marks,
            "length_s": recording.recorded_s,
            "subject": subject_of(case_name(file.path, file.root or file.path.parent)),
            "origin_s": done["origin_s"] if (done := self._done(name)) else start.timestamp() // 1,
        }
        names = montage.names
        setting = StreamContext(0, names, Timebase(facts["origin_s"]), len(names))
        filed = FileScan(file.parts, montage, model, setting, file.path, recording.stream)
        return _Opened(file, Stream(name, source, model), message, filed, facts)

    def _name_of(self, plain: str, *keys: str) -> str:
        """Return the bed that has one of these keys, or else a name that no other has."""
        names = [plain, *(f"{plain} ({key[:4]})" for key in keys)]
        own = (name for name in names if (done := self._done(name)) and done["key"] in keys)
        return next(own, names[bool(self._done(plain))])

    def _placed(self, own: _Opened) -> FileScan:
        bed = self.ward.beds[own.stream.name]
        setting = replace(own.filed.setting, run=bed.state.run)
        folder = self.ward.archive.folders.stay(bed.name, bed.stay.id)
        return replace(own.filed, setting=setting, folder=folder)

    def _attach(self, own: _Opened) -> None:
        bed, filed = self.ward.beds[own.stream.name], self._placed(own)
        bed.record.in_place = FileRecord(filed, [Mark(*mark) for mark in own.facts["marks"]])
        bed.record.setting = filed.setting
        bed.monitor.publisher.describe(own.message)
        bed.fault_tracker.end()

    def _log(self, own: _Opened, events: Sequence[Event]) -> None:
        """Nobody is there to be woken, so each alarm is lowered at once."""
        bed, hub = self.ward.beds[own.stream.name], self.ward.hub
        bed.monitor.publisher.started(own.message, self.model, 0.0)
        self._attach(own)
        for alarm_id in bed.monitor.publisher.found(events, self.model.name):
            bed.record.follow(alarm_id)
        for alarm_id in (found := sorted(bed.state.alarms)):
            hub.publish(Acknowledged(stream=bed.name, alarm_id=alarm_id, in_file=True))
        hub.publish(StreamEnded(stream=bed.name, reason="stream_ended", file=own.facts))
        hub.flush()
        self.ward.archive.flush()
        logger.info("%s: %d episode(s)", bed.name, len(found))


def _released_key(recording: Recording, scoring: Sequence[object]) -> str:
    """Return the key that earlier releases stored, so that their review logs still open."""
    digest = hashlib.sha256(json.dumps(scoring).encode())
    for path in recording.files:
        with path.open("rb") as file:
            digest.update(file.read(_SAMPLED_BYTES))
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - _SAMPLED_BYTES))
            digest.update(file.read() + str(size).encode())
    return digest.hexdigest()[:16]
