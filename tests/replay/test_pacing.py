import numpy as np
import pytest

from detector import IctalError
from replay import pacing
from replay.recording import Block


class Clock:
    """Stands for both the clock and the stop event, and always oversleeps."""

    now = 100.0

    def perf_counter(self):
        return self.now

    def wait(self, seconds):
        self.now += seconds + 0.01

    def is_set(self):
        return False


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(pacing, "time", clock := Clock())
    return clock


@pytest.mark.parametrize(("rate_hz", "speed"), [(256, 1), (173.61, 10), (500, 0.25)])
def test_pacing_neither_drifts_nor_loses_samples(rate_hz, speed, clock):
    samples = np.arange(200_000.0)[:, None]
    blocks = map(Block, np.array_split(samples, 7))
    chunks = [(clock.now, p) for p in pacing.pace(blocks, rate_hz, speed, clock)]
    np.testing.assert_array_equal(np.concatenate([p.block.samples for _, p in chunks]), samples)
    late_s = [now - 100 - p.end_s / speed for now, p in chunks if len(p.block.samples)]
    assert min(late_s) >= 0 and max(late_s) < 0.011


def test_a_gap_is_told_when_it_begins_and_takes_its_time(clock):
    blocks = [Block(np.zeros((256, 1))), Block(np.zeros((256, 1)), gap_s=20)]
    chunks = [(clock.now, p) for p in pacing.pace(blocks, 256, 1, clock)]
    assert [round(now) for now, p in chunks if p.block.gap_s] == [101]
    assert round(chunks[-1][0]) == 122


@pytest.mark.parametrize("speed", [0, -1, float("nan"), float("inf")])
def test_an_impossible_speed_is_refused(speed):
    with pytest.raises(IctalError, match="above 0"):
        pacing.check_speed(speed)
