"""Where a client stands in a service's log, through reconnections and replaced logs."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

from service.events.messages import Message, local_event, seconds_of
from service.events.standing import raised_id, raised_time


@dataclass(frozen=True)
class Position:
    """The last event that was handled. Its time tells it from another with its id."""

    log_id: str
    after: int
    time: str

    def covers(self, event: Message) -> bool:
        """Tell whether an event of this log, or its latest raising, has been handled."""
        return raised_id(event) <= self.after and raised_time(event) <= self.time


class Cursor:
    """`after` is the id to ask from, and `seen` the last that was handed on."""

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

    def took(self, hello: Message, event: Message) -> None:
        self._move(hello["log_id"], event["id"], event["time"])
        self.seen = event["id"]

    def after_greeting(self, hello: Message) -> Position | None:
        """Return the position of a caller who takes all that stands from `hello` at once."""
        ahead = copy.copy(self)
        for _ in ahead.greeted(hello):
            pass
        return ahead.position

    def greeted(self, hello: Message) -> Iterator[Message]:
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
            yield local_event("fault", "log_replaced", detail, seconds_of(hello["time"]))
            yield local_event("fault_cleared", "log_replaced", detail, seconds_of(hello["time"]))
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
            self.seen = max(self.seen or 0, raised_id(event))
            yield event
        if first or beyond:
            self._move(log_id, hello["last_id"], hello["time"])
            self.seen = hello["last_id"]
        elif self.after is not None and (standing or not position):
            self._move(log_id, self.after, hello["time"])
