"""The source that replays a file."""

import threading
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

import numpy as np

from detector.channels.montage import Montage, Selection
from detector.channels.resample import delay_s
from detector.model import Model
from models.corpus.subjects import warn_if_seen
from replay.marks.annotations import Labels, Seizure, marked_seizures
from replay.playing.pacing import check_speed, pace
from replay.recording import Recording
from service.clock import REAL
from service.sources.news import Connected, Gap, News, Rest, Samples


class ReplaySource:
    """Plays a recording at `speed`. After a crash it goes on from where it was."""

    kind, live, chooser = "edf", False, None

    def __init__(
        self, path: Path, speed: float, selection: Selection, window_s: float, labels: Labels
    ) -> None:
        self._path, self._speed = path, check_speed(speed)
        self._selection, self._window_s = selection, window_s
        self._labels = labels
        self._played_s = 0.0
        self._opened: tuple[Recording, Montage, list[Seizure] | None] | None = None

    def open(self) -> tuple[Recording, Montage, list[Seizure] | None]:
        """Check the file, once."""
        if self._opened is None:
            recording = Recording(self._path, self._selection.stream)
            montage = recording.select(self._selection)
            recording.require_window(self._window_s)
            self._opened = recording, montage, marked_seizures(recording, self._labels)
        return self._opened

    def prepare(self, model: Model) -> None:
        warn_if_seen(model, self.open()[0].path)

    def close(self) -> None:
        """Let go of the recording, which for XDF is all in memory."""
        self._opened = None

    def select(self, selection: Selection) -> None:
        if self._opened and selection != self._selection:
            recording, _, seizures = self._opened
            self._opened = recording, recording.select(selection), seizures
        self._selection = selection

    def read(self, stop: threading.Event, needed: Callable[[], int]) -> Iterator[News]:
        while (yield from self._play(stop)):
            pass

    def _play(self, stop: threading.Event) -> Generator[News, None, bool]:
        """Return whether it has stopped to play on with other channels."""
        (recording, montage, seizures), selection = self.open(), self._selection
        slowness = max(1, 1 / self._speed)
        yield Connected(montage.narrowed(), seizures, recording.labels, {}, slowness, selection)
        blocks = recording.blocks(montage.columns, block_s=max(10, 60 // len(montage.columns)))
        timing = {"from_s": self._played_s, "offset_s": delay_s(montage.rate_hz)}
        began = REAL.steady()
        for paced in pace(blocks, montage.rate_hz, self._speed, **timing):
            yield Rest(due := began + paced.due_s)
            if stop.is_set() or selection != self._selection:
                return not stop.is_set()
            self._played_s, now = paced.end_s, REAL.steady()
            rows = paced.block.samples
            taken = due - np.arange(len(rows) - 1, -1, -1) / (montage.rate_hz * self._speed)
            if paced.block.gap_s:
                yield Gap(paced.block.gap_s)
            elif self._speed <= 1:
                yield Samples(rows, taken, now - due, taken=taken)
            else:  # merely slower than a high --speed is not behind real time
                lead_s = paced.end_s * (1 - 1 / self._speed)
                yield Samples(rows, taken + (now - due), now - due - lead_s, taken=taken)
        return False
