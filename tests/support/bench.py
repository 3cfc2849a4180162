"""A live stream's whole way to its events, on a fake clock and with no thread."""

import contextlib
import threading
from types import SimpleNamespace

import numpy as np

from detector import choose_montage
from models import load_model
from service.clock import Clock
from service.events.hub import Hub
from service.record.seconds import StreamContext
from service.sources.arrivals import Arrivals
from service.sources.messages import Connected
from service.state.reducer import State, reduce
from service.state.view import view
from service.timebase import Timebase
from service.ward.monitor import Monitor, Stream

_POLL_S = 0.25
_NO_RECORD = SimpleNamespace(
    setting=StreamContext(0, ("FT10-T8",), Timebase(0)),
    in_place=None,
    marks=(),
    present=lambda: (0.0, 0.0),
    **dict.fromkeys(("begin", "keep_time", "add", "follow"), lambda *_: None),
)


class Bench:
    """Stands in for the clock, the hub and an LSL inlet. `states` and `sights` follow each pull."""

    kind, live, chooser = "lsl", True, None

    def __init__(self):
        self.now, self.events, self.states, self.sights = 0.0, [], [], []
        self.clock, self.lock, self.state = Clock(lambda: self.now), threading.RLock(), State()
        self.score_listeners = []
        self.threads = SimpleNamespace(guard=contextlib.nullcontext)

    clear_fault = Hub.clear_fault

    def publish(self, event, sample=None):
        event = event.with_fields(id=len(self.events) + 1, time="2026-01-01T00:00:00.000Z")
        self.state = reduce(self.state, event)
        self.events.append(event.to_json() | {"at": self.now, "sample": sample})
        return event

    def view(self, fault_tracker):
        return view(self.state.bed("bed"), fault_tracker.look(), 0)

    def of_type(self, kind):
        return [event for event in self.events if event["type"] == kind]

    def read(self, stop, needed):
        link, arrivals, sent = self._link, Arrivals(256, self.now), 0
        yield Connected(choose_montage(["FT10-T8"], 256))
        times = np.union1d(np.arange(0, link.arrivals[-1], _POLL_S), link.arrivals)
        for self.now, count in zip(
            times.tolist(), link.arrivals.searchsorted(times, "right"), strict=True
        ):
            part, sent = slice(sent, count), count
            times = link.stamps[part], self.now, self.now + self._offset_s
            yield from arrivals.push(link.values[part, None], *times, ahead_s=self._ahead_s)
            yield None
            self.monitor.check()
            shown = self.view(self.monitor.fault_tracker)
            self.states.append((self.now, shown.state))
            self.sights.append((self.now, shown.sight))
            self.ages.append((self.now, self.monitor.sample_age_ms()))

    def play(self, link, model="rusboost", clock_offset_s=0.0, ahead_s=None):
        self._link, self._offset_s, self._ahead_s, self.ages = link, clock_offset_s, ahead_s, []
        stream = Stream("bed", self, load_model(model) if isinstance(model, str) else model)
        self.monitor = Monitor(stream, self, _NO_RECORD)
        for _ in self.monitor.run(0):
            assert not [e for e in self.events if e.get("reason") == "worker_crashed"]
        return self
