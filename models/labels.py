"""Which windows count as seizure, which as background, and which as neither."""

from collections.abc import Sequence

import numpy as np

from detector.arrays import Flags, Floats, Integers
from replay.annotations import Seizure

UNCLEAR = -1
_NEAR_S = 1800


def window_labels(
    end_s: Floats,
    seizures: Sequence[Seizure],
    window_s: float,
    span_s: tuple[float, float] | None = None,
) -> Integers:
    """Label windows 1 (see `Recipe.positive_s`), 0 (no seizure at all) or UNCLEAR."""
    overlap_s = np.zeros(len(end_s))
    running = np.zeros(len(end_s), bool)
    for seizure in seizures:
        inside_s = np.minimum(end_s, seizure.offset_s) - np.maximum(
            end_s - window_s, seizure.onset_s
        )
        overlap_s += np.maximum(inside_s, 0)
        if span_s:
            until_s = min(seizure.offset_s, seizure.onset_s + span_s[1])
            running |= (end_s >= seizure.onset_s + span_s[0]) & (end_s <= until_s)
    positive = running if span_s else overlap_s >= window_s / 2
    return np.where(positive, 1, np.where(overlap_s > 0, UNCLEAR, 0)).astype(np.int8)


def paper_epochs(end_s: Floats, seizures: Sequence[Seizure], window_s: int) -> Flags:
    """Mark the windows that do not overlap and lie within 30 minutes of a seizure."""
    near = np.zeros(len(end_s), bool)
    for seizure in seizures:
        near |= (end_s - window_s >= seizure.onset_s - _NEAR_S) & (
            end_s <= seizure.offset_s + _NEAR_S
        )
    return np.asarray(near & (np.round(end_s) % window_s == 0))
