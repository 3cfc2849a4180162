"""The time, for logic that the tests run without waiting."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """`steady` measures durations. `wall` gives seconds since 1970, and may be set."""

    steady: Callable[[], float] = time.perf_counter
    wall: Callable[[], float] = time.time


REAL = Clock()
