"""Encodes in the name of each of the record's files when it begins, and at what rate."""

import contextlib
import os
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from detector.arrays import RATE_HZ
from service.record.seconds import Second
from service.timebase import Timebase

PIECE, TRENDS = ".edf", ".trends"
_NAME = re.compile(
    r"v[12]_(\d{8}T\d{6}\.\d{3}Z)_run(\d+)_([\d.]+)s(?:_([\d.]+)Hz)?(?:_clock-set([-+]\d+)s)?\.\w+"
)


@dataclass(frozen=True, order=True)
class Stamp:
    """When a file of the record begins: in which run, by the signal's time, and by the clock.

    A second of its signal lasts `pace`. Just before it, the machine's clock was set by `set_by_s`.
    """

    run: int
    signal_s: float
    clock_s: float
    pace: float = 1.0
    set_by_s: float = 0.0

    @classmethod
    def of(cls, second: Second) -> "Stamp":
        start_s = round(second.clock_s - second.length_s, 3)
        return cls(second.setting.run, second.end_s - 1, start_s, second.length_s, second.set_by_s)

    @property
    def timebase(self) -> Timebase:
        return Timebase.through(self.signal_s, self.clock_s, self.pace)

    @property
    def timing(self) -> list[str]:
        """Word its measured rate, and that the clock was set."""
        set_by = [f"clock-set{self.set_by_s:+.0f}s"] if self.set_by_s else []
        return [f"{RATE_HZ / self.pace:.9g}Hz", *set_by]

    def name(self, suffix: str) -> str:
        clock = f"{datetime.fromtimestamp(round(self.clock_s, 3), UTC):%Y%m%dT%H%M%S.%f}"[:-3]
        timing = "_".join(self.timing)
        return f"v2_{clock}Z_run{self.run}_{max(0, self.signal_s):.3f}s_{timing}{suffix}"


def _parsed(name: re.Match[str]) -> Stamp:
    start, run, signal_s, rate_hz, set_by_s = name.groups()
    clock_s, pace = datetime.fromisoformat(start).timestamp(), RATE_HZ / float(rate_hz or RATE_HZ)
    return Stamp(int(run), float(signal_s), clock_s, pace, float(set_by_s or 0))


def listed(folder: Path, suffix: str) -> list[tuple[Stamp, Path]]:
    """Return a stay's files of one kind, in the order in which they were written."""
    names: list[str] = []
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        names = os.listdir(folder)  # noqa: PTH208  (most names are not wanted as paths)
    found = (_NAME.fullmatch(name) for name in names if name.endswith(suffix))
    return sorted((_parsed(name), folder / name[0]) for name in found if name)
