"""The source that replays a file, or a folder of them."""

import logging
import math
import threading
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detector.channels.montage import Montage, Selection
from detector.channels.resample import delay_s
from detector.errors import IctalError
from detector.model import Model
from models.corpus.nights import recordings_to_play
from models.corpus.subjects import subjects_of, warn_if_seen
from replay.joining import Part, Parts, open_parts, scored_alike, seizures_in
from replay.marks.annotations import Interval, Labels, shown_marks
from replay.playing.pacing import LONGEST_WAIT_S, check_speed, pace
from replay.recording import Recording
from service.clock import REAL
from service.sources.messages import Connected, Gap, Idle, Samples, SourceMessage

logger = logging.getLogger("ictal")


class OpenedReplay(NamedTuple):
    recording: Recording
    montage: Montage
    seizures: list[Interval] | None


class ReplaySource:
    """Plays recordings at `speed`, one after another. After a crash it goes on where it was."""

    kind, live, chooser = "edf", False, None

    def __init__(
        self,
        files: Path | Parts,
        speed: float,
        selection: Selection,
        window_s: float,
        labels: Labels,
    ) -> None:
        self._files, self._speed = files, check_speed(speed)
        self._selection, self._window_s = selection, window_s
        self._labels = labels
        self._ahead: list[Parts] | None = None  # the recording that is playing, and the rest
        self._began_s = self._played_s = 0.0  # of the stream, and then of that recording
        self._longest_wait_s = math.inf
        self._opened: OpenedReplay | None = None

    def _recordings(self) -> list[Parts]:
        files = self._files
        if self._ahead is None and isinstance(files, Path) and files.is_dir():
            self._ahead, self._longest_wait_s = self._in_folder(files), LONGEST_WAIT_S
        elif self._ahead is None:
            self._ahead = [(Part(files),) if isinstance(files, Path) else files]
        return self._ahead

    def _in_folder(self, folder: Path) -> list[Parts]:
        selection = self._selection
        groups = recordings_to_play(folder, selection.stream, lambda r: scored_alike(r, selection))
        recorded_s = [sum(run.duration_s for p in parts for run in p.runs) for parts in groups]
        short = [g for g, s in zip(groups, recorded_s, strict=True) if s < self._window_s - 1e-6]
        if len(short) == len(groups):
            raise IctalError(
                f"Each recording in {folder} is shorter than the {self._window_s:g} s window, so "
                "nothing can be scored. Use longer ones."
            )
        for parts in short:
            logger.warning("Left out, with any seizure in it: %s is too short.", parts[0].path)
        return [parts for parts in groups if parts not in short]

    def open(self) -> OpenedReplay:
        """Check the recording that is next, once."""
        if self._opened is None:
            recording = open_parts(parts := self._recordings()[0], self._selection.stream)
            montage = recording.select(self._selection)
            recording.require_window(self._window_s)
            self._opened = OpenedReplay(
                recording, montage, seizures_in(parts, recording, self._labels)
            )
        return self._opened

    def prepare(self, model: Model) -> Montage:
        montage = self.open().montage
        warn_if_seen(model, *(parts[0].path for parts in self._recordings()))
        return montage

    def close(self) -> None:
        """Let go of the recording, which for XDF is all in memory."""
        self._opened = None

    def select(self, selection: Selection) -> None:
        if (opened := self._opened) and selection != self._selection:
            self._opened = opened._replace(montage=opened.recording.select(selection))
        self._selection = selection

    def connected(self) -> Connected:
        """Describe the recording that is next."""
        recording, montage, seizures = self.open()
        began_s, slowness = self._began_s, max(1, 1 / self._speed)
        marks = seizures and [Interval(s.onset_s + began_s, s.offset_s + began_s) for s in seizures]
        news = Connected(montage.narrowed(), marks, recording.labels, {}, slowness, self._selection)
        afresh = bool(began_s and not self._played_s)
        notes = [
            replace(mark, onset_s=mark.onset_s + began_s)
            for mark in shown_marks(recording, seizures)
        ]
        return replace(news, subjects=subjects_of(recording.path), afresh=afresh, marks=notes)

    def read(self, stop: threading.Event, needed: Callable[[], int]) -> Iterator[SourceMessage]:
        while not stop.is_set():
            if (yield from self._play(stop)):
                if len(self._recordings()) == 1:
                    return
                self._began_s, self._played_s = self._began_s + self._played_s, 0.0
                self._ahead, self._opened = self._recordings()[1:], None

    def _play(self, stop: threading.Event) -> Generator[SourceMessage, None, bool]:
        """Return whether the recording is over. It may stop to play on with other channels."""
        (recording, montage, _), selection = self.open(), self._selection
        yield self.connected()
        blocks = recording.blocks(montage.all_columns, max(10, 60 // len(montage.columns)))
        timing = {"from_s": self._played_s, "offset_s": delay_s(montage.rate_hz)}
        timing["longest_wait_s"] = self._longest_wait_s
        began, first_s = REAL.steady(), self._played_s
        for paced in pace(blocks, montage.rate_hz, self._speed, **timing):
            yield Idle(due := began + paced.due_s)
            if stop.is_set() or selection != self._selection:
                return False
            self._played_s, now, rows = paced.end_s, REAL.steady(), paced.block.samples
            taken = due - np.arange(len(rows) - 1, -1, -1) / (montage.rate_hz * self._speed)
            if paced.block.gap_s:
                yield Gap(paced.block.gap_s)
            elif self._speed <= 1:
                yield Samples(rows, taken, now - due, taken=taken)
            else:  # merely slower than a high --speed is not behind real time
                lead_s = (first_s + paced.due_s * self._speed) * (1 - 1 / self._speed)
                yield Samples(rows, taken + (now - due), now - due - lead_s, taken=taken)
        return True
