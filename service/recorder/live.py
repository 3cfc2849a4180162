"""A bed's record as it is made: it takes each second, and has the clips of its episodes cut."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from detector.arrays import Floats, Integers
from detector.channels.leads import Derivation
from detector.channels.montage import Montage
from replay.formats.timeline import Mark
from service.events.hub import Hub
from service.protocol.events import Detection, Json, SeizureOnset, WardEvent
from service.protocol.timestamps import stamp
from service.record.clips import span_of
from service.record.seconds import Second, StreamContext
from service.record.stay_reader import StayReader
from service.recorder.archive import Archive
from service.recorder.signal_buffer import KEPT_S, SignalBuffer
from service.state.reducer import BedState
from service.timebase import Arrival, RecordClock, Timebase

_CUT_EVERY_S = 60
_PEAK_STEP_S, _PEAK_STEPS = 10, 60


class LiveRecord:
    """Records one bed's scored seconds, and asks for its episodes' clips.

    One thread adds seconds, and any may read.
    """

    def __init__(self, bed: str, archive: Archive, hub: Hub, live: bool) -> None:
        self.setting = StreamContext(0, (), Timebase(0.0))
        self.last: Second | None = None
        self.in_place: StayReader | None = None  # a recording that is the record itself
        self.scored = 1.0  # the share of that recording
        self.marks: Sequence[Mark] = ()  # of a recording, in the signal's time
        self._bed, self._archive, self._hub = bed, archive, hub
        self._buffer: SignalBuffer | None = None
        self._growing: set[int] = set()  # the episodes whose clips await more signal
        self._peaks: deque[tuple[int, float]] = deque(maxlen=_PEAK_STEPS)
        self._lock, self._set_by_s = threading.RLock(), 0.0
        self._clock = RecordClock(live, 0.0 if live else (self.stay_reader().span() or (0, 0))[1])
        hub.record_times[bed] = self._time_of

    @property
    def _state(self) -> BedState:
        return self._hub.state.bed(self._bed)

    @property
    def recent(self) -> list[Second]:
        return buffer.seconds[-KEPT_S:] if (buffer := self._buffer) else []

    def stay_reader(self, stay: int | None = None) -> StayReader:
        """Look back over a stay, which is the present one unless it is given."""
        stay = self._state.stay.id if stay is None else stay
        return self.in_place or self._archive.stay_reader(self._bed, stay)

    def shown_marks(self) -> Sequence[Mark]:
        """Return the marks of the recording that it has or replays, by the clock."""
        timebase = self.setting.timebase
        return [replace(mark, onset_s=timebase.clock_at(mark.onset_s)) for mark in self.marks]

    def present(self) -> tuple[float | None, float]:
        """Return the present by the signal's time, which is None before any, and the record's."""
        return self._clock.present(self._hub.clock.steady(), self._hub.clock.offset())

    def recorded_until_s(self, episode_id: int) -> float | None:
        """Return the signal time up to which an episode's run was recorded. It reads the disk."""
        episode = self._hub.state.episodes[episode_id]
        with self._hub.threads.guard("recorder"):
            if span := self.stay_reader(episode.stay).span(episode.run):
                return round(episode.timebase.signal_at(span[1]), 3)
        return None

    def _time_of(self, event: WardEvent) -> Json:
        """Date what the detector found by its samples, and anything else by the present."""
        if event.record_time or event.signal_time_s is None:
            return {}
        timebase = self.setting.timebase
        if not (isinstance(event, Detection) or self.in_place):
            clock = self._hub.clock
            return {"record_time": stamp(self._clock.now(clock.steady(), clock.offset()))}
        paced = isinstance(event, SeizureOnset) and timebase.pace != 1
        pace = {"record_pace": round(timebase.pace, 6)} if paced else {}
        return {"record_time": stamp(timebase.clock_at(event.signal_time_s)), **pace}

    def begin(self, montage: Montage | None = None) -> None:
        """Close the buffer, with its clips. The next second begins another, on these channels."""
        with self._lock:
            for episode_id in self._growing:
                self._archive.cut(self._hub.state.episodes[episode_id], self.in_place)
            self._growing.clear()
            if self._buffer:
                self._buffer.closed = True
            if montage:
                derivation = Derivation.of(montage)
                self.setting = replace(self.setting, channels=montage.names, derivation=derivation)
                self._buffer = self.last = None
                self._peaks.clear()

    def keep_time(
        self, span_s: tuple[float, float], time_s: float, late_s: float, expected: int
    ) -> None:
        """Time the seconds of `span_s`. The signal had reached `time_s`, `late_s` ago."""
        now, offset_s = self._hub.clock.steady(), self._hub.clock.offset()
        self._set_by_s += self._clock.advance(*span_s, Arrival(time_s, now - late_s), now, offset_s)
        old, timebase, run = self.setting, self._clock.timebase, self._state.run
        if (timebase, run, expected) != (old.timebase, old.run, old.expected):
            self.setting = replace(old, run=run, timebase=timebase, expected=expected)

    def add(self, end_s: float, signal_uv: Floats, score: float, status: Integers) -> None:
        second = Second.of(self.setting, end_s, signal_uv, score, status, self._set_by_s)
        self._set_by_s, step = 0.0, int(end_s // _PEAK_STEP_S)
        with self._lock:
            self._buffer = self._buffer or self._archive.open(self._bed, self._state.stay.id)
            self._buffer.add(second)
            self.last = second
            if not math.isnan(score):
                before = self._peaks.pop()[1] if self._peaks and self._peaks[-1][0] == step else 0
                self._peaks.append((step, max(before, score)))
            for episode in [self._hub.state.episodes[i] for i in self._growing]:
                age_s = round(end_s - episode.signal_time_s)
                if end_s >= span_of(episode)[1] or age_s % _CUT_EVERY_S == 0:
                    self.follow(episode.id)

    def follow(self, episode_id: int) -> None:
        """Cut an episode's clip at once, and again as its signal comes. Any thread may call it."""
        with self._lock:
            episodes = self._hub.state.episodes
            self._archive.cut(episode := episodes[episode_id], self.in_place)
            self._growing.discard(episode.id)
            present = (self.setting.run, self._state.stay.id)
            if (episode.run, episode.stay) == present:
                if not self.last or self.last.end_s < span_of(episode)[1]:
                    self._growing.add(episode.id)
                if self._buffer:
                    starts_s = (span_of(episodes[other])[0] for other in self._growing)
                    self._buffer.hold_s = min(starts_s, default=math.inf)

    def peaks(self) -> list[float | None]:
        """Return the highest score of each step of the last 10 minutes; None where it was blind."""
        with self._lock:
            peaks, last = (
                dict(self._peaks),
                int(self.last.end_s // _PEAK_STEP_S) if self.last else 0,
            )
        steps = range(last - _PEAK_STEPS + 1, last + 1)
        return [round(peaks[step], 2) if step in peaks else None for step in steps]
