"""Hands a recording out at the speed of the clock."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from detector.errors import IctalError
from replay.formats.reader import Block

LONGEST_WAIT_S = 10.0
"""In the replay of a folder, no gap takes longer."""
_SLOWEST = 0.001  # far below it, a wait is longer than a timer can be


@dataclass(frozen=True)
class Paced:
    """A chunk whose last sample is due `due_s` after the playing began."""

    block: Block
    due_s: float
    end_s: float


def check_speed(speed: float) -> float:
    """Return `speed` if a recording can be played at it."""
    if not _SLOWEST <= speed < math.inf:
        raise IctalError(
            f"A speed of {speed:g} is impossible. Give a number above 0, and at least "
            f"{_SLOWEST:g}; 1 is real time."
        )
    return speed


def pace(
    blocks: Iterable[Block],
    rate_hz: float,
    speed: float,
    chunk_s: float = 1.0,
    from_s: float = 0.0,
    offset_s: float = 0.0,
    longest_wait_s: float = math.inf,
) -> Iterator[Paced]:
    """Yield each chunk with the time at which it is due. The caller does the waiting.

    Each deadline is counted from the start, so a late chunk never delays the next. A gap comes as
    an empty chunk, due when it begins. Chunks end `offset_s` after each multiple of `chunk_s`, and
    those that end by `from_s` are passed over. A gap takes `longest_wait_s` at most.
    """
    skipped_s = 0.0
    for block, end_s, due_s in _chunks(blocks, rate_hz, chunk_s, offset_s):
        if end_s > from_s + 1e-9:
            yield Paced(block, (due_s - from_s - skipped_s) / speed, end_s)
            skipped_s += max(0.0, block.gap_s - longest_wait_s)


def _chunks(
    blocks: Iterable[Block], rate_hz: float, chunk_s: float, offset_s: float
) -> Iterator[tuple[Block, float, float]]:
    """Count chunks from the last gap; give each chunk's end and due time."""
    origin_s, sent, chunks = 0.0, 0, 1
    for block in blocks:
        rest = block.samples
        if block.gap_s:
            began_s = origin_s + sent / rate_hz
            origin_s, sent, chunks = began_s + block.gap_s, 0, 1
            yield Block(rest[:0], block.gap_s), origin_s, began_s
        while len(rest):
            wanted = math.ceil((chunks * chunk_s + offset_s) * rate_hz) - sent
            chunk, rest = rest[:wanted], rest[wanted:]
            sent += len(chunk)
            chunks += len(chunk) == wanted
            yield Block(chunk), origin_s + sent / rate_hz, origin_s + sent / rate_hz
