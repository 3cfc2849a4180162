import numpy as np
import pytest

from detector.quality.status import Status
from service.ward.fault_tracker import FaultTracker
from tests.support.bench import Bench

GOOD, DOUBTFUL, WARMING_UP, FLAT = list(Status)[:4]


@pytest.fixture
def bench():
    bench = Bench()
    bench.fault_tracker = FaultTracker("bed", bench)
    bench.fault_tracker.connect(4, 0)
    return bench


def after(bench, seconds, *statuses):
    sight = bench.fault_tracker.sight
    for _ in range(seconds):
        bench.now += 1
        if statuses:
            sight.note(np.array([statuses]))
        bench.fault_tracker.check(0)
    sight.word = bench.fault_tracker.look().word
    return sight


def test_sight_counts_the_channels_that_were_scored_lately(bench):
    assert after(bench, 1, *[GOOD] * 4).word == "full"
    sight = after(bench, 6, GOOD, DOUBTFUL, WARMING_UP, FLAT)
    assert (sight.word, sight.seen, sight.channels, sight.steady_s) == ("partial", 2, 4, 6)
    assert after(bench, 1, GOOD, DOUBTFUL, WARMING_UP, FLAT).steady_s == 0 and sight.seen == 1
    assert [after(bench, 6).word, after(bench, 1).word] == ["partial", "none"]


def test_a_cap_that_returns_with_fewer_channels_is_partial(bench):
    bench.fault_tracker.connect(1, 0)
    assert after(bench, 1, GOOD).word == "partial"


def test_only_the_first_warm_up_is_excused_and_only_for_a_time(bench):
    assert after(bench, 5).excuse == "start"
    bench.fault_tracker.raise_fault("flat", "", 0)
    assert after(bench, 100, *[FLAT] * 4).excuse is None  # and is not used up by this
    assert after(bench, 39, FLAT, *[WARMING_UP] * 3).excuse == "start"
    assert after(bench, 2, FLAT, *[WARMING_UP] * 3).excuse is None


def test_a_warm_up_after_sight_is_not_the_first(bench):
    after(bench, 1, *[GOOD] * 4)
    assert after(bench, 1, *[WARMING_UP] * 4).excuse is None
