"""The interface that the reader of each format has."""

import importlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from detector.arrays import Floats
from detector.errors import IctalError
from replay.formats.timeline import Mark

BLOCK_BYTES = 8_000_000


@dataclass(frozen=True)
class Block:
    """Samples by row, in the file's own units, and the gap that precedes them."""

    samples: Floats
    gap_s: float = 0.0


@dataclass(frozen=True)
class Trace:
    """One signal, a dummy if it has no scale. `unfit` says why the file advises against it."""

    label: str
    unit: str
    rate_hz: float
    scaled: bool = True
    unfit: str | None = None


@dataclass(frozen=True)
class Run:
    """Signal without a gap. `stored_s` is where it begins in the time of a table of events."""

    start_s: float
    duration_s: float
    stored_s: float


class Reader(Protocol):
    """Reads one format of recording. It holds no handle, so any number can be open."""

    traces: list[Trace]
    start: datetime | None
    files: list[Path]

    @property
    def marks(self) -> list[Mark]: ...

    @property
    def runs(self) -> Sequence[Run]: ...

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        """Give a run's samples, but for the first `skip`."""


def extra(module: str, path: Path) -> Any:
    """Import a library of the `formats` extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise IctalError(
            f"Reading {path} needs the extra 'formats'. In Ictal's folder, run: "
            "pip install '.[formats]'"
        ) from None


def true_span(runs: Sequence[Run], mark: Mark) -> Mark:
    """Move a mark from the time of the samples laid end to end to the time with their pauses."""
    if all(run.start_s == run.stored_s for run in runs):
        return mark
    end_s = mark.onset_s + mark.duration_s
    first = next((run for run in reversed(runs) if run.stored_s <= mark.onset_s), runs[0])
    last = next((run for run in reversed(runs) if first.stored_s <= run.stored_s < end_s), first)
    onset_s = mark.onset_s + first.start_s - first.stored_s
    return Mark(onset_s, end_s + last.start_s - last.stored_s - onset_s, mark.text)
