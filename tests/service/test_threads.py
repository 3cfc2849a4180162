"""No sink, listener or thread that fails takes anything else with it, and each says so."""

import contextlib
import errno
import threading
from types import SimpleNamespace

import pytest

from replay.recording import Recording
from service import threads
from service.record import clips
from service.recorder import archive
from service.sinks import runner
from service.ward import scheduler
from tests.support.floor import Floor
from tests.support.processes import until
from tests.support.signals import seizure_signal


@pytest.fixture
def floor(tmp_path, monkeypatch):
    monkeypatch.setattr(threads, "_RETRY_S", 0.01)
    with Floor(tmp_path / "log.db") as floor:
        floor.ward.hub.flush()
        yield floor


def faults(floor):
    floor.ward.check()
    return [fault.reason for fault in floor.ward.hub.state.bed(None).faults.values()]


def crash(*_):
    raise ZeroDivisionError


def test_a_listener_that_raises_costs_no_event_and_no_other_listener(floor):
    heard = []
    floor.ward.hub.listeners += [crash, heard.append]
    floor.feed(seizure_signal())
    onset, offset = floor.events("seizure_onset", "seizure_offset")
    assert "stored" not in onset | offset and offset["id"] in [event.id for event in heard]
    assert faults(floor) == ["event_listener_failed"]


def test_a_sink_that_fails_gets_each_event_in_the_end_but_one_that_it_never_takes(floor):
    taken, tried = [], []

    def flaky(event):
        tried.append(event.id)
        if event.type == "resumed" or tried.count(event.id) < 3:
            raise OSError
        taken.append(event.type)

    with runner.running(floor.ward.hub, "pager", flaky):
        floor.bed.begin_pause(5, "", "Jo"), floor.bed.resume(), floor.bed.admit("Anna")
        until(lambda: "admitted" in taken)
        assert taken == ["paused", "admitted"] and faults(floor) == ["pager_failed"]
    floor.steady += 11
    assert faults(floor) == []


def test_a_sink_that_hangs_delays_no_alarm_and_no_other_sink(floor):
    stuck, free, taken = threading.Event(), threading.Event(), []
    with contextlib.ExitStack() as stack:
        hub = floor.ward.hub
        stack.enter_context(runner.running(hub, "pager", lambda _: stuck.set() or free.wait(60)))
        stack.enter_context(runner.running(hub, "other", lambda event: taken.append(event.type)))
        stack.callback(free.set)
        floor.bed.admit("Anna")
        stuck.wait(60)
        floor.feed(seizure_signal())
        until(lambda: "seizure_offset" in taken)
        assert faults(floor) == ["pager_failed"]


@pytest.mark.parametrize("part", ["add", "follow"])
def test_a_recorder_that_raises_costs_no_alarm_and_no_window(part, floor, monkeypatch):
    monkeypatch.setattr(floor.bed.record, part, crash)
    floor.feed(seizure_signal())
    assert floor.events("seizure_offset")[0]["reason"] == "ended"
    assert {fault["reason"] for fault in floor.events("fault")} == {"recorder_failed"}


@pytest.mark.parametrize("stuck", ["record writer", "trends writer", "clip writer"])
def test_a_writer_that_hangs_holds_up_no_other(stuck, floor, tmp_path):
    files = {"record writer": "record/*/*.edf", "trends writer": "record/*/*.trends"}
    files["clip writer"] = "clips/*.edf"
    with next(w for w in floor.ward.archive._writers if w.name == stuck).lock:
        floor.feed(seizure_signal())
        for name in files.keys() - {stuck}:
            until(lambda name=name: [*tmp_path.glob(f"log.db.{files[name]}")])
        assert not [*tmp_path.glob(f"log.db.{files[stuck]}")]


def test_a_stream_that_crashes_in_its_own_recovery_runs_again_beside_the_others(floor, monkeypatch):
    monkeypatch.setattr(scheduler, "_OWN_THREADS", 0)
    turns = []

    class Replay:
        stream = SimpleNamespace(
            source=SimpleNamespace(live=False), model=SimpleNamespace(own=None)
        )
        stop = threading.Event()

        def run(self, start):
            turns.append(self)
            yield 1 / (len(turns) - 1)

    first, second = Replay(), Replay()
    (thread,) = scheduler.start([first, second], threading.Event(), floor.ward.hub)
    thread.join(60)
    assert turns == [first, second, first] and faults(floor) == ["scheduler_failed"]


def test_a_clip_that_the_disk_refuses_is_a_fault_until_it_is_saved(floor, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(archive, "_CUT_RETRY_S", 0.01)
    with monkeypatch.context() as disk:
        disk.setattr(clips.ClipSource, "write", refuse)
        floor.feed(seizure_signal())
        floor.bed.discharge()  # nothing cuts it again
        floor.ward.archive.flush()
        assert faults(floor) == ["clip_unwritable"]
    until(lambda: not faults(floor))
    (onset,) = floor.events("seizure_onset")
    assert Recording(floor.ward.archive.folders.clip(onset["id"])).recorded_s > 140
