"""EDF and BDF, read in blocks."""

import functools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from detector.arrays import Floats
from detector.errors import IctalError
from replay.formats import decoders
from replay.formats.header import read_header
from replay.formats.reader import BLOCK_BYTES, Run, Trace
from replay.formats.timeline import Mark, Segment, read_timeline

logger = logging.getLogger("ictal")


class EdfFile:
    """The annotations are read only when they are needed: that takes a pass over the file."""

    def __init__(self, path: Path) -> None:
        self._path, self.files = path, [path]
        self._header = header = read_header(path)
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
        return read_timeline(self._path, self._header)

    @property
    def marks(self) -> list[Mark]:
        return self._timeline[1]

    @property
    def _segments(self) -> list[Segment]:
        if self._header.discontinuous:
            return self._timeline[0]
        return [Segment(0.0, 0, self._header.records)]

    @functools.cached_property
    def runs(self) -> list[Run]:
        return [
            Run(s.start_s, s.records * self._header.record_s, s.start_s) for s in self._segments
        ]

    @functools.cached_property
    def _suits_pyedflib(self) -> bool:
        return decoders.suits_pyedflib(self._path, self._header)

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        path, header, segment = self._path, self._header, self._segments[run]
        read = decoders.read_with_pyedflib if self._suits_pyedflib else decoders.read_with_edfio
        gains = np.array([header.signals[column].gain for column in columns])
        offsets = [header.signals[column].offset for column in columns]
        step = max(1, min(int(block_s / header.record_s), BLOCK_BYTES // header.record_bytes))
        skipped, skip = divmod(skip, header.signals[columns[0]].samples)
        for done in range(skipped, segment.records, step):
            first, count = segment.first_record + done, min(step, segment.records - done)
            if path.stat().st_size < len(header.raw) + (first + count) * header.record_bytes:
                raise IctalError(f"{path} shrank while it was being read. Try again.")
            yield (
                np.column_stack(read(path, header, columns, first, count))[skip:] * gains + offsets
            )
            skip = 0
