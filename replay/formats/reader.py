"""The interface that the reader of each format has."""

import bisect
import importlib
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, Protocol

from detector.arrays import Floats
from detector.errors import IctalError
from replay.formats.timeline import Mark

BLOCK_BYTES = 8_000_000
WHOLE_LIMIT_GB = 4  # of a format that is read into memory
_SMALLEST_GAP_S = 0.01
_LEAST_SCATTER_S, _MOST_SCATTER_S, _DRIFT = 0.25, 3.0, 0.001
Break = tuple[int, int, float]
"""The sample at which a pause comes, the samples to drop there, and its seconds."""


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


def extra(module: str, path: Path | str) -> Any:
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
    if not runs or runs[-1].start_s == runs[-1].stored_s:
        return mark
    end_s, stored_s = mark.onset_s + mark.duration_s, operator.attrgetter("stored_s")
    at = max(0, bisect.bisect_right(runs, mark.onset_s, key=stored_s) - 1)
    first, last = runs[at], runs[max(at, bisect.bisect_left(runs, end_s, key=stored_s) - 1)]
    onset_s = mark.onset_s + first.start_s - first.stored_s
    return Mark(onset_s, end_s + last.start_s - last.stored_s - onset_s, mark.text)


def lay_out(
    breaks: Iterable[Break], count: int, rate_hz: float
) -> tuple[list[Run], list[tuple[int, int]]]:
    """Return the runs of `count` samples that were stored end to end, and each one's samples."""
    runs, bounds, first, start_s = list[Run](), [], 0, 0.0
    real = [b for b in sorted(breaks) if b[2] > _SMALLEST_GAP_S and (b[1] or b[0]) and b[0] < count]
    for at, dropped, gap_s in (*real, (count, 0, 0.0)):
        length_s = max(0, at - first) / rate_hz
        if length_s or not (runs or at < count):
            runs.append(Run(start_s, length_s, first / rate_hz))
            bounds.append((first, at))
        if dropped:  # MNE marks a skip again each time that the file is saved
            gap_s = max(0, at + dropped - max(first, at)) / rate_hz
        first, start_s = max(first, at + dropped), start_s + length_s + gap_s
    return runs, bounds


def pauses(readings: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Find the pauses in pairs of a second of stored signal and the clock's time at it.

    A clock's readings scatter and drift. How far they scatter shows in how far they fall back.
    """
    lates_s = [clock_s - at_s for at_s, clock_s in readings]
    around = zip(lates_s, lates_s[1:], lates_s[2:], strict=False)
    astray = {
        i
        for i, (a, b, c) in enumerate(around, 1)
        if abs(b - sorted((a, b, c))[1]) > _MOST_SCATTER_S > abs(a - c)
    }
    readings = [reading for i, reading in enumerate(readings) if i not in astray]
    steps = [(b, b - a, late - early - (b - a)) for (a, early), (b, late) in pairwise(readings)]
    falls_s = [-step_s for *_, step_s in steps if -_MOST_SCATTER_S < step_s < 0]
    rounded = all(clock_s % 1 == 0 for _, clock_s in readings)
    noise_s = max(1.0 if rounded else _LEAST_SCATTER_S, 2 * max(falls_s, default=0))
    return [(at_s, step_s) for at_s, for_s, step_s in steps if step_s > noise_s + _DRIFT * for_s]


def require_rate(path: Path, rate_hz: float) -> float:
    """Refuse a rate that only damage can give, before anything is sized by it."""
    if not 0.001 < rate_hz < 1e7:
        raise IctalError(f"{path} declares a rate of {rate_hz:g} Hz. Export it again.")
    return rate_hz
