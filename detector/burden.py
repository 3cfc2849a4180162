"""Joins episodes into seizures, adds them up, and says when they have gone on too long.

The ILAE (2015) treats a convulsive seizure as status epilepticus from 5 minutes, and the ACNS
(2021) calls 20% of an hour electrographic status. All times are seconds on any one clock.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypedDict

PROLONGED_S, BURDEN_S = 300.0, 720.0
HOUR_S, DAY_S = 3600.0, 86_400.0
PAUSE_S = 60.0  # a shorter one leaves a seizure one seizure
_LONGEST_UNSEEN_S = 900.0  # after more, nothing says that it went on
_SLACK_S = 0.002  # events round their times

Reason = Literal["continuous", "burden"]


class Burden(TypedDict):
    """The seconds that were in episodes, and the seizures that they were of."""

    last_hour_s: float
    last_hour_count: int
    last_day_count: int


class Span(NamedTuple):
    """An episode or a mark. One that is open ends at the present.

    Attributes
    ----------
    unseen_s
        The part of the pause before it in which no seizure could have been seen.
    warned_s
        When it was last called prolonged, for each reason.
    """

    onset_s: float
    offset_s: float
    id: int = 0
    unseen_s: float = 0.0
    warned_s: tuple[tuple[Reason, float], ...] = ()


class Assessment(NamedTuple):
    """How an open episode stands. `seizure` has the spans that are one with it, in order."""

    seizure: list[Span]
    duration_s: float
    burden: Burden
    overdue: Reason | None


def unseen_s(pause_s: float, quiet_s: float) -> float:
    """Return the blind time that bridges a pause, of which only `quiet_s` were seen; else 0."""
    return pause_s - quiet_s if quiet_s < PAUSE_S <= pause_s <= _LONGEST_UNSEEN_S else 0.0


def seizures(spans: Iterable[Span]) -> list[list[Span]]:
    """Group the spans that overlap, or between which under a minute was seen."""
    groups: list[list[Span]] = []
    end_s = -math.inf
    for span in sorted(spans):
        if span.onset_s - end_s - span.unseen_s >= PAUSE_S:
            groups.append([])
        groups[-1].append(span)
        end_s = max(end_s, span.offset_s)
    return groups


def length_s(seizure: Sequence[Span]) -> float:
    """Return the time from a seizure's first onset to its last end, with its pauses."""
    return max(span.offset_s for span in seizure) - seizure[0].onset_s


def covered_s(spans: Iterable[Span], from_s: float, to_s: float) -> float:
    """Return the time that lies in any span. Pauses and blind time are not counted."""
    total_s = 0.0
    for span in sorted(spans):
        start_s, end_s = max(from_s, span.onset_s), min(to_s, span.offset_s)
        total_s, from_s = total_s + max(0.0, end_s - start_s), max(from_s, end_s)
    return total_s


def burden(spans: Sequence[Span], now_s: float) -> Burden:
    """Sum up the hour and the day before a moment. A seizure counts while any of it is in them."""
    begun = seizures(span for span in spans if span.onset_s <= now_s + _SLACK_S)
    ages_s = [now_s - max(span.offset_s for span in seizure) for seizure in begun]
    return {
        "last_hour_s": round(covered_s(spans, now_s - HOUR_S, now_s), 1),
        "last_hour_count": sum(age_s < HOUR_S for age_s in ages_s),
        "last_day_count": sum(age_s < DAY_S for age_s in ages_s),
    }


def assess(others: Sequence[Span], going: Span) -> Assessment:
    """Judge the episode that is `going` on, at its present end.

    ``continuous`` is due each 5 minutes of one seizure. ``burden`` is due at 12 minutes in an hour,
    and again an hour later; sooner if the sum that it gave has turned out to hold false alarms.
    """
    spans, now_s = [*others, going], going.offset_s
    seizure = next(group for group in seizures(spans) if going in group)
    total, overdue = burden(spans, now_s), list[Reason]()
    since_s = max([seizure[0].onset_s, *_warnings(seizure, "continuous")])
    if now_s - since_s >= PROLONGED_S - _SLACK_S:
        overdue.append("continuous")
    lately = (time_s for time_s in _warnings(spans, "burden") if now_s - time_s < HOUR_S)
    if _is_heavy(spans, now_s) and not any(_is_heavy(spans, time_s) for time_s in lately):
        overdue.append("burden")
    return Assessment(
        seizure, round(now_s - seizure[0].onset_s, 3), total, next(iter(overdue), None)
    )


def _warnings(spans: Iterable[Span], reason: Reason) -> list[float]:
    return [time_s for span in spans for why, time_s in span.warned_s if why == reason]


def _is_heavy(spans: Iterable[Span], now_s: float) -> bool:
    return covered_s(spans, now_s - HOUR_S, now_s) >= BURDEN_S - _SLACK_S
