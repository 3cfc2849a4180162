"""The present as clients are told it: in full at hello, and in brief at each heartbeat."""

from service.events.messages import Message, stamp
from service.ward.ward import Ward

PROTOCOL = 1


def hello(ward: Ward, stream: str | None) -> Message:
    """Describe the streams, the raised alarms, and what else is open."""
    state = ward.hub.state()
    parts = {"alarms": state.alarms, "episodes": state.episodes, "faults": state.faults}
    return {
        "type": "hello",
        "protocol": PROTOCOL,
        "time": stamp(ward.hub.clock.wall()),
        "log_id": ward.hub.log_id,
        "run_id": ward.hub.run_id,
        "last_id": state.last_id,
        "streams": [b.status() for name, b in ward.beds.items() if stream in (None, name)],
        **{
            name: [event for event in events if stream is None or event["stream"] in (stream, None)]
            for name, events in parts.items()
        },
    }


def beds(ward: Ward, stream: str | None) -> Message:
    """Give each bed's state and sight. The other two parts list only the beds that need them."""
    brief: dict[str, Message] = {"states": {}, "sight": {}, "partial": {}, "excused": {}}
    for name, bed in ward.beds.items():
        if stream in (None, name):
            sight = bed.sight
            brief["states"][name], brief["sight"][name] = bed.state, sight.word
            if brief["sight"][name] == "partial":
                brief["partial"][name] = [sight.seen, sight.channels]
            if excuse := bed.excuse:
                brief["excused"][name] = excuse
    return brief
