"""The machine's two clocks. Nothing else in the service reads the time."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """A monotonic clock and a wall clock.

    `steady` measures durations. `wall` gives seconds since 1970, and may be set.
    """

    steady: Callable[[], float] = time.perf_counter
    wall: Callable[[], float] = time.time

    def offset(self) -> float:
        """Return wall less steady time, which changes when the clock is set or the machine sleeps.

        It is read twice, since a thread can be held up between the two clocks.
        """
        return max(self.wall() - self.steady(), self.wall() - self.steady())


REAL = Clock()
"""Logic is handed its clock. Only a wait for a real disk, socket or thread reads this one."""
