"""Scores each file for ``ictal detect``, and writes its outputs."""

import contextlib
import csv
import itertools
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from detector.channels.montage import Selection
from detector.errors import IctalError
from detector.events import Event
from detector.model import Model
from detector.pipeline import Step
from models.corpus.subjects import warn_if_seen
from models.evaluation.tables import csv_text
from models.jobs.progress import progress
from replay.annotated import write_annotated
from replay.atomic import replacing
from replay.formats.sidecar import stem_of
from replay.joining import Part, open_parts, part_at, seizures_in
from replay.marks.annotations import Interval, Labels
from replay.marks.szcore import write_szcore
from replay.marks.tables import is_by_detector
from replay.recording import Recording
from replay.scan import alarms_of, scan
from service.cli.batch import Batch, Found, Watch
from service.cli.findings import Findings, Place, findings_of
from service.clock import REAL
from service.protocol.events import Fault, FaultCleared, SeizureOnset, WardEvent, dumps
from service.protocol.findings import file_event
from service.protocol.timestamps import stamp
from service.protocol.wording import cap_hint

logger = logging.getLogger("ictal")
_BIDS_END = re.compile(r"_eeg$")
_TIMES = ("signal_time_s", "estimated_onset_s", "estimated_offset_s")
Output = WardEvent | Findings
ScoreWriter = Callable[[Step, Place, Sequence[str]], None]


class NamedFile(NamedTuple):
    """A file, its `stream` in events, and where its table goes."""

    part: Part
    name: str
    table: Path | None = None


