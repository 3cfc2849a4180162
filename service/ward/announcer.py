"""Publishes what one stream's detector finds, and what it is connected to."""

from collections.abc import Iterable, Sequence

from detector.events import Event
from replay.marks.annotations import Seizure
from service.events.hub import Hub
from service.events.messages import Message, stamp, to_message
from service.record.live import Record
from service.sources.news import Connected
from service.ward.condition import Condition


class Announcer:
    """`source` describes the present connection."""

    def __init__(
        self, name: str, synthetic: bool, hub: Hub, condition: Condition, record: Record
    ) -> None:
        self.source: Message = {"host": None, "source_id": None, "channel": None, "channels": []}
        self._name, self._synthetic = name, synthetic
        self._hub, self._condition, self._record = hub, condition, record
        self._seizures: Sequence[Seizure] | None = None
        self._onset: Message | None = None

    def say(self, kind: str, **fields: object) -> Message:
        return self._hub.publish({"type": kind, "stream": self._name, **fields})

    def describe(self, news: Connected) -> None:
        montage, self._seizures = news.montage, news.seizures
        channels = [
            {"name": c.name, "origin": c.origin, "substitute_for": c.substitute_for}
            for c in montage.channels
        ]
        self.source = self.source | {"channel": channels[0]["name"], "channels": channels}
        self.source |= news.origin

    def started(self, news: Connected, model: str, time_s: float) -> Message:
        self.describe(news)
        montage = news.montage
        detail = f"{'SYNTHETIC ' * self._synthetic}{montage}, at {montage.rate_hz:g} Hz"
        if news.origin:
            detail += ", from host {host}, source_id {source_id!r}".format(**news.origin)
        facts = {"rate_hz": montage.rate_hz, "model": model, "synthetic": self._synthetic}
        return self.say(
            "stream_started", signal_time_s=time_s, **self.source, **facts, detail=detail
        )

    def found(self, events: Iterable[Event], model: str, arrived: float | None = None) -> None:
        for event in events:
            reason, time_s = event.reason or "", event.signal_time_s
            if event.type == "fault":
                self._condition.raise_fault(reason, event.detail or "", time_s, event.channel)
            elif event.type == "fault_cleared":
                self._condition.clear_faults([reason], time_s)
            else:
                self._of_seizure(to_message(event, self._name, model, self._seizures), arrived)

    def _of_seizure(self, message: Message, arrived: float | None) -> None:
        if message["type"] == "seizure_onset":
            moment = stamp(self._record.setting.origin_s + message["signal_time_s"])
            self._onset = self._hub.publish(message | {"record_time": moment}, arrived)
            self._record.follow(self._onset["id"])
        elif self._onset:
            self._hub.publish(message | {"alarm_id": self._onset["id"]})
            self._record.follow(self._onset["id"])
            self._onset = None if message["type"] == "seizure_offset" else self._onset
        self._condition.in_seizure = self._onset is not None
