"""What a source tells its monitor, and the source that replays a file."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from detector.arrays import Floats
from detector.montage import Montage
from detector.resample import delay_s
from replay.annotations import Seizure, marked_seizures
from replay.pacing import check_speed, pace
from replay.recording import Recording


@dataclass(frozen=True)
class Connected:
    """Samples will follow, with only the columns that the montage needs."""

    montage: Montage
    seizures: Sequence[Seizure] | None = None


@dataclass(frozen=True)
class Samples:
    """Rows that came at `arrived` (`time.perf_counter`), `behind_s` later than real time."""

    rows: Floats
    arrived: float
    behind_s: float = 0.0


@dataclass(frozen=True)
class Gap:
    """Signal that will never come."""

    duration_s: float


@dataclass(frozen=True)
class Trouble:
    """The source cannot deliver, until its next samples. `mistake` means that a user must act."""

    reason: str
    detail: str
    mistake: bool = False


@dataclass(frozen=True)
class Rest:
    """There is nothing to do before `until` (`time.perf_counter`). Other replays run meanwhile."""

    until: float


News = Connected | Samples | Gap | Trouble | Rest | None
"""None says only that the source is alive. Except in a Rest, news comes every few seconds."""


class Source(Protocol):
    """Where a stream's samples come from."""

    kind: str

    def read(self, stop: threading.Event, needed: Callable[[], int]) -> Iterator[News]:
        """Yield news until the source ends or `stop` is set.

        `needed` gives the number of samples that complete the next second; waking for fewer would
        only cost time.
        """


class ReplaySource:
    """Plays a recording at `speed`. After a crash it goes on from where it was."""

    kind = "edf"

    def __init__(
        self, path: Path, speed: float, channels: Sequence[str], unit: str | None, window_s: float
    ) -> None:
        self._path, self._speed = path, check_speed(speed)
        self._channels, self._unit, self._window_s = channels, unit, window_s
        self._played_s = 0.0
        self._opened: tuple[Recording, Montage, list[Seizure] | None] | None = None

    def open(self) -> tuple[Recording, Montage, list[Seizure] | None]:
        """Check the file, once."""
        if self._opened is None:
            recording = Recording(self._path)
            montage = recording.montage(self._channels, self._unit)
            recording.require_window(self._window_s)
            self._opened = recording, montage, marked_seizures(recording)
        return self._opened

    def read(self, stop: threading.Event, needed: Callable[[], int]) -> Iterator[News]:
        recording, montage, seizures = self.open()
        yield Connected(montage.narrowed(), seizures)
        blocks = recording.blocks(montage.columns, block_s=60)
        timing = {"from_s": self._played_s, "offset_s": delay_s(montage.rate_hz)}
        for paced in pace(blocks, montage.rate_hz, self._speed, **timing):
            yield Rest(paced.due)
            if stop.is_set():
                return
            self._played_s, now = paced.end_s, time.perf_counter()
            if paced.block.gap_s:
                yield Gap(paced.block.gap_s)
            elif self._speed <= 1:
                yield Samples(paced.block.samples, paced.due, now - paced.due)
            else:  # merely slower than a high --speed is not behind real time
                lead_s = paced.end_s * (1 - 1 / self._speed)
                yield Samples(paced.block.samples, now, now - paced.due - lead_s)
