"""What ``ictal detect`` does with each file."""

import contextlib
import csv
import itertools
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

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
from replay.atomic import replacing
from replay.formats.sidecar import stem_of
from replay.marks.annotations import Labels, marked_seizures
from replay.marks.szcore import write_szcore
from replay.marks.tables import is_by_detector
from replay.recording import Recording
from replay.scan import alarms_of, scan
from service.cli.batch import Batch, Found, Watch
from service.clock import REAL
from service.protocol.events import Fault, FaultCleared, SeizureOnset, WardEvent, dumps
from service.protocol.findings import file_event
from service.protocol.timestamps import stamp
from service.protocol.wording import cap_hint, describe

logger = logging.getLogger("ictal")
_BIDS_END = re.compile(r"_eeg$")
ScoreWriter = Callable[[Step, str, Sequence[str]], None]


@contextlib.contextmanager
def score_writer(path: Path, model: Model, labelled: bool) -> Iterator[ScoreWriter]:
    """Give a function that writes a step's windows. `labelled` adds their stream and channel."""
    with (
        replacing(path) as partial,
        partial.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        rows = csv.writer(file)
        rows.writerow(
            ["signal_time_s", "score", *model.features.names, *["stream", "channel"] * labelled]
        )

        def write(step: Step, stream: str, channels: Sequence[str]) -> None:
            shown, scores = ~np.isnan(step.scores), step.scores
            if model.rule.pooled_channels:  # one row a second: the head's score, and who leads
                leaders = np.nan_to_num(scores).argmax(axis=1, keepdims=True)
                shown &= np.arange(len(channels)) == leaders
                scores = np.broadcast_to(step.head[:, None], scores.shape)
            for row, lane in np.argwhere(shown).tolist():
                numbers = [float(step.frames.end_s[row]), float(scores[row, lane])]
                names = [csv_text(stream), csv_text(channels[lane])] * labelled
                rows.writerow([*numbers, *step.frames.features[row, lane].tolist(), *names])

        yield write


@dataclass
class FileRun:
    """Prints the events of one file after another, numbered as a log would number them."""

    model: Model
    selection: Selection
    as_json: bool
    labels: Labels
    write_scores: ScoreWriter | None = None
    hold: Callable[[WardEvent], None] | None = None  # takes the events in place of `show`
    _hinted: bool = False
    _ids: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    _open: dict[str | None, int] = field(default_factory=dict)

    def detect(
        self, file: str, output: Path | None, plot: Path | None, watch: Watch = progress
    ) -> None:
        recording = Recording(Path(file), self.selection.stream)
        montage = recording.select(self.selection)
        try:
            recording.require_window(self.model.features.window_s)
        except IctalError as error:
            if output is None:
                raise
            logger.warning("%s %s is written with no seizure in it.", error, output)
            return write_szcore(output, [], recording.duration_s, recording.start, [0])
        logger.info("%s: %s", file, montage)
        if not self._hinted and (hint := cap_hint(self.model, montage, recording.labels)):
            self._hinted = True
            logger.info("%s", hint)
        warn_if_seen(self.model, recording.path)
        marked, names = (
            marked_seizures(recording, self.labels),
            montage.names,
        )
        trace = None
        if plot:
            from models.evaluation.plots import Trace

            trace = Trace(recording.duration_s, names, self.model.rule.threshold, marked or ())
        events, scored_s, highest = [], 0, 0.0
        with watch(file, recording.recorded_s) as advance:
            for item in scan(recording, self.model, montage):
                if trace:
                    trace.add(item)
                if isinstance(item, Event):
                    events.append(item)
                    (self.hold or self.show)(file_event(item, file, self.model.name, marked))
                    continue
                scored_s += int((~np.isnan(item.scores)).any(axis=1).sum())
                highest = float(np.fmax.reduce(item.head, initial=highest))
                advance(len(item.scores))
                if self.write_scores:
                    self.write_scores(item, file, names)
        if not scored_s:
            cause = next((event.detail for event in events if event.detail), "")
            raise IctalError(f"No window of {file} could be scored. {cause}")
        found = [alarm.estimate for alarm in alarms_of(events)]
        totals = (len(found), scored_s, recording.duration_s)
        logger.info("%s: %d episode(s); %d of %g s were scored", file, *totals)
        if output:
            peaks = [e.score or 0 for e in events if e.type == "seizure_offset"] or [1 - highest]
            write_szcore(output, found, recording.duration_s, recording.start, peaks)
        if plot and trace:
            from models.evaluation.plots import to_png

            with replacing(plot) as partial:
                partial.write_bytes(to_png(trace.draw(file), dpi=130))

    def show(self, event: WardEvent) -> None:
        number, of_fault = next(self._ids), isinstance(event, Fault | FaultCleared)
        key = getattr(event, "reason", None) if of_fault else None
        if isinstance(event, SeizureOnset | Fault):
            self._open[key] = number
        else:
            event = replace(event, **{"fault_id" if of_fault else "alarm_id": self._open[key]})
        numbered = replace(event, id=number, time=stamp(REAL.wall()))
        print(dumps(numbered) if self.as_json else describe(event), flush=True)

    def mirror(self, files: Sequence[Found], folder: Path, batch: Batch) -> None:
        """Write a table for each recording, in the same place below `folder`."""
        tables = [
            file.name.with_name(f"{_BIDS_END.sub('', _stem(file))}_events.tsv") for file in files
        ]
        uses = Counter(str(table).casefold() for table in tables)
        tasks, settings = [], (self.model, self.selection, self.labels)
        for file, table in zip(files, tables, strict=True):
            name = (
                table.name if uses[str(table).casefold()] == 1 else f"{file.name.name}_events.tsv"
            )
            tasks.append((file, (*settings, file.path, folder / table.with_name(name))))

        def take(_: Found, messages: Sequence[WardEvent]) -> None:
            for message in messages:
                self.show(message)

        batch.run(_tabulate, tasks, take)


def _stem(file: Found) -> str:
    return file.name.name[: len(stem_of(file.name))]


def _tabulate(
    model: Model, selection: Selection, labels: Labels, path: Path, table: Path, watch: Watch
) -> list[WardEvent]:
    if table.exists() and not is_by_detector(table):
        raise IctalError(f"{table} is there, and no detector wrote it. Name another --output.")
    messages: list[WardEvent] = []
    FileRun(model, selection, False, labels, hold=messages.append).detect(
        str(path), table, None, watch
    )
    return messages
