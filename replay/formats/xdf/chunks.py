"""Checks an XDF file's chunks, and passes on only the sound ones.

pyxdf believes every count and length, so one turned bit can cost it gigabytes or the rest of the
file. A chunk of samples says its size twice, by its length and by its count, so one of the two can
mend the other. After worse damage the next chunk is searched for.
"""

import contextlib
import math
import mmap
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree

from detector.channels.montage import MAX_COLUMNS

MAX_STREAMS, _MOST_RESETS = 200, 200
_FILE_HEADER, _HEADER, _SAMPLES, _OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
_SIZES = {"float32": 4, "double64": 8, "int8": 1, "int16": 2, "int32": 4, "int64": 8, "string": 0}
_HEAD = re.compile(rb"(?s)(?=(?:\x01.|\x04.{4}|\x08.{8})[\x01-\x06]\x00)")
# Not OverflowError, which is for a file past a limit.
_UNSOUND = (ValueError, KeyError, IndexError, TypeError, struct.error, ElementTree.ParseError)


class _Layout(NamedTuple):
    channels: int
    value_bytes: int  # 0 for text
    of_marks: bool


@dataclass
class ChunkDamage:
    """What was wrong with a file, by whether it was in the marks."""

    mended: set[bool] = field(default_factory=set)
    lost_bytes: int = 0
    lost_marks: bool = False

    def wording(self) -> list[str]:
        said = [
            f"is damaged in its {'marks' if of_marks else 'samples'}, and all were recovered."
            for of_marks in self.mended
        ]
        lost = "Samples or marks" if self.lost_marks else "Samples"
        return said + [
            f"is damaged: {self.lost_bytes} bytes cannot be read. {lost} are missing."
        ] * bool(self.lost_bytes)


