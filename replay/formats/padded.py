"""Writes the EDF+ that users are handed: continuous, with each gap padded and marked as one.

MNE ignores the gaps of EDF+D, and pyedflib refuses it. edfio writes only what fits in memory.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from detector.arrays import Floats
from replay.formats.header import header_bytes
from replay.formats.record_edf import DIGITAL
from replay.formats.timeline import GAP, Mark

_BATCH_VALUES, _LONGEST_TEXT, _TIME_BYTES = 500_000, 480, 24
_FINE_STEP_UV, _EEG_SWING_UV = 0.25, (0.5, 5000)


@dataclass(frozen=True)
class SignalGroup:
    """Signals of one rate. Each of `scales` is a physical range and then a digital one.

    `rows` gives a column for each, with the number of the first row; what is left out is padded.
    """

    labels: Sequence[str]
    units: Sequence[str]
    scales: Sequence[Sequence[str]]
    samples: int  # in a record
    rows: Iterable[tuple[int, Floats]]


class Extremes:
    """Finds each signal's range. A rail or a jolt is clipped if it would coarsen all the rest."""

    def __init__(self) -> None:
        self._all = self._eeg = np.array([[math.inf], [math.inf]])  # the lowest, and of the negated

    def note(self, lowest: Floats, highest: Floats) -> None:
        """Take the extremes of some short stretches, with a column for each signal."""
        swings = highest - lowest
        both = np.nan_to_num(np.stack((lowest, -highest)), nan=math.inf, posinf=math.inf)
        like_eeg = (swings > _EEG_SWING_UV[0]) & (swings < _EEG_SWING_UV[1])
        self._all = np.minimum(self._all, both.min(axis=1))
        self._eeg = np.minimum(self._eeg, np.where(like_eeg, both, math.inf).min(axis=1))

    def scales(self) -> list[tuple[str, ...]]:
        reach = _FINE_STEP_UV * (DIGITAL[1] - DIGITAL[0])
        spare = np.maximum(0, reach + self._eeg.sum(axis=0)) / 2
        with np.errstate(invalid="ignore"):
            near = np.where(np.isfinite(self._eeg), self._eeg - spare, -math.inf)
        clipped = np.where(-self._all.sum(axis=0) > reach, np.maximum(self._all, near), self._all)
        low, high = np.nan_to_num(clipped * [[1], [-1]], posinf=0, neginf=0).clip(-9e6, 9e6)
        return [(*_spelt(a, b), *map(str, DIGITAL)) for a, b in zip(low, high, strict=True)]


def _spelt(low: float, high: float) -> tuple[str, str]:
    """Round a range outward, to what the header's eight characters hold."""
    digits = max(0, 5 - len(f"{max(abs(low), abs(high)):.0f}"))
    step = 10**-digits
    return f"{low - step:.{digits}f}", f"{high + step:.{digits}f}"


def _padded(group: SignalGroup, count: int, total: int) -> Iterator[Floats]:
    """Yield `count` rows at a time. A gap repeats the sample before it."""
    last: Floats = np.zeros((1, len(group.labels)))
    done, parts = 0, list[Floats]()

    def pieces() -> Iterator[Floats]:
        nonlocal last, done
        for first, rows in group.rows:
            yield from filler(min(first, total), last if done else rows[:1])
            if len(rows := rows[max(0, done - first) : max(0, total - first)]):
                last, done = rows[-1:], done + len(rows)
                yield rows
        yield from filler(total, last)

    def filler(until: int, row: Floats) -> Iterator[Floats]:
        nonlocal done
        while (size := min(count, until - done)) > 0:
            done += size
            yield row.repeat(size, axis=0)

    held = 0
    for piece in pieces():
        parts, held = [*parts, piece], held + len(piece)
        while held >= count:
            joined = np.concatenate(parts) if len(parts) > 1 else parts[0]
            parts, held = [joined[count:]], held - count
            yield joined[:count]
    if held:
        yield np.concatenate(parts)


