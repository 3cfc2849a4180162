"""Events as clients get them, and as a line for people."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from detector.events import Event
from replay.marks.annotations import Seizure, onset_delay_s

Message = dict[str, Any]


def now() -> str:
    """Return the time in UTC, to the millisecond."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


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
