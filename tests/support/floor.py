"""A real ward on a fake clock, with no thread to read its sources: a test feeds them by hand."""

import json
from collections import deque

import numpy as np

from detector import choose_montage
from models import load_model
from service.clock import Clock
from service.sources.messages import Connected, Gap, Idle, Samples
from service.ward.monitor import Stream
from service.ward.ward import Ward

START = 1_800_000_000.0


class _Fed:
    kind, live, chooser = "lsl", True, None

    def __init__(self, labels):
        self.news = deque([Connected(choose_montage(labels, 256, labels))])

    def select(self, selection):
        pass

    def read(self, stop, needed):
        while not stop.is_set():
            yield self.news.popleft() if self.news else Idle(0)


class Floor:
    """One bed. `now` is the wall clock, and `steady` the one that cannot be set."""

    def __init__(self, db, labels=("FT10-T8",), model="rusboost", now=START, **options):
        self.now, self.steady, self._source = now, 0.0, _Fed(list(labels))
        stream = Stream("bed", self._source, load_model(model))
        self.ward = Ward(
            [stream], db, clock=Clock(lambda: self.steady, lambda: self.now), **options
        )
        self.ward.settle_previous_run()
        self.bed = self.ward.beds["bed"]
        self._life = self.bed.monitor.run(0)
        next(self._life)
        self.tell()

    def tell(self, *news):
        self._source.news.extend(news)
        next(self._life)
        self.ward.check()

    def _pass(self, seconds):
        self.now, self.steady = self.now + seconds, self.steady + seconds

    def feed(self, samples, chunk_s=4, pace=1):
        samples = np.reshape(samples, (len(samples), -1))
        for start in range(0, len(samples), chunk_s * 256):
            rows = samples[start : start + chunk_s * 256]
            self._pass(pace * len(rows) / 256)
            self.tell(Samples(rows, self.steady))

    def skip(self, seconds):
        """Time passes, and its samples are lost."""
        self._pass(seconds)
        self.tell(Gap(seconds))

    def events(self, *kinds):
        self.ward.hub.flush()
        events = (json.loads(entry.body) for entry in self.ward.hub.read(0, (), 10_000))
        return [event for event in events if event["type"] in kinds]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.bed.monitor.stop.set()
        deque(self._life, 0)
        self.ward.__exit__(None, None, None)
