import numpy as np
import pytest

from service.ward.fault_tracker import FaultTracker
from tests.support.bench import Bench

GOOD = np.zeros((1, 1), int)


def said(bench):
    return [(event["type"], event["reason"]) for event in bench.events]


@pytest.fixture
def bench():
    return Bench()


@pytest.fixture
def fault_tracker(bench):
    fault_tracker = FaultTracker("bed", bench)
    fault_tracker.connect(1, 0)
    fault_tracker.sight.note(GOOD)
    return fault_tracker


def test_a_fault_is_said_once_and_stands_until_cleared(bench, fault_tracker):
    for _ in range(2):
        fault_tracker.raise_fault("flat", "", 1, "F8-T8")
    assert bench.view(fault_tracker).state == "fault"
    fault_tracker.clear_faults(["flat"], 3)
    assert bench.view(fault_tracker).state == "monitoring"
    assert said(bench) == [("fault", "flat"), ("fault_cleared", "flat")]


def test_samples_end_an_outage_and_no_other_fault(bench, fault_tracker):
    fault_tracker.raise_fault("source_lost", "", 1)
    fault_tracker.raise_fault("backlog", "", 1)
    assert fault_tracker.in_outage
    fault_tracker.end_outage(2)
    assert [fault.reason for fault in bench.state.standing()["faults"]] == ["backlog"]


def test_a_worker_is_stalled_five_seconds_after_it_was_due_even_if_nothing_checks(
    bench, fault_tracker
):
    fault_tracker.alive(until=0.5)
    for bench.now, state in ((5.4, "monitoring"), (5.6, "fault")):
        assert bench.view(fault_tracker).state == state
    fault_tracker.check(0)
    fault_tracker.alive()
    fault_tracker.check(0)
    assert said(bench) == [("fault", "worker_stalled"), ("fault_cleared", "worker_stalled")]


@pytest.mark.parametrize("slowness", [1, 10])
def test_monitoring_lapses_without_windows_and_becomes_a_fault(bench, fault_tracker, slowness):
    fault_tracker.connect(1, 0, slowness)
    fault_tracker.sight.note(GOOD)
    for seconds, state in ((6, "monitoring"), (7, "warming_up"), (50, "warming_up"), (51, "fault")):
        bench.now = seconds * slowness
        fault_tracker.check(0)
        assert bench.view(fault_tracker).state == state
    fault_tracker.sight.note(GOOD)
    fault_tracker.check(0)
    assert said(bench) == [("fault", "not_scoring"), ("fault_cleared", "not_scoring")]


def test_the_refilling_after_a_long_outage_is_no_second_fault(bench, fault_tracker):
    fault_tracker.raise_fault("source_lost", "", 0)
    bench.now = 500
    fault_tracker.connect(1, 0)
    fault_tracker.end_outage(500)
    bench.now = 531
    fault_tracker.check(531)
    assert said(bench) == [("fault", "source_lost"), ("fault_cleared", "source_lost")]
