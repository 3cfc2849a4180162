"""The false alarms and detections that each threshold gave on people left out of training."""

import math
from dataclasses import dataclass

from detector.errors import IctalError

_EXPECTED_TO_SUPPORT = 3.0  # with none seen in a time that expects 3, the rate holds at 95%


def hours_to_support(per_day: float) -> float:
    """Return how much seizure-free signal it takes to show a rate of false alarms."""
    if not 0 < per_day < math.inf:
        raise IctalError(f"A rate of {per_day:g} per 24 h cannot be aimed for. Give one above 0.")
    return 24 * _EXPECTED_TO_SUPPORT / per_day


@dataclass(frozen=True)
class Point:
    """One threshold. `false_alarms_per_day` is smoothed over its neighbours; the count is not."""

    threshold: float
    false_alarms: int
    false_alarms_per_day: float
    sensitivity: float
    median_delay_s: float | None


@dataclass(frozen=True)
class Curve:
    """Points from the highest threshold down, from `hours` of seizure-free signal."""

    points: tuple[Point, ...]
    hours: float

    def at(self, per_day: float) -> Point:
        """Return the lowest threshold that keeps within a rate, or else the highest there is."""
        hours_to_support(per_day)
        within = [point for point in self.points if point.false_alarms_per_day <= per_day]
        return within[-1] if within else self.points[0]

    def supports(self, per_day: float) -> bool:
        return self.hours >= hours_to_support(per_day)
