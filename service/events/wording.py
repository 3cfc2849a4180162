"""One line of text for each event, and for a model that leaves most of a cap unused."""

from collections.abc import Mapping, Sequence
from typing import Any

from detector.channels.montage import Montage, pairs_on_offer
from detector.model import Model
from replay.text import printable

_ENDINGS = {
    "stream_ended": "the recording is over",
    "service_stopped": "the service was stopped",
    "removed": "the bed was removed, or its settings changed",
}
_SIDES: dict[object, str] = {
    "left": " (left)",
    "right": " (right)",
    "both": " (both sides)",
    "midline": " (midline)",
}
_FULL_CAP = 8  # pairs


def _what(event: Mapping[str, Any]) -> str:
    kind, channel = event.get("type"), event.get("channel")
    if kind == "seizure_onset":
        latency = event.get("latency") or {}
        leading = ", ".join(map(str, event.get("leading_channels") or [channel]))
        side = _SIDES.get(event.get("side"), "")
        text = f"SEIZURE ONSET on {leading}{side}, score {event.get('score')}"
        if latency.get("onset_delay_s") is not None:
            text += f", {latency['onset_delay_s']:g} s after the marked onset"
        if latency.get("processing_ms") is not None:
            text += f", processed in {latency['processing_ms']:.1f} ms"
        return text
    if kind == "seizure_offset":
        if event.get("reason") == "superseded":
            return "episode replaced by a new alarm on other channels"
        cut = f"seizure INTERRUPTED ({event.get('reason')}): it may still be going on"
        return cut if event.get("interrupted") else "seizure ended"
    if kind == "fault":
        place = f" on {channel}" if channel else ""
        return f"FAULT {event.get('reason')}{place}: {event.get('detail')}"
    if kind == "reloaded":
        changes = [
            f"{how} {', '.join(event[how])}"
            for how in ("added", "removed", "changed")
            if event[how]
        ]
        waiting = f"; a restart is needed for {', '.join(event['restart_needed'])}"
        return f"reloaded: {'; '.join(changes) or 'no bed changed'}" + waiting * bool(
            event["restart_needed"]
        )
    reason = str(event.get("reason"))
    lasted_s = (event.get("signal_time_s") or 0) - (event.get("estimated_onset_s") or 0)
    minutes = max(5, lasted_s // 60)
    words = {
        "seizure_prolonged": f"SEIZURE PROLONGED: {minutes:.0f} minutes and still going",
        "fault_cleared": f"fault cleared: {reason}",
        "acknowledged": f"alarm {event.get('alarm_id')} acknowledged",
        "marked": "a person marked a seizure",
        "reviewed": f"episode {event.get('alarm_id')} reviewed: {event.get('verdict')}",
        "clip_dropped": f"confirmed seizure {event.get('alarm_id')} lost its EEG, for room",
        "admitted": "admitted",
        "discharged": "discharged: the bed is empty",
        "occupied": "EEG is coming on the empty bed, so it is watched: admit the person",
        "model_changed": f"scored by {event.get('model')} from now on",
        "paused": f"paused until {event.get('until')} by {event.get('by')}",
        "resumed": f"pause over ({reason})",
        "bound": f"bound to host {event.get('host')}, source_id {event.get('source_id')!r}",
        "stream_started": f"stream started: {event.get('detail')}",
        "stream_ended": f"stream ended: {_ENDINGS.get(reason, reason)}",
    }
    return words.get(str(kind), str(kind))


def describe(event: Mapping[str, Any]) -> str:
    """Word an event so that it is safe to print on a terminal."""
    time_s = event.get("signal_time_s")
    parts = [event.get(key) for key in ("time", "service", "stream", "person")]
    parts.append(None if time_s is None else f"{time_s:.0f} s")
    return printable("  ".join([*(str(part) for part in parts if part), _what(event)]))


def cap_hint(model: Model, montage: Montage, labels: Sequence[str]) -> str | None:
    """Point to `scalp` where another model is run on a full cap."""
    if model.rule.pooled_channels or (pairs := pairs_on_offer(labels)) < _FULL_CAP:
        return None
    return (
        f"{model.name} scores {len(montage.channels)} channel(s) here, one at a time. "
        f"--model scalp would use all {pairs} pairs of this cap together."
    )
