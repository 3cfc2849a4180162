"""EDF and BDF, read in blocks."""

import functools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from detector.arrays import Floats, Integers
from detector.errors import IctalError
from replay.formats import decoders
from replay.formats.header import read_header
from replay.formats.reader import BLOCK_BYTES, Run, Trace
from replay.formats.timeline import GAP, Mark, Segment, read_timeline

logger = logging.getLogger("ictal")
_SHORTEST_RUN_S = 0.002


class EdfFile:
    """The annotations are read only when they are needed: that takes a pass over the file."""

    def __init__(self, path: Path) -> None:
        self._path, self.files = path, [path]
        self.header = header = read_header(path)
        self.start = header.start
        # Rounding takes out the noise of dividing by a duration such as 0.1.
        self.traces = [
            Trace(s.label, s.unit, round(s.samples / header.record_s, 9), bool(s.gain))
            for s in header.signals
        ]
        if header.raw[195:196] == b"+" and not header.annotation_signals:
            said = "%s says that it is EDF+, and has no annotations. Marks and gaps may be missing."
            logger.warning(said, path)
        if header.records != header.declared_records:
            logger.warning(
                "%s declares %d records and holds %d: it is cut short or still being written. "
                "Reading the %g s that it holds.",
                *(path, header.declared_records, header.records, header.records * header.record_s),
            )

    @functools.cached_property
    def _timeline(self) -> tuple[list[Segment], list[Mark]]:
        return read_timeline(self._path, self.header)

    @property
    def marks(self) -> list[Mark]:
        return self._timeline[1]

    @functools.cached_property
    def _stretches(self) -> list[tuple[Run, float]]:
        """Return each run, and where it lies among the records. A padded gap is left out."""
        header, found = self.header, []
        segments = self._timeline[0] if header.discontinuous else [Segment(0.0, 0, header.records)]
        for segment in segments:
            at_s, length_s = (
                segment.first_record * header.record_s,
                segment.records * header.record_s,
            )
            found.append((Run(segment.start_s, length_s, segment.start_s), at_s))
        if header.discontinuous or not header.annotation_signals:
            return found
        padded = sorted((m.onset_s, m.onset_s + m.duration_s) for m in self.marks if m.text == GAP)
        cut, from_s, end_s = [], 0.0, found[0][0].duration_s
        for to_s, resumed_s in (*padded, (end_s, end_s)):
            if (length_s := min(to_s, end_s) - from_s) > _SHORTEST_RUN_S:
                cut.append((Run(from_s, round(length_s, 9), from_s), from_s))
            from_s = max(from_s, resumed_s)
        return cut or found

    @functools.cached_property
    def runs(self) -> list[Run]:
        return [run for run, _ in self._stretches]

    @functools.cached_property
    def _suits_pyedflib(self) -> bool:
        return decoders.suits_pyedflib(self._path, self.header)

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        path, header, (stretch, at_s) = self._path, self.header, self._stretches[run]
        read = decoders.read_with_pyedflib if self._suits_pyedflib else decoders.read_with_edfio
        gains = np.array([header.signals[column].gain for column in columns])
        offsets = [header.signals[column].offset for column in columns]
        step = max(1, min(int(block_s / header.record_s), BLOCK_BYTES // header.record_bytes))
        size = header.signals[columns[0]].samples
        begin, end = (round(s / header.record_s * size) for s in (at_s, at_s + stretch.duration_s))
        records = range((begin + skip) // size, -(-end // size) * (begin + skip < end))
        for first in records[::step]:
            count = min(step, records.stop - first)
            if path.stat().st_size < len(header.raw) + (first + count) * header.record_bytes:
                raise IctalError(f"{path} shrank while it was being read. Try again.")
            signals = [
                _stretched(s, count * size) for s in read(path, header, columns, first, count)
            ]
            wanted = slice(max(0, begin + skip - first * size), end - first * size)
            yield np.column_stack(signals)[wanted] * gains + offsets


def _stretched(samples: Integers, count: int) -> Floats | Integers:
    """Bring a signal of another rate, such as an ECG, to the EEG's by straight lines."""
    if len(samples) == count:
        return samples
    return np.interp(np.arange(count) * len(samples) / count, np.arange(len(samples)), samples)
