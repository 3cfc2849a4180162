"""The bipolar pairs that cover a head, on whatever electrodes a cap has.

Only names of scalp electrodes are ever taken, so no ECG, EOG, trigger or accelerometer can be,
whatever it is called.
"""

import itertools
import math
import re
from collections.abc import Callable, Collection, Sequence

Pair = tuple[str, str]

# The double banana, in the order in which it is read.
LONGITUDINAL = (
    ("FP1", "F7", "T7", "P7", "O1"),
    ("FP2", "F8", "T8", "P8", "O2"),
    ("FP1", "F3", "C3", "P3", "O1"),
    ("FP2", "F4", "C4", "P4", "O2"),
    ("FZ", "CZ", "PZ"),
)
_STANDARD = tuple(dict.fromkeys(name for chain in LONGITUDINAL for name in chain))
_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}
_NAME = re.compile(rf"({'|'.join(_ROWS)})(Z|[1-9]|10)")
_OLD_NAMES = {"T1": "FT9", "T2": "FT10"}
_NEAR = 1.6  # in steps of the 10-10 system: the electrodes around a place
_SPARSE_BELOW = 8  # pairs


def place(name: str) -> tuple[float, float] | None:
    """Return roughly where a 10-10 electrode lies, to the right and to the front of Cz."""
    if not (match := _NAME.fullmatch(_OLD_NAMES.get(name, name))):
        return None
    row, number = _ROWS[match[1]], 0 if match[2] == "Z" else int(match[2])
    if abs(row) == 4 and number:  # Fp1 and O1 lie on the same ring as T7
        number += 6
    across = (number + 1) // 2 * math.sqrt(1 - (row / 4.4) ** 2)
    return -across if number % 2 else across, row


def _distance(first: str, second: str) -> float:
    return math.dist(place(first) or (), place(second) or ())


def _stand_ins(present: Collection[str]) -> dict[str, str]:
    """Give each standard place its own electrode, or else the nearest spare one around it."""
    chosen = {name: name for name in _STANDARD if name in present}
    spare = [name for name in present if name not in chosen]
    for apart, name, other in sorted((_distance(a, b), a, b) for a in _STANDARD for b in spare):
        if apart <= _NEAR and name not in chosen and other not in chosen.values():
            chosen[name] = other
    return chosen


def pairs_of(recorded: Sequence[Pair], joined: Callable[[str, str], bool]) -> list[Pair]:
    """Choose pairs from the `recorded` ones and from those that can be `joined` out of them.

    A chain steps over one missing electrode. On a cap that leaves few pairs, each electrode that
    is still unused is paired with its nearest neighbour, or else taken as it was recorded.
    """
    present = list(dict.fromkeys(name for pair in recorded for name in pair if place(name)))
    standing, pairs = _stand_ins(present), []
    for chain in LONGITUDINAL:
        links = [(index, standing[name]) for index, name in enumerate(chain) if name in standing]
        for (here, first), (there, second) in itertools.pairwise(links):
            if there - here <= 2 and joined(first, second):
                pairs.append((first, second))
    if len(pairs) >= _SPARSE_BELOW:
        return pairs
    for pair in recorded:
        for name in pair:
            if name in present and not any(name in taken for taken in pairs):
                others = [other for other in present if other != name and joined(name, other)]
                nearest = min(others, key=lambda other: _distance(name, other), default=None)
                pairs.append(pair if nearest is None or all(map(place, pair)) else (name, nearest))
    return pairs
