"""The hub by itself, where each of its answers can be looked at."""

import json
import sqlite3
import threading
from contextlib import closing

import pytest

from service.events import hub as hubs
from service.events import outbox
from service.events.hub import Hub
from service.events.log import EventLog
from service.protocol.events import Fault, from_json
from service.reading import lists
from service.state.reducer import from_hello, reduce
from service.timebase import SampleTime
from tests.support.events import as_json, publish, standing
from tests.support.processes import until

EPISODE = {"stream": "a", "estimated_onset_s": 1.0, "score": 0.8, "channel": "x", "model": "m"}
ONSET = {"type": "seizure_onset", **EPISODE}


@pytest.fixture
def log(tmp_path):
    return EventLog(tmp_path / "log.db")


@pytest.fixture
def hub(log):
    with closing(Hub(log)) as hub:
        hub.heard = []
        hub.listeners.append(lambda event: hub.heard.append(event.to_json()))
        yield hub


def sent(hub, fields):
    event = publish(hub, fields)
    hub.flush()
    return event


def ids(entries):
    return [entry.id for entry in entries]


def test_an_event_is_stored_before_anyone_hears_it(hub, log):
    stored = []
    hub.listeners.append(lambda event: stored.extend(log.latest(1)))
    event = publish(hub, ONSET | {"latency": {}}, SampleTime(hub.clock.steady() - 2))
    hub.flush()
    assert hub.heard == [event] == [json.loads(entry.body) for entry in stored]
    assert 2000 <= event["latency"]["processing_ms"] < 60_000
    assert (hub.last_id, hub.counts) == (1, {"seizure_onset": 1})
    assert (stored[0].type, stored[0].stream) == ("seizure_onset", "a")


def test_an_answer_lowers_only_the_alarm_that_it_has_seen(hub):
    sent(hub, ONSET)
    sent(hub, ONSET | {"stream": "b"})
    sent(hub, {"type": "seizure_prolonged", "stream": "a", "alarm_id": 1})
    answer = {"type": "acknowledged", "stream": "a", "alarm_id": 1}
    assert hub.acknowledge(1, seen=2) == answer | {"already": True, "raised_again": 3}
    assert standing(hub)["alarms"][0]["prolonged_time"] == hub.heard[2]["time"]
    assert answer.items() <= hub.acknowledge(3, seen=2).items() and hub.last_id == 4
    assert [alarm["id"] for alarm in standing(hub)["alarms"]] == [2]
    assert hub.acknowledge(1) == hub.acknowledge(3) == answer | {"already": True}
    assert [hub.acknowledge(number) for number in (0, 4, 5)] == [None] * 3


def test_a_restart_closes_what_was_open_and_leaves_the_alarm(hub, tmp_path):
    onset = sent(hub, ONSET)
    hub.clear_fault(hub.publish(Fault(stream="a", reason="gap", detail="over")), 4.0)
    sent(hub, {"type": "fault", "stream": "a", "reason": "flat", "channel": "x"})
    assert (hub.heard[1]["detail"], hub.heard[2]["signal_time_s"]) == ("over", 4)
    hub.close()
    with closing(Hub(EventLog(tmp_path / "log.db"))) as again:
        again.settle_previous_run()
        again.flush()
        offset, cleared = (json.loads(entry.body) for entry in again.read(4, ()))
        assert standing(again) == {"last_id": 6, "alarms": [onset], "episodes": [], "faults": []}
    cut = {"type": "seizure_offset", "interrupted": True, "reason": "restart", "alarm_id": 1}
    assert (
        EPISODE | cut | {"signal_time_s": None, "estimated_offset_s": None}
    ).items() <= offset.items()
    same = {"stream": "a", "reason": "flat", "channel": "x", "fault_id": 4}
    assert (same | {"type": "fault_cleared"}).items() <= cleared.items()


def test_old_events_come_from_the_disk_and_join_the_recent_ones(log, monkeypatch):
    monkeypatch.setattr(hubs, "_RECENT", 4)
    with closing(Hub(log)) as hub:
        for stream in ("a", "b", None) * 3:
            sent(hub, {"type": "stream_ended", "stream": stream})
        assert (hub.recent(4), ids(hub.recent(5)), hub.recent(9)) == (None, [6, 7, 8, 9], [])
        assert ids(hub.read(0, ())) == list(range(1, 10))
        assert ids(hub.read(1, ["a"], 4)) == [3, 4, 6, 7] and ids(hub.read(6, ["b"])) == [8, 9]
        assert (hub.latest(8, 5), ids(hub.latest(9, 2)), hub.find(1).id) == (None, [7, 8], 1)
        for before, limit, expected in ((8, 5, [3, 4, 5, 6, 7]), (4, 2, [2, 3])):
            listed = lists.events(hub.sent, log.path, [], 0, before, None, limit)
            assert [event["id"] for event in json.loads(listed)] == expected


@pytest.mark.parametrize("failure", ["fails", "hangs"])
def test_events_go_out_flagged_while_the_disk_is_ill_and_are_stored_later(
    failure, hub, log, monkeypatch
):
    append, well = log.append, threading.Event()

    def ill(entries):
        if not well.wait(30 * (failure == "hangs")):
            raise sqlite3.OperationalError("disk is full")
        append(entries)

    monkeypatch.setattr(outbox, "_OTHER_WAIT_S", 3600)  # an alarm has a shorter patience
    monkeypatch.setattr(log, "append", ill)
    for _ in range(2):
        sent(hub, ONSET)
    (fault,) = standing(hub)["faults"]
    assert fault["reason"] == "log_unwritable" and fault["stream"] is None
    assert {"fails": "disk is full", "hangs": "does not answer"}[failure] in fault["detail"]
    assert [event["stored"] for event in hub.heard] == [False] * 3 and not log.latest(9)
    well.set()
    until(lambda: not standing(hub)["faults"])
    assert ids(log.latest(9)) == [1, 2, 3, 4] and "stored" not in sent(hub, ONSET)
    assert "stored" not in hub.heard[-1]


def test_a_hello_and_the_events_after_it_give_what_stands():
    onset, fault = ONSET | {"id": 1}, {"type": "fault", "id": 2, "stream": "a"}
    hello = {"alarms": [onset], "episodes": [onset], "faults": [fault]}
    state = from_hello(hello | {"streams": [], "last_id": 2})
    for event in (
        {"type": "fault", "id": 3},
        {"type": "fault_cleared", "fault_id": 2},
        {"type": "fault_cleared", "fault_id": 99},
        {"type": "seizure_offset", "alarm_id": 99},
        {"type": "acknowledged", "alarm_id": 99},
        {"type": "seizure_offset", "alarm_id": 1},
    ):
        state = reduce(state, from_json(event | {"stream": "a"}))
    now = as_json(state.standing())
    assert (now["alarms"], now["episodes"], [f["id"] for f in now["faults"]]) == ([onset], [], [3])


@pytest.mark.parametrize("name", ["log.db", "log.db-wal"])
@pytest.mark.parametrize("replaced", [False, True])
def test_a_log_that_is_deleted_is_a_fault_even_while_nothing_happens(
    name, replaced, log, monkeypatch
):
    monkeypatch.setattr(outbox, "_VERIFY_EVERY_S", 0.02)
    with closing(Hub(log)) as hub:
        log.path.with_name(name).unlink()
        if replaced:
            log.path.with_name(name).touch()
        assert (
            f"{name} was deleted or replaced" in until(lambda: standing(hub)["faults"])[0]["detail"]
        )
        sent(hub, ONSET)
        assert standing(hub)["alarms"][0]["stored"] is False
