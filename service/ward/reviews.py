"""Checks and publishes the marks and reviews that people make."""

import math
from dataclasses import dataclass, replace

from detector.errors import IctalError
from service.events.hub import Hub
from service.protocol.events import Json, Marked, Noted, Reviewed, SeizureOnset
from service.protocol.timestamps import seconds_of, stamp
from service.record.clips import span_of
from service.record.pieces import LONGEST_S
from service.record.stamps import Stamp
from service.record.stay_reader import StayReader
from service.state.episodes import Episode
from service.state.reducer import Stay
from service.ward.bed import Bed, ConflictError

_BEFORE_NOW_S, _AFTER_NOW_S = 30.0, 10.0  # a seizure's bounds, until a review sets them
_ASSUMED_LENGTH_S = 40.0
_SLACK_S = 2.0
_AFTER_THE_END = "That is after the end of the record. Give an earlier time."


def mark_now(
    bed: Bed, hub: Hub, note: str, if_stay: int | None = None, by: str | None = None
) -> Marked:
    """Mark the present moment. Without signal, the mark falls into the gap. It touches no disk."""
    if bed.record.in_place:
        raise IctalError("A file has no present moment. Give onset_s.")
    setting, (time_s, clock_s) = bed.record.setting, bed.record.present()
    if bed.fault_tracker.ended and time_s and not bed.stream.source.live:  # its time has stopped
        time_s = bed.monitor.time_s
        clock_s = setting.timebase.clock_at(time_s)
    time_s = round(time_s or 0.0, 3)
    mark = Marked(
        stream=bed.name,
        note=note,
        signal_time_s=time_s,
        estimated_onset_s=max(0.0, time_s - _BEFORE_NOW_S),
        estimated_offset_s=time_s + _AFTER_NOW_S,
        run=setting.run,
        record_time=stamp(clock_s),
        record_pace=round(setting.timebase.pace, 6),
        by=by,
    )
    return _publish(bed, hub, mark, if_stay)


def raise_alarm(bed: Bed, note: str, by: str | None = None) -> SeizureOnset:
    """Ring for a seizure that a person sees. Nothing about a bed refuses it, or makes it wait."""
    if bed.record.in_place:
        raise IctalError("A file has nobody to ring for. Mark the seizure with onset_s.")
    return bed.manual.raise_alarm(note, by)


@dataclass(frozen=True)
class MarkBounds:
    """The bounds of a mark.

    In the present run's signal time, or `by_clock`. `stay` says whose, if that is known.
    """

    onset_s: float
    offset_s: float | None
    by_clock: bool
    stay: int | None = None

    def time_of(self, known: Stamp) -> float:
        return known.clock_s if self.by_clock else known.signal_s


def mark_past(
    bed: Bed,
    hub: Hub,
    note: str,
    span: MarkBounds,
    if_stay: int | None = None,
    by: str | None = None,
) -> Marked:
    """Mark an earlier moment. It is of the stay that covers it, whether or not there was EEG."""
    bed.require_stay(if_stay)
    stay, known = _find(bed, hub.clock.wall(), span)
    if span.onset_s - span.time_of(known) > LONGEST_S:  # in a gap, which passes in true seconds
        known = replace(known, pace=1.0)
    signal_at = known.timebase.signal_at if span.by_clock else float
    onset_s = round(signal_at(span.onset_s), 3)
    offset_s = None if span.offset_s is None else round(signal_at(span.offset_s), 3)
    mark = Marked(
        stream=bed.name,
        note=note,
        signal_time_s=onset_s,
        estimated_onset_s=onset_s,
        estimated_offset_s=onset_s + _ASSUMED_LENGTH_S if offset_s is None else offset_s,
        onset_s=onset_s,
        offset_s=offset_s,
        run=known.run,
        stay=stay.id,
        record_time=stamp(span.onset_s if span.by_clock else known.timebase.clock_at(onset_s)),
        record_pace=round(known.pace, 6),
        by=by,
    )
    return _publish(bed, hub, mark, if_stay)


