"""The EDF+ that the service keeps: a record for each second, of some channels and a score.

edfio and pyedflib write only whole files without gaps. These grow in place, and may have gaps.
"""

import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from detector.arrays import RATE_HZ, Floats
from detector.channels.leads import Derivation
from detector.channels.montage import Channel, Montage
from detector.errors import IctalError
from replay.formats.header import Signal, header_bytes, read_header
from replay.formats.timeline import Mark, read_timeline

_COUNT = slice(236, 244)  # the header's bytes that give the number of records
_SEAL_BYTES = 32  # the header's last field, which EDF leaves free
_SEAL = re.compile(rb"crc32=([0-9a-f]{8}) records=(\d+) *")
WIDEST_UV = 9_999_999  # the most that a header's eight characters hold
_TIME_BYTES, _BATCH = 20, 64
DIGITAL = (-32768, 32767)
_SCORED = "Ictal scores "  # then each channel as a sum of leads, through their transducer fields


def bounds_of(signal_uv: Floats, least_uv: float = 0) -> Floats:
    """Return each channel's low and high end, whole and `least_uv` or more from their middle."""
    low, high = signal_uv.min(axis=(0, 2)), signal_uv.max(axis=(0, 2))
    middle = (low + high) / 2
    low = np.clip(np.floor(np.minimum(low, middle - least_uv)), -WIDEST_UV, WIDEST_UV - 1)
    high = np.clip(np.floor(np.maximum(high, middle + least_uv)) + 1, low + 1, WIDEST_UV)
    return np.column_stack((low, high))


def _checksum_of(header: bytes) -> int:
    """Leave out the two fields that change as a file grows."""
    return zlib.crc32(header[: _COUNT.start] + header[_COUNT.stop : -_SEAL_BYTES])


