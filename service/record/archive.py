"""Does the record's work on the disk, on threads of its own, so that no alarm waits for it."""

import contextlib
import json
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path
from weakref import WeakValueDictionary

from service.events.hub import Hub, OwnFaults
from service.protocol.events import ClipDropped
from service.record import retention
from service.record.clips import Cut
from service.record.folders import Folders
from service.record.past import Past
from service.record.retention import Limits, Worth
from service.record.takes import Take
from service.state.episodes import Episode

_LOOK_EVERY_S = 0.1
_HUNG_S, _TIDY_EVERY_S, _DROP_SHOWN_S = 8.0, 60.0, 600.0
_MOST_CUTS, _CUT_RETRY_S = 1000, 3.0
_CLOSE_S, _CLOSE_EACH_S = 3.0, 0.05
_REST_PER_WORK = 4  # the writer shares the interpreter with the scoring, which must not fall behind
_BACKLOG_BYTES = 200e6  # of all beds together, while the disk takes none
_TIDY_AFTER = 0.02  # of the smaller room


class Archive:
    """Any thread may call it, and only `flush`, `tidy` and `close` wait."""

    def __init__(self, db: Path, hub: Hub, limits: Limits) -> None:
        self.folders, self.limits = Folders(db, hub.log_id), limits
        self._hub = hub
        self._takes: dict[Take, None] = {}
        self._cuts: dict[int, Cut] = {}  # only the latest form of each
        self._latest: WeakValueDictionary[Path, Take] = WeakValueDictionary()  # of each stay
        self._say = OwnFaults(hub).set
        self._failing: dict[Take, str] = {}
        self._failed_cuts: dict[int, tuple[float, str]] = {}  # when each is next tried, and why
        self._lock, self._writing = threading.Lock(), threading.Lock()
        self._closing, self._tidy_soon, self._wake = (threading.Event() for _ in range(3))
        self._busy_since: float | None = None
        self._written, self._cut_after, self._dropped_at = 0, 0.0, 0.0
        self._cut_lost_at = -math.inf
        self._ahead_s = hub.clock.wall() - hub.clock.steady()
        self._writer = hub.threads.start("record writer", self._work)

    def notice(self) -> str:
        """Say where people's EEG is written, and how much of it."""
        limits, record, clips = self.limits, self.folders.record, self.folders.clips
        kept = f"the last {limits.record_hours:g} h of each bed, within {limits.record_mb:g} MB"
        return (
            f"EEG is recorded in {record.absolute()}: {kept}. --record-hours 0 turns that off. "
            if limits.record_hours
            else "The record is off. "
        ) + f"Clips of episodes go into {clips.absolute()}, within {limits.clip_mb:g} MB."

    def start_tidying(self) -> None:
        self._hub.threads.start("retention", self._keep_tidy)

    def open(self, bed: str, stay: int) -> Take:
        take = Take(self.folders.stay(bed, stay), self._share, self._wake.set)
        self._latest[take.folder] = take
        if self.limits.record_hours:
            self._takes[take] = None
        return take

    def _share(self) -> float:
        """Return how many bytes a take may hold for the disk."""
        return _BACKLOG_BYTES / max(1, len(self._takes)) * bool(self.limits.record_hours)

    def past(self, bed: str, stay: int, unwritten: bool = False) -> Past:
        """Look back over a stay, with all that is in memory or only what is `unwritten`."""
        if not (take := self._latest.get(folder := self.folders.stay(bed, stay))):
            return Past(folder)
        return Past(folder, take.unwritten if unwritten and take in self._takes else take.seconds)

    def cut(self, episode: Episode, file: Past | None) -> None:
        """Have a clip written, from its stay's EEG as that is now, or from a `file`."""
        with self._lock:
            self._cuts[episode.id] = Cut(episode, file or self.past(episode.stream, episode.stay))
        if len(self._cuts) > _MOST_CUTS:
            self._cuts.pop(min(self._cuts.copy()), None)
            self._cut_lost_at = self._hub.clock.steady()

    def check(self) -> None:
        """Raise and clear the faults that time brings. It touches no disk."""
        since = self._busy_since
        hung = since is not None and time.monotonic() - since > _HUNG_S
        cause = "the disk hangs" if hung else next(iter(self._failing.copy().values()), None)
        detail = f"EEG cannot be saved ({cause}). Alarms still go out. Check the disk's free space."
        self._say("record_unwritable", cause and detail)
        now, failed = self._hub.clock.steady(), self._failed_cuts.copy()
        lost = "the disk does not keep up" * (now - self._cut_lost_at < _DROP_SHOWN_S)
        cause = next((why for i, (_, why) in failed.items() if i in self._cuts), lost)
        detail = f"An episode's EEG could not be saved ({cause}). Check the disk's free space."
        self._say("clip_unwritable", cause and detail)
        if now - self._dropped_at > _DROP_SHOWN_S:
            self._say("seizure_dropped", None)

    def _work(self) -> None:
        while not self._closing.is_set():
            self._wake.wait(_LOOK_EVERY_S)
            self._wake.clear()
            self._write(everything=False)
        self.flush()

    def flush(self) -> None:
        """Write all that waits."""
        self._write(everything=True)

    def _write(self, everything: bool) -> None:
        """The record goes first: clips are cut from it, and a kill must lose little of it."""
        with self._writing:
            self._attempt(self._forget_erased)
            for take in self._takes.copy():
                if take.is_due(everything):
                    self._write_take(take)
            for episode_id in self._cuts.copy():
                now = time.monotonic()
                if not everything and now < self._cut_after:
                    break
                if not everything and now < self._failed_cuts.get(episode_id, (0,))[0]:
                    continue
                began_s = time.thread_time()
                self._write_cut(episode_id)
                rest_s = _REST_PER_WORK * (time.thread_time() - began_s)
                self._cut_after = max(self._cut_after, now - _LOOK_EVERY_S) + rest_s
        if self._written > _TIDY_AFTER * 1e6 * min(self.limits.record_mb, self.limits.clip_mb):
            self._written = 0
            self._tidy_soon.set()

    def _attempt(self, write: Callable[[], int]) -> str | None:
        """Return why it failed, if it did. The next must still have its try."""
        self._hub.sending.give_way()
        self._busy_since = time.monotonic()
        try:
            self._written += write()
        except Exception as error:
            self._tidy_soon.set()
            return getattr(error, "strerror", None) or repr(error)
        finally:
            self._busy_since = None
        return None

    def _forget_erased(self) -> int:
        """Drop what is in memory of the stays that `erase` names, so that none of it comes back."""
        with contextlib.suppress(FileNotFoundError, ValueError):  # none, or not yet whole
            erased = {
                self.folders.record / n for n in json.loads(self.folders.erasing.read_bytes())
            }
            with self._lock:
                for take in (*self._takes.copy(), *map(self._latest.get, erased)):
                    if take and take.folder in erased:
                        take.forget()
                for episode in [cut.episode for cut in self._cuts.copy().values()]:
                    if self.folders.stay(episode.stream, episode.stay) in erased:
                        self._cuts.pop(episode.id, None)
            self.folders.erasing.unlink()
        return 0

    def _write_take(self, take: Take) -> None:
        # A piece goes as a whole, so it must be a small part of what the limits allow.
        most_bytes = self.limits.record_mb * 1e6 / len(self._takes) / 8
        closed, longest_s = take.closed, self.limits.record_hours * 3600 / 8
        slow, take.overflowed = "the disk does not keep up" * take.overflowed, False
        if cause := self._attempt(lambda: take.write(most_bytes, longest_s)) or slow:
            self._failing[take] = cause
        else:
            self._failing.pop(take, None)
            if closed:
                del self._takes[take]

    def _write_cut(self, episode_id: int) -> None:
        """A cut waits, with its EEG, until the disk has it."""
        if not (cut := self._cuts.get(episode_id)):
            return
        if cause := self._attempt(lambda: cut.write(self.folders.clip(episode_id))):
            self._failed_cuts[episode_id] = time.monotonic() + _CUT_RETRY_S, cause
            return
        self._failed_cuts.pop(episode_id, None)
        with self._lock:
            if self._cuts.get(episode_id) is cut:  # and not a later form of it
                self._cuts.pop(episode_id, None)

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
        """A clock that leaps ahead while the service runs makes nothing older."""
        clock, state = self._hub.clock, self._hub.state
        raised = {i for bed in state.beds.values() for i in (*bed.alarms, *bed.seizures)}

        def worth_of(episode_id: int | None) -> Worth:
            if episode_id in raised or (episode_id or 0) > state.last_id:
                return Worth.RAISED
            episode = state.episodes.get(episode_id or 0)
            worths = {"seizure": Worth.CONFIRMED, "not_seizure": Worth.FALSE}
            return worths.get((episode and episode.verdict) or "", Worth.UNREVIEWED)

        now = min(clock.wall(), clock.steady() + self._ahead_s)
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
        for signal in (self._closing, self._wake, self._tidy_soon):
            signal.set()
        self._writer.join(_CLOSE_S + _CLOSE_EACH_S * len(self._cuts))
