"""Puts recordings in order, and reads those that follow each other as one.

Hospitals cut a night into files. Scored one by one, each would begin blind and with no baseline.
"""

import functools
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from detector.arrays import Floats
from detector.channels.montage import Montage, Selection
from detector.errors import IctalError
from replay.formats.dates import is_placeholder
from replay.formats.reader import Run, Trace
from replay.formats.timeline import Mark
from replay.marks.annotations import Interval, Labels, marked_seizures, read_marks
from replay.recording import Recording

_ROUNDING_S = 1.0  # of a start in a header
_LONGEST_GAP_S = 86_400.0
_SAME_SEIZURE_S = 60.0  # the longest gap across which two marks at the cut are one seizure


@dataclass(frozen=True)
class Part:
    """A file, which begins `offset_s` into the recording. A made-up `start` is None."""

    path: Path
    start: datetime | None = None
    runs: tuple[Run, ...] = ()
    offset_s: float = 0.0

    @property
    def end_s(self) -> float:
        last = self.runs[-1] if self.runs else Run(0, math.inf, 0)
        return self.offset_s + last.start_s + last.duration_s


Parts = tuple[Part, ...]


def arrange(
    paths: Iterable[Path],
    stream: str | None,
    likeness: Callable[[Recording], Hashable],
    failed: Callable[[Path, IctalError], None],
) -> list[Parts]:
    """Group files into recordings, in the order of their starts and then of their names.

    Only files of one `likeness` are joined. One file is open at a time.
    """
    found = []
    for path in paths:
        try:
            recording = Recording(path, stream)
            part = Part(path, _start(recording), tuple(recording.runs))
            found.append((part, likeness(recording)))
        except IctalError as error:
            failed(path, error)
    found.sort(key=lambda pair: (pair[0].start or datetime.max, natural_order(pair[0].path)))
    uses = Counter((part.start, alike) for part, alike in found)
    groups: list[list[Part]] = []
    latest: dict[Hashable, list[Part]] = {}
    for part, alike in found:
        part = part if uses[part.start, alike] == 1 else replace(part, start=None)
        if (group := latest.get(alike)) and (offset_s := _offset_s(group, part)) is not None:
            group.append(replace(part, offset_s=offset_s))
        else:
            latest[alike] = [part]
            groups.append(latest[alike])
    return [*map(tuple, groups)]


def _start(recording: Recording) -> datetime | None:
    start = recording.start
    return start if start and not is_placeholder(start) else None


def natural_order(name: object) -> list[str | int]:
    """Return a key that sorts part2 before part10."""
    words = re.split(r"([0-9]+)", str(name).casefold())
    return [int(word) if place % 2 else word for place, word in enumerate(words)]


def _offset_s(group: Sequence[Part], part: Part) -> float | None:
    """Return where a file would begin in a recording, or None if it does not follow on."""
    if not (group[0].start and part.start):
        return None
    offset_s, end_s = (part.start - group[0].start).total_seconds(), group[-1].end_s
    if abs(offset_s - end_s) < _ROUNDING_S:
        return end_s
    return offset_s if 0 < offset_s - end_s <= _LONGEST_GAP_S else None


def end_to_end(groups: Sequence[Parts], longest_gap_s: float) -> Parts:
    """Lay recordings in a row. That is the gap between two, and no gap in one is longer."""
    laid: list[Part] = []
    for group in groups:
        for before, part in zip((None, *group), group, strict=False):
            gap_s = min(part.offset_s - before.end_s if before else math.inf, longest_gap_s)
            laid.append(replace(part, offset_s=laid[-1].end_s + gap_s if laid else 0.0))
    return tuple(laid)


def describe(parts: Parts) -> str:
    """Say what was joined."""
    gaps_s = [b.offset_s - a.end_s for a, b in itertools.pairwise(parts)]
    count = sum(gap_s > 0 for gap_s in gaps_s)
    names = [part.path.name for part in parts]
    listed = ", ".join(names) if len(names) <= 4 else f"{names[0]} to {names[-1]}"
    gaps = f"{count} gap(s) of {sum(gaps_s):g} s in all" if count else "no gap"
    return f"Joined {len(parts)} files as one recording, with {gaps}: {listed}"


def part_at(parts: Parts, time_s: float) -> Part:
    """Return the file of a moment. A cut or a gap belongs to the file before it."""
    begun = (p for p in reversed(parts) if p.offset_s <= time_s + 1e-6)
    holding = (p for p in parts if p.offset_s - 1e-6 <= time_s <= p.end_s + 1e-6)
    return next(holding, None) or next(begun, parts[0])


