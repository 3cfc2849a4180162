"""Times one detector's seizures across their episodes, and raises `seizure_prolonged`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from detector.burden import DAY_S, Assessment, Span, assess, unseen_s
from detector.events import Event


class Tick(NamedTuple):
    """A second whose score keeps an episode open, if one is."""

    signal_time_s: float
    score: float


def in_turn(events: Sequence[Event], ticks: Iterable[Tick]) -> list[Event | Tick]:
    """Merge them by time. A second's tick follows its events."""
    items: list[Event | Tick] = [*events, *ticks]
    return sorted(items, key=lambda item: item.signal_time_s) if ticks else items


class SeizureClock:
    """Follows the events of one detector. The service has its own, which knows of people's word."""

    def __init__(self) -> None:
        self._closed: list[Span] = []
        self._going: tuple[Event, Span] | None = None
        self._alarms_s: list[float] = []  # by the ids of their spans

    def follow(self, events: Sequence[Event], ticks: Sequence[Tick] = ()) -> list[Event]:
        """Return the events, with what is known of each onset's seizure and with any warning."""
        followed = []
        for item in in_turn(events, ticks):
            if isinstance(item, Tick):
                followed += self._warn(item)
            else:
                followed.append(self._open(item) if item.type == "seizure_onset" else item)
                if item.type == "seizure_offset":
                    self._close(item.estimated_offset_s or 0.0)
        return followed

    def _open(self, onset: Event) -> Event:
        onset_s, now_s = onset.estimated_onset_s or 0.0, onset.signal_time_s
        pause_s = onset_s - self._closed[-1].offset_s if self._closed else 0.0
        span = Span(onset_s, now_s, len(self._alarms_s), unseen_s(pause_s, onset.quiet_s))
        found = assess(self._closed, span)
        first = min(part.id for part in found.seizure)
        self._going = onset, span
        self._alarms_s.append(now_s)
        return _with(
            replace(onset, continues=self._alarms_s[first]) if first < span.id else onset, found
        )

    def _warn(self, tick: Tick) -> list[Event]:
        if not self._going:
            return []
        (onset, span), now_s = self._going, tick.signal_time_s
        if not (found := assess(self._closed, span._replace(offset_s=now_s))).overdue:
            return []
        self._going = onset, span._replace(warned_s=(*span.warned_s, (found.overdue, now_s)))
        warning = replace(onset, type="seizure_prolonged", signal_time_s=now_s, score=tick.score)
        return [_with(replace(warning, reason=found.overdue), found)]

    def _close(self, offset_s: float) -> None:
        assert self._going
        kept = (span for span in self._closed if offset_s - span.offset_s < DAY_S)
        self._closed, self._going = [*kept, self._going[1]._replace(offset_s=offset_s)], None


def _with(event: Event, found: Assessment) -> Event:
    return replace(event, duration_s=found.duration_s, burden=found.burden)
