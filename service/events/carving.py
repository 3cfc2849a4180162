"""Finds events in the bytes of a log that SQLite can no longer read, and checks its journal.

SQLite reaches a row through a tree, so one bad page near the root hides thousands of sound ones.
An event begins in a known way and carries its own id, so it can be found without the tree.
The layout of pages and of the journal is that of sqlite.org/fileformat2.html.
"""

import contextlib
import json
import re
import struct
from collections.abc import Iterator, Mapping

from service.damage import SEAL_LENGTH, DamagedError
from service.events.entries import Row, row_of

PAGE = 4096
_JOURNAL_HEAD, _FRAME_HEAD = 32, 24
_FRAME = _FRAME_HEAD + PAGE
_START = re.compile(rb'\{"id": (\d{1,18}), "type": "')
_decode = json.JSONDecoder().raw_decode


def _frames(journal: bytes) -> Iterator[tuple[bytes, bytes]]:
    for at in range(_JOURNAL_HEAD, len(journal), _FRAME):
        yield journal[at : at + _FRAME_HEAD], journal[at + _FRAME_HEAD : at + _FRAME]


def journal_is_sound(journal: bytes) -> bool:
    """Tell whether SQLite will take all that was committed. It drops a bad end silently."""
    if not journal:
        return True
    head, order = journal[:_JOURNAL_HEAD], ">" if journal[3:4] == b"\x83" else "<"
    if len(head) < _JOURNAL_HEAD or not head.startswith(b"\x37\x7f\x06"):
        return False
    if (sums := _checksum(head[:24], order, (0, 0))) != struct.unpack(">2I", head[24:]):
        return False
    if int.from_bytes(head[8:12]) != PAGE:  # another program has chosen the size of its pages
        return True
    for frame, page in _frames(journal):
        if len(page) < PAGE:  # a kill can come between a frame's head and its page
            return len(frame) == _FRAME_HEAD and not page
        salts = frame[8:12] == head[16:20], frame[12:16] == head[20:24]
        if not any(salts) and all(frame[at : at + 4].strip(b"\0") for at in (0, 8, 12)):
            return True  # from here on it is left over from an earlier journal
        sums = _checksum(frame[:8] + page, order, sums)
        if not all(salts) or sums != struct.unpack(">2I", frame[16:]):
            return False
    return True


def _checksum(content: bytes, order: str, before: tuple[int, ...]) -> tuple[int, ...]:
    first, second = before
    for one, other in struct.iter_unpack(f"{order}2I", content):
        first = (first + one + second) & 0xFFFFFFFF
        second = (second + other + first) & 0xFFFFFFFF
    return first, second


def carve(database: bytes, journal: bytes) -> dict[int, Row]:
    """Return each sound event by its id. Of one that is there twice, either copy will do."""
    stored = {1 + at // PAGE: database[at : at + PAGE] for at in range(0, len(database), PAGE)}
    newer = [(int.from_bytes(frame[:4]), page) for frame, page in _frames(journal)]
    views, rows = (stored | dict(newer), stored), dict[int, Row]()
    for page in (*stored.values(), *(page for _, page in newer)):
        text = page.decode("latin-1")
        for start in _START.finditer(page):
            if (event_id := int(start[1])) not in rows:
                bodies = (_overflowing(page, start, pages) for pages in views)
                row = _row(_whole(page, text, start.start()), page, start)
                if row := row or next(filter(None, (_row(b, page, start) for b in bodies)), None):
                    rows[event_id] = row
    return rows


def _whole(page: bytes, text: str, at: int) -> bytes:
    """Return a body that ends on its page, with the seal if one follows."""
    try:
        end = _decode(text, at)[1]
    except (ValueError, RecursionError):
        return b""
    seal = page[end : end + SEAL_LENGTH]
    if len(seal) < SEAL_LENGTH or seal.count(b" ") + seal.count(b"\t") <= SEAL_LENGTH // 2:
        return page[at:end]
    return page[at:end] + re.sub(rb"[^ \t]", b"?", seal)


def _varint(number: int) -> bytes:
    groups = [
        number >> shift & 0x7F for shift in range(7 * ((number.bit_length() - 1) // 7), -1, -7)
    ]
    return bytes([*(group | 0x80 for group in groups[:-1]), *groups[-1:]])


def _header_of(page: bytes, start: re.Match[bytes]) -> tuple[int, list[int]] | None:
    """Find the row's own header, by its id. Return where it begins, and each column's length."""
    key = _varint(int(start[1]))
    at = start.start()
    while (at := page.rfind(key, max(0, start.start() - 1000), at + len(key) - 1)) >= 0:
        begins, kinds = at + len(key), [0]
        for byte in page[begins + 1 : begins + page[begins]]:
            kinds[-1] = kinds[-1] << 7 | byte & 0x7F
            kinds += [0] * (byte < 0x80)
        sizes = [
            (k - 12) // 2 if k > 11 else (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)[k] for k in kinds
        ]
        if len(kinds) == 6 and begins + page[begins] + sum(sizes[:4]) == start.start():
            return begins, sizes[:5]
    return None


def _overflowing(page: bytes, start: re.Match[bytes], pages: Mapping[int, bytes]) -> bytes:
    """Return a body that is too long for a page, and goes on in a chain of others."""
    if not (header := _header_of(page, start)):
        return b""
    begins, length = header[0], header[1][-1]
    total, least = start.start() - begins + length, (PAGE - 12) * 32 // 255 - 23
    local = least + (total - least) % (PAGE - 4)
    end = begins + (local if local <= PAGE - 35 else least)
    body, following = page[start.start() : end], page[end : end + 4]
    for _ in range(min(len(pages), length // (PAGE - 4) + 1)):
        more = pages.get(int.from_bytes(following), b"")
        body, following = body + more[4:], more[:4]
    return body[:length]


def _row(body: bytes, page: bytes, start: re.Match[bytes]) -> Row | None:
    """Decode one event that was found in a page.

    Without a checksum, the event must agree with the columns before it.
    """
    with contextlib.suppress(DamagedError):
        if (row := row_of(body)).sealed:
            return row
        if header := _header_of(page, start):
            columns = page[header[0] + page[header[0]] : start.start() - header[1][3]]
            named = row.event.type + (row.event.stream or "")
            return row if columns == named.encode(errors="replace") else None
    return None