def add_note(bed: Bed, hub: Hub, fields: Json, clock_s: float | None, if_stay: int | None) -> Noted:
    """Note the present, or an earlier moment in the stay that covers it. That reads the disk."""
    stay = bed.stay
    if clock_s is not None:
        stay = _find(bed, hub.clock.wall(), MarkBounds(clock_s, None, by_clock=True))[0]
    elif bed.record.in_place:
        raise IctalError("A file has no present moment. Give clock_s.")
    when = stamp(bed.record.present()[1] if clock_s is None else clock_s)
    with hub.lock:
        bed.require_stay(if_stay)
        stay = bed.stay if clock_s is None else stay
        return hub.publish(Noted(stream=bed.name, record_time=when, stay=stay.id, **fields))


def _find(bed: Bed, now: float, span: MarkBounds) -> tuple[Stay, Stamp]:
    """Return the stay of the onset, and a moment near it that is known by both times."""
    record, setting, (now_s, record_now) = bed.record, bed.record.setting, bed.record.present()
    now, timebase = max(now, record_now), setting.timebase
    latest_s = now if span.by_clock else now_s or 0
    if record.in_place:
        end_s = (record.in_place.span() or (0, 0))[1]
        latest_s = end_s if span.by_clock else timebase.signal_at(end_s)
    if max(span.onset_s, span.offset_s or 0) > latest_s + _SLACK_S:
        raise IctalError(_AFTER_THE_END)
    clock_s = span.onset_s if span.by_clock else timebase.clock_at(span.onset_s)
    present = Stamp(setting.run, now_s or 0.0, clock_s if now_s is None else record_now)
    for stay in reversed(bed.state.stays.values()):
        if span.stay not in (None, stay.id):
            continue
        origins = [
            o
            for o in record.stay_reader(stay.id).origins()
            if span.by_clock or o.run == setting.run
        ]
        if earlier := [o for o in origins if span.time_of(o) <= span.onset_s + 1e-3]:
            return stay, earlier[-1]
        # A replay's record can be ahead of the machine's clock or behind it, so both must agree.
        begun = span.by_clock or stay.run != setting.run or stay.signal_time_s <= span.onset_s
        if begun and stay.since and seconds_of(stay.since) <= clock_s <= now + _SLACK_S:
            return stay, origins[0] if origins else present
    raise IctalError("The record does not go back so far. Give a later time, or none for now.")


def _publish(bed: Bed, hub: Hub, mark: Marked, if_stay: int | None) -> Marked:
    with hub.lock:
        bed.require_stay(if_stay)
        mark = hub.publish(mark)
    bed.record.follow(mark.id)
    return mark


def check_bounds(episode: Episode, review: Reviewed, stay_reader: StayReader) -> None:
    """Refuse bounds that would leave a seizure outside its own EEG. This reads the disk."""
    if review.onset_s is None and (review.offset_s or math.inf) <= episode.onset_s:
        raise IctalError("That offset_s is before the episode's onset. Give onset_s too.")
    judged, (from_s, to_s) = episode.bounded(review.onset_s, review.offset_s), span_of(episode)
    first_s, last_s = map(episode.timebase.signal_at, stay_reader.span(episode.run) or (0, 0))
    if first_s <= episode.signal_time_s <= last_s + _SLACK_S:  # its EEG is still in the record
        from_s, to_s = first_s, last_s
    if (review.onset_s or 0) >= to_s or (review.offset_s or 0) > max(to_s, span_of(episode)[1]):
        raise IctalError(_AFTER_THE_END)
    clip_from_s, clip_to_s = span_of(judged)
    if judged.onset_s >= clip_to_s or (review.offset_s or math.inf) <= max(from_s, clip_from_s):
        raise IctalError("That is too far from this episode. Mark a seizure there instead.")


def publish_review(hub: Hub, review: Reviewed, if_review: int | None = None) -> Reviewed:
    """Store a review, unless someone has reviewed the episode since `if_review`."""
    with hub.lock:
        if if_review not in (None, hub.state.episodes[review.alarm_id].review_id):
            raise ConflictError("Someone has reviewed this episode since. Read it again first.")
        return hub.publish(review)
