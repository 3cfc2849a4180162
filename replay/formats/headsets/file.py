"""Reads what muse-lsl, Mind Monitor, the OpenBCI GUI and BrainFlow save."""

import contextlib
import functools
import itertools
import logging
import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import TextIO

import numpy as np

from detector.arrays import Floats
from detector.errors import IctalError
from replay.formats.dates import UNKNOWN_DAY, local_start
from replay.formats.headsets.cells import clock_s, day_of, has_hour, number, rows_of, stamp_s
from replay.formats.headsets.layouts import FIXED_LABELS, TextLayout, layout_of
from replay.formats.reader import Trace
from replay.formats.stamped import StampedSamples, version_of
from replay.formats.timeline import Mark
from replay.text import encoding_of

logger = logging.getLogger("ictal")
SUFFIXES = (".csv", ".txt", ".tsv")
_HEAD_CHARACTERS, _HEAD_LINES, _LONGEST_LINE = 50_000, 60, 100_000
_SPREADSHEET_ROWS = (65_536, 1_048_576)
_MEASURED_OVER, _OFF_RATE = 2000, 0.04


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4096))
    return path.open(encoding="utf-8-sig" if encoding == "utf-8" else encoding, errors="replace")


def _layout(path: Path) -> TextLayout | None:
    with _open(path) as file:
        lines = file.read(_HEAD_CHARACTERS).split("\n")
    return layout_of(lines[:-1][:_HEAD_LINES])


def is_headset_file(path: Path) -> bool:
    """Tell such a recording from the other tables and notes in a folder."""
    with contextlib.suppress(OSError, UnicodeError):
        return path.suffix.lower() in SUFFIXES and path.is_file() and _layout(path) is not None
    return False


@dataclass
class _Content:
    """A file's samples, in the order of its rows. `marks` are by the number of their sample."""

    layout: TextLayout
    values: "array[float]" = field(default_factory=lambda: array("f"))
    stamps: "array[float]" = field(default_factory=lambda: array("d"))
    marks: list[tuple[int, str]] = field(default_factory=list)
    written_start: str = ""
    damaged: int = 0
    lines: int = 0

    def add(self, row: Sequence[str]) -> None:
        layout = self.layout
        for cell in (row[column].strip() for column in layout.marks if column < len(row)):
            if cell and number(cell) != 0 and not cell.startswith("/muse/"):  # Muse's own notes
                self.marks.append(
                    (len(self.stamps), cell if math.isnan(n := number(cell)) else f"{n:g}")
                )
        cells = [row[column] if column < len(row) else "" for column in layout.columns]
        if not any(map(str.strip, cells)):  # a blank line, or one that holds only a marker
            return
        values = [*map(number, cells)]
        stamp = row[layout.time] if layout.time is not None and layout.time < len(row) else ""
        time_s = stamp_s(stamp)
        if math.isnan(sum(values)) or (layout.time is not None and math.isnan(time_s)):
            if all(map(math.isnan, values)) and math.isnan(time_s):  # a title, or a comment
                return
            self.damaged, values = self.damaged + 1, [math.nan] * len(values)
        elif not self.written_start and layout.written_time is not None:
            self.written_start = "".join(row[layout.written_time : layout.written_time + 1])
        self.values.extend(value if abs(value) < 1e30 else math.nan for value in values)
        self.stamps.append(time_s)


def _lines(file: TextIO) -> Iterator[str]:
    return iter(functools.partial(file.readline, _LONGEST_LINE), "")


@functools.lru_cache(maxsize=1)
def _load(path: Path, _: object) -> _Content | None:
    if (layout := _layout(path)) is None:
        return None
    content = _Content(layout, lines=layout.first)
    with _open(path) as file:
        for row in rows_of(itertools.islice(_lines(file), layout.first, None), layout.delimiter):
            content.add(row)
            content.lines += 1
    return content


