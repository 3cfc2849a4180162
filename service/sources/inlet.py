"""The source that follows an LSL stream by name, through every loss and return."""

import contextlib
import logging
import socket
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.channels.montage import Montage, Selection
from detector.errors import IctalError
from detector.model import Model
from replay.lsl import load_pylsl
from replay.marks.annotations import Interval
from service.clock import REAL
from service.sources.arrivals import NO_DATA_S, Arrivals
from service.sources.chooser import Chooser, Link
from service.sources.discovery import TIMEOUT_S, Description
from service.sources.messages import Connected, Gap, PlayedMarks, SourceFault, SourceMessage

logger = logging.getLogger("ictal")
_POLL_S, _HOLDING_S = 0.25, 0.01
_DRAIN_VALUES = 2**20
_FIRST_LOOK_S = 0.5
_COMPARE_EVERY_S = 5.0  # the clocks
_PROBE_EVERY_S = 7.0  # of silence


class LslSource:
    """Reads the stream called `name`, and `source_id` too if that is given."""

    kind, live = "lsl", True

    def __init__(self, name: str, selection: Selection, source_id: str | None = None) -> None:
        self.chooser = Chooser(name, source_id)
        self._name, self._selection = name, selection
        self._last_sample: float | None = None
        self._description: Description | None = None
        self._origin: tuple[str, float | None] = "", None  # of a played recording, by its outlet

    def prepare(self, model: Model) -> None:
        load_pylsl()

    def select(self, selection: Selection) -> None:
        if self._description:
            self._description.montage(selection)
        self._selection = selection

    def read(self, stop: threading.Event, needed: Callable[[], int]) -> Iterator[SourceMessage]:
        pylsl = load_pylsl()
        began = REAL.steady()
        logger.info("Waiting for the LSL stream %r", self._name)
        while not stop.is_set():
            try:
                if link := (yield from self.chooser.find(stop)):
                    try:
                        yield from self._pull(link, stop, needed)
                    finally:
                        if not stop.is_set():  # the bed's name may be another's by now
                            self.chooser.release()
                    continue
                late = REAL.steady() - began > NO_DATA_S
                yield self.chooser.refusal() or (self.chooser.waiting() if late else None)
                stop.wait(_POLL_S)
            except IctalError as error:
                yield SourceFault("unusable_source", str(error), mistake=True)
                stop.wait(2.0)
            except (pylsl.util.LostError, pylsl.util.TimeoutError):
                yield SourceFault(
                    "source_lost", f"The LSL stream {self._name!r} is gone. Waiting for it."
                )

    def _connected(self, link: Link, montage: Montage, selection: Selection) -> Connected:
        labels, origin = link.description.labels, link.outlet.identity
        known = frozenset(link.description.played.cases)
        return Connected(montage.narrowed(), None, labels, origin, 1.0, selection, known)

    def _marks(self, link: Link, rows: Floats, stamp: float) -> PlayedMarks | None:
        """Place the marks that ``ictal play`` has passed on, by a connection's first samples."""
        played, uid = link.description.played, link.outlet.uid
        if played.seizures is None:
            return None
        if self._origin[0] != uid:
            self._origin = uid, played.origin_of(rows, stamp)
        if (origin_s := self._origin[1]) is None:
            logger.warning("%r had begun to play, so its marks cannot be placed.", self._name)
            return None
        ago_s = stamp - origin_s
        return PlayedMarks(
            [Interval(s.onset_s - ago_s, s.offset_s - ago_s) for s in played.seizures]
        )

    def _pull(
        self, link: Link, stop: threading.Event, needed: Callable[[], int]
    ) -> Iterator[SourceMessage]:
        inlet, selection = link.inlet, self._selection
        montage = link.description.montage(selection)
        if rival := self.chooser.rival(link.outlet, montage):
            yield rival
            return
        inlet.open_stream(TIMEOUT_S)
        if not self.chooser.adopt(link.outlet):
            return
        self._description = link.description
        yield self._connected(link, montage, selection)
        arrivals, columns = Arrivals(montage.rate_hz, REAL.steady()), montage.all_columns
        drain, first = max(1, _DRAIN_VALUES // montage.width), True
        probed, looked = arrivals.heard, None
        ahead_s, compared, lsl_less_steady_s = None, 0.0, 0.0
        while not stop.is_set() and self.chooser.is_own(link.outlet):
            if selection != self._selection:
                montage = link.description.montage(selection := self._selection, looked)
                arrivals, columns = Arrivals(montage.rate_hz, arrivals.heard), montage.all_columns
                yield self._connected(link, montage, selection)
            if rival := self.chooser.rival(link.outlet, montage):
                yield rival
                return
            # liblsl returns when it has the count asked for, so this wakes once a window is whole.
            available = inlet.samples_available()
            wanted = round(_HOLDING_S * montage.rate_hz) if arrivals.holding else needed()
            count = max(1, min(max(wanted, available), drain))
            rows, stamps = inlet.pull_chunk(_POLL_S, count, as_numpy=True)
            if first and len(stamps):
                rows, stamps = _first_look(inlet, rows, stamps, montage.rate_hz)
                if (better := link.description.montage(selection, looked := rows)) != montage:
                    montage, columns = better, better.all_columns
                    yield self._connected(link, montage, selection)
                if self._last_sample is not None:
                    away_s = REAL.steady() - self._last_sample
                    yield Gap(max(0.0, away_s - len(stamps) / montage.rate_hz))
                yield self._marks(link, rows, float(stamps[0]))
            # The rest of a long chunk that has come during the pull is no backlog.
            now, waiting = REAL.steady(), max(0, available - len(stamps))
            if len(stamps):
                self._last_sample, first = now, False
            samples = rows[:, columns].astype(np.float64)
            if not self.chooser.is_own(link.outlet):  # these are of the former amplifier
                return
            if ahead_s is None or now - compared > _COMPARE_EVERY_S:
                ahead_s, compared = _ahead_s(inlet, link.outlet.host), now
                lsl_less_steady_s = _lsl_less_steady_s()
            senders_now = None if ahead_s is None else now + lsl_less_steady_s - ahead_s
            yield from arrivals.push(samples, stamps, now, senders_now, waiting, ahead_s)
            yield self.chooser.watch(arrivals.heard, now)
            if arrivals.silent and (yield from self.chooser.has_successor(link.outlet)):
                return
            if now - max(probed, arrivals.heard) > _PROBE_EVERY_S:
                if self.chooser.is_cut_off(link, stop):
                    return
                probed = REAL.steady()
            yield self.chooser.refusal() if arrivals.silent else None


def _first_look(inlet: Any, rows: Floats, stamps: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Add to a stream's first samples until they are enough to tell a dead column."""
    if (lacking := round(_FIRST_LOOK_S * rate_hz) - len(stamps)) <= 0:
        return rows, stamps
    more, later = inlet.pull_chunk(2 * _FIRST_LOOK_S, lacking, as_numpy=True)
    return np.concatenate((rows, more)), np.concatenate((stamps, later))


def _lsl_less_steady_s() -> float:
    """Compare the two clocks. Another thread may run between two readings, so take the closest."""
    clock = load_pylsl().local_clock
    return float(max(clock() - REAL.steady() for _ in range(3)))


def _ahead_s(inlet: Any, host: str) -> float | None:
    """Return how far LSL's clock is ahead of the sender's. liblsl takes a moment to measure it."""
    with contextlib.suppress(load_pylsl().util.TimeoutError):
        return float(inlet.time_correction(0.0))
    return 0.0 if host == socket.gethostname() else None
