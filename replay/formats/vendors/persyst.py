"""Persyst's layout and samples. MNE's reader ignores the map's numbers and a header's size."""

import contextlib
import itertools
import logging
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from detector.arrays import Floats
from detector.channels.montage import MAX_COLUMNS
from detector.errors import IctalError
from replay.formats.dates import UNKNOWN_DAY
from replay.formats.reader import BLOCK_BYTES, Trace, lay_out, pauses, require_rate, true_span
from replay.formats.sidecar import samples_named, value_of
from replay.formats.timeline import Mark
from replay.text import read_lines

logger = logging.getLogger("ictal")
_DATES = ("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%Y.%m.%d", "%Y-%m-%d")
_TYPES = {"0": "<i2", "7": "<i4"}
_DAY_S = 86_400
_REMEDY = "Export it again, as Persyst's own format or as EDF."


class PersystFile:
    def __init__(self, path: Path) -> None:
        text = "\n".join(read_lines(path, "layout file", declared=True))
        parts = re.split(r"(?m)^[ \t]*\[([^\]\n]+)\][ \t]*$", text)
        sections = {name.lower(): body for name, body in zip(parts[1::2], parts[2::2], strict=True)}
        try:
            self._describe(path, sections)
        except (ValueError, OverflowError) as error:
            raise IctalError(f"{path} cannot be read ({str(error)[:200]}). {_REMEDY}") from None
        self.start = _start(text)
        if "comments" not in sections and path.read_bytes()[-1:].isalnum():
            logger.warning("%s may be cut short: it ends within a line, and has no comments.", path)

    def _describe(self, path: Path, sections: dict[str, str]) -> None:
        info = sections.get("fileinfo", "")
        if (kind := value_of(info, "FileType") or "Interleaved").lower() != "interleaved":
            raise IctalError(
                f"{path} is of FileType {kind[:40]!r}, and only Interleaved is read. Name the "
                f"recording that it points to, or: {_REMEDY}"
            )
        if (form := _TYPES.get(value_of(info, "DataType") or "0")) is None:
            raise ValueError("its DataType is neither 0 nor 7")
        rate_hz, self._gain, width = (
            _number(value_of(info, key), key)
            for key in ("SamplingRate", "Calibration", "WaveformCount")
        )
        self._skipped = int(_number(value_of(info, "HeaderLength") or "0", "HeaderLength"))
        if not (1 <= width <= MAX_COLUMNS and self._skipped >= 0):
            raise ValueError(
                f"it needs 1 to {MAX_COLUMNS} channels, and a header of 0 bytes or more"
            )
        self.files = [path, samples_named(path, info, "File", ".dat")]
        self._row = np.dtype((form, (int(width),)))
        count, rest = divmod(
            max(0, self.files[1].stat().st_size - self._skipped), self._row.itemsize
        )
        labels = _labels(sections.get("channelmap", ""), int(width))
        self.traces = [Trace(label, "uV", require_rate(path, rate_hz)) for label in labels]
        readings = _readings(sections.get("sampletimes", ""), rate_hz)
        if rest or any(at_s > count / rate_hz + 1 for at_s, _ in readings):
            said = "%s is cut short or still being written. Reading the %g s that it holds."
            logger.warning(said, self.files[1], round(count / rate_hz, 1))
        breaks = [(round(at_s * rate_hz), 0, gap_s) for at_s, gap_s in pauses(readings)]
        self.runs, self._bounds = lay_out(breaks, count, rate_hz)
        self.marks = [
            true_span(self.runs, mark) for mark in _comments(sections.get("comments", ""))
        ]

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        (first, end), size = self._bounds[run], self._row.itemsize
        step = max(1, min(int(block_s * self.traces[0].rate_hz), BLOCK_BYTES // size))
        for start in range(first + skip, end, step):
            count, offset = min(step, end - start), self._skipped + start * size
            if len(rows := np.fromfile(self.files[1], self._row, count, offset=offset)) < count:
                raise IctalError(f"{self.files[1]} shrank while it was being read. Try again.")
            yield rows[:, list(columns)].astype(np.float64) * self._gain


def _number(text: str, name: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    raise ValueError(f"its {name} is {text[:40]!r}, which is no number")


def _entries(section: str) -> Iterator[tuple[str, str]]:
    """Yield each line's key and value. A label may have an equals sign, and a number has none."""
    for line in filter(None, map(str.strip, section.split("\n"))):
        key, _, value = line.rpartition("=")
        yield key.strip(), value.strip()


def _labels(channel_map: str, width: int) -> list[str]:
    """Put each label at the column that its number gives, whatever the order of the lines."""
    labels: dict[float, str] = {}
    for label, number in _entries(channel_map):
        if (column := _number(number, f"column of {label!r}")) in labels or column not in range(
            1, width + 1
        ):
            raise ValueError(f"its ChannelMap gives column {number} twice, or has no such column")
        labels[column] = label
    return [labels.get(column, "") for column in range(1, width + 1)]


def _readings(sample_times: str, rate_hz: float) -> list[tuple[float, float]]:
    """Return seconds of stored signal, each with the clock. Some clocks begin anew at midnight."""
    entries = (map(_number, entry, ("sample", "time")) for entry in _entries(sample_times))
    listed, days = sorted((sample / rate_hz, clock_s) for sample, clock_s in entries), 0
    readings = listed[:1]
    for (_, before_s), (at_s, clock_s) in itertools.pairwise(listed):
        days += before_s - clock_s > _DAY_S / 12  # more than a change of summer time
        readings.append((at_s, clock_s + days * _DAY_S))
    return readings


def _comments(section: str) -> Iterator[Mark]:
    for line in filter(None, map(str.strip, section.split("\n"))):
        if len(cells := line.split(",", 4)) < 5:
            raise ValueError(f"the comment {line[:40]!r} lacks some of its five fields")
        yield Mark(
            _number(cells[0], "comment's time"), _number(cells[1], "comment's length"), cells[4]
        )


def _start(text: str) -> datetime | None:
    day = UNKNOWN_DAY
    for form in _DATES:
        with contextlib.suppress(ValueError):
            day = datetime.strptime(value_of(text, "TestDate"), form).date()
    with contextlib.suppress(ValueError):
        written = value_of(text, "TestTime").replace(".", ":")[:8]
        return datetime.combine(day, datetime.strptime(written, "%H:%M:%S").time())
    return None
