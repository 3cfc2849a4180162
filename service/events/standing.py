"""What a run of events leaves standing: raised alarms, open episodes and faults."""

from collections.abc import Iterable

from service.events.messages import Message

ALARMS = ("seizure_onset", "seizure_prolonged")


def raised_id(alarm: Message) -> int:
    """Return the id of the event that last raised an alarm."""
    return int(alarm.get("prolonged_id") or alarm["id"])


def raised_time(alarm: Message) -> str:
    return str(alarm.get("prolonged_time") or alarm["time"])


class Standing:
    """Each is kept under the id of the event that opened it."""

    def __init__(self, events: Iterable[Message] = ()) -> None:
        self.alarms: dict[int, Message] = {}
        self.episodes: dict[int, Message] = {}
        self.faults: dict[int, Message] = {}
        for event in events:
            self.track(event)

    @classmethod
    def greeted(cls, hello: Message) -> "Standing":
        standing = cls()
        for name in ("alarms", "episodes", "faults"):
            getattr(standing, name).update({event["id"]: event for event in hello[name]})
        return standing

    def track(self, event: Message) -> None:
        kind, alarm_id = event["type"], event.get("alarm_id", 0)
        if kind == "seizure_onset":
            self.alarms[event["id"]] = self.episodes[event["id"]] = event
        elif kind == "seizure_prolonged" and alarm_id in self.episodes:
            again = {
                "prolonged": True,
                "prolonged_id": event["id"],
                "prolonged_time": event["time"],
            }
            self.alarms[alarm_id] = self.episodes[alarm_id] | again
        elif kind == "seizure_offset":
            self.episodes.pop(alarm_id, None)
        elif kind == "acknowledged":
            self.alarms.pop(alarm_id, None)
        elif kind == "fault":
            self.faults[event["id"]] = event
        elif kind == "fault_cleared":
            self.faults.pop(event["fault_id"], None)
