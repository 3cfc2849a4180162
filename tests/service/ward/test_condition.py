import numpy as np
import pytest

from service.ward.condition import Condition
from tests.support.bench import Bench

GOOD = np.zeros((1, 1), int)


def said(bench):
    return [(event["type"], event["reason"]) for event in bench.events]


@pytest.fixture
def bench():
    return Bench()


@pytest.fixture
def condition(bench):
    condition = Condition("bed", bench)
    condition.connect(1, 0)
    condition.sight.note(GOOD)
    return condition


def test_a_fault_is_said_once_and_stands_until_cleared(bench, condition):
    for _ in range(2):
        condition.raise_fault("flat", "", 1, "F8-T8")
    assert bench.view(condition).state == "fault"
    condition.clear_faults(["flat"], 3)
    assert bench.view(condition).state == "monitoring"
    assert said(bench) == [("fault", "flat"), ("fault_cleared", "flat")]


def test_samples_end_an_outage_and_no_other_fault(bench, condition):
    condition.raise_fault("source_lost", "", 1)
    condition.raise_fault("backlog", "", 1)
    assert condition.in_outage
    condition.end_outage(2)
    assert [fault.reason for fault in bench.state.standing()["faults"]] == ["backlog"]


def test_a_worker_is_stalled_five_seconds_after_it_was_due_even_if_nothing_checks(bench, condition):
    condition.alive(until=0.5)
    for bench.now, state in ((5.4, "monitoring"), (5.6, "fault")):
        assert bench.view(condition).state == state
    condition.check(0)
    condition.alive()
    condition.check(0)
    assert said(bench) == [("fault", "worker_stalled"), ("fault_cleared", "worker_stalled")]


@pytest.mark.parametrize("slowness", [1, 10])
def test_monitoring_lapses_without_windows_and_becomes_a_fault(bench, condition, slowness):
    condition.connect(1, 0, slowness)
    condition.sight.note(GOOD)
    for seconds, state in ((6, "monitoring"), (7, "warming_up"), (50, "warming_up"), (51, "fault")):
        bench.now = seconds * slowness
        condition.check(0)
        assert bench.view(condition).state == state
    condition.sight.note(GOOD)
    condition.check(0)
    assert said(bench) == [("fault", "not_scoring"), ("fault_cleared", "not_scoring")]


def test_the_refilling_after_a_long_outage_is_no_second_fault(bench, condition):
    condition.raise_fault("source_lost", "", 0)
    bench.now = 500
    condition.connect(1, 0)
    condition.end_outage(500)
    bench.now = 531
    condition.check(531)
    assert said(bench) == [("fault", "source_lost"), ("fault_cleared", "source_lost")]
