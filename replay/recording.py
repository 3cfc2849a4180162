"""EDF and BDF recordings, read in blocks."""

import functools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from detector.arrays import Floats
from detector.errors import IctalError
from detector.montage import Montage, choose_montage, dead_columns, has_stand_ins
from replay import decoders
from replay.header import read_header
from replay.sidecar import unfit_channels
from replay.timeline import Mark, Segment, read_timeline

logger = logging.getLogger("ictal")
_BLOCK_BYTES = 8_000_000
_FIRST_LOOK_S = 10


@dataclass(frozen=True)
class Block:
    """Samples by row, in the file's own units, and the gap that precedes them."""

    samples: Floats
    gap_s: float = 0.0


class Recording:
    """A file's signals. It holds no handle, so any number can be open, on one file or many."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header = header = read_header(path)
        if header.records != header.declared_records:
            logger.warning(
                "%s declares %d records and holds %d: it is cut short or still being written. "
                "Reading the %g s that it holds.",
                *(path, header.declared_records, header.records, self.recorded_s),
            )

    @functools.cached_property
    def _timeline(self) -> tuple[list[Segment], list[Mark]]:
        return read_timeline(self.path, self.header)

    @property
    def marks(self) -> list[Mark]:
        """The file's EDF+ annotations."""
        return self._timeline[1]

    @property
    def segments(self) -> list[Segment]:
        """The stretches between the file's gaps."""
        if self.header.discontinuous:
            return self._timeline[0]
        return [Segment(0.0, 0, self.header.records)]

    @property
    def recorded_s(self) -> float:
        """Seconds of signal, gaps left out."""
        return self.header.records * self.header.record_s

    @property
    def duration_s(self) -> float:
        """Seconds from the first sample to the last, gaps included."""
        return self.segments[-1].start_s + self.segments[-1].records * self.header.record_s

    @property
    def labels(self) -> list[str]:
        """Each signal's label, with a dash for a dummy."""
        return [signal.label if signal.gain else "-" for signal in self.header.signals]

    def rate_hz(self, column: int) -> float:
        """Return a signal's rate, without the noise of dividing by a duration such as 0.1."""
        return round(self.header.signals[column].samples / self.header.record_s, 9)

    def montage(
        self, channels: Sequence[str], unit: str | None = None, named: bool = True
    ) -> Montage:
        """Find `channels` among the signals, as `choose_montage` does. `unit` overrides theirs."""
        signals, labels = self.header.signals, self.labels
        rates = [self.rate_hz(column) for column in range(len(signals))]
        units = unit or [signal.unit for signal in signals]
        unfit = {
            i: why for i, label in enumerate(labels) if (why := self._unfit.get(label.upper()))
        }
        try:
            while True:
                montage = choose_montage(labels, rates, channels, units, unfit=unfit, named=named)
                dead = self._dead(montage.columns, channels)
                if dead.keys() <= unfit.keys():
                    return montage
                unfit = dead | unfit
        except IctalError as error:
            raise type(error)(f"{self.path}: {error}") from None

    @functools.cached_property
    def _unfit(self) -> dict[str, str]:
        return unfit_channels(self.path)

    def _dead(self, columns: Sequence[int], channels: Sequence[str]) -> dict[int, str]:
        if len(self.labels) < 2 or not has_stand_ins(channels):
            return {}
        first = next(self.blocks(columns, _FIRST_LOOK_S), None)
        dead = dead_columns(first.samples, channels) if first else {}
        return {columns[place]: why for place, why in dead.items()}

    def require_window(self, window_s: float) -> None:
        """Refuse a recording that could never be scored."""
        if self.recorded_s < window_s:
            raise IctalError(
                f"{self.path} holds {self.recorded_s:g} s of signal, which is shorter than the "
                f"{window_s:g} s window, so nothing can be scored. Use a longer recording."
            )

    def blocks(self, columns: Sequence[int], block_s: float = 1024) -> Iterator[Block]:
        """Read `columns`, which share a rate, in blocks of at most about `block_s`."""
        header = self.header
        suits = decoders.suits_pyedflib(self.path, header)
        read = decoders.read_with_pyedflib if suits else decoders.read_with_edfio
        gains = [header.signals[column].gain for column in columns]
        offsets = [header.signals[column].offset for column in columns]
        step = max(1, min(int(block_s / header.record_s), _BLOCK_BYTES // header.record_bytes))
        ended_s = 0.0
        for segment in self.segments:
            gap_s = segment.start_s - ended_s
            for done in range(0, segment.records, step):
                first, count = segment.first_record + done, min(step, segment.records - done)
                if (
                    self.path.stat().st_size
                    < len(header.raw) + (first + count) * header.record_bytes
                ):
                    raise IctalError(f"{self.path} shrank while it was being read. Try again.")
                digital = np.column_stack(read(self.path, header, columns, first, count))
                yield Block(digital * np.array(gains) + offsets, gap_s)
                gap_s = 0.0
            ended_s = segment.start_s + segment.records * header.record_s
