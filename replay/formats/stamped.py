"""Samples that each came with a timestamp, held in memory: XDF's, and a headset's text.

Time is counted in samples and gaps are found in the timestamps, just as for a live stream.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.errors import IctalError
from replay.formats.reader import WHOLE_LIMIT_GB, Run, require_rate
from replay.text import require_size
from replay.timestamps import GapFinder

_WRONG_RATE, _RATE_OVER_S = 0.04, 10
_LONGEST_GAP_S = 86_400.0  # a longer jump is a clock being set


def version_of(path: Path) -> tuple[Path, tuple[int, int]]:
    """Refuse a file that is too large to hold, and return what to keep its content under."""
    require_size(path, "recording", 1000 * WHOLE_LIMIT_GB)
    return path.resolve(), ((stat := path.stat()).st_size, stat.st_mtime_ns)


class StampedSamples:
    """`times_s` has each sample's time from the first, gaps included."""

    def __init__(self, path: Path, rows: Any, stamps: Floats, rate_hz: float) -> None:
        self.rows, self.rate_hz = rows, require_rate(path, rate_hz)
        with np.errstate(all="ignore"):  # a damaged stamp can be anything
            self._place(stamps)
            self._check_rate(stamps - self.times_s, path)

    def _place(self, stamps: Floats) -> None:
        finder, step = GapFinder(self.rate_hz, _LONGEST_GAP_S), max(1, round(60 * self.rate_hz))
        parts = []
        for start in range(0, len(stamps), step):
            chunk = stamps[start : start + step]
            parts += finder.push(np.empty((len(chunk), 0)), chunk, 0.0)
        parts += finder.push(np.empty((0, 0)), np.empty(0), np.inf)
        self._firsts, starts_s, count = [0], [0.0], 0
        for part in parts:
            if not isinstance(part, float):
                count += len(part)
            elif part:
                starts_s.append(starts_s[-1] + (count - self._firsts[-1]) / self.rate_hz + part)
                self._firsts.append(count)
        self._firsts.append(count)
        runs = [*zip(starts_s, np.diff(self._firsts).tolist(), strict=True)]
        self.runs = [Run(start_s, size / self.rate_hz, start_s) for start_s, size in runs]
        self.times_s = np.concatenate([at_s + np.arange(n) / self.rate_hz for at_s, n in runs])

    def _check_rate(self, late_s: Floats, path: Path) -> None:
        """Go by the median of the drifts, which a clock that is set does not move."""
        drifts_s = np.diff(late_s[:: max(1, round(_RATE_OVER_S * self.rate_hz))])
        drifts_s = drifts_s[np.abs(drifts_s) < 100 * _RATE_OVER_S]
        ratio = 1 + float(np.median(drifts_s)) / _RATE_OVER_S if len(drifts_s) else 1
        if abs(ratio - 1) > _WRONG_RATE:
            raise IctalError(
                f"{path} declares {self.rate_hz:g} Hz, and its timestamps show about "
                f"{self.rate_hz / max(ratio, 1e-9):.0f}: the rate is wrong, or many samples are "
                "lost. Check the connector, or export the recording at its true rate."
            )

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        begin, end = self._firsts[run : run + 2]
        step = max(1, int(min(block_s, 60) * self.rate_hz))
        for start in range(begin + skip, end, step):
            with np.errstate(invalid="ignore"):
                block = self.rows[start : min(start + step, end), list(columns)].astype(np.float64)
            yield block
