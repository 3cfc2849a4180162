"""What MNE leaves out of Nihon Kohden's files: when each block began, and notes past the end."""

import contextlib
import struct
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from replay.formats.timeline import Mark
from replay.text import encoding_of

_TABLE, _ENTRY = 0x92, 20  # a count of blocks, and then an entry with each one's address
_NOTE, _SECOND_PARTS = 45, 22  # a note's bytes; and how many blocks later its second part is


class SignalBlock(NamedTuple):
    """One block of signal. Its year has two digits, so only differences of `began` are sure."""

    began: datetime | None
    length_s: float
    size: int


def read_blocks(path: Path) -> list[SignalBlock]:
    """Read the table of a file that MNE has opened, and so has one control block."""
    with path.open("rb") as file:

        def read(at: int, form: str) -> tuple[int, ...]:
            file.seek(at)
            return struct.unpack(form, file.read(struct.calcsize(form)))

        (table,), blocks = read(_TABLE, "<I"), []
        for number in range(read(table + 17, "B")[0]):
            (at,) = read(table + 18 + _ENTRY * number, "<I")
            *digits, rate, tenths, channels = read(at + 0x14, "<6BHI6xB")
            began, count = None, tenths * (rate & 0x3FFF) // 10
            with contextlib.suppress(ValueError):  # binary-coded decimal, or wiped
                began = datetime.strptime(bytes(digits).hex(), "%y%m%d%H%M%S")
            blocks.append(SignalBlock(began, count / (rate & 0x3FFF), 2 * count * (channels + 1)))
    return blocks


def read_notes(log: bytes) -> list[Mark]:
    """Read a .LOG file, whose times count the signal and not its pauses."""

    def entries(block: int) -> list[bytes]:
        at = int.from_bytes(log[_TABLE + _ENTRY * block :][:4], "little")
        if block < blocks and not (at and log[at + 1]):  # each begins with the version
            raise ValueError("its .LOG file is damaged")
        count = log[at + 0x12] if at else 0
        return [*struct.unpack_from(f"{_NOTE}s" * count, log, at + 0x14)] if count else []

    marks, blocks = [], log[_TABLE - 1]
    if not log[_TABLE - 2]:
        raise ValueError("its .LOG file is damaged")
    for block in range(blocks):
        notes, more = entries(block), list[bytes]()
        with contextlib.suppress(IndexError, struct.error):  # older files have no second parts
            more = entries(block + _SECOND_PARTS) if blocks < _SECOND_PARTS else []
        for note, rest in zip(
            notes, more if len(more) == len(notes) else [b""] * len(notes), strict=True
        ):
            hours, minutes, seconds = (int(note[at : at + 2]) for at in (20, 22, 24))
            onset_s = 3600 * hours + 60 * minutes + seconds + int(rest[24:30] or 0) / 1e6
            text = (note[:20] + rest[:20]).replace(b"\0", b"")
            marks.append(Mark(onset_s, 0.0, text.decode(encoding_of(text), "replace").strip()))
    return marks
