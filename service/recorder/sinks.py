"""The sinks of signal, which take each second of a stay. Each has a thread and its own place."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from service.record.pieces import PieceWriter
from service.record.seconds import Second
from service.record.trends import TrendWriter


class SignalSink(Protocol):
    def write(self, seconds: Sequence[Second], longest_s: int) -> int:
        """Take unbroken seconds, and return the bytes written. No file may exceed `longest_s`.

        It may block or raise. Either is a fault, and it is given the same seconds again.
        """


SIGNAL_SINKS: dict[str, Callable[[Path], SignalSink]] = {
    "record writer": PieceWriter,
    "trends writer": TrendWriter,
}
"""Each is made for a stay's folder."""