@contextlib.contextmanager
def score_writer(path: Path, model: Model, labelled: bool) -> Iterator[ScoreWriter]:
    """Give a function that writes a step's windows. `labelled` adds their stream and channel."""
    with (
        replacing(path) as partial,
        partial.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        rows, features = csv.writer(file), () if model.own else model.features.names
        rows.writerow(["signal_time_s", "score", *features, *["stream", "channel"] * labelled])

        def write(step: Step, place: Place, channels: Sequence[str]) -> None:
            shown, scores = ~np.isnan(step.scores), step.scores
            of_head = step.frames.of_head is not None and step.frames.of_head.any()
            if model.rule.pooled_channels or of_head:  # a row a second, of the channel that leads
                leaders = np.nan_to_num(scores, nan=-1).argmax(axis=1, keepdims=True)
                shown &= np.arange(len(channels)) == leaders
                scores = np.broadcast_to(step.pooled_score[:, None], scores.shape)
            for row, lane in np.argwhere(shown).tolist():
                stream, offset_s = place(end_s := float(step.frames.end_s[row]))
                numbers = [end_s - offset_s, float(scores[row, lane])]
                names = [csv_text(stream), "" if of_head else csv_text(channels[lane])] * labelled
                rows.writerow([*numbers, *step.frames.features[row, lane].tolist(), *names])

        yield write


@dataclass
class FileRun:
    """Prints each recording's findings, or its events, numbered as a log would number them."""

    model: Model
    selection: Selection
    as_json: bool
    labels: Labels
    write_scores: ScoreWriter | None = None
    hold: Callable[[Output], None] | None = None  # takes them in place of `show`
    copy: Path | None = None  # of the recording, with the findings as annotations
    _hinted: bool = False
    _first_id: int = 0  # of the latest seizure's first alarm
    _ids: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    _open: dict[str | None, int] = field(default_factory=dict)

    def detect(
        self, files: Sequence[NamedFile], plot: Path | None = None, watch: Watch = progress
    ) -> None:
        """Score one recording. Of one in several files, each gets its own events and table."""
        parts, first = tuple(file.part for file in files), files[0]
        recording = open_parts(parts, self.selection.stream)
        montage = recording.select(self.selection)
        try:
            recording.require_window(self.model.window_s)
        except IctalError as error:
            if first.table is None:
                raise
            logger.warning("%s %s is written with no seizure in it.", error, first.table)
            return _write_tables(files, recording, [], 1.0)
        logger.info("%s: %s", first.name, montage)
        if not self._hinted and (hint := cap_hint(self.model, montage, recording.labels)):
            self._hinted = True
            logger.info("%s", hint)
        warn_if_seen(self.model, recording.path)
        marked, names, trace = seizures_in(parts, recording, self.labels), montage.names, None
        if plot:
            from models.evaluation.plots import PlotTrace

            trace = PlotTrace(recording.duration_s, names, self.model.rule.threshold, marked or ())
        events, scored_s, highest, show = [], 0, 0.0, self.hold or self.show
        name_of = {file.part.path: file.name for file in files}

        def place(time_s: float) -> tuple[str, float]:
            part = part_at(parts, time_s)
            return name_of[part.path], part.offset_s

        with watch(first.name, recording.recorded_s) as advance:
            for item in scan(recording, self.model, montage):
                if trace:
                    trace.add(item)
                if isinstance(item, Event):
                    events.append(item)
                    name, offset_s = place(item.signal_time_s)
                    event = file_event(item, name, self.model.name, marked)
                    show(_from(event, offset_s))
                    continue
                scored_s += int((~np.isnan(item.scores)).any(axis=1).sum())
                highest = float(np.fmax.reduce(item.pooled_score, initial=highest))
                advance(len(item.scores))
                if self.write_scores:
                    self.write_scores(item, place, names)
        if not scored_s:
            cause = next((event.detail for event in events if event.detail), "")
            raise IctalError(f"No window of {first.name} could be scored. {cause}")
        show(findings_of(events, place, recording.duration_s, recording.start, marked))
        totals = (len(alarms_of(events)), scored_s, recording.duration_s)
        logger.info("%s: %d episode(s); %d of %g s were scored", first.name, *totals)
        _write_tables(files, recording, events, highest)
        if self.copy:
            with watch(self.copy.name, 1) as advance:
                write_annotated(recording, events, self.copy, advance)
            logger.info("Wrote %s", self.copy)
        if plot and trace:
            from models.evaluation.plots import to_png

            with replacing(plot) as partial:
                partial.write_bytes(to_png(trace.draw(first.name), dpi=130))

    def show(self, output: Output) -> None:
        if isinstance(output, Findings):
            if not self.as_json:
                output.print()
        elif self.as_json:
            print(dumps(self._numbered(output)), flush=True)

    def _numbered(self, event: WardEvent) -> WardEvent:
        number, of_fault = next(self._ids), isinstance(event, Fault | FaultCleared)
        key = getattr(event, "reason", None) if of_fault else None
        if isinstance(event, SeizureOnset):
            event = event if event.continues is None else replace(event, continues=self._first_id)
            self._first_id = event.continues or number
        if isinstance(event, SeizureOnset | Fault):
            self._open[key] = number
        else:
            event = replace(event, **{"fault_id" if of_fault else "alarm_id": self._open[key]})
        return replace(event, id=number, time=stamp(REAL.wall()))

    def mirror(
        self, files: Sequence[Found], recordings: Sequence[Found], folder: Path, batch: Batch
    ) -> None:
        """Write a table for each of the files, in the same place below `folder`."""
        names = [f.name.with_name(f"{_BIDS_END.sub('', _stem(f))}_events.tsv") for f in files]
        uses, tables = Counter(str(name).casefold() for name in names), {}
        for file, name in zip(files, names, strict=True):
            own = name.name if uses[str(name).casefold()] == 1 else f"{file.name.name}_events.tsv"
            tables[file.path] = folder / name.with_name(own)
        settings = (self.model, self.selection, self.labels)
        tasks = [
            (found, (*settings, [NamedFile(p, str(p.path), tables[p.path]) for p in found.parts]))
            for found in recordings
        ]

        def take(_: Found, messages: Sequence[Output]) -> None:
            for message in messages:
                self.show(message)

        batch.run(_tabulate, tasks, take)


def _from(event: WardEvent, offset_s: float) -> WardEvent:
    """Count an event's times from its own file's start. An onset in an earlier file is negative."""
    times = {name: getattr(event, name, None) for name in _TIMES}
    return replace(event, **{n: round(t - offset_s, 3) for n, t in times.items() if t is not None})


def _write_tables(
    files: Sequence[NamedFile], recording: Recording, events: Sequence[Event], highest: float
) -> None:
    peaks = [event.score or 0 for event in events if event.type == "seizure_offset"]
    for part, _, table in (file for file in files if file.table):
        assert table
        from_s, to_s = part.offset_s, min(part.end_s, recording.duration_s)
        own = {
            Interval(max(s.onset_s, from_s) - from_s, min(s.offset_s, to_s) - from_s): peak
            for s, peak in zip((a.estimate for a in alarms_of(events)), peaks, strict=True)
            if s.offset_s > from_s and s.onset_s < to_s
        }
        confidences = [*own.values()] or [1 - highest]
        write_szcore(table, [*own], to_s - from_s, part.start or recording.start, confidences)


def _stem(file: Found) -> str:
    return file.name.name[: len(stem_of(file.name))]


def _tabulate(
    model: Model, selection: Selection, labels: Labels, files: Sequence[NamedFile], watch: Watch
) -> list[Output]:
    for table in (file.table for file in files):
        if table and table.exists() and not is_by_detector(table):
            raise IctalError(f"{table} is there, and no detector wrote it. Name another --output.")
    messages: list[Output] = []
    FileRun(model, selection, False, labels, hold=messages.append).detect(files, None, watch)
    return messages
