"""Matches alarms to marked seizures, by the one rule of an evaluation and a replay."""

from collections.abc import Sequence
from typing import NamedTuple

from replay.marks.annotations import Interval


class Matches(NamedTuple):
    """Each seizure's first alarm if it has one, and the alarms of none, by their places."""

    first: list[int | None]
    false: list[int]


def match(seizures: Sequence[Interval], raised_s: Sequence[float]) -> Matches:
    """Find each seizure's first alarm, and the false alarms.

    An alarm belongs to the latest seizure that covers it, and to no other.
    """
    matches = Matches([None] * len(seizures), [])
    for place, time_s in enumerate(raised_s):
        owners = [i for i, seizure in enumerate(seizures) if seizure.covers(time_s)]
        if not owners:
            matches.false.append(place)
        elif matches.first[owners[-1]] is None:
            matches.first[owners[-1]] = place
    return matches
