"""One line of text for each event, and for a model that leaves most of a cap unused."""

import contextlib
from collections.abc import Sequence

from msgspec.structs import asdict

from detector.burden import PROLONGED_S
from detector.channels.montage import Montage, pairs_on_offer
from detector.model import Model
from replay.text import printable
from service.protocol import events
from service.protocol.timestamps import local, seconds_of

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
_WORDS = {
    "seizure_offset": "seizure ended",
    "fault_cleared": "fault cleared: {reason}",
    "acknowledged": "alarm {alarm_id} acknowledged",
    "marked": "a person marked a seizure",
    "noted": "{kind}: {text}",
    "file_opened": "opened, to be scored by {model}",
    "reviewed": "episode {alarm_id} reviewed: {verdict}",
    "clip_dropped": "confirmed seizure {alarm_id} lost its EEG, for room",
    "discharged": "discharged: the bed is empty",
    "occupied": "EEG is coming on the empty bed, so it is watched: admit the person",
    "model_changed": "scored by {model} from now on",
    "resumed": "pause over ({reason})",
    "bound": "bound to host {host}, source_id {source_id!r}",
}
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_FULL_CAP = 8  # pairs


def _local(time: str, zone: str | None) -> str:
    with contextlib.suppress(ValueError, TypeError, OverflowError, OSError):
        return local(seconds_of(time), zone)
    return time and str(time)


def minutes(seconds: float) -> str:
    """Word a length of time, rounded down to whole minutes once it has one."""
    return f"{(seconds + 0.5) // 60:.0f} min" if seconds >= 59.5 else f"{seconds:.0f} s"


def _ordinal(count: int) -> str:
    if count <= len(_ORDINALS):
        return _ORDINALS[count - 1]
    endings = {} if count % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{count}{endings.get(count % 10, 'th')}"


def so_far(event: events.WardEvent) -> str:
    """Say how long an alarm's seizure has lasted and how many there have been, if that is news."""
    if not isinstance(event, events.SeizureOnset | events.SeizureProlonged):
        return ""
    burden, lasted_s, parts = event.burden, event.duration_s, []
    prolonged = isinstance(event, events.SeizureProlonged) or event.prolonged
    if prolonged and lasted_s is None:  # of an earlier release
        lasted_s = max(PROLONGED_S, (event.signal_time_s or 0) - (event.estimated_onset_s or 0))
    if lasted_s is not None and (prolonged or getattr(event, "continues", None) or lasted_s >= 60):
        parts.append(f"seizure for {minutes(lasted_s)}")
    if burden and (count := burden["last_hour_count"]) > 1:
        parts.append(f"{_ordinal(count)} in an hour, {minutes(burden['last_hour_s'])} in all")
    return "; ".join(parts)


def _onset(event: events.SeizureOnset) -> str:
    if event.manual:
        return "SEIZURE ALARM raised by a person"
    leading = ", ".join(map(str, event.leading_channels or [event.channel or "the whole head"]))
    text = f"SEIZURE ONSET on {leading}{_SIDES.get(event.side, '')}, score {event.score}"
    if event.latency and (delay_s := event.latency.get("onset_delay_s")) is not None:
        text += f", {delay_s:g} s after the marked onset"
    if event.latency and (processing_ms := event.latency.get("processing_ms")) is not None:
        text += f", processed in {processing_ms:.1f} ms"
    if event.latency and (age_ms := event.latency.get("sample_age_ms")) is not None:
        text += f", sample age {age_ms:.0f} ms"
    return text


def _scorecard(card: events.Scorecard) -> str:
    def listed(words: str, times_s: Sequence[float]) -> str:
        return f"{words} {', '.join(f'{time_s:g}' for time_s in times_s)} s" if times_s else ""

    return (
        f"Scorecard: found {card['found']} of {card['seizures']} marked seizure(s)"
        f"{listed(', after', card['delays_s'])}{listed('; MISSED at', card['missed_at_s'])}; "
        f"{card['false_alarms']} false alarm(s)"
    )


def _reloaded(event: events.Reloaded) -> str:
    changes = {"added": event.added, "removed": event.removed, "changed": event.changed}
    parts = [f"{how} {', '.join(beds)}" for how, beds in changes.items() if beds]
    waiting = f"; a restart is needed for {', '.join(event.restart_needed)}"
    return f"reloaded: {'; '.join(parts) or 'no bed changed'}{waiting * bool(event.restart_needed)}"


def _what(event: events.WardEvent, zone: str | None) -> str:
    match event:
        case events.SeizureOnset():
            goes_on = f"continues alarm {event.continues}" if event.continues else ""
            return "; ".join(filter(None, (_onset(event), goes_on, so_far(event))))
        case events.SeizureProlonged():
            return f"SEIZURE PROLONGED, and still going: {so_far(event)}"
        case events.SeizureOffset(reason="superseded"):
            return "episode replaced by a new alarm"
        case events.SeizureOffset(interrupted=True):
            return f"seizure INTERRUPTED ({event.reason}): it may still be going on"
        case events.Fault():
            place = f" on {event.channel}" if event.channel else ""
            return f"FAULT {event.reason}{place}: {event.detail}"
        case events.StreamEnded():
            card = f". {_scorecard(event.scorecard)}" if event.scorecard else ""
            return f"stream ended: {_ENDINGS.get(event.reason, event.reason)}{card}"
        case events.StreamStarted():
            seen = f". {event.model} was TRAINED ON THIS PERSON, which flatters it"
            return f"stream started: {event.detail}{seen * (event.seen_in_training is True)}"
        case events.Paused():
            return f"paused until {_local(event.until, zone)}"
        case events.Reloaded():
            return _reloaded(event)
    return _WORDS[event.type].format_map(asdict(event)) if event.type in _WORDS else event.type


def describe(event: events.WardEvent, service: str = "", zone: str | None = None) -> str:
    """Word an event so that it is safe to print on a terminal."""
    time_s = None if event.signal_time_s is None else f"{event.signal_time_s:.0f} s"
    parts = (
        _local(event.when, zone),
        service,
        event.stream,
        event.person,
        time_s,
        _what(event, zone) + (f" (by {by})" if (by := getattr(event, "by", None)) else ""),
    )
    return printable("  ".join(filter(None, parts)))


def cap_hint(model: Model, montage: Montage, labels: Sequence[str]) -> str | None:
    """Point to `scalp` where another model is run on a full cap."""
    if model.own or model.rule.pooled_channels or (pairs := pairs_on_offer(labels)) < _FULL_CAP:
        return None
    return (
        f"{model.name} scores {len(montage.channels)} channel(s) here, one at a time. "
        f"--model scalp would use all {pairs} pairs of this cap together."
    )
