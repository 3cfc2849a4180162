"""Writes unbroken EEG as pieces of EDF+, each of which opens at any moment."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from detector.arrays import Floats
from replay.atomic import replacing
from replay.formats.record_edf import RecordLayout, bounds_of
from service.folders import make_private
from service.record.seconds import Second, stacked
from service.record.stamps import PIECE, Stamp

LONGEST_S = 600
_USUAL_UV = 1638  # to either side, which 16 bits resolve to 0.05 µV
_LONGEST_COARSE_S = 60


@dataclass
class _Piece:
    path: Path
    layout: RecordLayout
    room_s: int
    last: Second
    count: int
    size: int
    checksum: int


class PieceWriter:
    """A piece's range is fixed. Signal that outgrows it begins a wider piece, which is short."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._piece: _Piece | None = None

    def write(self, seconds: Sequence[Second], longest_s: int) -> int:
        """Take unbroken seconds, and return the bytes written."""
        signal_uv, scores = stacked(seconds)
        piece, self._piece = self._piece, None  # after an error, nothing more goes into it
        if (
            piece
            and seconds[0].follows(piece.last)
            and piece.count + len(seconds) <= min(piece.room_s, longest_s)
            and piece.layout.holds(signal_uv)
        ):
            with contextlib.suppress(FileNotFoundError):  # it has been erased
                return self._extend(piece, seconds, signal_uv, scores)
        return self._begin(seconds, signal_uv, scores)

    def _extend(
        self, piece: _Piece, seconds: Sequence[Second], signal_uv: Floats, scores: Floats
    ) -> int:
        """Append seconds to a piece. The header counts the records only once they are there."""
        count = piece.count + len(seconds)
        content = piece.layout.records(range(piece.count, count), signal_uv, scores)
        piece.checksum = piece.layout.checksum(content, piece.checksum)
        with piece.path.open("r+b") as file:
            file.seek(piece.size)
            file.write(content)
            for at, field in piece.layout.counting(count, piece.checksum):
                file.seek(at)
                file.write(field)
        piece.last, piece.count, piece.size = seconds[-1], count, piece.size + len(content)
        self._piece = piece
        return len(content)

    def _begin(self, seconds: Sequence[Second], signal_uv: Floats, scores: Floats) -> int:
        first, count, stamp = seconds[0], len(seconds), Stamp.of(seconds[0])
        reach_uv = max(_USUAL_UV, float(np.ptp(signal_uv, axis=(0, 2)).max()))
        bounds = bounds_of(signal_uv, reach_uv)
        start = datetime.fromtimestamp(stamp.clock_s)
        channels, derivation = first.setting.channels, first.setting.derivation
        layout = RecordLayout(channels, bounds, start, notes=stamp.timing, derivation=derivation)
        content, checksum = layout.file(range(count), signal_uv, scores)
        make_private(self._folder.parent, self._folder)
        with replacing(path := self._folder / stamp.name(PIECE), private=True) as partial:
            partial.write_bytes(content)
        room_s = LONGEST_S if reach_uv == _USUAL_UV else _LONGEST_COARSE_S
        self._piece = _Piece(path, layout, room_s, seconds[-1], count, len(content), checksum)
        return len(content)
