"""Events as clients get them, and as a line for people."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, overload

from detector.arrays import Flags, Integers
from detector.events import Event
from replay.marks.annotations import Seizure, onset_delay_s

Message = dict[str, Any]


def stamp(time_s: float) -> str:
    """Word a time in seconds since 1970 as events give it: in UTC, to the millisecond."""
    text = datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def seconds_of(text: str) -> float:
    """Undo `stamp`."""
    return datetime.fromisoformat(text).timestamp()


def now() -> str:
    return stamp(time.time())


@overload
def is_enough(seen: int, channels: int) -> bool: ...
@overload
def is_enough(seen: Integers, channels: Integers) -> Flags: ...
def is_enough(seen: Any, channels: Any) -> Any:
    """Tell whether a bed counts as watched: that takes half of its channels."""
    return (seen > 0) & (2 * seen >= channels)


def to_message(
    event: Event, stream: str, model: str, seizures: Sequence[Seizure] | None
) -> Message:
    """Give a detector's event its fields. The marks meet it here, after it has been raised."""
    time_s = event.signal_time_s
    message: Message = {"type": event.type, "stream": stream, "signal_time_s": round(time_s, 3)}
    if event.estimated_onset_s is None or event.score is None:
        detail = {"detail": event.detail} if event.detail else {}
        return message | {"reason": event.reason, "channel": event.channel, **detail}
    message |= {
        "estimated_onset_s": round(event.estimated_onset_s, 3),
        "score": round(event.score, 4),
        "channel": event.channel,
        "leading_channels": list(event.leading_channels),
        "side": event.side,
        "model": model,
    }
    if event.type == "seizure_onset":
        message["latency"] = {
            "processing_ms": None,
            "detection_s": round(time_s - event.estimated_onset_s, 3),
            "onset_delay_s": onset_delay_s(seizures, time_s),
        }
    elif event.estimated_offset_s is not None:
        message["estimated_offset_s"] = round(event.estimated_offset_s, 3)
        message |= {"interrupted": event.interrupted, "reason": event.reason}
    return message


def local_event(
    kind: str, reason: str, detail: str, time_s: float, stream: str | None = None
) -> Message:
    """Make an event of a client's own."""
    fields = {"type": kind, "stream": stream, "time": stamp(time_s)}
    return fields | {"reason": reason, "detail": detail, "local": True}