def open_parts(parts: Parts, stream: str | None) -> Recording:
    """Open one file, or several as one."""
    return _Joined(parts, stream) if len(parts) > 1 else Recording(parts[0].path, stream)


def seizures_in(parts: Parts, opened: Recording, labels: Labels) -> list[Interval] | None:
    """Do as `marked_seizures`. A seizure that is marked on both sides of a cut is one."""
    if len(parts) == 1:
        return marked_seizures(opened, labels)
    seizures: list[Interval] = []
    marked = endless = False
    for before, part in zip((None, *parts), parts, strict=False):
        recording, offset_s = Recording(part.path, opened.stream), part.offset_s
        if (own := marked_seizures(recording, labels)) is None:
            continue
        marked, reading = True, read_marks(recording, labels)
        own = [Interval(s.onset_s + offset_s, s.offset_s + offset_s) for s in own]
        if endless and reading.strays_s:
            seizures[-1] = replace(seizures[-1], offset_s=offset_s + reading.strays_s[0])
        if before and seizures and own and _goes_on(seizures[-1], before, part, own[0]):
            own[0] = Interval(seizures.pop().onset_s, own[0].offset_s)
        seizures += own
        endless = bool(reading.seizures) and (reading.seizures or own)[-1].offset_s == math.inf
    return seizures if marked else None


def _goes_on(seizure: Interval, before: Part, part: Part, sequel: Interval) -> bool:
    at_cut = seizure.offset_s >= before.end_s - 1 and sequel.onset_s <= part.offset_s + 1
    return at_cut and part.offset_s - before.end_s <= _SAME_SEIZURE_S


def signal_keys(traces: Sequence[Trace]) -> list[Hashable]:
    """Tell each signal of a file from its others, in a way that holds in the next file."""
    seen, keys = Counter[Hashable](), list[Hashable]()
    for trace in traces:
        seen[key := (trace.label, trace.unit, trace.rate_hz, trace.scaled)] += 1
        keys.append((key, seen[key]))
    return keys


def scored_alike(recording: Recording, selection: Selection) -> Hashable:
    """Return what two files must share for these channels to run on from one into the other."""
    montage, keys = recording.select(selection), signal_keys(recording.traces)
    return frozenset(
        (c.name, frozenset(zip((keys[i] for i in c.columns), c.weights, strict=True)))
        for c in montage.channels
    )


class _Files:
    """Reads the first file's signals from all of them. Where one lacks a signal, that is NaN."""

    def __init__(self, parts: Parts, stream: str | None) -> None:
        self._parts = parts
        self.open = functools.lru_cache(maxsize=1)(lambda path: Recording(path, stream))
        first = self.open(parts[0].path)
        self.traces, self.start, self.files = first.traces, first.start, [p.path for p in parts]
        self._places = [(part, index) for part in parts for index in range(len(part.runs))]
        self.runs = [
            replace(run := part.runs[index], start_s=part.offset_s + run.start_s)
            for part, index in self._places
        ]

    @property
    def marks(self) -> list[Mark]:
        own = ((part, mark) for part in self._parts for mark in self.open(part.path).marks)
        return [replace(mark, onset_s=mark.onset_s + part.offset_s) for part, mark in own]

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        part, index = self._places[run]
        recording, wanted = self.open(part.path), signal_keys(self.traces)
        places = {key: place for place, key in enumerate(signal_keys(recording.traces))}
        shared = {i: places[wanted[c]] for i, c in enumerate(columns) if wanted[c] in places}
        if not shared:
            raise IctalError(
                f"{part.path} has none of the signals of {self.files[0]}. Move it out."
            )
        for samples in recording.read(index, [*shared.values()], block_s, skip):
            block = np.full((len(samples), len(columns)), np.nan)
            block[:, [*shared]] = samples
            yield block


class _Joined(Recording):
    def __init__(self, parts: Parts, stream: str | None) -> None:
        self._files = _Files(parts, stream)
        super().__init__(parts[0].path, stream, self._files)

    @functools.cached_property
    def runs(self) -> Sequence[Run]:
        return self._files.runs  # each file is within the limit on gaps, and a series need not be

    def select(self, selection: Selection) -> Montage:
        return self._files.open(self.path).select(selection)