class PaddedEdf:
    """Yields the bytes of a file, a few records at a time. `runs` are the spans with signal."""

    def __init__(
        self,
        groups: Sequence[SignalGroup],
        runs: Sequence[tuple[float, float]],
        marks: Iterable[Mark],
        start: datetime,
        record_s: str = "1",
        kind: str = "annotated",
    ) -> None:
        self._groups, self._record_s = groups, float(record_s)
        self._records = max(1, math.ceil(runs[-1][1] / self._record_s - 1e-6))
        end_s = self._records * self._record_s
        edges_s = [0.0, *(time_s for run in runs for time_s in run), end_s]
        gaps = [
            Mark(a, b - a, GAP)
            for a, b in zip(edges_s[::2], edges_s[1::2], strict=True)
            if b - a > 1e-4
        ]
        inside = (
            m
            for m in marks
            if m.onset_s < end_s and m.onset_s + m.duration_s >= 0 and m.text != GAP
        )
        self._notes = [
            _annotation(mark, end_s) for mark in sorted([*gaps, *inside], key=lambda m: m.onset_s)
        ]
        self._each = -(-len(self._notes) // self._records)
        longest = max(
            (sum(map(len, self._notes_of(i))) for i in range(min(self._records, len(self._notes)))),
            default=0,
        )
        self._note_bytes = (_TIME_BYTES + longest + 1) // 2 * 2
        signals: list[Sequence[object]] = [
            (label, "", unit, *scale, group.samples)
            for group in groups
            for label, unit, scale in zip(group.labels, group.units, group.scales, strict=True)
        ]
        signals.append(("EDF Annotations", "", "", -1, 1, *DIGITAL, self._note_bytes // 2))
        self._header = header_bytes(start, [kind], "EDF+C", self._records, record_s, signals)
        self._values = sum(group.samples * len(group.labels) for group in groups)
        self.size = len(self._header) + self._records * (2 * self._values + self._note_bytes)

    def _notes_of(self, record: int) -> list[bytes]:
        return self._notes[record * self._each : (record + 1) * self._each]

    def __iter__(self) -> Iterator[bytes]:
        yield self._header
        batch, groups = max(1, _BATCH_VALUES // self._values), self._groups
        sources = [_padded(g, batch * g.samples, self._records * g.samples) for g in groups]
        for first in range(0, self._records, batch):
            records = range(first, min(first + batch, self._records))
            parts = [_digital(g, next(rows)) for g, rows in zip(groups, sources, strict=True)]
            lists = (
                b"".join([f"+{_time(i * self._record_s)}\x14\x14\0".encode(), *self._notes_of(i)])
                for i in records
            )
            texts = b"".join(text.ljust(self._note_bytes, b"\0") for text in lists)
            yield np.hstack(
                [*parts, np.frombuffer(texts, "<i2").reshape(len(records), -1)]
            ).tobytes()


def _digital(group: SignalGroup, rows: Floats) -> Floats:
    low, high, least, most = np.array([[*map(float, scale)] for scale in group.scales]).T
    with np.errstate(all="ignore"):
        counts = np.nan_to_num((rows - low) * ((most - least) / (high - low)) + least)
    counts = np.rint(counts).clip(least, most).astype("<i2").reshape(-1, group.samples, len(low))
    return np.asarray(counts.swapaxes(1, 2).reshape(len(counts), -1))


def _time(time_s: float) -> str:
    return f"{time_s:.7f}".rstrip("0").rstrip(".")


def _annotation(mark: Mark, end_s: float) -> bytes:
    """Encode a mark, cut to the file. Its text cannot end the list or begin another."""
    onset_s = max(0.0, mark.onset_s)
    length_s = min(end_s, mark.onset_s + mark.duration_s) - onset_s
    text = re.sub(r"[\x00-\x1f]+", " ", mark.text).replace("@@", "@ @").encode(errors="replace")
    text = text[:_LONGEST_TEXT].decode(errors="ignore").strip().encode() or b"?"
    length = f"\x15{_time(length_s)}" if length_s > 0 else ""
    return f"+{_time(onset_s)}{length}\x14".encode() + text + b"\x14\0"