class SoundChunks:
    """Yields the bytes of a file of the sound chunks. `damage` is complete at its end."""

    def __init__(self, data: mmap.mmap) -> None:
        self.damage, self._data, self._size = ChunkDamage(), data, len(data)
        self._layouts: dict[int, _Layout] = {}
        self._offsets: dict[int, tuple[float, float]] = {}  # the last of each stream
        self._resets = 0
        self._credit = 8 * len(data)  # of bytes to walk through, which bounds the time

    def __iter__(self) -> Iterator[bytes]:
        if self._data[:4] != b"XDF:":
            raise ValueError("it does not begin as one")
        yield b"XDF:"
        at = 4
        while at < self._size:
            if (found := self._chunk(at)) is None:
                at = self._pass_over(at)
            else:
                content, at = found
                yield struct.pack("<BQ", 8, len(content)) + content
        if self.damage.lost_bytes > self._size / 2:
            raise ValueError("most of it is damaged")

    def _number(self, at: int) -> tuple[int, int]:
        """Return a number of 1, 4 or 8 bytes, and where it ends."""
        if (width := self._data[at]) not in (1, 4, 8):
            raise ValueError(width)
        return int.from_bytes(self._data[at + 1 : at + 1 + width], "little"), at + 1 + width

    def _begins(self, at: int) -> bool:
        return at == self._size or bool(at < self._size and _HEAD.match(self._data, at))

    def _pass_over(self, at: int) -> int:
        """Return where the next chunk begins, and note what lies before it as lost."""
        layout, end = None, at
        with contextlib.suppress(*_UNSOUND):
            length, start = self._number(at)
            end = start + length
            layout = self._layouts.get(struct.unpack_from("<I", self._data, start + 2)[0])
        if end <= at + 4 or not self._begins(end):
            heads = (match.start() for match in _HEAD.finditer(self._data, at + 1))
            declared, end = end, next((h for h in heads if self._chunk(h, trial=True)), self._size)
            layout = layout if declared >= self._size == end else None  # as if it were cut short
        self.damage.lost_bytes += end - at
        marked = any(layout.of_marks for layout in self._layouts.values())
        self.damage.lost_marks |= layout.of_marks if layout else marked or end < self._size
        return end

    def _chunk(self, at: int, trial: bool = False) -> tuple[bytes, int] | None:
        """Return a sound chunk's content and end. A `trial` takes only whole chunks of samples."""
        with contextlib.suppress(*_UNSOUND):
            length, start = self._number(at)
            end, (tag,) = start + length, struct.unpack_from("<H", self._data, start)
            if tag == _SAMPLES:
                return self._samples(start, end, trial)
            if not trial and length >= 2 and end <= self._size:
                self._check(tag, content := self._data[start:end])
                return content, end
        return None

    def _check(self, tag: int, content: bytes) -> None:
        """Raise an error for a chunk, other than of samples, that pyxdf would stumble over."""
        stream = int.from_bytes(content[2:6], "little")
        if tag == _FILE_HEADER:
            ElementTree.fromstring(content[2:])
        elif tag == _HEADER and stream not in self._layouts:
            self._layouts[stream] = _layout_of(content[6:].decode(errors="replace"))
            if len(self._layouts) > MAX_STREAMS:
                raise OverflowError(f"it has over {MAX_STREAMS} streams, which is the limit")
        elif tag == _OFFSET and stream in self._layouts:
            self._note_offset(stream, *struct.unpack("<dd", content[6:]))
        elif tag == _FOOTER and stream in self._layouts:
            if (
                footer := ElementTree.fromstring(content[6:].decode(errors="replace"))
            ).tag == "info":
                int(footer.findtext("sample_count", "0"))
        elif tag != _BOUNDARY or len(content) != 18:
            raise ValueError(tag)

    def _note_offset(self, stream: int, time_s: float, offset_s: float) -> None:
        if not abs(time_s) + abs(offset_s) < 1e11:
            raise ValueError(time_s)
        before_s, was_s = self._offsets.get(stream, (time_s, offset_s))
        self._offsets[stream] = time_s, offset_s
        self._resets += time_s < before_s or abs(offset_s - was_s) > 1
        if self._resets > _MOST_RESETS:  # pyxdf fits a line after each, which is slow
            raise OverflowError(
                f"its clocks are reset over {_MOST_RESETS} times, which is the limit"
            )

    def _samples(self, start: int, end: int, trial: bool) -> tuple[bytes, int] | None:
        layout = self._layouts[struct.unpack_from("<I", self._data, start + 2)[0]]
        declared, first = self._number(start + 6)
        count, stop = self._walk(layout, first, min(end, self._size), declared)
        if (count, stop) != (declared, end):
            if trial:
                return None
            count, stop = self._walk(layout, first, self._size, declared)
            if count < declared or not self._begins(stop):  # so its length was right, if either was
                count, stop = self._walk(layout, first, min(end, self._size), math.inf)
                if end > self._size and count < declared and self._is_cut(layout, stop):
                    return self._content(start, count, first, stop), self._size
                if stop != end:
                    return None
            self.damage.mended.add(layout.of_marks)
        return (b"?" if trial else self._content(start, count, first, stop)), stop

    def _is_cut(self, layout: _Layout, at: int) -> bool:
        """Tell that what follows a chunk's last whole sample is the start of one, and no more."""
        return self._size - at < 9 + layout.channels * (layout.value_bytes or 1000)

    def _content(self, start: int, count: int, first: int, stop: int) -> bytes:
        return self._data[start : start + 6] + struct.pack("<BQ", 8, count) + self._data[first:stop]

    def _walk(self, layout: _Layout, at: int, limit: int, most: float) -> tuple[int, int]:
        """Count the whole samples from `at`, and return where they end."""
        data, first, count, size = self._data, at, 0, 1 + layout.channels * layout.value_bytes
        with contextlib.suppress(*_UNSOUND):
            while count < most and at < limit and (stamp := data[at]) in (0, 8):
                end = at + size + stamp
                for _ in range(0 if layout.value_bytes else layout.channels):
                    end = sum(self._number(end))
                if end > limit:
                    break
                at, count = end, count + 1
        self._credit -= at - first
        if self._credit < 0:
            raise OverflowError("it is damaged throughout")
        return count, at


def _layout_of(xml: str) -> _Layout:
    info = ElementTree.fromstring(xml)
    channels, size = (
        int(info.findtext("channel_count", "")),
        _SIZES[info.findtext("channel_format", "")],
    )
    rate_hz = float(info.findtext("nominal_srate", ""))
    if (
        info.tag != "info"
        or info.find("name") is None
        or not (0 < channels <= 64 * MAX_COLUMNS and 0 <= rate_hz < 1e7)
    ):
        raise ValueError(xml)
    marks = not (size and rate_hz) or info.findtext("type", "").strip().lower().startswith("marker")
    return _Layout(channels, size, marks)
