"""Does the record's work on the disk, on threads of its own, so that no alarm waits for it."""

import contextlib
import functools
import json
import math
import threading
import time
from collections.abc import Container
from pathlib import Path
from weakref import WeakValueDictionary

from service.clock import REAL
from service.events.hub import Hub, OwnFaults
from service.folders import Folders
from service.protocol.events import ClipDropped
from service.record import retention
from service.record.clips import ClipSource
from service.record.retention import KeepPriority, Limits
from service.record.stay_reader import StayReader
from service.recorder.signal_buffer import SignalBuffer
from service.recorder.sinks import SIGNAL_SINKS
from service.recorder.writer import Writer
from service.state.episodes import Episode

_TIDY_EVERY_S, _DROP_SHOWN_S = 60.0, 600.0
_MOST_CUTS, _CUT_RETRY_S, _CUT_CREDIT_S = 1000, 3.0, 0.2
_CLOSE_S, _CLOSE_EACH_S = 3.0, 0.05
_REST_PER_WORK = 4  # the writer shares the interpreter with the scoring, which must not fall behind
_BACKLOG_BYTES = 200e6  # of all beds together, while the disk takes none
_TIDY_AFTER = 0.02  # of the smaller room
_TOO_SLOW = "the disk does not keep up"


class Archive:
    """Writes the record, trends and clips of all beds, and applies retention.

    Any thread may call it, and only `flush`, `tidy` and `close` wait.
    """

    def __init__(self, db: Path, hub: Hub, limits: Limits) -> None:
        self.folders, self.limits = Folders(db, hub.log_id), limits
        self._hub = hub
        self._buffers: dict[SignalBuffer, None] = {}
        self._cuts: dict[int, ClipSource] = {}  # only the latest form of each
        self._latest = WeakValueDictionary[Path, SignalBuffer]()  # of each stay
        self._say = OwnFaults(hub).set
        self._next_try: dict[int, float] = {}  # of each cut that has failed
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._tidy_soon = threading.Event()
        self._tidied_bytes, self._cut_after, self._dropped_at = 0, 0.0, 0.0
        self._cut_lost_at = -math.inf
        self._offset_s = hub.clock.offset()
        self._signal_writers = [Writer(hub, name, self._write_buffers) for name in SIGNAL_SINKS]
        self._clip_writer = Writer(hub, "clip writer", self._write_cuts)
        self._writers = [*self._signal_writers, self._clip_writer]
        self._eraser = Writer(hub, "eraser", lambda *_: self._forget_erased())
        for writer in (self._eraser, *self._writers):
            writer.start()

    def notice(self, channels: int, guessed: bool) -> str:
        """Say where people's EEG is written, and how much fits of so many channels in all."""
        limits, record, clips = self.limits, self.folders.record, self.folders.clips
        kept = f"the last {limits.record_hours:g} h of each bed, within {limits.record_mb:g} MB"
        hours = retention.hours_that_fit(limits, channels)
        kept += (
            f". {hours:,.{1 if hours < 100 else 0}f} h will fit, of {channels} channel(s) in all"
        )
        kept += " (a guess, until each amplifier is connected)" * guessed
        return (
            f"EEG is recorded in {record.absolute()}: {kept}. --record-hours 0 turns that off. "
            if limits.record_hours
            else "The record is off. "
        ) + f"Clips of episodes go into {clips.absolute()}, within {limits.clip_mb:g} MB."

    def start_tidying(self) -> None:
        self._hub.threads.start("retention", self._keep_tidy)

    def open(self, bed: str, stay: int) -> SignalBuffer:
        buffer = SignalBuffer(self.folders.stay(bed, stay), self._share, self._hurry)
        self._latest[buffer.folder] = buffer
        if self.limits.record_hours:
            self._buffers[buffer] = None
        return buffer

    def _hurry(self) -> None:
        for writer in self._signal_writers:
            writer.wake.set()

    def _share(self) -> float:
        """Return how many bytes a buffer may hold for the disk."""
        return _BACKLOG_BYTES / max(1, len(self._buffers)) * bool(self.limits.record_hours)

    def stay_reader(self, bed: str, stay: int, unwritten: bool = False) -> StayReader:
        """Look back over a stay, with all that is in memory or only what is `unwritten`."""
        if not (buffer := self._latest.get(folder := self.folders.stay(bed, stay))):
            return StayReader(folder)
        return StayReader(
            folder, buffer.unwritten if unwritten and buffer in self._buffers else buffer.seconds
        )

    def cut(self, episode: Episode, file: StayReader | None) -> None:
        """Have a clip written, from its stay's EEG as that is now, or from a `file`."""
        with self._lock:
            self._cuts[episode.id] = ClipSource(
                episode, file or self.stay_reader(episode.stream, episode.stay)
            )
        if len(self._cuts) > _MOST_CUTS:
            self._cuts.pop(min(self._cuts.copy()), None)
            self._cut_lost_at = self._hub.clock.steady()

    def is_cutting(self, episode_id: int) -> bool:
        """Tell whether an episode's clip, or a newer form of it, is still to be written."""
        return episode_id in self._cuts

    def check(self) -> None:
        """Raise and clear the faults that time brings. It touches no disk."""
        cause = next(filter(None, (writer.trouble for writer in self._signal_writers)), None)
        detail = f"EEG cannot be saved ({cause}). Alarms still go out. Check the disk's free space."
        self._say("record_unwritable", cause and detail)
        now = self._hub.clock.steady()
        cause = self._clip_writer.trouble or _TOO_SLOW * (now - self._cut_lost_at < _DROP_SHOWN_S)
        detail = f"An episode's EEG could not be saved ({cause}). Check the disk's free space."
        self._say("clip_unwritable", cause and detail)
        if now - self._dropped_at > _DROP_SHOWN_S:
            self._say("seizure_dropped", None)

    def flush(self) -> None:
        """Write all that waits."""
        for writer in (self._eraser, *self._writers):
            writer.flush()

    def _write_buffers(self, writer: Writer, everything: bool) -> None:
        for buffer in (buffers := self._buffers.copy()):
            if not buffer.is_due(cursor := buffer.cursors[writer.name], everything):
                continue
            # A piece goes as a whole, so it must be a small part of what the limits allow.
            most = (
                self.limits.record_mb * 1e6 / len(buffers) / 8,
                self.limits.record_hours * 3600 / 8,
            )
            closed, slow, cursor.overflowed = buffer.closed, cursor.overflowed, False
            if writer.attempt(buffer, functools.partial(buffer.write, cursor, *most)) and slow:
                writer.failures[buffer] = _TOO_SLOW
            if closed and not buffer.waiting:
                self._buffers.pop(buffer, None)
        self._settle(writer, self._buffers)

    def _write_cuts(self, writer: Writer, everything: bool) -> None:
        """Write the clips that are due. A cut waits, with its EEG, until the disk has it."""
        for episode_id, cut in self._cuts.copy().items():
            now, began_s = REAL.steady(), time.thread_time()
            if not everything and now < max(self._cut_after, self._next_try.get(episode_id, 0)):
                continue
            self._next_try.pop(episode_id, None)
            write = functools.partial(cut.write, self.folders.clip(episode_id))
            if writer.attempt(episode_id, write):
                with self._lock:
                    if self._cuts.get(episode_id) is cut:  # and not a later form of it
                        self._cuts.pop(episode_id, None)
            else:
                self._next_try[episode_id] = REAL.steady() + _CUT_RETRY_S
            rest_s = _REST_PER_WORK * (time.thread_time() - began_s)
            self._cut_after = max(self._cut_after, now - _CUT_CREDIT_S) + rest_s
        self._settle(writer, self._cuts)

    def _settle(self, writer: Writer, waiting: Container[object]) -> None:
        """Forget the failures of what waits no more, and make room if there may be too little."""
        writer.failures = {what: why for what, why in writer.failures.items() if what in waiting}
        written = sum(each.written for each in self._writers)
        room = 1e6 * min(self.limits.record_mb, self.limits.clip_mb)
        if writer.failures or written - self._tidied_bytes > _TIDY_AFTER * room:
            self._tidied_bytes = written
            self._tidy_soon.set()

    def _forget_erased(self) -> None:
        """Drop what is in memory of the stays that `erase` names, so that none of it comes back."""
        with contextlib.suppress(OSError, ValueError), contextlib.ExitStack() as held:
            names = json.loads(self.folders.erasing.read_bytes())  # may be absent, or not yet whole
            erased = {self.folders.record / name for name in names}
            for writer in self._writers:
                held.enter_context(writer.lock)
            if not self.folders.erasing.exists():  # it has given up, and erased nothing
                return
            for buffer in (*self._buffers.copy(), *map(self._latest.get, erased)):
                if buffer and buffer.folder in erased:
                    buffer.forget()
            with self._lock:
                for episode in [cut.episode for cut in self._cuts.copy().values()]:
                    if self.folders.stay(episode.stream, episode.stay) in erased:
                        self._cuts.pop(episode.id, None)
            self.folders.erasing.unlink()

    def _keep_tidy(self) -> None:
        while not self._closing.is_set():
            self._tidy_soon.clear()
            try:
                self.tidy()
            except OSError as error:
                self._say("disk_low", f"Old EEG cannot be deleted ({error}). Check the disk.")
            self._closing.wait(1)
            self._tidy_soon.wait(_TIDY_EVERY_S)

    def tidy(self) -> None:
        """Apply the retention limits.

        A clock that leaps ahead while the service runs makes nothing older.
        """
        clock, state = self._hub.clock, self._hub.state
        raised = {i for bed in state.beds.values() for i in (*bed.alarms, *bed.seizures)}

        def worth_of(episode_id: int | None) -> KeepPriority:
            if episode_id in raised or (episode_id or 0) > state.last_id:
                return KeepPriority.RAISED
            episode = state.episodes.get(episode_id or 0)
            worths = {"seizure": KeepPriority.CONFIRMED, "not_seizure": KeepPriority.FALSE}
            return worths.get((episode and episode.verdict) or "", KeepPriority.UNREVIEWED)

        now = min(clock.wall(), clock.steady() + self._offset_s)
        tidied = retention.tidy(self.folders, self.limits, now, worth_of)
        low = "The disk is nearly full, so the oldest record is deleted early. Make room on it."
        self._say("disk_low", low if tidied.short else None)
        over = "Clips exceed clip_mb, since those of unanswered alarms are kept. Answer the alarms."
        self._say("clips_over_limit", over if tidied.over else None)
        for episode in (state.episodes[episode_id] for episode_id in tidied.dropped):
            self._hub.publish(ClipDropped(stream=episode.stream, alarm_id=episode.id))
            self._dropped_at = clock.steady()
            detail = "A confirmed seizure's EEG was deleted for room. Export, and raise clip_mb."
            self._say("seizure_dropped", detail)

    def close(self) -> None:
        """Write what waits, unless the disk hangs."""
        self._closing.set()
        self._tidy_soon.set()
        deadline = REAL.steady() + _CLOSE_S + _CLOSE_EACH_S * len(self._cuts)
        for writer in (writers := (self._eraser, *self._writers)):
            writer.close()
        for writer in writers:
            writer.thread.join(max(0.0, deadline - REAL.steady()))
