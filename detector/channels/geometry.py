"""Where a montage's pairs lie on the head, which is taken for a ball of radius 1."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from detector.arrays import Floats
from detector.channels.caps import place
from detector.channels.labels import electrodes

Side = Literal["left", "right", "both", "midline"]

FEWEST_PAIRS = 6
"""Fewer, as on a headband, show no field."""

_STEP = math.pi / 8  # of the 10-10 system, so that the ring through Fp1 and T7 is the equator
_USUAL_SPAN = 0.5  # a little under that of FT10-T8, and of neighbours in the 10-20 system


def on_head(right: float, front: float) -> Floats:
    """Return the point so many steps of the 10-10 system from Cz: right, front and up."""
    down, around = _STEP * math.hypot(right, front), math.atan2(front, right)
    across = math.sin(down)
    return np.array([across * math.cos(around), across * math.sin(around), math.cos(down)])


def distances(first: Floats, second: Floats) -> Floats:
    """Return the distance along the scalp from each of some points to each of others."""
    return np.asarray(np.arccos(np.clip(first @ second.T, -1, 1)))


@dataclass(frozen=True)
class Layout:
    """The channels that join two scalp electrodes, and those electrodes."""

    lanes: tuple[int, ...]  # their places among all channels
    electrodes: tuple[str, ...]
    points: Floats
    pairs: Floats  # a row for each, with 1 and -1 at its electrodes

    @property
    def shows_field(self) -> bool:
        return len(self.lanes) >= FEWEST_PAIRS

    @property
    def spans(self) -> Floats:
        """Each pair's length, where that of the 10-20 system's is 1 or more."""
        return np.asarray(np.linalg.norm(self.pairs @ self.points, axis=1) / _USUAL_SPAN)


@functools.lru_cache(maxsize=256)
def layout_of(channels: tuple[str, ...]) -> Layout:
    ends = {
        lane: pair
        for lane, name in enumerate(channels)
        if (pair := electrodes(name)) and all(map(place, pair))
    }
    names = tuple(dict.fromkeys(name for pair in ends.values() for name in pair))
    pairs = np.zeros((len(ends), len(names)))
    for row, pair in enumerate(ends.values()):
        pairs[row, [names.index(name) for name in pair]] = 1, -1
    points = np.array([on_head(*place(name) or ()) for name in names]).reshape(-1, 3)
    return Layout(tuple(ends), names, points, pairs)


def sides_of(channel: str) -> tuple[bool, bool]:
    """Tell whether a channel has an electrode on the left, and whether on the right."""
    across = [spot[0] for name in electrodes(channel) or () if (spot := place(name))]
    return any(x < 0 for x in across), any(x > 0 for x in across)


def side_of(channels: Iterable[str]) -> Side | None:
    """Word where some channels lie, if their names say."""
    placed = [c for c in channels if any(map(place, electrodes(c) or ()))]
    if not placed:
        return None
    left, right = map(any, zip(*map(sides_of, placed), strict=True))
    return "both" if left and right else "left" if left else "right" if right else "midline"
