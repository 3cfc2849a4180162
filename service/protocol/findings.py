"""Turns what the detector reports into events of the ward."""

from collections.abc import Sequence

from detector.events import Event
from replay.marks.annotations import Interval, onset_delay_s
from service.protocol.events import (
    Detection,
    Fault,
    FaultCleared,
    Json,
    SeizureOffset,
    SeizureOnset,
    SeizureProlonged,
    WardEvent,
)


def seizure_event(
    found: Event, stream: str, model: str, seizures: Sequence[Interval] | None, alarm_id: int
) -> Detection:
    """Give it its fields. The marks meet it here, after it has been raised.

    `alarm_id` is that of the stream's last onset, or of the one that an onset continues.
    """
    assert found.estimated_onset_s is not None and found.score is not None
    time_s = found.signal_time_s
    same: Json = {
        "stream": stream,
        "signal_time_s": round(time_s, 3),
        "estimated_onset_s": round(found.estimated_onset_s, 3),
        "score": round(found.score, 4),
        "channel": found.channel,
        "leading_channels": list(found.leading_channels),
        "side": found.side,
        "model": model,
    }
    so_far: Json = {"duration_s": found.duration_s, "burden": found.burden}
    if found.type == "seizure_onset":
        return SeizureOnset(
            **same | so_far,
            continues=None if found.continues is None else alarm_id,
            lsl_time=None,
            latency={
                "processing_ms": None,
                "sample_age_ms": None,
                "detection_s": round(time_s - found.estimated_onset_s, 3),
                "onset_delay_s": onset_delay_s(seizures, time_s),
            },
        )
    if found.estimated_offset_s is None:
        so_far["reason"] = found.reason
        return SeizureProlonged(**same | so_far, alarm_id=alarm_id)
    return SeizureOffset(
        **same,
        alarm_id=alarm_id,
        estimated_offset_s=round(found.estimated_offset_s, 3),
        interrupted=found.interrupted,
        reason=found.reason or "",
    )


def file_event(
    found: Event, stream: str, model: str, seizures: Sequence[Interval] | None
) -> WardEvent:
    """Do the same for any event of a file. Whoever numbers them gives each its opener's id."""
    if found.type not in ("fault", "fault_cleared"):
        return seizure_event(found, stream, model, seizures, alarm_id=0)
    same: Json = {"stream": stream, "signal_time_s": round(found.signal_time_s, 3)}
    same |= {"reason": found.reason, "channel": found.channel}
    if found.type == "fault":
        return Fault(**same, detail=found.detail or "")
    return FaultCleared(**same, fault_id=0)
