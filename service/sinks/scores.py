"""Sends the beds' scores into LSL, for experiments that close a loop on them."""

import contextlib
import math
import socket
import threading
from collections import deque
from collections.abc import Iterator
from typing import Any

from replay.lsl import MAKER, load_pylsl
from service.clock import REAL
from service.ward.ward import Ward

_FRESH_S, _MOST_WAITING = 1.5, 10_000


class _ScoreOutlet:
    """Has a channel for each bed.

    A sample goes out the moment that the first running bed has a score, with the others' latest.
    While no bed runs, one of NaN goes out each second.
    """

    def __init__(self, name: str, ward: Ward) -> None:
        self.closing, self.wake = False, threading.Event()
        self._pylsl, self._name, self._ward = load_pylsl(), name, ward
        self._waiting = deque[tuple[str, float, float | None]](maxlen=_MOST_WAITING)
        self._latest: dict[str, tuple[float, float]] = {}  # each bed's score, and when it came
        self._beds = [*ward.beds]
        self._outlet = self._open()

    def _open(self) -> Any:
        source_id = f"ictal-{socket.gethostname()}-{self._name}"
        info = self._pylsl.StreamInfo(
            self._name, "Scores", len(self._beds), 1, "float32", source_id
        )
        info.desc().append_child_value("manufacturer", MAKER)
        channels = info.desc().append_child("channels")
        for bed in self._beds:
            channels.append_child("channel").append_child_value("label", bed)
        return self._pylsl.StreamOutlet(info)

    def take(self, bed: str, score: float, stamp: float | None) -> None:
        self._waiting.append((bed, score, stamp))
        self.wake.set()

    def run(self) -> None:
        due = REAL.steady() + 1
        while self._waiting or not self.closing:
            self.wake.wait(max(0.0, due - REAL.steady()))
            self.wake.clear()
            if self._beds != (beds := [*self._ward.beds]):
                self._beds, self._outlet = beds, None
            self._outlet = self._outlet or self._open()
            while self._waiting:
                (bed, score, stamp), now = self._waiting.popleft(), REAL.steady()
                self._latest[bed] = score, now
                if next(iter(fresh := self._fresh(now)), None) == bed:
                    self._push(fresh, stamp)
                    due = now + _FRESH_S
            if (now := REAL.steady()) >= due:
                self._push(self._fresh(now), None)
                due = max(due + 1, now + 0.5)

    def _fresh(self, now: float) -> dict[str, float]:
        latest = ((bed, *self._latest[bed]) for bed in self._beds if bed in self._latest)
        return {bed: score for bed, score, then in latest if now - then < _FRESH_S}

    def _push(self, scores: dict[str, float], stamp: float | None) -> None:
        sample = [scores.get(bed, math.nan) for bed in self._beds]
        self._outlet.push_sample(sample, stamp or self._pylsl.local_clock())


@contextlib.contextmanager
def sending_scores(name: str, ward: Ward) -> Iterator[None]:
    outlet = _ScoreOutlet(name, ward)
    ward.hub.score_listeners.append(outlet.take)
    thread = ward.hub.threads.start("score outlet", outlet.run)
    try:
        yield
    finally:
        outlet.closing = True
        outlet.wake.set()
        thread.join(1)
