"""Turns a live stream's chunks and silences into messages. It is given the time."""

import math

import numpy as np

from detector.arrays import Floats
from replay.timestamps import GapFinder, Pace
from service.sources.messages import Gap, Samples, SourceFault, SourceMessage
from service.sources.meters import LagMeter, RateMeter

NO_DATA_S = 3.0
_LONGEST_CHUNK_S, _CHUNK_SLACK_S, _BURST_S = 4.5, 1.5, 0.5
_LAG_S, _LAG_OVER_S, _LAG_LASTS_S = 5.0, 3.0, 1.0
_CLOCKS_AGREE_S = 0.05
_BAD_STAMPS = (
    "The timestamps do not count seconds, so lost or late samples would go unnoticed. Scoring goes "
    "on. Have the connector stamp with LSL's local_clock()."
)


class Arrivals:
    """Follows one connection."""

    def __init__(self, rate_hz: float, now: float) -> None:
        self.heard = now
        self._rate_hz = rate_hz
        self._gaps = GapFinder(rate_hz, pace=Pace(now))
        self._lag, self._rate = LagMeter(), RateMeter()
        self._count = 0
        self._held = np.empty((2, 0))  # the stamp and arrival of each sample not yet passed on
        self._pulled = now
        self._stamps_to_steady = math.nan  # what makes a stamp a steady time, if they can tell
        self._burst = (now, 0.0)  # when the last burst of samples began, and its seconds
        self._late_s, self._late_since = 0.0, math.inf
        self._silences = 0  # how often this silence has been reported

    @property
    def silent(self) -> bool:
        return self._silences > 0

    @property
    def holding(self) -> bool:
        """Whether samples wait to see if a gap precedes them."""
        return self._held.size > 0

    def push(
        self,
        rows: Floats,
        stamps: Floats,
        now: float,
        senders_now: float | None = None,
        waiting: int = 0,
        ahead_s: float | None = None,
    ) -> list[SourceMessage]:
        """Take what a pull gave, even if that is nothing. It left `waiting` that had already come.

        LSL's clock here is `ahead_s` ahead of the sender's, once that is known.
        """
        leaps, parts = self._gaps.leaps, self._gaps.push(rows, stamps, now)
        if self._gaps.leaps > leaps:  # the stamps may be on another clock now
            self._lag = LagMeter()
        if len(stamps):
            self._measure(stamps, now, senders_now)
        behind_s, flaws = min(waiting / self._rate_hz, self._late_s), self._flaws(now)
        news: list[SourceMessage] = []
        if len(stamps):
            # LSL does not say when a sample came. It was after the pull before, and at the
            # stream's rate before those that follow it.
            following = np.arange(len(stamps) + waiting - 1, waiting - 1, -1)
            arrived = np.maximum(self._pulled, now - following / self._rate_hz)
            self._held = np.concatenate((self._held, (stamps, arrived)), axis=1)
        self._pulled = now
        for part in parts:
            if isinstance(part, float):
                news.append(Gap(part))
                continue
            (own, arrived), self._held = self._held[:, : len(part)], self._held[:, len(part) :]
            stamp = None if ahead_s is None or self._gaps.erratic else float(own[-1]) + ahead_s
            lsl_time = own + ahead_s if ahead_s is not None and self._lag.same_clock else math.nan
            times = stamp, own + self._stamps_to_steady, lsl_time
            news.append(Samples(part, arrived, behind_s, self._late_s, flaws, *times))
        # A sender of long chunks is silent between them. A stall may yet be made up for, so it
        # interrupts an episode only when it has lasted twice as long.
        chunk_s = self._burst[1] if self._burst[1] <= _LONGEST_CHUNK_S else 0.0
        limit_s = max(NO_DATA_S, chunk_s + _CHUNK_SLACK_S) + NO_DATA_S * self._silences
        if self._silences < 2 and now - self.heard > limit_s:
            self._silences += 1
            detail = f"No samples for {limit_s:.0f} s. Check the amplifier."
            news.append(SourceFault("no_data", detail, interrupts=self._silences == 2))
        return news

    def _measure(self, stamps: Floats, now: float, senders_now: float | None) -> None:
        began, burst_s = self._burst if now - self._burst[0] < _BURST_S else (now, 0.0)
        self._burst = (began, burst_s + len(stamps) / self._rate_hz)
        self._count += len(stamps)
        self.heard, self._silences = now, 0
        if self._gaps.erratic:
            self._lag, self._rate, self._late_s = LagMeter(), RateMeter(), 0.0
        else:
            counted_s = self._count / self._rate_hz + self._gaps.gaps_s
            self._rate.push(float(stamps[-1]), counted_s, now, self._burst[1])
            self._late_s = self._lag.push(float(stamps[-1]), now, senders_now)
        # Stamps of the future, or older than the samples are known to be, are of another clock.
        age_s = math.nan if senders_now is None else senders_now - float(stamps[-1])
        sound = self._lag.same_clock and -_CLOCKS_AGREE_S < age_s < self._late_s + _CLOCKS_AGREE_S
        self._stamps_to_steady = now - age_s - float(stamps[-1]) if sound else math.nan
        standing = now - self._late_since >= _LAG_LASTS_S
        late = self._late_s > (_LAG_OVER_S if standing else _LAG_S)
        self._late_since = min(self._late_since, now) if late else math.inf

    def _flaws(self, now: float) -> dict[str, str]:
        rates = self._rate.wrong
        if self._gaps.erratic or (rates and not 0.05 < rates.stamped < 20):
            return {"bad_timestamps": _BAD_STAMPS}
        if rates and abs(rates.arriving - 1) < min(0.1, abs(rates.stamped - 1) / 3):
            return {"bad_timestamps": _BAD_STAMPS}
        if rates:
            return {
                "wrong_rate": f"The stream declares {self._rate_hz:g} Hz and delivers about "
                f"{rates.stamped * self._rate_hz:.0f}, so scores and times are wrong. Correct the "
                "rate in the connector, or check the link for lost samples."
            }
        if now - self._late_since >= _LAG_LASTS_S:
            return {
                "lag": f"Samples are {self._late_s:.0f} s old when they arrive, so an alarm would "
                "be as late. Check the link, and restart the amplifier's connector."
            }
        return {}
