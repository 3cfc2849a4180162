"""Makes recordings the beds of a ward that has ended, so that they are reviewed as beds are."""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from functools import partial

from detector.channels.leads import Derivation
from detector.channels.montage import Selection
from detector.model import Model
from models.corpus.subjects import case_name, subject_of, warn_if_seen
from models.corpus.tracks import identity_of
from models.jobs.cache import key_of
from replay.formats.dates import UNKNOWN_DAY, is_known
from replay.marks.annotations import Labels
from replay.recording import Recording
from service.cli.batch import Batch, Found
from service.cli.file_scoring import FileJob, FileScoring
from service.protocol.events import FileFacts, FileOpened, StreamEnded
from service.record.file_record import FileRecord, FileScan
from service.record.seconds import StreamContext
from service.sources.messages import Connected
from service.sources.replay import ReplaySource
from service.timebase import Timebase
from service.values import bed_name_from
from service.ward.bed import Bed
from service.ward.monitor import Stream
from service.ward.ward import Ward

logger = logging.getLogger("ictal")
_MOST_LOGGED_MARKS, _SAMPLED_BYTES = 1000, 65_536


@dataclass
class FileReview:
    """Knows a recording by its content, so that its verdicts outlast any name and any model.

    One that the log already has, scored in the same way, is not scored again.
    """

    ward: Ward
    batch: Batch
    model: Model
    selection: Selection
    labels: Labels
    scoring: FileScoring
    _opened: dict[str, Found] = field(default_factory=dict)  # by identity

    def open(self, file: Found) -> None:
        """Make it a bed whose EEG can be read at once, and have it scored."""
        self.ward.settle_previous_run()
        self.batch.attempt(file, partial(self._open, file))

    def _open(self, file: Found) -> None:
        model, selection, hub = self.model, self.selection._replace(kept="all"), self.ward.hub
        source = ReplaySource(file.parts, 1, selection, model.window_s, self.labels)
        (recording, montage, _), message = source.open(), source.connected()
        source.close()
        if (first := self._opened.setdefault(identity := identity_of(recording), file)) != file:
            return logger.warning("%s is a copy of %s, and is left out.", file.name, first.name)
        warn_if_seen(model, file.path)
        scoring = [model.name, model.rule.threshold, str(montage)]
        scoring += filter(
            None, [recording.stream, selection.labels, model.own and model.own.digest]
        )
        name = self._known_name(recording, identity, scoring) or self._new_name(file, identity)
        before, marks = hub.state.bed(name), message.marks[:_MOST_LOGGED_MARKS]
        facts: FileFacts = {
            "identity": identity,
            "key": key_of(identity, scoring),
            "marks": [(mark.onset_s, mark.duration_s, mark.text) for mark in marks],
            "length_s": recording.recorded_s,
            "subject": subject_of(case_name(file.path, file.root or file.path.parent)),
            "origin_s": _origin_s(recording, name),
        }
        done = False
        if known := before.file:
            facts["origin_s"], facts["subject"] = known["origin_s"], known["subject"]
            keys = facts["key"], _released_key(recording, scoring)
            done = before.ended and known["key"] in keys
        bed = self.ward.make_bed(Stream(name, source, model))
        bed.fault_tracker.end()
        bed.monitor.publisher.describe(message)
        if not done:
            self._begin(bed, message, facts)
        elif facts != known:
            hub.publish(StreamEnded(stream=name, reason="stream_ended", file=facts))
        names, timebase = montage.names, Timebase(facts["origin_s"])
        setting = StreamContext(bed.state.run, names, timebase, len(names), Derivation.of(montage))
        folder = self.ward.archive.folders.stay(name, bed.stay.id)
        scan = FileScan(file.parts, montage, model, setting, folder, recording.stream)
        bed.record.in_place = FileRecord(scan, recording.duration_s)
        bed.record.setting, bed.record.marks = setting, message.marks
        if not done:
            self.scoring.add(FileJob(bed, scan, facts, recording.duration_s))
        hub.flush()
        self.ward.beds = self.ward.beds | {name: bed}
        return None

    def _begin(self, bed: Bed, message: Connected, facts: FileFacts) -> None:
        """Drop what an earlier scoring left, except what a person has judged."""
        hub, folders = self.ward.hub, self.ward.archive.folders
        dropped = [e.id for e in hub.state.episodes_of(bed.stay) if not e.verdict]
        if not bed.state.run:
            bed.monitor.publisher.started(message, self.model, 0.0)
        hub.publish(FileOpened(stream=bed.name, file=facts, model=self.model.name, dropped=dropped))
        hub.flush()
        shutil.rmtree(folders.stay(bed.name, bed.stay.id), ignore_errors=True)
        for episode_id in dropped:
            folders.clip(episode_id).unlink(missing_ok=True)

    def _known_name(
        self, recording: Recording, identity: str, scoring: Sequence[object]
    ) -> str | None:
        """Find the recording's bed in the log. Of several, take the one with most verdicts."""
        state, keys = self.ward.hub.state, set[str]()
        files = {name: bed.file for name, bed in state.beds.items() if name and bed.file}
        old = (file for file in files.values() if "identity" not in file)
        if any(file["length_s"] == recording.recorded_s for file in old):
            thresholds = (scoring[1], *(step / 200 for step in range(1, 200)))
            keys = {_released_key(recording, [scoring[0], t, *scoring[2:]]) for t in thresholds}
        own = [n for n, f in files.items() if f.get("identity") == identity or f["key"] in keys]

        def verdicts(name: str) -> int:
            return sum(bool(episode.verdict) for episode in state.episodes_of(state.bed(name).stay))

        return max(sorted(own), key=verdicts, default=None)

    def _new_name(self, file: Found, identity: str) -> str:
        more = f" +{len(file.parts) - 1}" if len(file.parts) > 1 else ""
        plain = bed_name_from(file.name.as_posix()[-180:] + more)
        return f"{plain} ({identity[:6]})" if plain in self.ward.hub.state.beds else plain


def _origin_s(recording: Recording, name: str) -> float:
    if not ((start := recording.start) and is_known(start)):
        logger.info("%s: its date is unknown, so only times of day are shown.", name)
        start = datetime.combine(UNKNOWN_DAY, start.time() if start else time())
    return start.timestamp() // 1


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
