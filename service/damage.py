"""Checksums stored JSON, and describes damage to a stored file.

Whatever is stored can be cut short, zeroed or have a bit turned. The unit of loss is one event, one
piece, one clip or one row: a reader skips it, and says so with a `Damage`.
"""

import contextlib
import json
import math
import zlib
from dataclasses import dataclass
from pathlib import Path

from detector.errors import IctalError

SEAL_LENGTH = 32
_BLANKS = [f"{byte:08b}".replace("0", " ").replace("1", "\t") for byte in range(256)]


@dataclass(frozen=True)
class Damage:
    """A report of one damaged file, and of what that cost.

    `what` names a file. The cost may be of a span of the record's time.
    """

    what: str
    cost: str
    from_s: float = math.inf
    to_s: float = -math.inf

    def __str__(self) -> str:
        return f"{self.what} is damaged: {self.cost}."


class DamagedError(IctalError):
    """Something that was stored is not as it was written."""


def sealed(text: str) -> str:
    """Add a JSON text's CRC-32, as a space for each 0 and a tab for each 1.

    Any reader of JSON passes over that, so the format stays what it was.
    """
    a, b, c, d = zlib.crc32(text.encode()).to_bytes(4)
    return f"{text}{_BLANKS[a]}{_BLANKS[b]}{_BLANKS[c]}{_BLANKS[d]}"


def unsealed(stored: str) -> tuple[str, bool]:
    """Return the JSON, and whether it had a seal. Damage to the seal alone costs nothing."""
    if (right := sealed(text := stored[:-SEAL_LENGTH])) == stored:
        return text, True
    if stored.rstrip("\r\n").endswith("}") or not text.endswith("}"):
        return stored, False
    pairs = zip(seal := stored[-SEAL_LENGTH:], right[-SEAL_LENGTH:], strict=True)
    if any(found in " \t" and found != due for found, due in pairs):
        raise DamagedError("its checksum is wrong")
    return text, seal.count(" ") + seal.count("\t") > SEAL_LENGTH // 2


def read_sealed(path: Path) -> str:
    """Return the JSON of a small file, sealed or not, or raise `DamagedError`."""
    with contextlib.suppress(ValueError, RecursionError):
        json.loads(text := unsealed(path.read_bytes().decode("utf-8-sig"))[0])
        return text
    raise DamagedError(f"{path.name} is damaged.")
