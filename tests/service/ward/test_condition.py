import pytest

from service.ward.condition import Condition
from tests.support.bench import Bench


def said(bench):
    return [(event["type"], event["reason"]) for event in bench.events]


@pytest.fixture
def bench():
    return Bench()


@pytest.fixture
def condition(bench):
    condition = Condition("bed", bench, lambda: bench.now)
    condition.connect(0)
    condition.saw(0)
    return condition


def test_a_fault_is_said_once_and_stands_until_cleared(bench, condition):
    for _ in range(2):
        condition.raise_fault("flat", "", 1, "F8-T8")
    assert condition.state == "fault"
    condition.clear_faults(["flat"], 3)
    assert condition.state == "monitoring"
    assert said(bench) == [("fault", "flat"), ("fault_cleared", "flat")]


def test_samples_end_an_outage_and_no_other_fault(condition):
    condition.raise_fault("source_lost", "", 1)
    condition.raise_fault("backlog", "", 1)
    assert condition.in_outage
    condition.end_outage(2)
    assert [fault["reason"] for fault in condition.faults] == ["backlog"]


def test_a_worker_is_stalled_five_seconds_after_it_was_due_even_if_nothing_checks(bench, condition):
    condition.alive(until=0.5)
    for bench.now, state in ((5.4, "monitoring"), (5.6, "fault")):
        assert condition.state == state
    condition.check(0)
    condition.alive()
    condition.check(0)
    assert said(bench) == [("fault", "worker_stalled"), ("fault_cleared", "worker_stalled")]


@pytest.mark.parametrize("slowness", [1, 10])
def test_monitoring_lapses_without_windows_and_becomes_a_fault(bench, condition, slowness):
    condition.connect(0, slowness)
    condition.saw(0)
    for seconds, state in ((6, "monitoring"), (7, "warming_up"), (44, "warming_up"), (45, "fault")):
        bench.now = seconds * slowness
        condition.check(0)
        assert condition.state == state
    condition.saw(0)
    assert said(bench) == [("fault", "not_scoring"), ("fault_cleared", "not_scoring")]


def test_a_flapping_cause_is_one_standing_fault_until_it_stays_away(bench, condition):
    for bench.now in range(1000):
        condition.saw(0)
        if bench.now < 600:
            condition.raise_fault("gap", "", 0)
        condition.end_outage(0)
        condition.check(0)
        assert (condition.state == "fault") == (2 <= bench.now < 629)
    assert len(bench.events) == 6
