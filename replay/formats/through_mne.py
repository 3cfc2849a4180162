"""BrainVision, EEGLAB and FIF, through MNE.

MNE lays the samples end to end. The pauses between them are put back here, from BrainVision's
segment dates, the lengths of EEGLAB's boundaries and FIF's skips. A break of unknown length stays
a join.
"""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.errors import IctalError
from replay.formats.reader import BLOCK_BYTES, Run, Trace, extra, true_span
from replay.formats.timeline import Mark
from replay.text import MARKS_LIMIT_MB, read_text, require_file

_EEG_KINDS = ("eeg", "ecog", "seeg", "dbs", "misc", "bio")
_VOLTS = 107  # FIFF_UNIT_V
_SEGMENT = re.compile(r"(?im)^mk\d+=new segment,[^,]*,(\d+),[^,]*,[^,]*,(\d{20})")
_SMALLEST_GAP_S = 0.01
_Break = tuple[int, int, float]  # the sample that it is at, the samples to drop, and its seconds


@contextlib.contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except IctalError:
        raise
    except Exception as error:  # each of MNE's readers fails in ways of its own
        raise IctalError(
            f"{path} cannot be read ({str(error)[:300] or type(error).__name__}). Keep its files "
            "together under their first names, or export it again as one continuous recording."
        ) from None


class MneFile:
    def __init__(self, path: Path) -> None:
        require_file(path, "recording")
        mne, self._path = extra("mne", path), path
        readers = {".vhdr": mne.io.read_raw_brainvision, ".set": mne.io.read_raw_eeglab}
        with _readable(path):
            self._raw = raw = readers.get(path.suffix.lower(), mne.io.read_raw_fif)(
                path, verbose="error"
            )
            self._rate_hz = round(float(raw.info["sfreq"]), 6)
            self.files = list(dict.fromkeys([path, *map(Path, raw.filenames)]))
            self.start = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None)
            self.traces = [
                self._trace(*pair)
                for pair in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
            ]
            stored = [
                Mark(
                    float(a["onset"] - raw.first_time),
                    float(np.nan_to_num(a["duration"])),
                    str(a["description"]),
                )
                for a in raw.annotations
            ]
            self._place(sorted([*self._marked_breaks(stored), *self._dated_breaks()]))
        self.marks = [true_span(self.runs, mark) for mark in stored]

    def _trace(self, channel: Any, kind: str) -> Trace:
        label, unfit = channel["ch_name"], None if kind in _EEG_KINDS else f"is {kind.upper()}"
        unfit = "is marked bad in the file" if label in self._raw.info["bads"] else unfit
        return Trace(label, "V" if channel["unit"] == _VOLTS else "", self._rate_hz, unfit=unfit)

    def _marked_breaks(self, marks: Sequence[Mark]) -> Iterator[_Break]:
        for mark in marks:
            at = max(0, math.ceil(mark.onset_s * self._rate_hz - 0.01))
            if mark.text == "BAD_ACQ_SKIP":
                yield at, round(mark.duration_s * self._rate_hz), mark.duration_s
        if self._path.suffix.lower() == ".set":  # the raw file's own are cut off at its end
            for a in extra("mne", self._path).read_annotations(self._path):
                if a["description"] == "boundary" and a["duration"] > 0:
                    yield (
                        max(0, math.ceil(a["onset"] * self._rate_hz - 0.01)),
                        0,
                        float(a["duration"]),
                    )

    def _dated_breaks(self) -> Iterator[_Break]:
        if self._path.suffix.lower() != ".vhdr":
            return
        named = re.search(
            r"(?im)^markerfile=(.+)$", read_text(self._path, "header", MARKS_LIMIT_MB)
        )
        markers = self._path.parent / named[1].strip() if named else None
        if markers and not markers.is_file():  # renamed along with the header, as MNE allows
            markers = self._path.with_suffix(".vmrk")
        text = (
            read_text(markers, "marker file", MARKS_LIMIT_MB)
            if markers and markers.is_file()
            else ""
        )
        dated = [(int(at) - 1, date) for at, date in _SEGMENT.findall(text) if int(date)]
        segments = [(at, datetime.strptime(date, "%Y%m%d%H%M%S%f")) for at, date in dated]
        for (first, began), (at, resumed) in itertools.pairwise(segments):
            yield at, 0, (resumed - began).total_seconds() - (at - first) / self._rate_hz

    def _place(self, breaks: Sequence[_Break]) -> None:
        self.runs: list[Run] = []
        self._bounds: list[tuple[int, int]] = []
        first, start_s, count = 0, 0.0, int(self._raw.n_times)
        real = [b for b in breaks if b[2] > _SMALLEST_GAP_S and (b[1] or b[0]) and b[0] < count]
        for at, dropped, gap_s in (*real, (count, 0, 0.0)):
            length_s = max(0, at - first) / self._rate_hz
            if length_s or not (self.runs or at < count):
                self.runs.append(Run(start_s, length_s, first / self._rate_hz))
                self._bounds.append((first, at))
            if dropped:  # MNE marks a skip again each time that the file is saved
                gap_s = max(0, at + dropped - max(first, at)) / self._rate_hz
            first, start_s = max(first, at + dropped), start_s + length_s + gap_s

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        first, end = self._bounds[run]
        step = max(1, min(int(block_s * self._rate_hz), BLOCK_BYTES // (4 * len(self.traces))))
        for start in range(first + skip, end, step):
            with _readable(self._path):
                rows = self._raw.get_data(
                    list(columns), start, min(start + step, end), verbose="error"
                )
            yield rows.T
