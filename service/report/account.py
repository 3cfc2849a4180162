"""Accounts for each second of a stay: watched, or why not."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from service.events.messages import seconds_of
from service.record.history import PastStay
from service.record.overview import NO_SIGNAL, Blind, blind_spans
from service.record.past import Past

UNKNOWN = "not_known"
_OUTAGES = (
    *("no_data", "source_lost", "namesake", "shared_source", "unusable_source"),
    *("worker_crashed", "worker_stalled"),
)
_STARTING_S = 10


@dataclass(frozen=True)
class Account:
    """`blind` does not overlap. It includes the time of which no trends are kept."""

    from_s: float
    to_s: float
    blind: list[Blind]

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


def _logged(stay: PastStay, begins: Iterable[str], ends: Iterable[str]) -> Iterator[Blind]:
    """Yield the spans from events of some types or reasons to those of others."""
    opened: Blind | None = None
    for event in stay.events:
        time_s, kind = seconds_of(event["time"]), event["type"]
        kind = event["reason"] if kind == "fault" else kind
        kind = f"{event['reason']} over" if kind == "fault_cleared" else kind
        if opened and (kind in ends or kind in begins):
            yield Blind(opened.from_s, min(opened.to_s, time_s), opened.reason)
            opened = None
        if kind in begins:
            opened = Blind(
                time_s, seconds_of(event["until"]) if kind == "paused" else math.inf, kind
            )
    yield from [opened] if opened else []


def _overlay(spans: list[Blind], causes: Iterable[Blind], over: Iterable[str]) -> list[Blind]:
    """Give a cause's reason to those parts of spans that it meets, if theirs is in `over`."""
    laid, waiting, over = [], sorted(causes, key=lambda cause: -cause.from_s), set(over)
    for span in spans:
        at_s = span.from_s
        while waiting and waiting[-1].from_s < span.to_s and span.reason in over:
            cause = waiting[-1]
            from_s, to_s = max(at_s, cause.from_s), min(span.to_s, cause.to_s)
            if from_s < to_s:
                laid += [Blind(at_s, from_s, span.reason), Blind(from_s, to_s, cause.reason)]
                at_s = to_s
            if cause.to_s > span.to_s:
                break
            waiting.pop()
        laid.append(Blind(at_s, span.to_s, span.reason))
    return [span for span in laid if span.to_s > span.from_s]


def account(stay: PastStay, past: Past, from_s: float, to_s: float) -> Account:
    """The trends say when the person was not watched, and the log says why no signal came."""
    spans = blind_spans(past.rows(from_s, to_s), from_s, to_s)
    starts = [
        e for e in stay.events if e["type"] == "stream_started" and not e.get("signal_time_s")
    ]
    starts_s = [seconds_of(event["time"]) for event in starts]
    kept_s = (past.span() or (math.inf, 0))[0]
    for span in (span for span in spans if span.reason == NO_SIGNAL):
        if span.to_s <= kept_s + 1 and span.to_s - span.from_s > _STARTING_S:
            span.reason = UNKNOWN
        elif any(span.from_s + 1 < start_s < span.to_s + _STARTING_S for start_s in starts_s):
            span.reason = "service_not_running"
    silent = (NO_SIGNAL, UNKNOWN, "service_not_running")
    spans = _overlay(spans, _logged(stay, _OUTAGES, [f"{r} over" for r in _OUTAGES]), silent)
    spans = _overlay(spans, _logged(stay, ["stream_ended"], ["stream_started", *_OUTAGES]), silent)
    for begins, ends in (("paused", "resumed"), ("discharged", "occupied")):
        known = {span.reason for span in spans} - {UNKNOWN}
        spans = _overlay(spans, _logged(stay, [begins], [ends]), known | {NO_SIGNAL})
    return Account(from_s, to_s, spans)
