"""Tracks a client's place in a service's log, through reconnections and replaced logs."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

from service.protocol.events import Json, WardEvent, from_json, local_fault


@dataclass(frozen=True)
class Position:
    """The last event that was handled. Its time tells it from another with its id."""

    log_id: str
    after: int
    time: str

    def covers(self, event: WardEvent) -> bool:
        """Tell whether an event of this log, or its latest raising, has been handled."""
        return event.raised_id <= self.after and event.raised_time <= self.time


class Cursor:
    """Tracks a client's place in a service's log.

    `after` is the id to ask from, and `seen` the last that was handed on.
    """

    def __init__(self, after: int | None = None) -> None:
        self.after = after
        self.position: Position | None = None
        self.seen: int | None = None

    def resume(self, position: Position | None) -> None:
        """Go on from an earlier client's position, unless an id was given."""
        if position and self.after is None:
            self._move(position.log_id, position.after, position.time)

    def _move(self, log_id: str, after: int, time: str) -> None:
        self.after, self.position = after, Position(log_id, after, time)

    def took(self, hello: Json, event: Json) -> None:
        self._move(hello["log_id"], event["id"], event["time"])
        self.seen = event["id"]

    def after_greeting(self, hello: Json) -> Position | None:
        """Return the position of a caller who takes all that stands from `hello` at once."""
        ahead = copy.copy(self)
        for _ in ahead.greeted(hello):
            pass
        return ahead.position

    def greeted(self, hello: Json) -> Iterator[Json]:
        """Yield what stands and is new to the caller. If `after` changes, connect again."""
        position, log_id = self.position, hello["log_id"]
        first = self.after is None
        beyond = self.after is not None and self.after > hello["last_id"]
        if position.log_id != log_id if position else beyond:
            self._move(log_id, 0, "")
            self.seen = 0
            detail = (
                "The service has another event log. Events may be lost; reading it from its start."
            )
            yield (fault := local_fault("log_replaced", detail, hello["time"]).to_json())
            yield fault | {"type": "fault_cleared"}
            return
        standing = sorted(hello["alarms"] + hello["faults"], key=lambda event: event["id"])
        if position:
            # A log restored from a copy gives old ids to new events. Their times show them.
            standing = [
                e for e in standing if e["id"] <= position.after and e["time"] > position.time
            ]
        elif first:  # resuming from here gives what stands again, and all that has come since
            self._move(log_id, hello["last_id"], "")
        else:
            standing = []
        for event in standing:
            self.seen = max(self.seen or 0, from_json(event).raised_id)
            yield event
        if first or beyond:
            self._move(log_id, hello["last_id"], hello["time"])
            self.seen = hello["last_id"]
        elif self.after is not None and (standing or not position):
            self._move(log_id, self.after, hello["time"])
