"""The one place that decodes text files, however they were saved."""

import codecs
import logging
import os
from pathlib import Path

from detector.errors import IctalError

logger = logging.getLogger("ictal")
MARKS_LIMIT_MB, _MOST_LINES, _LONGEST_LINE = 20, 250_000, 100_000
_BYTE_ORDERS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, kind: str) -> None:
    """Refuse a path that is not a readable, ordinary file."""
    if not path.exists():
        raise IctalError(f"The {kind} {path} does not exist. Check the path.")
    if not path.is_file():
        raise IctalError(f"The {kind} {path} is a folder or a device. Name a file.")
    if not os.access(path, os.R_OK):
        raise IctalError(f"The {kind} {path} may not be read. Check its permissions.")


def require_size(path: Path, kind: str, limit_mb: int) -> None:
    """Do as `require_file`, and refuse one of over `limit_mb`."""
    require_file(path, kind)
    if path.stat().st_size > limit_mb * 1_000_000:
        raise IctalError(f"The {kind} {path} exceeds the limit of {limit_mb} MB. Check the path.")


def read_text(path: Path, kind: str, limit_mb: int, declared: bool = False) -> str:
    """Read a file of at most `limit_mb`, with every line ending in a line feed.

    Windows-1252 gets a warning, unless the file's format has `declared` it usual.
    """
    require_size(path, kind, limit_mb)
    data = path.read_bytes()
    if (encoding := encoding_of(data)) == "cp1252" and not declared:
        logger.warning("%s is not Unicode; it is read as Windows-1252. Save it as UTF-8.", path)
    if "\0" * 8 in (text := data.decode(encoding, errors="replace")):
        logger.warning("%s has zeros where text should be. It may be damaged.", path)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path, kind: str, declared: bool = False) -> list[str]:
    """Read a file of marks. Each line costs time, so their number and length have limits too."""
    text = read_text(path, kind, MARKS_LIMIT_MB, declared).rstrip("\n")
    if text.count("\n") < _MOST_LINES and max(map(len, lines := text.split("\n"))) <= _LONGEST_LINE:
        return lines
    raise IctalError(
        f"The {kind} {path} exceeds the limit of {_MOST_LINES:,} lines of {_LONGEST_LINE:,} "
        "characters. Keep only the marks that matter."
    )


def encoding_of(data: bytes) -> str:
    """Follow a byte-order mark, else take UTF-16 by its zeros, UTF-8, or Windows-1252."""
    for mark, encoding in _BYTE_ORDERS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[0::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 3:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def printable(text: str) -> str:
    """Escape whatever a terminal would obey instead of showing."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
