"""A person's mark of a seizure: now, or at any moment of the record."""

from dataclasses import dataclass

from detector.errors import IctalError
from service.events.hub import Hub
from service.events.messages import Message, stamp
from service.record.folders import Stamp
from service.ward.bed import Bed

_BEFORE_NOW_S, _AFTER_NOW_S = 30.0, 10.0  # a seizure's bounds, until a review sets them
_ASSUMED_LENGTH_S = 40.0
_SLACK_S = 2.0


def mark_now(bed: Bed, hub: Hub, note: str) -> Message:
    """Without signal, the mark falls into the gap. It touches no disk."""
    if bed.record.in_place:
        raise IctalError("A file has no present moment. Give onset_s.")
    setting, now_s = bed.record.setting, bed.record.now_s()
    time_s = round(now_s or 0.0, 3)
    fields: Message = {"estimated_onset_s": max(0.0, time_s - _BEFORE_NOW_S)}
    fields |= {"estimated_offset_s": time_s + _AFTER_NOW_S, "signal_time_s": time_s}
    clock_s = hub.clock.wall() if now_s is None else setting.origin_s + time_s
    return _publish(bed, hub, fields | {"run": setting.run, "record_time": stamp(clock_s)}, note)


@dataclass(frozen=True)
class Span:
    """In the present run's signal time, or `by_clock`. `stay` says whose, if that is known."""

    onset_s: float
    offset_s: float | None
    by_clock: bool
    stay: int | None = None

    def time_of(self, known: Stamp) -> float:
        return known.clock_s if self.by_clock else known.signal_s


def mark_past(bed: Bed, hub: Hub, note: str, span: Span) -> Message:
    """The mark is of whoever was in the bed then."""
    stay, known = _find(bed, hub, span)
    shift_s = known.signal_s - span.time_of(known)
    onset_s = round(span.onset_s + shift_s, 3)
    fields: Message = {"signal_time_s": onset_s, "onset_s": onset_s, "estimated_onset_s": onset_s}
    fields["estimated_offset_s"] = onset_s + _ASSUMED_LENGTH_S
    if span.offset_s is not None:
        fields["offset_s"] = fields["estimated_offset_s"] = round(span.offset_s + shift_s, 3)
    whose = hub.roster.stays.get((bed.name, stay))
    fields |= {"run": known.run, "stay": stay, "person": whose and whose.person}
    moment = stamp(known.clock_s + onset_s - known.signal_s)
    return _publish(bed, hub, fields | {"record_time": moment}, note)


def _find(bed: Bed, hub: Hub, span: Span) -> tuple[int, Stamp]:
    """Return the stay of the onset, and the last moment before it that is known by both times."""
    record, setting = bed.record, bed.record.setting
    latest_s = max(
        hub.clock.wall() * span.by_clock, (record.now_s() or 0) + setting.origin_s * span.by_clock
    )
    if record.in_place:
        latest_s = (record.in_place.span() or (0, 0))[1] - setting.origin_s * (not span.by_clock)
    if max(span.onset_s, span.offset_s or 0) > latest_s + _SLACK_S:
        raise IctalError("That is after the end of the record. Give an earlier time.")
    for stay in hub.roster.stays_of(bed.name)[::-1] if span.stay is None else [span.stay]:
        for known in reversed(record.past(stay).origins()):
            if (span.by_clock or known.run == setting.run) and span.time_of(
                known
            ) <= span.onset_s + 1e-3:
                return stay, known
    raise IctalError("The record does not go back so far. Give a later time, or none for now.")


def _publish(bed: Bed, hub: Hub, fields: Message, note: str) -> Message:
    event = hub.publish({"type": "marked", "stream": bed.name, "note": note, **fields})
    bed.record.follow(event["id"])
    return event
