"""Saves the EEG around each episode as EDF+, within a bounded amount of storage."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from detector.arrays import RATE_HZ, Floats, Integers
from replay.timeline import Mark
from replay.writing import write_edf
from service.events.hub import Hub
from service.events.messages import Message

BEFORE_S, AFTER_S = 60, 30
LONGEST_S = 3600
_KEPT_S = 180  # BEFORE_S, and the time from an estimated onset to its alarm
_SAVE_EVERY_S = 60
_MOST_WAITING = 1000
_CLOSE_S, _CLOSE_EACH_S = 3.0, 0.05
_AFTER_ALARM_S = 0.02  # lets the event reach its clients before the writer competes with it


@dataclass(frozen=True, slots=True)
class Second:
    """One second of each channel, with the stream's score (NaN where there was none).

    The samples are most of a ward's memory, so they are kept in 16 bits, as EDF will keep them.
    """

    end_s: float
    score: float
    steps: Integers
    lowest_uv: Floats
    step_uv: Floats

    @classmethod
    def of(cls, end_s: float, signal_uv: Floats, score: float) -> "Second":
        lowest_uv = signal_uv.min(axis=1, keepdims=True)
        above_uv = signal_uv - lowest_uv
        step_uv = above_uv.max(axis=1, keepdims=True) / 65_535 + 1e-30
        return cls(end_s, score, (above_uv / step_uv + 0.5).astype(np.uint16), lowest_uv, step_uv)

    @property
    def signal_uv(self) -> Floats:
        return np.asarray(self.steps * self.step_uv + self.lowest_uv)


@dataclass
class _Clip:
    onset: Message
    channels: Sequence[str]
    seconds: list[Second]
    offset: Message | None = None


class ClipStore:
    """A folder of clips, written on a thread of its own so that no alarm waits for a disk."""

    def __init__(self, folder: Path, hub: Hub, keep_days: float, keep_mb: float) -> None:
        self._folder, self._hub = folder, hub
        self._keep_s, self._keep_bytes = keep_days * 86_400, keep_mb * 1e6
        self._waiting: dict[int, _Clip] = {}  # only the latest form of each
        self._prune = self._closing = False
        self._changed = threading.Condition()
        self._fault: Message | None = None
        self._writer = threading.Thread(target=self._work, name="clips", daemon=True)
        self._writer.start()

    def path(self, alarm_id: int) -> Path:
        # With the log's identity in the name, a replaced log never shows an old log's EEG.
        return self._folder / f"{self._hub.log_id[:12]}-{alarm_id}.edf"

    def save(self, clip: _Clip) -> None:
        with self._changed:
            self._waiting[clip.onset["id"]] = replace(clip, seconds=[*clip.seconds])
            if len(self._waiting) > _MOST_WAITING:
                del self._waiting[next(iter(self._waiting))]
                self._fail("the disk does not keep up")
            self._changed.notify()

    def _work(self) -> None:
        while self._waiting or self._prune or not self._closing:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._prune or self._closing)
            time.sleep(_AFTER_ALARM_S)
            for alarm_id in [*self._waiting]:
                if clip := self._waiting.pop(alarm_id, None):
                    self._save(clip)
            if self._prune:
                self._prune = False
                with contextlib.suppress(OSError):  # as when Windows has a reader on one
                    self.prune()

    def _fail(self, cause: str) -> None:
        detail = f"An episode's EEG could not be saved ({cause}). Check the disk's free space."
        self._fault = self._fault or self._hub.raise_fault(None, "clip_unwritable", detail)

    def _save(self, clip: _Clip) -> None:
        try:
            _write(self.path(clip.onset["id"]), clip)
        except Exception as error:  # the next clip must still have its try
            self._fail(str(error))
        else:
            if self._fault:
                self._hub.clear_fault(self._fault)
                self._fault = None

    def prune_soon(self) -> None:
        with self._changed:
            self._prune = True
            self._changed.notify()

    def prune(self) -> None:
        """Delete clips past the age, and the oldest ones past the size."""
        files = [(path.stat(), path) for path in self._folder.glob("*-*.edf")]
        used = 0
        for stat, path in sorted(files, key=lambda file: -file[0].st_mtime):
            used += stat.st_size
            if used > self._keep_bytes or time.time() - stat.st_mtime > self._keep_s:
                path.unlink(missing_ok=True)
        for partial in self._folder.glob(
            ".*.part"
        ):  # left by a kill; this thread is the only writer
            partial.unlink(missing_ok=True)

    def close(self) -> None:
        """Write what waits, unless the disk hangs."""
        self._closing = True
        self.prune_soon()
        self._writer.join(_CLOSE_S + _CLOSE_EACH_S * len(self._waiting))


def _write(path: Path, clip: _Clip) -> None:
    onset, start_s = clip.onset, clip.seconds[0].end_s - 1
    rows = [round(second.end_s - 1 - start_s) for second in clip.seconds]
    signal = np.zeros((len(clip.channels), rows[-1] + 1, RATE_HZ))
    scores = np.zeros(rows[-1] + 1)
    marks = []
    for previous, row, second in zip([-1, *rows], rows, clip.seconds, strict=False):
        signal[:, row], scores[row] = second.signal_uv, second.score
        if row > previous + 1:
            marks.append(Mark(previous + 1, row - previous - 1, "no data"))
    began_s = max(0.0, onset["estimated_onset_s"] - start_s)
    until_s = clip.offset["estimated_offset_s"] if clip.offset else clip.seconds[-1].end_s
    marks.append(Mark(began_s, max(until_s - start_s - began_s, 1), "seizure (detected by Ictal)"))
    marks.append(Mark(onset["signal_time_s"] - start_s, 0, "alarm raised"))
    if clip.offset and clip.offset["interrupted"]:
        cut_s = clip.offset["signal_time_s"] - start_s
        marks.append(Mark(cut_s, 0, f"interrupted: {clip.offset['reason']}"))
    raised = datetime.fromisoformat(onset["time"]).astimezone()  # EDF+ asks for local time
    start = raised - timedelta(seconds=onset["signal_time_s"] - start_s)
    signals = {name: signal[index].ravel() for index, name in enumerate(clip.channels)}
    write_edf(path, signals, marks, start=start, scores=scores)


class Recorder:
    """Keeps one stream's last minutes, for the dashboard and for the clips of its episodes."""

    def __init__(self, store: ClipStore) -> None:
        self.channels: Sequence[str] = ()
        self.recent: deque[Second] = deque(maxlen=_KEPT_S)
        self._store = store
        self._clips: list[_Clip] = []

    def add(self, second: Second) -> None:
        self.recent.append(second)
        for clip in [*self._clips]:
            limit_s = clip.seconds[0].end_s + LONGEST_S - 1
            if clip.offset:
                limit_s = min(limit_s, clip.offset["signal_time_s"] + AFTER_S)
            if second.end_s <= limit_s:
                clip.seconds.append(second)
            if second.end_s >= limit_s:
                self._clips.remove(clip)
            if second.end_s >= limit_s or len(clip.seconds) % _SAVE_EVERY_S == 0:
                self._store.save(clip)

    def note(self, event: Message) -> None:
        """Follow a published event. A clip is saved at once, so that it is there for the alarm."""
        if event["type"] == "seizure_onset":
            from_s = event["estimated_onset_s"] - BEFORE_S
            self._clips.append(
                _Clip(event, self.channels, [s for s in self.recent if s.end_s > from_s])
            )
            self._store.save(self._clips[-1])
        elif event["type"] == "seizure_offset":
            for clip in self._clips:
                if clip.onset["id"] == event["alarm_id"]:
                    clip.offset = event
                    self._store.save(clip)

    def flush(self) -> None:
        """Save what there is of unfinished clips."""
        for clip in self._clips:
            self._store.save(clip)
        self._clips.clear()