class HeadsetFile:
    """All of these programs save microvolts."""

    def __init__(self, path: Path) -> None:
        self._path, self.files = path, [path]
        if not ((content := _load(*version_of(path))) and content.stamps):
            raise IctalError(
                f"{path} is not an EDF file, nor EEG as muse-lsl, Mind Monitor, the OpenBCI GUI or "
                "BrainFlow saves it. Export it again as EDF, or with a column of 'timestamps' and "
                "one for each electrode."
            )
        layout, count = content.layout, len(content.stamps)
        self._warn(content)
        stamps = _seconds(np.array(content.stamps), content.written_start)
        rate_hz, timed = self._rate_hz(stamps, layout.rates_hz)
        rows = np.frombuffer(content.values, np.float32).reshape(count, -1)
        samples = StampedSamples(
            path, rows, stamps if timed else np.arange(count) / rate_hz, rate_hz
        )
        self.runs, self.read = samples.runs, samples.read
        labels = layout.labels
        if labels[0] == "Ch1" and layout.written_time is None:
            labels = FIXED_LABELS.get((layout.time or 0, int(rate_hz)), labels)
        self.traces = [Trace(label, "uV", rate_hz) for label in labels]
        times_s = samples.times_s
        self.marks = [
            Mark(float(times_s[min(at, count - 1)]), 0.0, text) for at, text in content.marks
        ]
        self.start = _start(content.written_start, float(stamps[0]) if timed else math.nan)

    def _warn(self, content: _Content) -> None:
        if 2 * content.damaged > len(content.stamps):
            raise IctalError(
                f"Most rows of {self._path} have no numbers where the EEG should be. A spreadsheet "
                "may have changed them. Use the file as it was saved, or export it again."
            )
        if content.damaged:
            said = "%s has %d row(s) that are damaged or cut short. They count as missing samples."
            logger.warning(said, self._path, content.damaged)
        if content.lines in _SPREADSHEET_ROWS:
            said = "%s ends at a spreadsheet's last row, so it is probably cut short."
            logger.warning(said, self._path)

    def _rate_hz(self, stamps: Floats, rates_hz: Sequence[float]) -> tuple[float, bool]:
        """Return the rate, and whether the timestamps are fine enough to show gaps."""
        step = min(_MEASURED_OVER, max(1, len(stamps) // 4))
        spans_s = stamps[step:] - stamps[:-step]
        if not (len(spans_s) and (usual_s := float(np.median(np.nan_to_num(spans_s)))) > 0):
            if len(rates_hz) > 4:
                raise IctalError(
                    f"{self._path} has no usable timestamps, so its rate is not known. Use the "
                    "file as it was saved."
                )
            said = "%s has no usable timestamps. It is read at %g Hz, and its gaps cannot be seen."
            logger.warning(said, self._path, rates_hz[0])
            return float(rates_hz[0]), False
        measured_hz = step / float(spans_s[abs(spans_s - usual_s) <= max(1.0, usual_s / 10)].mean())
        rate_hz = min(rates_hz, key=lambda hz: abs(math.log(hz / measured_hz)))
        if measured_hz < rate_hz / 2:
            raise IctalError(
                f"{self._path} has {measured_hz:.3g} row(s) a second, which is not the raw EEG. "
                "Record again with every sample saved: in Mind Monitor, set Recording Interval "
                "to Constant."
            )
        unlisted = len(rates_hz) > 4 and abs(measured_hz / rate_hz - 1) > _OFF_RATE
        return float(round(measured_hz) if unlisted else rate_hz), True


def _seconds(stamps: Floats, written: str) -> Floats:
    """Give stamps in seconds that go on past the end of a day or an hour, and fill in lost ones."""
    if not (
        known := np.flatnonzero(np.isfinite(stamps) & (stamps != 0 if stamps[-1] > 1e8 else True))
    ).size:
        return stamps
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
    if (usual := float(np.median(stamps))) > 1e8:
        return stamps / 1000.0 ** round(math.log(usual / 1.6e9, 1000))
    if ":" in written:
        period_s = 86_400 if has_hour(written) else 3600
        stamps[1:] += period_s * np.cumsum(np.diff(stamps) < -period_s / 2)
    return stamps


def _start(written: str, first_s: float) -> datetime | None:
    """Prefer the recorder's own clock in words, since this machine may be in another zone."""
    with contextlib.suppress(ValueError, OverflowError, OSError):
        by_stamp = local_start(first_s) if first_s > 1e8 else None
        if not has_hour(written):
            return by_stamp
        day = day_of(written) or datetime.combine(by_stamp or UNKNOWN_DAY, time())
        return day + timedelta(seconds=clock_s(written))
    return None
