import pytest

from service.ward.condition import Condition


class Bench:
    """A clock that the test sets, and a hub that only lists."""

    def __init__(self):
        self.now, self.said = 0.0, []

    def publish(self, fields):
        self.said.append(("fault", fields["reason"]))
        return fields

    def clear_fault(self, fault, time_s=None):
        self.said.append(("cleared", fault["reason"]))


@pytest.fixture
def bench():
    return Bench()


@pytest.fixture
def condition(bench):
    condition = Condition("bed", bench, lambda: bench.now)
    condition.connected = condition.seeing = True
    return condition


def test_a_fault_is_said_once_and_stands_until_cleared(bench, condition):
    for _ in range(2):
        condition.raise_fault("flat", "", 1, "F8-T8")
    condition.clear_fault("flat", 2)
    assert condition.state == "fault"
    condition.clear_fault("flat", 3, "F8-T8")
    assert (condition.state, bench.said) == ("monitoring", [("fault", "flat"), ("cleared", "flat")])


def test_samples_end_an_outage_and_no_other_fault(condition):
    condition.raise_fault("source_lost", "", 1)
    condition.raise_fault("backlog", "", 1)
    assert condition.in_outage
    condition.end_outage(2)
    assert [fault["reason"] for fault in condition.faults] == ["backlog"]


def test_a_worker_is_stalled_five_seconds_after_it_was_due(bench, condition):
    condition.alive(until=30)
    for bench.now, state in ((34.9, "monitoring"), (35.1, "fault")):
        condition.check(0)
        assert condition.state == state
    condition.alive()
    condition.check(0)
    assert bench.said == [("fault", "worker_stalled"), ("cleared", "worker_stalled")]
