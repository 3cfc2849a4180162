"""Labels windows as seizure, background or neither."""

from collections.abc import Sequence

import numpy as np

from detector.arrays import Flags, Floats, Integers
from replay.marks.annotations import Interval

UNCLEAR = -1
_NEAR_S = 1800


def overlap_s(end_s: Floats, seizures: Sequence[Interval], window_s: float) -> Floats:
    """Return the seconds of seizure in each window."""
    total_s = np.zeros(len(end_s))
    for s in seizures:
        inside_s = np.minimum(end_s, s.offset_s) - np.maximum(end_s - window_s, s.onset_s)
        total_s += np.maximum(inside_s, 0)
    return total_s


def window_labels(
    end_s: Floats,
    seizures: Sequence[Interval],
    window_s: float,
    span_s: tuple[float, float] | None = None,
) -> Integers:
    """Label windows 1 (see `Recipe.positive_s`), 0 (no seizure at all) or UNCLEAR."""
    inside_s = overlap_s(end_s, seizures, window_s)
    positive = inside_s >= window_s / 2
    if span_s:
        positive[:] = False
        for seizure in seizures:
            until_s = min(seizure.offset_s, seizure.onset_s + span_s[1])
            positive |= (end_s >= seizure.onset_s + span_s[0]) & (end_s <= until_s)
    return np.where(positive, 1, np.where(inside_s > 0, UNCLEAR, 0)).astype(np.int8)


def paper_epochs(end_s: Floats, seizures: Sequence[Interval], window_s: int) -> Flags:
    """Mark the windows that do not overlap and lie within 30 minutes of a seizure."""
    near = np.zeros(len(end_s), bool)
    for seizure in seizures:
        near |= (end_s - window_s >= seizure.onset_s - _NEAR_S) & (
            end_s <= seizure.offset_s + _NEAR_S
        )
    return np.asarray(near & (np.round(end_s) % window_s == 0))
