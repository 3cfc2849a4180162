"""The source that follows an LSL stream by name, through every loss and return."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.channels.montage import Montage, Selection
from detector.errors import IctalError
from replay.lsl import load_pylsl
from service.sources.arrivals import NO_DATA_S, Arrivals
from service.sources.discovery import TIMEOUT_S, Description, delivers, open_inlet, visible
from service.sources.namesakes import Namesakes, Outlet
from service.sources.news import Connected, Gap, News, Trouble

logger = logging.getLogger("ictal")
_POLL_S = 0.25
# liblsl asks by multicast, and its known peers 0.5 s later. A namesake may hear only the second.
_SETTLE_S = 0.8
_DRAIN_VALUES = 2**20
_FIRST_LOOK_S = 0.5
_PROBE_EVERY_S = 7.0  # of silence


@dataclass(frozen=True)
class _Link:
    outlet: Outlet
    inlet: Any
    description: Description


class LslSource:
    """Reads the stream called `name`, and `source_id` too if that is given."""

    kind = "lsl"

    def __init__(self, name: str, selection: Selection, source_id: str | None = None) -> None:
        self._name, self._source_id, self._selection = name, source_id, selection
        self._namesakes = Namesakes()
        self._last_sample: float | None = None

    def read(self, stop: threading.Event, needed: Callable[[], int]) -> Iterator[News]:
        pylsl = load_pylsl()
        began = time.perf_counter()
        logger.info("Waiting for the LSL stream %r", self._name)
        while not stop.is_set():
            try:
                if link := (yield from self._find(stop)):
                    yield from self._pull(link, stop, needed)
                    continue
                late = time.perf_counter() - began > NO_DATA_S
                yield self._refusal() or (self._waiting() if late else None)
                stop.wait(_POLL_S)
            except IctalError as error:
                yield Trouble("unusable_source", str(error), mistake=True)
                stop.wait(2.0)
            except (pylsl.util.LostError, pylsl.util.TimeoutError):
                yield Trouble(
                    "source_lost", f"The LSL stream {self._name!r} is gone. Waiting for it."
                )

    def _waiting(self) -> Trouble:
        others = sorted({outlet.name for outlet in visible()} - {self._name})[:10]
        seen = f"Streams seen: {', '.join(others)}." if others else "No other stream is visible."
        return Trouble("no_data", f"Waiting for the LSL stream {self._name!r}. {seen}")

    def _refusal(self) -> Trouble | None:
        if not (refused := [o for o in self._named() if not self._namesakes.may_adopt(o)]):
            return None
        detail = (
            f"This bed's amplifier ({self._namesakes.own}) sends nothing. The other stream named "
            f"{self._name!r} ({refused[0]}) was seen beside it, and is not taken. Restart this "
            "bed's connector, and give each amplifier its own name or --source-id."
        )
        return Trouble("namesake", detail, interrupts=False)

    def _named(self) -> list[Outlet]:
        named = (outlet for outlet in visible() if outlet.name == self._name)
        return [outlet for outlet in named if self._source_id in (None, outlet.source_id)]

    def _adoptable(self) -> list[Outlet]:
        """Some programs give their markers the same name as their EEG. Alone, those are refused."""
        named = self._named()
        if self._namesakes.own:
            named = [outlet for outlet in named if outlet.is_signal]
        return [outlet for outlet in named if self._namesakes.may_adopt(outlet)]

    def _find(self, stop: threading.Event) -> Generator[None, None, _Link | None]:
        if not self._adoptable():
            return None
        stop.wait(_SETTLE_S)
        answering = []
        for outlet in self._adoptable():  # the resolver remembers dead outlets for a while
            if opened := open_inlet(outlet):
                answering.append(_Link(outlet, *opened))
            yield None
        links, own = [link for link in answering if link.outlet.is_signal], self._namesakes.own
        links = [k for k in links if k.outlet == own or k.outlet.is_twin_of(own)] or links
        if len(links) > 1 and all(link.outlet.is_twin_of(links[0].outlet) for link in links):
            live = []
            for link in links:
                live += [link] * delivers(link.outlet)
                yield None
            if not live:
                return None
            links = live
        if len(links) > 1:
            raise IctalError(
                f"{len(links)} LSL streams are named {self._name!r}: "
                f"{'; '.join(sorted(str(link.outlet) for link in links))}. "
                "Rename one, or choose with --source-id."
            )
        return next(iter(links or answering), None)

    def _connected(self, link: _Link, montage: Montage) -> Connected:
        origin = {"host": link.outlet.host, "source_id": link.outlet.source_id}
        return Connected(montage.narrowed(), labels=link.description.labels, origin=origin)

    def _pull(
        self, link: _Link, stop: threading.Event, needed: Callable[[], int]
    ) -> Iterator[News]:
        inlet, montage = link.inlet, link.description.montage(self._selection)
        inlet.open_stream(TIMEOUT_S)
        self._namesakes.adopt(link.outlet)
        yield self._connected(link, montage)
        arrivals, columns = Arrivals(montage.rate_hz, time.perf_counter()), montage.columns
        drain, first = max(1, _DRAIN_VALUES // montage.width), True
        probed = arrivals.heard
        while not stop.is_set():
            # liblsl returns when it has the count asked for, so this wakes once a window is whole.
            count = max(1, min(max(needed(), inlet.samples_available()), drain))
            rows, stamps = inlet.pull_chunk(_POLL_S, count, as_numpy=True)
            if first and len(stamps):
                rows, stamps = _first_look(inlet, rows, stamps, montage.rate_hz)
                if (better := link.description.montage(self._selection, rows)) != montage:
                    montage, columns = better, better.columns
                    yield self._connected(link, montage)
                if self._last_sample is not None:
                    away_s = time.perf_counter() - self._last_sample
                    yield Gap(max(0.0, away_s - len(stamps) / montage.rate_hz))
            now, waiting = time.perf_counter(), inlet.samples_available()
            if len(stamps):
                self._last_sample, first = now, False
            samples = rows[:, columns].astype(np.float64)
            yield from arrivals.push(samples, stamps, now, _senders_now(inlet), waiting)
            for other in self._namesakes.watch(self._named(), arrivals.heard, now):
                logger.warning(
                    "Another LSL stream is named %r (%s). It is never read.", self._name, other
                )
            if arrivals.silent and (yield from self._has_successor(link.outlet)):
                return
            if now - max(probed, arrivals.heard) > _PROBE_EVERY_S:
                if self._is_cut_off(link):
                    return
                probed = time.perf_counter()
            yield self._refusal() if arrivals.silent else None

    def _is_cut_off(self, link: _Link) -> bool:
        """Tell a connection that died without a word, as on Wi-Fi, from an outlet that is silent.

        Only the first is made again: that would lose the samples which a stalled sender holds.
        """
        own = (outlet for outlet in self._named() if outlet == link.outlet)
        return any(map(delivers, own)) and not link.inlet.samples_available()

    def _has_successor(self, own: Outlet) -> Generator[None, None, bool]:
        """A connector that has started again is a new outlet, and may leave the old one open."""
        for outlet in self._adoptable():
            if outlet != own and (not outlet.is_twin_of(own) or delivers(outlet)):
                yield None
                if outlet.is_twin_of(own) or not open_inlet(own):
                    return True
                self._namesakes.rule_out(outlet)  # both are there, so they are two amplifiers
            yield None
        return False


def _first_look(inlet: Any, rows: Floats, stamps: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Add to a stream's first samples until they are enough to tell a dead column."""
    if (lacking := round(_FIRST_LOOK_S * rate_hz) - len(stamps)) <= 0:
        return rows, stamps
    more, later = inlet.pull_chunk(2 * _FIRST_LOOK_S, lacking, as_numpy=True)
    return np.concatenate((rows, more)), np.concatenate((stamps, later))


def _senders_now(inlet: Any) -> float | None:
    """Return LSL's clock on the sending machine. liblsl measures its offset in the background."""
    pylsl = load_pylsl()
    with contextlib.suppress(pylsl.util.TimeoutError):
        return float(pylsl.local_clock() - inlet.time_correction(0.0))
    return None
