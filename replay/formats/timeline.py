"""The annotation signal of EDF+: when each record begins, and what was marked.

pyedflib refuses EDF+D and edfio does not give the records' times, so both are read here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from detector.errors import IctalError
from replay.formats.header import Header
from replay.text import encoding_of

MAX_MARKS = 1_000_000
GAP = "BAD_ACQ_SKIP"
"""The text of a mark over padding, as MNE words it."""
_TIME = rb"\d{1,12}(?:\.\d*)?"
_STAMP = re.compile(rb"([+-]" + _TIME + rb")(?:\x15(" + _TIME + rb"))?")
_LIST = re.compile(_STAMP.pattern + rb"\x14([^\0]*)")


@dataclass(frozen=True)
class Mark:
    """An annotation, timed from the first sample."""

    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True)
class Segment:
    """Records that follow one another without a gap."""

    start_s: float
    first_record: int
    records: int


def _entries(onset: bytes, duration: bytes, texts: bytes) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Nihon Kohden leaves out the zero between two lists, so a time before a text begins one."""
    parts = [*filter(None, texts.split(b"\x14"))]
    for place, text in enumerate(parts, 1):
        if (stamp := _STAMP.fullmatch(text)) and (place < len(parts) or texts[0] == 0x14):
            onset, duration = stamp[1], stamp[2] or b""
        else:
            yield onset, duration, text


def read_timeline(path: Path, header: Header) -> tuple[list[Segment], list[Mark]]:
    """Read the annotation signals of every record."""
    starts: list[tuple[float, int]] = [(0.0, 0)]
    marks: list[Mark] = []
    origin_s = 0.0
    # Half a sample: writers round the records' times, and less than that is no gap.
    slack_s = header.record_s / max([s.samples for s in header.signals] + [1]) / 2
    with path.open("rb") as file:
        for record in range(header.records if header.annotation_signals else 0):
            lists = []
            for signal in header.annotation_signals:
                file.seek(len(header.raw) + record * header.record_bytes + signal.start_byte)
                lists += _LIST.findall(file.read(signal.samples * header.sample_bytes))
            if lists and record == 0 and lists[0][2].startswith(b"\x14"):
                origin_s = float(lists[0][0])  # the first sample may lie within a second
            if header.discontinuous and header.signals:
                due_s = starts[-1][0] + (record - starts[-1][1]) * header.record_s
                if not lists or float(lists[0][0]) - origin_s < due_s - header.record_s / 2:
                    raise IctalError(
                        f"{path} is marked discontinuous, but record {record + 1} has no time or "
                        "goes back in time. Export it again."
                    )
                if (begins_s := float(lists[0][0]) - origin_s) > due_s + slack_s:
                    starts.append((begins_s, record))
            for onset, duration, text in (entry for tal in lists for entry in _entries(*tal)):
                words = text.decode(encoding_of(text), errors="replace")
                marks.append(Mark(float(onset) - origin_s, float(duration or 0), words))
            if len(marks) > MAX_MARKS:
                raise IctalError(f"{path} has over {MAX_MARKS:,} annotations. Export fewer.")
    ends = [first for _, first in starts[1:]] + [header.records]
    segments = [
        Segment(s, first, end - first) for (s, first), end in zip(starts, ends, strict=True)
    ]
    return segments, marks