@dataclass(frozen=True)
class RecordLayout:
    """Signals are by second, channel and sample. `start` is local, and the first sample's.

    `notes` are words for the header's recording field. With a `derivation`, the signals are its
    leads, from which the channels of `labels` are made.
    """

    labels: Sequence[str]
    bounds_uv: Floats
    start: datetime
    marks: Sequence[Mark] = ()
    gapped: bool = False
    notes: Sequence[str] = ()
    derivation: Derivation | None = None

    def holds(self, signal_uv: Floats) -> bool:
        low, high = np.clip([signal_uv.min((0, 2)), signal_uv.max((0, 2))], -WIDEST_UV, WIDEST_UV)
        return bool(((low >= self.bounds_uv[:, 0]) & (high <= self.bounds_uv[:, 1])).all())

    def _time(self, time_s: float) -> str:
        return f"{time_s + self.start.microsecond / 1e6:+.6f}".rstrip("0").rstrip(".")

    def _notes(self) -> list[bytes]:
        """Return each record's annotations.

        Each mark goes into a record of its own, as far as there are records.
        """
        lengths = (f"\x15{mark.duration_s:.3f}" * bool(mark.duration_s) for mark in self.marks)
        return [
            f"{self._time(mark.onset_s)}{length}\x14{mark.text}\x14\0".encode()
            for mark, length in zip(self.marks, lengths, strict=True)
        ]

    def _note_samples(self, records: int) -> int:
        each = math.ceil(len(self.marks) / records) * max(map(len, self._notes()), default=0)
        return (_TIME_BYTES + each + 1) // 2

    def file(
        self, starts_s: Sequence[float], signal_uv: Floats, scores: Floats
    ) -> tuple[bytes, int]:
        """Return a whole file, and its checksum so far."""
        header = bytearray(self._header(len(starts_s)))
        records = self.records(starts_s, signal_uv, scores)
        checksum = self.checksum(records, _checksum_of(bytes(header)))
        for at, field in self.counting(len(starts_s), checksum):
            header[at : at + len(field)] = field
        return bytes(header) + records, checksum

    @staticmethod
    def checksum(records: bytes, before: int) -> int:
        return zlib.crc32(records, before)

    def counting(self, records: int, checksum: int) -> list[tuple[int, bytes]]:
        """Return the header's fields that say how many records there are, with their places."""
        seal_at = 256 * (len(self.bounds_uv) + 3) - _SEAL_BYTES
        return [(_COUNT.start, f"{records:<8}".encode()), (seal_at, _seal(records, checksum))]

    def _header(self, records: int) -> bytes:
        labels, transducers = self.labels, ["scored channel"] * len(self.labels)
        if derivation := self.derivation:
            sums = ("".join(f"{number:+}" for number in terms) for terms in derivation.terms)
            names = (name[:16].replace(";", ",") for name in self.labels)
            spelt = _SCORED + ";".join(map("{}={}".format, names, sums))
            labels = derivation.labels
            transducers = [spelt[80 * at :][:80] for at in range(len(labels))]
        signals = [
            (label, text, "uV", *map(int, bounds), *DIGITAL, RATE_HZ)
            for label, text, bounds in zip(labels, transducers, self.bounds_uv, strict=True)
        ]
        signals.append(("score", "score", "", 0, 1, *DIGITAL, 1))
        signals.append(("EDF Annotations", "", "", -1, 1, *DIGITAL, self._note_samples(records)))
        form = "EDF+D" if self.gapped else "EDF+C"
        return header_bytes(self.start, self.notes, form, records, 1, signals)

    def records(self, starts_s: Sequence[float], signal_uv: Floats, scores: Floats) -> bytes:
        """Encode seconds of signal as EDF+ records.

        With marks, give all of the file's records at once.
        """
        count, notes = len(starts_s), self._notes()
        low, high = self.bounds_uv[:, :1], self.bounds_uv[:, 1:]
        size, width = 2 * self._note_samples(count), signal_uv[0].size
        rows = np.empty((count, width + 1 + size // 2), "<i2")
        for part in (slice(first, first + _BATCH) for first in range(0, count, _BATCH)):
            shares = ((signal_uv[part] - low) / (high - low)).reshape(-1, width)
            shares = np.column_stack((shares, np.fmax(scores[part], 0)))
            rows[part, : width + 1] = np.rint(shares.clip(0, 1) * 65_535 - 32_768)
        texts = b"".join(
            b"".join([f"{self._time(s)}\x14\x14\0".encode(), *notes[i::count]]).ljust(size, b"\0")
            for i, s in enumerate(starts_s)
        )
        rows[:, width + 1 :] = np.frombuffer(texts, "<i2").reshape(count, -1)
        return rows.tobytes()


def _scored(signals: Sequence[Signal]) -> tuple[tuple[str, ...], Derivation | None]:
    """Return the scored channels' names, and their derivation if the file holds leads."""
    labels, spelt = tuple(s.label for s in signals), "".join(s.transducer for s in signals).rstrip()
    sums = [
        re.fullmatch(r"(.*)=((?:[-+][1-9]\d*)+)", part)
        for part in spelt.removeprefix(_SCORED).split(";")
    ]
    terms = tuple(tuple(map(int, re.findall(r"[-+]\d+", found[2]))) for found in sums if found)
    if not (spelt.startswith(_SCORED) and all(sums)) or max(
        abs(n) for own in terms for n in own
    ) > len(labels):
        return labels, None
    return tuple(found[1] for found in sums if found), Derivation(labels, terms)


def sealed(content: bytes) -> bytes:
    """Give a whole EDF file the checksum that the record's files have."""
    size = int(content[184:192])
    seal = _seal(int(content[_COUNT]), zlib.crc32(content[size:], _checksum_of(content[:size])))
    return content[: size - _SEAL_BYTES] + seal + content[size:]


def _seal(records: int, checksum: int) -> bytes:
    return f"crc32={checksum:08x} records={records}".ljust(_SEAL_BYTES).encode()


class RecordEdf:
    """Reads any seconds of such a file at once, also while it grows. Released clips fit too.

    It raises `IctalError` unless the file is as it was written. Those of earlier releases have no
    checksum, and are refused for what is impossible. One that is `cut_short` gives what it has.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._header = path, (header := read_header(path))
        self.labels, self.derivation = _scored(header.signals[:-1])
        self.count, seal = header.records, _SEAL.fullmatch(header.raw[-_SEAL_BYTES:])
        self.cut_short = header.declared_records > self.count
        unsealed = not header.raw[-_SEAL_BYTES:].strip(b" ")
        if not self._has_own_form() or not (
            self._counts_seconds() if unsealed else seal and self._fits(seal)
        ):
            raise IctalError(f"{path} is not as it was written.")

    def _has_own_form(self) -> bool:
        header, signals = self._header, self._header.signals
        form = [s.samples for s in signals], header.record_s, len(header.annotation_signals)
        return (
            form == ([RATE_HZ] * (len(signals) - 1) + [1], 1, 1)
            and all(signal.gain > 0 for signal in signals)
            and min(len(self.labels), self.count, header.declared_records) > 0
            and header.start is not None
        )

    def _fits(self, seal: re.Match[bytes]) -> bool:
        """Tell whether the file matches its checksum.

        While the file grows, it holds more than its header says, and that more than its seal.
        """
        if (count := int(seal[2])) > self.count:
            return self.cut_short and self._counts_seconds()
        records = self._digital(0, count).tobytes()
        checksum = RecordLayout.checksum(records, _checksum_of(self._header.raw))
        return count <= self._header.declared_records and checksum == int(seal[1], 16)

    def _counts_seconds(self) -> bool:
        """Tell whether each record still has its time, and the header is text."""
        at = self._header.annotation_signals[0].start_byte // 2
        notes = (row.tobytes() for row in self._digital(0, self.count)[:, at:])
        found = [re.match(rb"\+(\d{1,9}(?:\.\d*)?)\x14\x14", note) for note in notes]
        steps_s = np.diff([float(time[1]) if time else math.nan for time in found], prepend=-1)
        in_order = (steps_s > 0.99).all() and (self._header.discontinuous or (steps_s < 2).all())
        return bool(in_order) and self._header.raw[:256].decode("latin-1").isprintable()

    @property
    def start(self) -> datetime:
        assert self._header.start
        return self._header.start

    def timeline(self) -> tuple[Floats, list[Mark]]:
        """Return when each record begins, and the marks."""
        segments, marks = read_timeline(self.path, self._header)
        return np.concatenate([s.start_s + np.arange(s.records) for s in segments]), marks

    def _digital(self, first: int, last: int) -> Floats:
        header = self._header
        with self.path.open("rb") as file:
            file.seek(len(header.raw) + first * header.record_bytes)
            content = file.read((last - first) * header.record_bytes)
        return np.frombuffer(content, "<i2").reshape(-1, header.record_bytes // 2)

    @property
    def montage(self) -> Montage:
        """Where the scored channels are, for reading the file as a `Recording`."""
        terms = (
            self.derivation.terms
            if self.derivation
            else [(i + 1,) for i in range(len(self.labels))]
        )
        channels = (
            Channel(name, tuple(abs(n) - 1 for n in own), tuple(math.copysign(1, n) for n in own))
            for name, own in zip(self.labels, terms, strict=True)
        )
        return Montage(tuple(channels), RATE_HZ, len(self._header.signals))

    def signal_uv(self, first: int, last: int) -> Floats:
        """Return the scored channels."""
        stored = self.stored_uv(first, last)
        return np.asarray(self.derivation.matrix @ stored) if self.derivation else stored

    def stored_uv(self, first: int, last: int) -> Floats:
        signals = self._header.signals[:-1]
        gains, offsets = np.array([[[s.gain], [s.offset]] for s in signals]).swapaxes(0, 1)
        digital = self._digital(first, last)[:, : len(signals) * RATE_HZ]
        return np.asarray(digital.reshape(-1, len(signals), RATE_HZ) * gains + offsets)

    def scores(self, first: int, last: int) -> Floats:
        """NaN where there was none."""
        score = self._header.signals[-1]
        values = self._digital(first, last)[:, score.start_byte // 2] * score.gain + score.offset
        return np.where(values > 1e-6, values, np.nan)
