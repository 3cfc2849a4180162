"""A bed's record as it is made: it takes each second, and has the clips of its episodes cut."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from detector.arrays import Floats, Integers
from service.events.hub import Hub
from service.record.archive import Archive
from service.record.clips import span_of
from service.record.past import Past
from service.record.seconds import Second, Setting
from service.record.takes import KEPT_S, Take
from service.state.reducer import BedState

_CUT_EVERY_S = 60
_FLOWING_S = 3.0  # since the last second, within which that second is now
_ASTRAY_S = 3.0
_PEAK_STEP_S, _PEAK_STEPS = 10, 60


class Record:
    """Its clock is the signal's time from an origin, so a fast replay's runs ahead of the wall's.

    The origin moves when the machine's clock is set, or a live source has fallen behind it.
    """

    def __init__(self, bed: str, archive: Archive, hub: Hub, live: bool) -> None:
        self.setting = Setting(0, (), 0.0)
        self.last: Second | None = None
        self.in_place: Past | None = None  # a recording that is the record itself
        self._bed, self._archive, self._hub = bed, archive, hub
        self._clock, self._live = hub.clock, live
        self._take: Take | None = None
        self._growing: set[int] = set()  # the episodes whose clips await more signal
        self._peaks: deque[tuple[int, float]] = deque(maxlen=_PEAK_STEPS)
        self._heard: tuple[float, float] | None = None  # the steady clock, and the signal's time
        self._ahead_s = hub.clock.wall() - hub.clock.steady()
        self._lock = threading.RLock()
        self._earliest_s = 0.0 if live else (self.past().span() or (0, 0))[1]

    @property
    def _state(self) -> BedState:
        return self._hub.state.bed(self._bed)

    @property
    def recent(self) -> list[Second]:
        return take.seconds[-KEPT_S:] if (take := self._take) else []

    def past(self, stay: int | None = None) -> Past:
        """Look back over a stay, which is the present one unless it is given."""
        stay = self._state.stay.id if stay is None else stay
        return self.in_place or self._archive.past(self._bed, stay)

    def now_s(self) -> float | None:
        """Return the signal's time now, whether or not any is coming. None before the first."""
        if not (heard := self._heard):
            return None
        silent_s = self._clock.steady() - heard[0]
        return heard[1] + silent_s * (silent_s > _FLOWING_S)

    def begin(self, channels: Sequence[str] | None = None) -> None:
        """End the take, with its clips. The next second begins another, on these channels."""
        with self._lock:
            for episode_id in self._growing:
                self._archive.cut(self._hub.state.episodes[episode_id], self.in_place)
            self._growing.clear()
            if self._take:
                self._take.closed = True
            if channels is not None:
                self.setting = replace(self.setting, channels=tuple(channels))
                self._take = self.last = None
                self._peaks.clear()

    def keep_time(self, time_s: float, late_s: float, expected: int) -> None:
        """Take the signal's time as of `late_s` ago, before the seconds that end by then."""
        steady, wall, old = self._clock.steady(), self._clock.wall(), self.setting
        origin_s, set_by_s = old.origin_s, wall - steady - self._ahead_s
        if abs(set_by_s) > _ASTRAY_S:
            origin_s, self._ahead_s = origin_s + round(set_by_s), wall - steady
        true_s = wall - late_s - time_s
        if not self._heard:
            origin_s = (
                round(true_s) if self._live else max(round(true_s), math.ceil(self._earliest_s))
            )
        elif self._live and true_s - origin_s > _ASTRAY_S:
            origin_s = round(true_s)
        run = self._state.run
        if (origin_s, run, expected) != (old.origin_s, old.run, old.expected):
            self.setting = Setting(run, old.channels, origin_s, expected)
        self._heard = steady, time_s

    def add(self, end_s: float, signal_uv: Floats, score: float, status: Integers) -> None:
        second, step = (
            Second.of(self.setting, end_s, signal_uv, score, status),
            int(end_s // _PEAK_STEP_S),
        )
        with self._lock:
            self._take = self._take or self._archive.open(self._bed, self._state.stay.id)
            self._take.add(second)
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
                if self._take:
                    starts_s = (span_of(episodes[other])[0] for other in self._growing)
                    self._take.hold_s = min(starts_s, default=math.inf)

    def peaks(self) -> list[float | None]:
        """Return the highest score of each step of the last 10 minutes; None where it was blind."""
        with self._lock:
            peaks, last = (
                dict(self._peaks),
                int(self.last.end_s // _PEAK_STEP_S) if self.last else 0,
            )
        steps = range(last - _PEAK_STEPS + 1, last + 1)
        return [round(peaks[step], 2) if step in peaks else None for step in steps]
