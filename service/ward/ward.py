"""All beds, with the log, the hub and the watchdog that they share."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from types import TracebackType

from service.clock import REAL, Clock
from service.events.hub import Hub
from service.events.log import EventLog
from service.protocol.events import Json, Reloaded
from service.record.retention import Limits
from service.record.stay_reader import StayReader
from service.recorder.archive import Archive
from service.sources.claims import Claims
from service.state.seizures import chains, outcome_of
from service.state.view import ON_PURPOSE
from service.ward import scheduler
from service.ward.bed import Bed, ConflictError
from service.ward.config import Configuration
from service.ward.fault_tracker import STALLED_S
from service.ward.model_cache import ModelCache
from service.ward.monitor import Stream
from service.ward.tally import Count, Tally

_CHECK_EVERY_S = 0.5
_SAVE_EVERY_S = 60.0
_RATE_NEEDS_S = 8 * 3600  # a night, in which the usual rate of false alarms would give three


class Ward:
    """Runs beds between `start` and the end of a ``with`` block.

    `beds` is replaced and never changed, so any thread may go through it.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        db: Path,
        limits: Limits | None = None,
        clock: Clock = REAL,
        configuration: Configuration | None = None,
    ) -> None:
        self._stop, self._changing = threading.Event(), threading.Lock()
        self._started, self._settled = threading.Event(), False
        self.phone_url: Callable[[], str | None] = lambda: None
        self.is_scoring_files: Callable[[], bool] = lambda: False
        self.listeners = Counter[str]()  # those that are connected, by whom they notify
        self.replaying = threading.Event()  # replays wait for it
        if not (configuration and configuration.settings.wait_for_client):
            self.replaying.set()
        self._threads: list[threading.Thread] = []
        self._configuration, self._claims = configuration, Claims()
        self.model_cache = configuration.model_cache if configuration else ModelCache()
        self.hub = Hub(EventLog(db), clock)
        self.archive = Archive(db, self.hub, limits or Limits())
        self._tally = Tally(self.archive.folders.tally, self.hub.log_id)
        self._counting, self._checked = threading.Lock(), clock.steady()
        self.beds = {stream.name: self.make_bed(stream) for stream in streams}

    def make_bed(self, stream: Stream) -> Bed:
        bed = Bed(stream, self.hub, self.archive, self.model_cache, self._claims)
        if not stream.source.live:
            bed.monitor.may_start = self.replaying.is_set
        self._count_of(bed)
        return bed

    def settle_previous_run(self) -> None:
        if self._settled:
            return
        self._settled = True
        self.hub.settle_previous_run({n: b.record.recorded_until_s for n, b in self.beds.items()})

    def start(self) -> None:
        self.settle_previous_run()
        self._run([bed for bed in self.beds.values() if not bed.fault_tracker.ended])
        self._started.set()
        self.archive.start_tidying()
        for name, chore in (("watchdog", self._watch), ("tally", self._save_tally)):
            self._threads.append(self.hub.threads.start(name, chore))

    def _run(self, beds: Sequence[Bed]) -> None:
        threads = scheduler.start([bed.monitor for bed in beds], self._stop, self.hub)
        self._threads = [thread for thread in self._threads if thread.is_alive()] + threads

    def reload(self, by: str | None = None) -> Reloaded:
        """Read the configuration again. With a mistake in it, raise that and change nothing."""
        if not (self._configuration and self._configuration.has_file):
            raise ConflictError("There is no file to read again. Start the service with --config.")
        self._started.wait()
        with self._changing:
            streams, restart_needed = self._configuration.read_again()
            changes, new = self.arrange(streams)
            self._run(new)
            changes["restart_needed"] = restart_needed
            return self.hub.publish(Reloaded(stream=None, **changes, by=by))

    def arrange(self, streams: Sequence[Stream]) -> tuple[Json, list[Bed]]:
        """Make these the beds, touching none that stays. Return the changes, and those to run."""
        old, wanted = self.beds, {stream.name: stream for stream in streams}
        kept = {
            n: b for n, b in old.items() if n in wanted and wanted[n].settings == b.stream.settings
        }
        for bed in (bed for name, bed in old.items() if name not in kept):
            if bed.name not in wanted:
                bed.manual.end("removed")
            bed.remove()
            self._count_of(bed)
        self.beds = {name: kept.get(name) or self.make_bed(s) for name, s in wanted.items()}
        changes = {
            "added": [name for name in wanted if name not in old],
            "removed": [name for name in old if name not in wanted],
            "changed": [name for name in wanted if name in old and name not in kept],
        }
        return changes, [bed for name, bed in self.beds.items() if name not in kept]

    def stay_reader(self, bed: str, stay: int) -> StayReader:
        """Look back over a stay, also of a bed that has been removed."""
        return (
            self.beds[bed].record.stay_reader(stay)
            if bed in self.beds
            else self.archive.stay_reader(bed, stay)
        )

    def _watch(self) -> None:
        while not self._stop.wait(_CHECK_EVERY_S):
            with self.hub.threads.timed("watchdog"):
                self.check()

    def check(self) -> None:
        """Do what time alone brings. It touches no disk, so that it can speak when one hangs."""
        before, self._checked = self._checked, self.hub.clock.steady()
        passed_s, now = min(self._checked - before, STALLED_S), self.hub.clock.wall()
        self._report_threads()
        self.hub.report_damage()
        self.archive.check()
        for bed in self.beds.values():
            with self.hub.threads.guard("watchdog"):  # one bed's error must not cost the others
                bed.check()
                view = bed.view()
                watched = view.watched or view.excused in ON_PURPOSE
                self._count_of(bed).watch(now, passed_s * watched)

    def _report_threads(self) -> None:
        for name, trouble in self.hub.threads.troubles().items():
            detail = f"The {name} has {trouble}, and is tried again. See the service's output."
            self.hub.faults.set(f"{name.replace(' ', '_')}_failed", trouble and detail)

    def _count_of(self, bed: Bed) -> Count:
        """Bring the tally of a bed's present stay up to date, and return it."""
        with self._counting:
            count = self._tally.count(bed.name, bed.stay.id, self.hub.last_id)
            count.scored_s += bed.take_windows()
            return count

    def _save_tally(self) -> None:
        stopping = False
        while not stopping:
            stopping = self._stop.wait(_SAVE_EVERY_S)
            for bed in self.beds.values():
                self._count_of(bed)
            self._tally.save()

    def summary_of(self, bed: Bed) -> Json:
        """Describe the present stay's night, and what its alarms have turned out to be."""
        count, stay = self._count_of(bed), bed.stay
        judged = {own[0].id: outcome_of(own) for own in chains(self.hub.state.episodes_of(stay))}
        outcomes, days = Counter(judged.values()), count.scored_s / 86_400
        # Alarms from before the time monitored was counted would inflate the rate.
        false = sum(i > count.since_id and kind == "false" for i, kind in judged.items())
        return {
            "name": bed.name,
            "stay": stay.id,
            "person": stay.person,
            **{
                kind: outcomes[kind] for kind in ("true", "false", "missed", "unsure", "unreviewed")
            },
            "alarms_to_review": sum(kind == "unreviewed" for kind in stay.outcomes.values()),
            "burden": bed.monitor.burden_tracker.burden(),
            "monitored_s": count.scored_s,
            "false_alarms_per_day": round(false / days, 2) if days else None,
            "rate_supported": count.scored_s >= _RATE_NEEDS_S,
            "blind_s": round(count.blind_s(self.hub.clock.wall())),
            "lesson": stay.lesson,
            "scored": round(bed.record.scored, 3),
            "trend": bed.record.peaks(),
        }

    def stop(self) -> None:
        """End every stream. A worker that is stuck is not waited for long."""
        for bed in self.beds.values():
            bed.monitor.stop.set()
            bed.learning.cancel()
        self._stop.set()
        deadline = REAL.steady() + 5
        for thread in self._threads:
            thread.join(max(0.0, deadline - REAL.steady()))
        self.hub.flush()

    def __enter__(self) -> "Ward":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.stop()
        self.archive.close()
        self.hub.close()
