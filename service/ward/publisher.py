"""Publishes what one stream's detector finds, and what it is connected to."""

from collections.abc import Sequence
from typing import cast

from msgspec.structs import replace

from detector.decision.seizure_clock import Tick, in_turn
from detector.events import Event
from detector.model import Model
from replay.marks.annotations import Interval
from replay.marks.matching import match
from service.events.hub import Hub
from service.protocol.events import Json, Scorecard, ScoredChannel, SeizureOnset, StreamStarted
from service.protocol.findings import seizure_event
from service.protocol.messages import Connection
from service.sources.messages import Connected
from service.sources.sample_times import SampleTimes
from service.timebase import SampleTime
from service.ward.burden_tracker import BurdenTracker
from service.ward.fault_tracker import FaultTracker


class Publisher:
    """Publishes one stream's connections and detections as events.

    `source` describes the present connection.
    """

    def __init__(
        self,
        name: str,
        synthetic: bool,
        hub: Hub,
        fault_tracker: FaultTracker,
        tracker: BurdenTracker,
    ) -> None:
        self.source: Connection = {"host": None, "source_id": None, "channel": None, "channels": []}
        self._name, self._synthetic = name, synthetic
        self._hub, self._fault_tracker, self._tracker = hub, fault_tracker, tracker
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
        self,
        events: Sequence[Event],
        model: str,
        times: SampleTimes | None = None,
        ticks: Sequence[Tick] = (),
    ) -> list[int]:
        """Publish them, and return the ids of the episodes that they are of.

        What the detector says of a seizure's length is set aside for what the whole stay says.
        """
        episodes = []
        for found in in_turn(events, ticks):
            time_s = found.signal_time_s
            if isinstance(found, Tick) or found.type == "seizure_prolonged":
                if onset := self._hub.state.bed(self._name).seizures.get(self._alarm_id):
                    now = {"signal_time_s": round(time_s, 3), "score": round(found.score or 0, 4)}
                    self._tracker.warn(onset, time_s, **now)
            elif found.type == "fault":
                facts = found.reason or "", found.detail or "", time_s, found.channel
                self._fault_tracker.raise_fault(*facts)
            elif found.type == "fault_cleared":
                self._fault_tracker.clear_faults([found.reason or ""], time_s)
            else:
                self._publish(found, model, times.before(time_s) if times else None)
                episodes.append(self._alarm_id)
        return [*dict.fromkeys(episodes)]

    def _publish(self, found: Event, model: str, sample: SampleTime | None) -> None:
        time_s = found.signal_time_s
        event = seizure_event(found, self._name, model, self._seizures, self._alarm_id)
        with self._hub.lock:
            if isinstance(event, SeizureOnset):
                with self._hub.threads.guard("burden"):  # whose failure must not cost the alarm
                    lasted_s, fresh = time_s - event.estimated_onset_s, not self._alarm_id
                    event = replace(
                        event, **self._tracker.so_far(lasted_s, time_s, found.quiet_s, fresh)
                    )
            event = self._hub.publish(event, sample)
        self._alarm_id = event.refers_to or event.id
        if found.type == "seizure_onset" and self._seizures is not None:
            self._raised_s[self._seizures].append(time_s)

    def renew(self) -> None:
        """Note that another detector takes over."""
        self._alarm_id = 0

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
