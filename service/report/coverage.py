"""Accounts for each second of a stay: watched, or why not."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from service.protocol.events import StreamStarted
from service.protocol.timestamps import seconds_of
from service.record.history import LoggedStay
from service.record.overview import NO_SIGNAL, BlindSpan, blind_spans
from service.record.stay_reader import StayReader
from service.state.faults import OUTAGES
from service.state.reducer import BedState, in_order

UNKNOWN = "not_known"
_STARTING_S = 10


@dataclass(frozen=True)
class Coverage:
    """How much of a stay was watched, and why the rest was not.

    `blind` does not overlap. It includes the time of which no trends are kept.
    """

    from_s: float
    to_s: float
    blind: list[BlindSpan]

    @property
    def reasons(self) -> list[tuple[str, float]]:
        seconds = Counter[str]()
        for span in self.blind:
            seconds[span.reason] += round(1000 * (span.to_s - span.from_s))
        return [(reason, ms / 1000) for reason, ms in seconds.most_common() if ms >= 500]

    @property
    def unknown_s(self) -> float:
        return sum(span.to_s - span.from_s for span in self.blind if span.reason == UNKNOWN)

    @property
    def unwatched_s(self) -> float:
        return sum(span.to_s - span.from_s for span in self.blind) - self.unknown_s

    @property
    def watched_s(self) -> float:
        return max(0.0, self.to_s - self.from_s - self.unwatched_s - self.unknown_s)


def _why_silent(bed: BedState) -> str | None:
    reasons = (fault.reason for fault in in_order(bed.faults))
    outages = [NO_SIGNAL if reason == "gap" else reason for reason in reasons if reason in OUTAGES]
    return "stream_ended" if bed.ended else outages[-1] if outages else None


def _why_excused(bed: BedState) -> str | None:
    return "discharged" if bed.stay.empty else "paused" if bed.pause else None


def _logged(stay: LoggedStay, why: Callable[[BedState], str | None]) -> list[BlindSpan]:
    """Return the spans in which the bed's state gave a reason."""
    spans: list[BlindSpan] = []
    times_s = [*itertools.accumulate((seconds_of(e.when) for e, _ in stay.history), max), math.inf]
    for (_, bed), (from_s, to_s) in zip(stay.history, itertools.pairwise(times_s), strict=True):
        if (reason := why(bed)) == "paused" and bed.pause:  # which runs out without an event too
            to_s = min(to_s, seconds_of(bed.pause.when) + 60 * bed.pause.minutes)
        if spans and (spans[-1].reason, spans[-1].to_s) == (reason, from_s):
            spans[-1].to_s = to_s
        elif reason:
            spans.append(BlindSpan(from_s, to_s, reason))
    return spans


def _overlay(
    spans: list[BlindSpan], causes: Iterable[BlindSpan], over: Iterable[str]
) -> list[BlindSpan]:
    """Give a cause's reason to those parts of spans that it meets, if theirs is in `over`."""
    laid, waiting, over = [], sorted(causes, key=lambda cause: -cause.from_s), set(over)
    for span in spans:
        at_s = span.from_s
        while waiting and waiting[-1].from_s < span.to_s and span.reason in over:
            cause = waiting[-1]
            from_s, to_s = max(at_s, cause.from_s), min(span.to_s, cause.to_s)
            if from_s < to_s:
                laid += [
                    BlindSpan(at_s, from_s, span.reason),
                    BlindSpan(from_s, to_s, cause.reason),
                ]
                at_s = to_s
            if cause.to_s > span.to_s:
                break
            waiting.pop()
        laid.append(BlindSpan(at_s, span.to_s, span.reason))
    return [span for span in laid if span.to_s > span.from_s]


def account(stay: LoggedStay, stay_reader: StayReader, from_s: float, to_s: float) -> Coverage:
    """Work out a stay's coverage.

    The trends say when the person was not watched, and the log says why no signal came.
    """
    spans = blind_spans(stay_reader.rows(from_s, to_s), from_s, to_s)
    starts = (e for e, _ in stay.history if isinstance(e, StreamStarted) and not e.signal_time_s)
    starts_s = [seconds_of(event.when) for event in starts]
    kept_s = (stay_reader.span() or (math.inf, 0))[0]
    for span in (span for span in spans if span.reason == NO_SIGNAL):
        if span.to_s <= kept_s + 1 and span.to_s - span.from_s > _STARTING_S:
            span.reason = UNKNOWN
        elif any(span.from_s + 1 < start_s < span.to_s + _STARTING_S for start_s in starts_s):
            span.reason = "service_not_running"
    lost = (BlindSpan(damage.from_s, damage.to_s, UNKNOWN) for damage in stay_reader.damage)
    spans = _overlay(spans, lost, [NO_SIGNAL])
    silent = (NO_SIGNAL, UNKNOWN, "service_not_running")
    spans = _overlay(spans, _logged(stay, _why_silent), silent)
    known = {NO_SIGNAL, *(span.reason for span in spans)} - {UNKNOWN}
    return Coverage(from_s, to_s, _overlay(spans, _logged(stay, _why_excused), known))
