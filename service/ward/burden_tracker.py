"""Times a bed's seizures by its stay's episodes, so that the clock outlasts any one detector."""

import math

from msgspec.structs import replace

from detector.burden import DAY_S, Assessment, Burden, Span, assess, burden, unseen_s
from service.events.hub import Hub
from service.protocol.events import Json, SeizureOnset, SeizureProlonged
from service.recorder.live import LiveRecord
from service.state.episodes import Episode
from service.state.seizures import adds_up, placed
from service.timebase import Timebase


class BurdenTracker:
    """Works from the state alone. Any thread may call it, and it touches no disk.

    Its times are the present run's signal time, or the clock's before any signal has come.
    """

    def __init__(self, bed: str, hub: Hub, record: LiveRecord) -> None:
        self._bed, self._hub, self._record = bed, hub, record
        self._recent: tuple[object, int, list[Episode]] = None, 0, []  # with what they are from

    def _present(self) -> tuple[int | None, Timebase, float]:
        """Return the run, its timebase and its time now. A file's present is its end."""
        bed, (time_s, clock_s) = self._hub.state.bed(self._bed), self._record.present()
        if self._record.in_place:
            ends_s = [episode.ended_s or 0.0 for episode in self._episodes(0.0)]
            length_s = bed.file["length_s"] if bed.file else 0.0  # which leaves its gaps out
            return bed.run, self._record.setting.timebase, max([length_s, *ends_s])
        if time_s is None:
            return None, Timebase(0.0), clock_s
        return bed.run, Timebase.through(time_s, clock_s), time_s

    def _episodes(self, clock_s: float) -> list[Episode]:
        """Return those of the stay that add up, and are recent enough to matter."""
        state = self._hub.state
        stay, (known, stay_id, recent) = state.bed(self._bed).stay, self._recent
        if known is not state.episodes or stay_id != stay.id:
            own = filter(adds_up, state.episodes_of(stay))
            recent = [e for e in own if not e.ending or e.clock_s > clock_s - 2 * DAY_S]
            self._recent = state.episodes, stay.id, recent
        return recent

    def _spans(self, now_s: float | None = None) -> tuple[dict[int, Span], float]:
        """Return the spans by their ids, the open ones up to `now_s`; and that time."""
        run, timebase, present_s = self._present()
        now_s, spans = present_s if now_s is None else now_s, {}
        going = self._hub.state.bed(self._bed).seizures
        for episode in self._episodes(timebase.clock_at(now_s)):
            spans[episode.id] = span = placed(episode, run, timebase)
            if episode.id in going and episode.offset_s is None:
                spans[episode.id] = span._replace(offset_s=max(span.offset_s, now_s))
        return spans, now_s

    def burden(self) -> Burden:
        spans, now_s = self._spans()
        return burden([*spans.values()], now_s)

    def so_far(
        self,
        lasted_s: float,
        now_s: float | None = None,
        quiet_s: float = math.inf,
        fresh: bool = False,
    ) -> Json:
        """Return the fields that place a new onset in its seizure. Hold the hub's lock.

        `quiet_s` is the detector's. A `fresh` one does not know what was seen before it began, so
        it bridges a pause only after an episode that was cut off.
        """
        (spans, now_s), episodes = self._spans(now_s), self._hub.state.episodes
        alarms = [e for e in map(episodes.__getitem__, spans) if e.kind == "alarm"]
        last = next((alarm for alarm in reversed(alarms) if not alarm.manual), None)
        own = Span(now_s - lasted_s, now_s)
        if last and not (fresh and last.ending == "ended") and self._is_last_found(last):
            pause_s = own.onset_s - spans[last.id].offset_s
            own = own._replace(unseen_s=round(unseen_s(pause_s, quiet_s), 3))
        found = assess([*spans.values()], own)
        ids = {span.id for span in found.seizure}
        first = next((alarm for alarm in alarms if alarm.id in ids), None)
        return _facts(found) | {
            "continues": first and (first.continues or first.id),
            "unseen_s": own.unseen_s,
        }

    def _is_last_found(self, alarm: Episode) -> bool:
        """Tell that no false alarm came after it, from which the detector counts its quiet."""
        state = self._hub.state
        later = (i for i, kind in state.bed(self._bed).stay.outcomes.items() if kind == "false")
        return all(episode_id < alarm.id for episode_id in later)

    def elapsed_s(self, episode_id: int) -> float:
        """Return the time since an episode's alarm."""
        (run, timebase, now_s), episode = self._present(), self._hub.state.episodes[episode_id]
        return (
            now_s - placed(replace(episode, onset_s=episode.signal_time_s), run, timebase).onset_s
        )

    def warn(self, onset: SeizureOnset, now_s: float | None = None, **fields: object) -> None:
        """Publish `seizure_prolonged` for an open episode, if that is due."""
        with self._hub.lock:
            spans, _ = self._spans(now_s)
            if onset.id not in self._hub.state.bed(self._bed).seizures or onset.id not in spans:
                return
            own = spans.pop(onset.id)
            if (found := assess([*spans.values()], own)).overdue:
                same: Json = {**onset.carried_over(), **_facts(found), **fields}
                self._hub.publish(SeizureProlonged(**same, reason=found.overdue))


def _facts(found: Assessment) -> Json:
    return {"duration_s": found.duration_s, "burden": found.burden}
