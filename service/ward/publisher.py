"""Publishes what one stream's detector finds, and what it is connected to."""

from collections.abc import Iterable, Sequence
from typing import cast

from detector.events import Event
from detector.model import Model
from replay.marks.annotations import Interval
from replay.marks.matching import match
from service.events.hub import Hub
from service.protocol.events import Json, Scorecard, ScoredChannel, StreamStarted
from service.protocol.findings import seizure_event
from service.protocol.messages import Connection
from service.sources.messages import Connected
from service.sources.sample_times import SampleTimes
from service.ward.fault_tracker import FaultTracker


class Publisher:
    """Publishes one stream's connections and detections as events.

    `source` describes the present connection.
    """

    def __init__(self, name: str, synthetic: bool, hub: Hub, fault_tracker: FaultTracker) -> None:
        self.source: Connection = {"host": None, "source_id": None, "channel": None, "channels": []}
        self._name, self._synthetic = name, synthetic
        self._hub, self._fault_tracker = hub, fault_tracker
        self._seizures: tuple[Interval, ...] | None = None
        self._raised_s: dict[tuple[Interval, ...], list[float]] = {}  # by each recording's marks
        self._subjects: frozenset[str] = frozenset()
        self._alarm_id = 0

    def describe(self, message: Connected) -> None:
        if not message.origin or message.origin["uid"] != self.source.get("uid"):
            self.mark(message.seizures)  # the same outlet keeps those that it has passed on
        self._subjects = message.subjects
        channels: list[ScoredChannel] = [
            {"name": c.name, "origin": c.origin, "substitute_for": c.substitute_for}
            for c in message.montage.channels
        ]
        known = {"channel": channels[0]["name"], "channels": channels, **message.origin}
        self.source = cast(Connection, {**self.source, **known})

    def mark(self, seizures: Sequence[Interval] | None) -> None:
        """Take the marks against which alarms are measured from now on."""
        self._seizures = None if seizures is None else tuple(seizures)
        if self._seizures is not None:
            self._raised_s.setdefault(self._seizures, [])

    def seen_by(self, model: Model) -> bool:
        """Tell whether a model is known to have been trained on this person."""
        return not self._subjects.isdisjoint(model.subjects)

    def started(self, message: Connected, model: Model, time_s: float) -> None:
        self.describe(message)
        montage = message.montage
        detail = f"{'SYNTHETIC ' * self._synthetic}{montage}, at {montage.rate_hz:g} Hz"
        if message.origin:
            detail += ", from host {host}, source_id {source_id!r}".format(**message.origin)
        facts: Json = {"rate_hz": montage.rate_hz, "model": model.name, **self.source}
        facts |= {"synthetic": self._synthetic, "seen_in_training": self.seen_by(model)}
        self._hub.publish(
            StreamStarted(stream=self._name, signal_time_s=time_s, **facts, detail=detail)
        )

    def found(
        self, events: Iterable[Event], model: str, times: SampleTimes | None = None
    ) -> list[int]:
        """Publish them, and return the ids of the episodes that they are of."""
        episodes = []
        for found in events:
            reason, time_s = found.reason or "", found.signal_time_s
            if found.type == "fault":
                self._fault_tracker.raise_fault(reason, found.detail or "", time_s, found.channel)
            elif found.type == "fault_cleared":
                self._fault_tracker.clear_faults([reason], time_s)
            else:
                event = seizure_event(found, self._name, model, self._seizures, self._alarm_id)
                event = self._hub.publish(event, times.before(time_s) if times else None)
                self._alarm_id = event.refers_to or event.id
                episodes.append(self._alarm_id)
                if found.type == "seizure_onset" and self._seizures is not None:
                    self._raised_s[self._seizures].append(time_s)
        return [*dict.fromkeys(episodes)]

    def scorecard(self, stopped_s: float | None) -> Scorecard | None:
        """Count what was found. In a replay that was stopped, one that might yet be is left out."""
        delays_s, missed_s, false_alarms = [], [], 0
        for seizures, raised_s in self._raised_s.items():
            matches = match(seizures, raised_s)
            false_alarms += len(matches.false)
            for seizure, first in zip(seizures, matches.first, strict=True):
                if first is not None:
                    delays_s.append(round(raised_s[first] - seizure.onset_s, 3))
                elif stopped_s is None or (
                    seizure.onset_s < stopped_s and not seizure.covers(stopped_s)
                ):
                    missed_s.append(round(seizure.onset_s, 3))
        card: Scorecard = {
            "seizures": len(delays_s) + len(missed_s),
            "found": len(delays_s),
            "delays_s": delays_s,
            "missed_at_s": missed_s,
            "false_alarms": false_alarms,
        }
        return card if self._raised_s else None
