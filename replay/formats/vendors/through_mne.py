"""The formats that MNE reads.

MNE lays the samples end to end. The pauses between them are put back here, where the file gives
their lengths. A break of unknown length stays a join.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.channels.units import is_voltage, microvolts_per
from detector.errors import IctalError
from replay.formats.reader import BLOCK_BYTES, Trace, lay_out, require_rate, true_span
from replay.formats.timeline import GAP
from replay.formats.vendors.openers import as_opened, open_raw
from replay.text import require_file

_EEG_KINDS = ("eeg", "ecog", "seeg", "dbs", "misc", "bio")
_VOLTS = 107  # FIFF_UNIT_V
_USUAL_STEP_UV = 3.0  # from one sample of EEG to the next


@contextlib.contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except IctalError:
        raise
    except Exception as error:  # each of MNE's readers fails in ways of its own
        raise IctalError(
            f"{path} cannot be read ({str(error)[:300] or type(error).__name__}). Keep its files "
            "together under one name, or export it again as one continuous recording."
        ) from None


class MneFile:
    """Reads a file, or a `raw` that is open already, which `path` then only names."""

    def __init__(self, path: Path, raw: Any = None) -> None:
        if raw is None:
            require_file(path, "recording")
        self._path = path
        with _readable(path):
            self._opened = opened = open_raw(path) if raw is None else as_opened(raw)
            self._raw = raw = opened.raw
            self.files, self.start = opened.files, opened.start
            self._rate_hz = require_rate(path, round(float(raw.info["sfreq"]), 6))
            self.traces = [*map(self._trace, raw.info["chs"], raw.get_channel_types())]
            stored = opened.marks
            breaks = [(self._sample(at_s), 0, gap_s) for at_s, gap_s in opened.breaks]
            breaks += [
                (self._sample(m.onset_s), round(m.duration_s * self._rate_hz), m.duration_s)
                for m in stored
                if m.text == GAP
            ]
            self.runs, self._bounds = lay_out(breaks, int(raw.n_times), self._rate_hz)
        self._joins = [*map(self._sample, opened.joins_s)]
        self.marks = [true_span(self.runs, mark) for mark in stored]

    def _sample(self, time_s: float) -> int:
        return max(0, math.ceil(time_s * self._rate_hz - 0.01))

    def _trace(self, channel: Any, kind: str) -> Trace:
        label, unfit = channel["ch_name"], None if kind in _EEG_KINDS else f"is {kind.upper()}"
        unfit = "is marked bad in the file" if label in self._raw.info["bads"] else unfit
        in_volts = channel["unit"] == _VOLTS or self._opened.all_eeg
        return Trace(label, "V" if in_volts else "", self._rate_hz, unfit=unfit)

    def units_for(self, unit: str, columns: Sequence[int]) -> str:
        """Read a user's unit as that of the numbers in the file, or of the volts that MNE makes.

        Either may be meant. They lie a thousandfold or more apart, so the size of EEG decides.
        """
        stored = self._opened.stored_units.get(self.traces[columns[0]].label, "uV")
        if self.traces[columns[0]].unit != "V" or not is_voltage(stored):
            return unit
        gains = [microvolts_per(unit) * factor for factor in (1e6 / microvolts_per(stored), 1)]
        steps = np.abs(np.diff(next(self.read(0, columns, 10), np.zeros((0, 1))), axis=0))
        usual = (
            float(np.median(steps[steps > 0])) if (steps > 0).any() else _USUAL_STEP_UV / gains[0]
        )
        best = min(gains, key=lambda gain: abs(math.log(gain * usual / _USUAL_STEP_UV)))
        return f"{best:.12f}uV"

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        first, end = self._bounds[run]
        step = max(1, min(int(block_s * self._rate_hz), BLOCK_BYTES // (4 * len(self.traces))))
        starts = {
            *range(first + skip, end, step),
            *(j for j in self._joins if first + skip < j < end),
        }
        for start, stop in itertools.pairwise([*sorted(starts), end]):
            with _readable(self._path):
                rows = self._raw.get_data(list(columns), start, stop, verbose="error")
            yield rows.T
