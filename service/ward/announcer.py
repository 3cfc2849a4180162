"""Publishes what one stream's detector finds, and what it is connected to."""

from collections.abc import Iterable, Sequence
from typing import cast

from detector.events import Event
from replay.marks.annotations import Seizure
from service.events.hub import Hub
from service.protocol.events import Json, ScoredChannel, StreamStarted
from service.protocol.findings import seizure_event
from service.protocol.messages import Connection
from service.sources.news import Connected
from service.sources.sample_times import SampleTimes
from service.ward.condition import Condition


class Announcer:
    """`source` describes the present connection."""

    def __init__(self, name: str, synthetic: bool, hub: Hub, condition: Condition) -> None:
        self.source: Connection = {"host": None, "source_id": None, "channel": None, "channels": []}
        self._name, self._synthetic = name, synthetic
        self._hub, self._condition = hub, condition
        self._seizures: Sequence[Seizure] | None = None
        self._alarm_id = 0

    def describe(self, news: Connected) -> None:
        self._seizures = news.seizures
        channels: list[ScoredChannel] = [
            {"name": c.name, "origin": c.origin, "substitute_for": c.substitute_for}
            for c in news.montage.channels
        ]
        known = {"channel": channels[0]["name"], "channels": channels, **news.origin}
        self.source = cast(Connection, {**self.source, **known})

    def started(self, news: Connected, model: str, time_s: float) -> None:
        self.describe(news)
        montage = news.montage
        detail = f"{'SYNTHETIC ' * self._synthetic}{montage}, at {montage.rate_hz:g} Hz"
        if news.origin:
            detail += ", from host {host}, source_id {source_id!r}".format(**news.origin)
        facts: Json = {"rate_hz": montage.rate_hz, "model": model, "synthetic": self._synthetic}
        facts |= self.source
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
                self._condition.raise_fault(reason, found.detail or "", time_s, found.channel)
            elif found.type == "fault_cleared":
                self._condition.clear_faults([reason], time_s)
            else:
                event = seizure_event(found, self._name, model, self._seizures, self._alarm_id)
                event = self._hub.publish(event, times.before(time_s) if times else None)
                self._alarm_id = event.refers_to or event.id
                episodes.append(self._alarm_id)
        return [*dict.fromkeys(episodes)]
