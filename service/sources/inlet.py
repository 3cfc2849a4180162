"""The source that follows an LSL stream by name, through every loss and return."""

import logging
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import numpy as np

from detector.errors import IctalError
from detector.montage import Montage
from replay.lsl import load_pylsl
from service.sources.discovery import TIMEOUT_S, Description, name_of, open_inlet, visible
from service.sources.news import Connected, Gap, News, Samples, Trouble
from service.sources.timestamps import GapFinder

logger = logging.getLogger("ictal")
NO_DATA_S = 3.0
_POLL_S = 0.25
# liblsl asks by multicast, and its known peers 0.5 s later. A namesake may hear only the second.
_SETTLE_S = 0.8
_DRAIN_VALUES = 2**20


class LslSource:
    """Reads the stream called `name`, and `source_id` too if that is given."""

    kind = "lsl"

    def __init__(
        self, name: str, channels: Sequence[str], unit: str | None, source_id: str | None = None
    ) -> None:
        self._name, self._source_id = name, source_id
        self._channels, self._unit = channels, unit
        self._last_sample: float | None = None

    def read(self, stop: threading.Event, needed: Callable[[], int]) -> Iterator[News]:
        pylsl = load_pylsl()
        began = time.perf_counter()
        logger.info("Waiting for the LSL stream %r", self._name)
        while not stop.is_set():
            try:
                found = yield from self._find(stop)
                if found is None:
                    late = time.perf_counter() - began > NO_DATA_S
                    yield self._waiting() if late else None
                    stop.wait(_POLL_S)
                    continue
                inlet, uid, description = found
                montage = description.montage(self._channels, self._unit)
                inlet.open_stream(TIMEOUT_S)
                yield Connected(montage.narrowed(), labels=description.labels)
                yield from self._pull(inlet, uid, montage, stop, needed)
            except IctalError as error:
                yield Trouble("unusable_source", str(error), mistake=True)
                stop.wait(2.0)
            except (pylsl.util.LostError, pylsl.util.TimeoutError):
                yield Trouble(
                    "source_lost", f"The LSL stream {self._name!r} is gone. Waiting for it."
                )

    def _waiting(self) -> Trouble:
        others = sorted({name_of(info) for info in visible()} - {self._name})[:10]
        seen = f"Streams seen: {', '.join(others)}." if others else "No other stream is visible."
        return Trouble("no_data", f"Waiting for the LSL stream {self._name!r}. {seen}")

    def _candidates(self) -> list[Any]:
        named = (info for info in visible() if name_of(info) == self._name)
        return [info for info in named if self._source_id in (None, info.source_id())]

    def _find(
        self, stop: threading.Event
    ) -> Generator[None, None, tuple[Any, str, Description] | None]:
        if not self._candidates():
            return None
        stop.wait(_SETTLE_S)
        answering = []
        for info in self._candidates():  # the resolver remembers dead outlets for a while
            if opened := open_inlet(info):
                answering.append((opened[0], info.uid(), opened[1]))
            yield None
        # Some programs give their markers the same name as their EEG.
        signals = [item for item in answering if item[2].numeric and item[2].rate_hz > 0]
        if len(signals) > 1:
            raise IctalError(
                f"{len(signals)} LSL streams are named {self._name!r}: "
                f"{'; '.join(sorted(item[2].origin for item in signals))}. "
                "Rename one, or choose with --source-id."
            )
        return next(iter(signals or answering), None)

    def _pull(
        self,
        inlet: Any,
        uid: str,
        montage: Montage,
        stop: threading.Event,
        needed: Callable[[], int],
    ) -> Iterator[News]:
        gaps, columns = GapFinder(montage.rate_hz), montage.columns
        drain = max(1, _DRAIN_VALUES // montage.width)
        heard, first, silent = time.perf_counter(), True, False
        while not stop.is_set():
            # liblsl returns when it has the count asked for, so this wakes once a window is whole.
            waiting = inlet.samples_available()
            count = max(1, min(max(needed(), waiting), drain))
            rows, stamps = inlet.pull_chunk(_POLL_S, count, as_numpy=True)
            now = time.perf_counter()
            if len(stamps):
                if first and self._last_sample is not None:
                    yield Gap(max(0.0, now - self._last_sample - len(stamps) / montage.rate_hz))
                heard = self._last_sample = now
                first = silent = False
            for part in gaps.push(rows[:, columns].astype(np.float64), stamps, now):
                yield Gap(part) if isinstance(part, float) else Samples(part, now, gaps.behind_s)
            if now - heard > NO_DATA_S and not silent:
                silent = True
                gaps.forgive_lag()
                yield Trouble("no_data", f"No samples for {NO_DATA_S:g} s. Check the amplifier.")
            # A pulled cable closes no connection, so a successor is the only sign of the loss.
            if silent and any(
                info.uid() != uid for info in self._candidates() if info.nominal_srate()
            ):
                return
            yield None
