"""Turns the channels' statuses into events: one fault for each cause, which names the channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from detector.arrays import Floats, Integers
from detector.channels.labels import REFERENCE, electrodes
from detector.events import Event
from detector.quality.status import Status

# A fault is said anew when its channels have changed, and not more often than this.
_GROWN_S, _SHRUNK_S = 10, 30
_ARTEFACT = (
    "A lasting artefact, as of movement, the eyes or a loose lead. It is taken out and the rest is "
    "scored, but it can hide a seizure. See to the person, and then the electrodes."
)


@dataclass(frozen=True)
class _Standing:
    event: Event
    lanes: frozenset[int]
    words: str


class ChannelFaults:
    """Remembers which faults stand."""

    def __init__(self) -> None:
        self._standing: dict[int, _Standing] = {}

    def push(
        self,
        judged: Integers,
        details: Mapping[tuple[int, int], str],
        end_s: Floats,
        names: Sequence[str],
    ) -> list[Event]:
        """Take what `Quality` made of some seconds."""
        events: list[Event] = []
        troubled = self._standing or judged.max() > Status.DOUBTFUL
        for row, time_s in enumerate(end_s.tolist() if troubled else ()):
            statuses = judged[:, row].tolist()
            for cause in sorted({*self._standing, *statuses} - {Status.GOOD, Status.DOUBTFUL}):
                lanes = frozenset(i for i, status in enumerate(statuses) if status == cause)
                if (old := self._standing.get(cause)) and _still_true(old, lanes, time_s):
                    continue
                if old:
                    cleared = Event(
                        "fault_cleared", time_s, old.event.channel, reason=old.event.reason
                    )
                    events.append(cleared)
                    del self._standing[cause]
                if lanes:
                    words = old.words if old else details.get((min(lanes), row), _ARTEFACT)
                    self._standing[cause] = _state(Status(cause), words, statuses, time_s, names)
                    events.append(self._standing[cause].event)
        return events


def _still_true(old: _Standing, lanes: frozenset[int], time_s: float) -> bool:
    patience_s = _SHRUNK_S if lanes < old.lanes else _GROWN_S
    return bool(lanes) and (lanes == old.lanes or time_s - old.event.signal_time_s < patience_s)


def _state(
    cause: Status, words: str, statuses: Sequence[int], time_s: float, names: Sequence[str]
) -> _Standing:
    lanes = frozenset(i for i, status in enumerate(statuses) if status == cause)
    bad, detail = [names[lane] for lane in sorted(lanes)], words
    if len(names) > 1:
        left = sum(status <= Status.DOUBTFUL for status in statuses)
        detail = f"{_place(bad, names)}: {words} {left} of {len(names)} channels are left."
    channel = bad[0] if len(bad) == 1 else None
    event = Event("fault", time_s, channel, reason=cause.name.lower(), detail=detail)
    return _Standing(event, lanes, words)


def electrodes_to_blame(bad: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the fewest electrodes that would explain the `bad` among these channels."""
    sound = {part for name in names if name not in bad for part in electrodes(name) or ()}
    spoils: dict[str, set[str]] = {}
    for name in bad:
        for part in electrodes(name) or ():
            if part not in sound and part != REFERENCE:
                spoils.setdefault(part, set()).add(name)
    # The end of a chain is in no sound channel when its one neighbour is off.
    return [part for part, own in spoils.items() if not any(own < more for more in spoils.values())]


def _place(bad: Sequence[str], names: Sequence[str]) -> str:
    if len(bad) == len(names):
        return f"All channels ({', '.join(bad)})"
    if not (blamed := electrodes_to_blame(bad, names)):
        return ", ".join(bad)
    return f"Electrode{'s' * (len(blamed) > 1)} {', '.join(blamed)} (in {', '.join(bad)})"
