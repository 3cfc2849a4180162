"""Saves the EEG around each episode as EDF+, within a bounded amount of storage."""

import contextlib
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from detector.arrays import RATE_HZ, Floats, Integers
from replay.formats.timeline import Mark
from replay.formats.writing import write_edf
from replay.recording import Recording
from service.events.hub import Hub
from service.events.messages import Message

_MOMENTS = {"seizure_onset": "alarm raised", "marked": "marked by a person"}
_MOST_WAITING = 1000
_CLOSE_S, _CLOSE_EACH_S = 3.0, 0.05
_AFTER_ALARM_S = 0.02  # lets the event reach its clients before the writer competes with it
_REST_PER_WORK = 4  # the writer shares the interpreter with the scoring, which must not fall behind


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
class Clip:
    """The seconds around an episode. `onset` is its alarm, or a person's mark."""

    onset: Message
    channels: Sequence[str]
    seconds: list[Second]
    offset: Message | None = None


def clip_path(db: Path, log_id: str, alarm_id: int) -> Path:
    """With the log's identity in the name, a replaced log never shows an old log's EEG."""
    return db.with_name(f"{db.name}.clips") / f"{log_id[:12]}-{alarm_id}.edf"


class ClipStore:
    """A folder of clips, written on a thread of its own so that no alarm waits for a disk."""

    def __init__(
        self,
        db: Path,
        hub: Hub,
        keep_days: float,
        keep_mb: float,
        is_reviewed: Callable[[int], bool],
    ) -> None:
        self._db, self._hub, self._is_reviewed = db, hub, is_reviewed
        self._folder = self.path(0).parent
        self._keep_s, self._keep_bytes = keep_days * 86_400, keep_mb * 1e6
        self._waiting: dict[int, Clip] = {}  # only the latest form of each
        self._prune = self._closing = False
        self._changed = threading.Condition()
        self._fault: Message | None = None
        self._writer = threading.Thread(target=self._work, name="clips", daemon=True)
        self._writer.start()

    def path(self, alarm_id: int) -> Path:
        return clip_path(self._db, self._hub.log_id, alarm_id)

    def save(self, clip: Clip) -> None:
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
                    began_s = time.thread_time()
                    self._save(clip)
                    self._rest(time.thread_time() - began_s)
            if self._prune:
                self._prune = False
                with contextlib.suppress(OSError):  # as when Windows has a reader on one
                    self.prune()

    def _rest(self, worked_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._closing, _REST_PER_WORK * worked_s)

    def _fail(self, cause: str) -> None:
        detail = f"An episode's EEG could not be saved ({cause}). Check the disk's free space."
        self._fault = self._fault or self._hub.raise_fault(None, "clip_unwritable", detail)

    def _save(self, clip: Clip) -> None:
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
        """Delete clips past the age, and past the size the oldest, with reviewed ones last."""
        files = [(path.stat(), path) for path in self._folder.glob("*-*.edf")]
        used = 0
        for stat, path in sorted(
            files, key=lambda file: (not self._treasured(file[1]), -file[0].st_mtime)
        ):
            expired = time.time() - stat.st_mtime > self._keep_s
            used += 0 if expired else stat.st_size
            if expired or used > self._keep_bytes:
                path.unlink(missing_ok=True)
        for partial in self._folder.glob(
            ".*.part"
        ):  # left by a kill; this thread is the only writer
            partial.unlink(missing_ok=True)

    def _treasured(self, path: Path) -> bool:
        number = path.stem.removeprefix(self.path(0).stem[:-1])
        return number.isdecimal() and self._is_reviewed(int(number))

    def close(self) -> None:
        """Write what waits, unless the disk hangs."""
        self._closing = True
        self.prune_soon()
        self._writer.join(_CLOSE_S + _CLOSE_EACH_S * len(self._waiting))


def _write(path: Path, clip: Clip) -> None:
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
    if onset["type"] == "seizure_onset":
        marks.append(
            Mark(began_s, max(until_s - start_s - began_s, 1), "seizure (detected by Ictal)")
        )
    marks.append(Mark(onset["signal_time_s"] - start_s, 0, _MOMENTS[onset["type"]]))
    if clip.offset and clip.offset["interrupted"]:
        cut_s = clip.offset["signal_time_s"] - start_s
        marks.append(Mark(cut_s, 0, f"interrupted: {clip.offset['reason']}"))
    raised = datetime.fromisoformat(onset["time"]).astimezone()  # EDF+ asks for local time
    start = raised - timedelta(seconds=onset["signal_time_s"] - start_s)
    signals = {name: signal[index].ravel() for index, name in enumerate(clip.channels)}
    write_edf(path, signals, marks, start=start, scores=scores)


def start_of_clip(clip: Recording, signal_time_s: float) -> float:
    """Return the stream's time at a clip's first sample, given that of its alarm or mark."""
    return signal_time_s - next(
        mark.onset_s for mark in clip.marks if mark.text in _MOMENTS.values()
    )
