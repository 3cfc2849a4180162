"""Measures how late a live stream's samples come, and at what rate."""

import math
from collections import deque
from dataclasses import dataclass

_CRYSTAL_DRIFT = 2e-4
_SAME_CLOCK_S = 120.0
_BLOCK_S = 4.0
_TOLERANCE = 0.04


class LagMeter:
    """Gives the age of the newest sample.

    Stamps on LSL's clock give it outright. Some connectors use a clock of their own, whose offset
    is unknown, so the age is also measured from its least value so far.
    """

    def __init__(self) -> None:
        self._least_s = math.inf
        self._set_back_s = 0.0
        self._stamp = -math.inf
        self._heard = math.inf
        self.same_clock: bool | None = None  # the stamps are on LSL's clock

    def push(self, stamp: float, now: float, senders_now: float | None) -> float:
        """Measure one more chunk.

        `senders_now` is LSL's clock on the sending machine, once that is known.
        """
        if stamp < self._stamp - 1:  # no sample is older than the one before it
            self._set_back_s += self._stamp - stamp
        self._stamp, stamp = stamp, stamp + self._set_back_s
        allowance_s = _CRYSTAL_DRIFT * max(0.0, now - self._heard)
        self._least_s, self._heard = min(self._least_s + allowance_s, now - stamp), now
        lag_s = now - stamp - self._least_s
        if senders_now is None:
            return lag_s
        if self.same_clock is None:
            self.same_clock = abs(senders_now - stamp - lag_s) < _SAME_CLOCK_S
        return max(lag_s, senders_now - stamp) if self.same_clock else lag_s


@dataclass(frozen=True)
class _Point:
    late_s: float
    counted_s: float
    now: float


@dataclass(frozen=True)
class Rates:
    """The rate by the stamps and by the arrivals, each as a multiple of the declared one."""

    stamped: float
    arriving: float


class RateMeter:
    """Notices stamps that run steadily away from the count of samples.

    It compares the least lateness of three blocks in a row. The least is what jitter and bursts
    leave alone, and a step or a wrong chunk cannot move both differences one way.
    """

    def __init__(self) -> None:
        self.wrong: Rates | None = None
        self._blocks: deque[_Point] = deque(maxlen=3)
        self._first: _Point | None = None
        self._least: _Point | None = None

    def push(self, stamp: float, counted_s: float, now: float, chunk_s: float) -> None:
        """Measure one more chunk.

        `counted_s` is the signal so far at the declared rate, with the gaps that were found.
        """
        point = _Point(stamp - counted_s, counted_s, now)
        self._first = self._first or point
        if self._least is None or point.late_s < self._least.late_s:
            self._least = point
        if max(now - self._first.now, counted_s - self._first.counted_s) < _BLOCK_S - 0.1:
            return
        self._blocks.append(self._least)
        self._first, self._least = point, None
        if len(self._blocks) == 3:
            self._judge(_TOLERANCE * _BLOCK_S + 0.1 * min(chunk_s, _BLOCK_S))

    def _judge(self, tolerance_s: float) -> None:
        first, middle, last = self._blocks
        drifts_s = (middle.late_s - first.late_s, last.late_s - middle.late_s)
        if max(map(abs, drifts_s)) < tolerance_s:
            self.wrong = None
        elif min(drifts_s) > tolerance_s or max(drifts_s) < -tolerance_s:
            counted_s = last.counted_s - first.counted_s
            spans_s = (counted_s + sum(drifts_s), last.now - first.now)
            self.wrong = Rates(*(counted_s / max(span_s, 1e-9) for span_s in spans_s))
