"""The source that reads a headset through BrainFlow, and opens it again when it falls silent."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from detector.channels.layouts import relabelled
from detector.channels.leads import with_leads
from detector.channels.montage import ALL_PAIRS, Montage, Selection, choose_montage
from detector.errors import IctalError
from detector.model import Model
from models.jobs.child import Child, ChildEndedError
from service.clock import REAL
from service.sources import board_driver
from service.sources.arrivals import NO_DATA_S, Arrivals
from service.sources.messages import Connected, Gap, Samples, SourceFault, SourceMessage
from service.sources.packet_counter import PacketCounter

_POLL_S, _RETRY_S, _RELEASE_S = 0.25, 2.0, 2.0
_DESCRIBE_S, _OPEN_S = 30.0, 60.0  # a Bluetooth search is slow
_SILENT_S = 2 * NO_DATA_S + 0.5
_REMEDY = "Check that it is on and in reach, its --board-option, and that no other program has it."


class BoardSource:
    """Reads BrainFlow's board `name`. `options` are its input parameters."""

    kind, live, chooser = "board", True, None

    def __init__(self, name: str, options: Mapping[str, str], selection: Selection) -> None:
        self._name, self._options, self._selection = name, dict(options), selection
        self._facts: dict[str, Any] = {}
        self._last_sample: float | None = None

    @contextlib.contextmanager
    def _driver(self) -> Iterator[Child]:
        driver = Child(Path(board_driver.__file__))
        try:
            driver.send((self._name, self._options))
            yield driver
        finally:
            driver.close()

    def _take_facts(self, answer: dict[str, Any] | str) -> None:
        if isinstance(answer, str):
            raise IctalError(f"Board {self._name!r}: {answer}")
        self._facts = answer

    def _labels(self) -> list[str]:
        names = self._facts.get("eeg_names", "").split(",")
        return names if len(names) == (count := len(self._facts["eeg_channels"])) else [""] * count

    def _montage(self, selection: Selection) -> Montage:
        unit, rate_hz = selection.unit or "uV", self._facts["sampling_rate"]
        try:
            labels = relabelled(self._labels(), selection.labels)
            montage = choose_montage(
                labels, rate_hz, selection.channels, unit, named=selection.named
            )
        except IctalError as error:
            is_usual = not selection.named and selection.channels[0] != ALL_PAIRS
            hint = " --model scalp takes whichever electrodes there are." * is_usual
            raise IctalError(f"Board {self._name!r}: {error}{hint}") from None
        return with_leads(montage, selection.kept, labels, unit, {})

    def prepare(self, model: Model) -> Montage:
        with self._driver() as driver:
            try:
                self._take_facts(driver.receive(_DESCRIBE_S))
            except (TimeoutError, ChildEndedError):
                raise IctalError("BrainFlow does not start. Install it again.") from None
        return self._montage(self._selection)

    def select(self, selection: Selection) -> None:
        if self._facts:
            self._montage(selection)
        self._selection = selection

    def read(self, stop: threading.Event, needed: Callable[[], int]) -> Iterator[SourceMessage]:
        while not stop.is_set():
            try:
                with self._driver() as driver:
                    yield from self._session(driver, stop)
            except ChildEndedError as error:
                yield self._lost(f"its driver ended with {error}")
            stop.wait(_RETRY_S)

    def _lost(self, cause: str) -> SourceFault:
        detail = f"The board {self._name!r} cannot be read ({cause}), and is tried again. {_REMEDY}"
        return SourceFault("source_lost", detail)

    def _session(self, driver: Child, stop: threading.Event) -> Iterator[SourceMessage]:
        began = REAL.steady()
        while not stop.is_set():
            try:
                answer = driver.receive(_POLL_S)
            except TimeoutError:
                if (waited_s := REAL.steady() - began) > _OPEN_S:
                    yield self._lost("its driver hangs")
                    return
                waiting = SourceFault("no_data", f"Waiting for the board {self._name!r}. {_REMEDY}")
                yield waiting if waited_s > 5 * NO_DATA_S else None
                continue
            if answer is None:
                try:
                    yield from self._follow(driver, stop)
                finally:
                    _release(driver)
                return
            if isinstance(answer, str) and self._facts:
                yield self._lost(answer)
                return
            self._take_facts(answer)
            self._montage(self._selection)
            driver.send("open")

    def _follow(self, driver: Child, stop: threading.Event) -> Iterator[SourceMessage]:
        """Pass its samples on, until it falls silent."""
        facts, montage = self._facts, self._montage(selection := self._selection)
        rate_hz, first = montage.rate_hz, True
        arrivals, counter = Arrivals(rate_hz, REAL.steady()), PacketCounter(facts["kind"], rate_hz)
        while not stop.is_set() and REAL.steady() - arrivals.heard < _SILENT_S:
            if selection != self._selection:
                montage, first = self._montage(selection := self._selection), True
                arrivals = Arrivals(rate_hz, arrivals.heard)
            parts = [np.empty((0, facts["num_rows"]))]
            with contextlib.suppress(TimeoutError):
                while isinstance(parts[-1], np.ndarray):
                    parts.append(driver.receive(0 if parts[1:] else _POLL_S))
            if isinstance(parts[-1], str):
                yield self._lost(parts[-1])
                return
            data, now = np.concatenate(parts), REAL.steady()
            rows = data[:, [facts["eeg_channels"][column] for column in montage.all_columns]]
            counts, stamps = (
                data[:, facts["package_num_channel"]],
                data[:, facts["timestamp_channel"]],
            )
            if first and len(rows):
                yield Connected(montage.narrowed(), None, self._labels(), selection=selection)
                if self._last_sample is not None:
                    yield Gap(max(0.0, now - self._last_sample - len(rows) / rate_hz))
            if len(rows):
                self._last_sample, first = now, False
            for news in arrivals.push(
                *counter.push(rows, counts, stamps - REAL.offset()), now, now
            ):
                # A file that is played back comes at any pace that its timestamps give.
                if facts["is_playback"] and isinstance(news, Samples):
                    news = replace(news, flaws={})
                yield news
            yield None


def _release(driver: Child) -> None:
    """Give the driver a moment to let go of its board."""
    driver.send("close")
    until = REAL.steady() + _RELEASE_S
    with contextlib.suppress(TimeoutError, ChildEndedError):
        while (left_s := until - REAL.steady()) > 0:
            driver.receive(left_s)
