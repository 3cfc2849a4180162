"""An event as a row of the log, and how to tell whether a row is sound."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from service.damage import DamagedError, unsealed
from service.protocol.events import WardEvent, dumps, loads, misfit
from service.protocol.timestamps import seconds_of

_LATEST_S, _LARGEST_S = 7.3e9, 1e10  # the year 2200; and of any other number of seconds
_ASTRAY_S = 86_400
_UNREADABLE = ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError


@dataclass(frozen=True, slots=True)
class Entry:
    """An event as it is stored and sent. `refers_to` is the id of its onset or its fault."""

    id: int
    type: str
    stream: str | None
    refers_to: int | None
    body: str

    @classmethod
    def of(cls, event: WardEvent) -> "Entry":
        body = event.read_from or dumps(event)
        return cls(event.id, event.type, event.stream, event.refers_to, body)

    @property
    def event(self) -> WardEvent:
        return loads(self.body)


class Row(NamedTuple):
    """An event that was read. Those of earlier releases are not `sealed` with a checksum."""

    event: WardEvent
    sealed: bool


def concerns(entry: Entry | WardEvent, streams: Collection[str]) -> bool:
    """Tell whether a client that asked for `streams`, or with none for all, gets this entry."""
    return not streams or entry.stream is None or entry.stream in streams


def last_stored_id(unstored: Sequence[Entry], last_id: int) -> int:
    """Return the id up to which the disk has the events."""
    return unstored[0].id - 1 if unstored else last_id


def row_of(stored: bytes) -> Row:
    """Read a body, or raise `DamagedError`. Without a checksum, what is impossible is damaged."""
    try:
        text, is_sealed = unsealed(stored.decode())
        event = loads(text)
        if not (is_sealed or _is_possible(event)):
            raise DamagedError("it is impossible")
    except _UNREADABLE as error:
        raise DamagedError(f"an event cannot be read ({error})") from None
    return Row(event, is_sealed)


def _is_possible(event: WardEvent) -> bool:
    times = (event.time, event.record_time, getattr(event, "until", None))
    spans = ("signal_time_s", "estimated_onset_s", "estimated_offset_s", "onset_s", "offset_s")
    return (
        not misfit(event)
        and all(0 <= seconds_of(time) < _LATEST_S for time in times if time)
        and all(abs(getattr(event, name, None) or 0) < _LARGEST_S for name in spans)
        and (event.refers_to or 0) < event.id
    )


def astray(rows: Sequence[Row]) -> set[int]:
    """Return the ids of unsealed events that are days away from both neighbours, who agree."""
    found = set()
    for before, (event, is_sealed), after in zip(rows, rows[1:], rows[2:], strict=False):
        if is_sealed:
            continue
        times = before.event.time, event.time, after.event.time
        if all(times) and not times[0] <= times[1] <= times[2]:
            before_s, own_s, after_s = map(seconds_of, times)
            apart_s = min(abs(own_s - before_s), abs(own_s - after_s))
            if abs(after_s - before_s) < _ASTRAY_S < apart_s:
                found.add(event.id)
    return found


def made(fields: dict[str, object]) -> Row:
    """Return a row that was never stored."""
    return Row(loads(json.dumps(fields)), True)
