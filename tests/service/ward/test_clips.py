import itertools
import time
from contextlib import closing

import numpy as np

from service.events.hub import Hub
from service.events.log import EventLog
from service.ward.clips import Clip, ClipStore, Second
from tests.support.processes import until


def test_a_burst_of_clips_leaves_time_for_scoring_and_is_whole_after_closing(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "thread_time", itertools.count(0, 1000).__next__)  # costly clips
    signal = np.random.default_rng(0).normal(0, 20, (1, 256))
    seconds = [Second.of(end_s, signal, 0.5) for end_s in range(1, 11)]
    onset = {"type": "seizure_onset", "time": "2026-01-01T00:00:00+00:00"}
    onset |= {"signal_time_s": 8.0, "estimated_onset_s": 4.0}
    with closing(Hub(EventLog(tmp_path / "log.db"))) as hub:
        with closing(ClipStore(tmp_path / "log.db", hub, 1, 100, lambda _: False)) as store:
            paths = [store.path(number) for number in range(3)]
            for number in range(3):
                store.save(Clip(onset | {"id": number}, ["FT10-T8"], seconds))
            until(paths[0].exists)
            time.sleep(0.5)
            assert not any(path.exists() for path in paths[1:])
        until(lambda: all(path.exists() for path in paths))
