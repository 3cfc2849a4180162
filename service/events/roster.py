"""Who is in each bed, whether it is paused, and which amplifier is its own.

All of it follows from the events, so it is as safe from a crash as an alarm is.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from service.events.messages import Message

TYPES = (
    *("admitted", "discharged", "occupied", "model_changed"),
    *("paused", "resumed", "bound", "stream_started"),
)
"""The events that a roster is made from."""


@dataclass(frozen=True)
class Stay:
    """One person in one bed, or the time between two. `id` is that of the event that began it.

    A bed to which nobody has been admitted has stay 0. `lesson` names what was learnt of the
    person, if that is in use.
    """

    id: int = 0
    person: str | None = None
    model: str | None = None
    empty: bool = False
    since: str | None = None
    lesson: str | None = None


_UNNAMED = Stay()


class Roster:
    """Follows events in order. Other threads may read it."""

    def __init__(self, events: Iterable[Message] = ()) -> None:
        self.pauses: dict[str, Message] = {}
        self.bindings: dict[str, Message] = {}
        self.stays: dict[tuple[str, int], Stay] = {}  # past and present, by bed and id
        self._present: dict[str, Stay] = {}
        for event in events:
            self.track(event)

    def stay(self, bed: str) -> Stay:
        return self._present.get(bed, _UNNAMED)

    def stays_of(self, bed: str) -> list[int]:
        """Return the ids of a bed's stays, oldest first."""
        return sorted({0, *(stay for name, stay in self.stays.copy() if name == bed)})

    def track(self, event: Message) -> None:
        kind, bed = event["type"], event["stream"]
        if kind == "admitted":
            self._begin(
                bed, Stay(event["id"], event["person"], event["model"], since=event["time"])
            )
        elif kind == "discharged":
            self._begin(bed, Stay(event["id"], empty=True, since=event["time"]))
        elif kind == "occupied":  # by someone unnamed, whose signal has been the stay's all along
            self._begin(bed, Stay(self.stay(bed).id, since=self.stay(bed).since))
        elif kind == "model_changed":
            self._begin(bed, replace(self.stay(bed), lesson=event["lesson"]))
        elif kind == "paused":
            self.pauses[bed] = event
        elif kind == "resumed":
            self.pauses.pop(bed, None)
        elif kind in ("bound", "stream_started") and event.get("lsl"):
            known = self.bindings.get(bed, {})
            others = known["others"] if known.get("lsl") == event["lsl"] else []
            self.bindings[bed] = {"others": others} | event

    def _begin(self, bed: str, stay: Stay) -> None:
        self._present[bed] = self.stays[bed, stay.id] = stay
