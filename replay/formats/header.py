"""The layout of an EDF or BDF file, checked before any library reads it; and its writing.

Of the patient and recording fields only the year is read, so no name can reach an event or a log.
"""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

from detector.channels.montage import MAX_COLUMNS
from detector.errors import IctalError
from replay.formats.dates import UNKNOWN_DAY
from replay.text import require_file

MAX_RECORD_BYTES = 256_000_000
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class Signal:
    """One signal's place in each record, and its scale: physical = digital * gain + offset."""

    label: str
    unit: str
    samples: int
    start_byte: int
    gain: float  # 0 for a dummy, whose ranges are empty
    offset: float
    scale: tuple[str, ...] = ()  # the header's own four numbers
    transducer: str = ""


@dataclass(frozen=True)
class Header:
    """A file's layout. `records` counts the whole ones that it really holds."""

    raw: bytes
    sample_bytes: int
    record_bytes: int
    record_s: float
    records: int
    declared_records: int
    discontinuous: bool
    start: datetime | None
    signals: tuple[Signal, ...]
    annotation_signals: tuple[Signal, ...]


def read_header(path: Path) -> Header:
    """Read and check the header. The content decides between EDF and BDF, not the name."""
    require_file(path, "recording")
    with path.open("rb") as file:
        raw = file.read(256)
        if len(raw) < 256 or not _looks_like_edf(raw):
            raise IctalError(
                f"{path} is not an EDF or BDF file. Export it as EDF, XDF, BrainVision, "
                "EEGLAB or FIF."
            )
        try:
            count = _integer(raw[252:256], "number of signals")
            if not 0 < count <= MAX_COLUMNS:
                raise IctalError(f"it declares {count} signals, and the limit is {MAX_COLUMNS}")
            raw += file.read(256 * count)
            if len(raw) < 256 * (count + 1):
                raise IctalError("it ends inside the header")
            return _parse(raw, count, path.stat().st_size)
        except IctalError as error:
            raise IctalError(f"{path} has a bad EDF header: {error}. Export it again.") from None


def _looks_like_edf(raw: bytes) -> bool:
    """Go by the version, or else by the header's size: Emotiv puts other things in that field."""
    size, count = _text(raw[184:192]), _text(raw[252:256])
    sized = size.isdecimal() and count.isdecimal() and int(size) == 256 * (int(count) + 1)
    return sized or raw[1:8] == b"BIOSEMI" or _text(raw[:8]) == "0"


def _parse(raw: bytes, count: int, size: int) -> Header:
    sample_bytes = 3 if raw[1:8] == b"BIOSEMI" else 2
    starts = [256 + count * sum(_WIDTHS[:field]) for field in range(len(_WIDTHS))]
    signals, record_bytes = [], 0
    for index in range(count):
        fields = [raw[s + index * w :][:w] for s, w in zip(starts, _WIDTHS, strict=True)]
        signals.append(_signal(fields, record_bytes))
        record_bytes += signals[-1].samples * sample_bytes
    if not 0 < record_bytes <= MAX_RECORD_BYTES:
        raise IctalError(f"its records have {record_bytes} bytes, and the limit is 256 MB")
    ordinary = tuple(s for s in signals if s.label not in _ANNOTATION_LABELS)
    record_s = _number(raw[244:252], "record duration")
    if ordinary and not 1e-6 <= record_s <= 1e6:
        raise IctalError(f"its records last {record_s:g} s")
    declared = _integer(raw[236:244], "number of records") if _text(raw[236:244]) else -1
    held = (size - len(raw)) // record_bytes
    return Header(
        raw=raw,
        sample_bytes=sample_bytes,
        record_bytes=record_bytes,
        record_s=record_s,
        records=held,
        declared_records=declared,
        discontinuous=raw[192:197] in (b"EDF+D", b"BDF+D"),
        start=_start(raw),
        signals=ordinary,
        annotation_signals=tuple(s for s in signals if s.label in _ANNOTATION_LABELS),
    )


def _signal(fields: list[bytes], start_byte: int) -> Signal:
    samples = _integer(fields[8], "number of samples in a record")
    if samples < 0:
        raise IctalError(f"a signal has {samples} samples in a record")
    gain = offset = 0.0
    # A signal without a scale is a dummy; it must not keep the others from being read.
    with contextlib.suppress(IctalError, ZeroDivisionError):
        low, high, digital_low, digital_high = (_number(field, "range") for field in fields[3:7])
        gain = (high - low) / (digital_high - digital_low)
        offset = low - gain * digital_low
    if not (samples and abs(gain) < 1e30 and abs(offset) < 1e30):
        gain = offset = 0.0
    return Signal(
        _text(fields[0]),
        _text(fields[2]),
        samples,
        start_byte,
        gain,
        offset,
        tuple(map(_text, fields[3:7])),
        fields[1].decode("latin-1"),
    )


def _text(field: bytes) -> str:
    return field.decode("latin-1").replace("\0", " ").strip()


def _number(field: bytes, name: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(_text(field).replace(",", "."))):
            return value
    raise IctalError(f"its {name} is not a number")


def _integer(field: bytes, name: str) -> int:
    return int(_number(field, name))


def _start(raw: bytes) -> datetime | None:
    """Read the start. EDF+ spells the year out, where two digits would make 2079 of 1979."""
    began = UNKNOWN_DAY
    with contextlib.suppress(ValueError):
        day, month, *rest = map(int, re.findall("[0-9]+", _text(raw[168:176])))
        spelt = re.match(r"(?i)startdate \d+-\w+-(\d{4})", _text(raw[88:168]))
        years = [year + (1900 if year >= 85 else 2000) for year in rest[:1]]
        if spelt and (not years or int(spelt[1]) % 100 == years[0] % 100 or int(spelt[1]) < 1985):
            years = [int(spelt[1])]
        began = date(years[0], month, day) if years else began
    with contextlib.suppress(ValueError):
        hour, minute, second = map(int, re.findall("[0-9]+", _text(raw[176:184])))
        return datetime.combine(began, time(hour, minute, second))
    return None


def header_bytes(
    start: datetime,
    notes: Sequence[str],
    form: str,
    records: int,
    record_s: object,
    signals: Sequence[Sequence[object]],
) -> bytes:
    """Write an EDF+ header that names nobody.

    A signal is its label, transducer, unit, physical and digital range, and samples in a record.
    """
    day = (
        "X"
        if start.date() == UNKNOWN_DAY
        else f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
    )
    fields = [("0", 8), ("X X X X", 80), (" ".join((f"Startdate {day} X X Ictal", *notes)), 80)]
    fields += [
        (f"{start:%d.%m.%y}", 8),
        (f"{start:%H.%M.%S}", 8),
        (str(256 * (len(signals) + 1)), 8),
    ]
    fields += [(form, 44), (str(records), 8), (str(record_s), 8), (str(len(signals)), 4)]
    rows = [(*signal[:-1], "", signal[-1], "") for signal in signals]
    for column, width in enumerate(_WIDTHS):
        fields += [(str(row[column]), width) for row in rows]
    header = "".join(f"{text:{width}.{width}}" for text, width in fields)
    return re.sub("[^ -~]", "?", header).encode()  # EDF allows no other characters
