"""Reads an array in memory as a recording."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from detector.arrays import Floats
from detector.errors import IctalError
from replay.formats.reader import Run, Trace, require_rate
from replay.formats.timeline import Mark


class ArraySignal:
    """A `Reader` of microvolts. The channels are on the axis that is as long as `labels`."""

    def __init__(self, samples: ArrayLike, rate_hz: float | None, labels: Sequence[str]) -> None:
        try:
            rows = np.atleast_2d(np.asarray(samples, float))
        except (TypeError, ValueError):
            kind = type(samples).__name__
            raise IctalError(f"That {kind} is no EEG. Give a path, a Raw or numbers.") from None
        if rate_hz is None:
            raise IctalError("An array does not say its rate. Give rate_hz.")
        if rows.ndim > 2 or (count := len(labels) or 1) not in rows.shape:
            raise IctalError(
                f"An array of shape {rows.shape} does not fit {len(labels)} label(s). Give labels, "
                "one for each channel."
            )
        self._rows, self._rate_hz = rows if rows.shape[1] == count else rows.T, rate_hz
        rate_hz = require_rate(Path("The array"), float(rate_hz))
        self.traces = [Trace(label, "uV", rate_hz) for label in labels or [""]]
        self.runs = [Run(0.0, len(self._rows) / rate_hz, 0.0)]
        self.start: datetime | None = None
        self.files, self.marks = list[Path](), list[Mark]()

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        step = max(1, int(block_s * self._rate_hz))
        for first in range(skip, len(self._rows), step):
            yield self._rows[first : first + step, [*columns]]
