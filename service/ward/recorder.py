"""Keeps a stream's last minutes, for the dashboard and for the clips of its episodes."""

import math
import threading
from collections import deque
from collections.abc import Sequence

from service.events.messages import Message
from service.ward.clips import Clip, ClipStore, Second

_BEFORE_S, _AFTER_S, _AFTER_MARK_S = 60, 30, 90
_LONGEST_S = 3600
_KEPT_S = 180  # _BEFORE_S, and the time from an estimated onset to its alarm
_SAVE_EVERY_S = 60
TREND_STEP_S, _TREND_STEPS = 10, 60


class Recorder:
    """`note` may be called from any thread."""

    def __init__(self, store: ClipStore) -> None:
        self.channels: Sequence[str] = ()
        self.recent: deque[Second] = deque(maxlen=_KEPT_S)
        self._store = store
        self._clips: list[Clip] = []
        self._peaks: deque[tuple[int, float]] = deque(maxlen=_TREND_STEPS)
        self._lock = threading.Lock()

    def add(self, second: Second) -> None:
        step = int(second.end_s // TREND_STEP_S)
        with self._lock:
            self.recent.append(second)
            if not math.isnan(second.score):
                before = self._peaks.pop()[1] if self._peaks and self._peaks[-1][0] == step else 0
                self._peaks.append((step, max(before, second.score)))
            for clip in [*self._clips]:
                self._extend(clip, second)

    def _extend(self, clip: Clip, second: Second) -> None:
        limit_s = clip.seconds[0].end_s + _LONGEST_S - 1
        if clip.offset:
            limit_s = min(limit_s, clip.offset["signal_time_s"] + _AFTER_S)
        elif clip.onset["type"] == "marked":
            limit_s = clip.onset["signal_time_s"] + _AFTER_MARK_S
        if second.end_s <= limit_s:
            clip.seconds.append(second)
        if second.end_s >= limit_s:
            self._clips.remove(clip)
        if second.end_s >= limit_s or len(clip.seconds) % _SAVE_EVERY_S == 0:
            self._store.save(clip)

    def trend(self) -> list[float | None]:
        """Return the highest score of each step of the last 10 minutes; None where it was blind."""
        with self._lock:
            peaks, last = (
                dict(self._peaks),
                int(self.recent[-1].end_s // TREND_STEP_S) if self.recent else 0,
            )
        steps = range(last - _TREND_STEPS + 1, last + 1)
        return [round(peaks[step], 2) if step in peaks else None for step in steps]

    def note(self, event: Message) -> None:
        """Follow a published event. A clip is saved at once, so that it is there for the alarm."""
        with self._lock:
            if event["type"] in ("seizure_onset", "marked"):
                from_s = -1 if event["type"] == "marked" else event["estimated_onset_s"] - _BEFORE_S
                if seconds := [second for second in self.recent if second.end_s > from_s]:
                    self._clips.append(Clip(event, self.channels, seconds))
                    self._store.save(self._clips[-1])
            elif event["type"] == "seizure_offset":
                for clip in self._clips:
                    if clip.onset["id"] == event["alarm_id"]:
                        clip.offset = event
                        self._store.save(clip)

    def flush(self, channels: Sequence[str] | None = None) -> None:
        """Save what there is of unfinished clips. With `channels`, begin anew on those."""
        with self._lock:
            for clip in self._clips:
                self._store.save(clip)
            self._clips.clear()
            if channels is not None:
                self.channels = channels
                self.recent.clear()
                self._peaks.clear()
