import contextlib
import queue
import threading
import time

import httpx
import pytest
import uvicorn

from detector import choose_montage
from models import load_model
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from service import threads
from service.sources.messages import Connected, Samples
from service.ward import fault_tracker as monitor
from service.ward.monitor import Stream
from service.ward.ward import Ward
from service.web.access import Access
from service.web.app import create_app
from service.web.feed import Feed
from service.web.server import _bind
from tests.support.events import standing
from tests.support.processes import until


class Scripted:
    """A source that delivers, raises or calls whatever the test hands it."""

    kind, live, chooser = "edf", False, None

    def __init__(self):
        self.script = queue.Queue()

    def read(self, stop, needed):
        yield Connected(choose_montage(["FT10-T8"], 256))
        while not stop.wait(0.01):
            step = None if self.script.empty() else self.script.get()
            if isinstance(step, Exception):
                raise step
            yield step() if callable(step) else step

    def send(self, samples, behind_s=0.0):
        self.script.put(Samples(samples, time.perf_counter(), behind_s))


@pytest.fixture
def ward(tmp_path):
    with Ward([Stream("a", Scripted(), load_model())], tmp_path / "log.db") as ward:
        ward.source, ward.seen = ward.beds["a"].stream.source, []
        ward.hub.listeners.append(
            lambda event: ward.seen.append((event.type, getattr(event, "reason", None)))
        )
        yield ward


def test_a_crash_interrupts_the_episode_and_the_worker_starts_again(ward):
    ward.start()
    ward.source.send(synthesize(80, [Interval(35, 80)]))
    ward.source.script.put(ZeroDivisionError())
    ward.source.send(synthesize(5))
    until(lambda: ("fault_cleared", "worker_crashed") in ward.seen)
    assert ward.seen[2:4] == [("fault", "worker_crashed"), ("seizure_offset", "worker_crashed")]
    assert ward.beds["a"].view().state == "warming_up"


def test_a_backlog_is_a_fault_until_it_is_caught_up(ward):
    ward.start()
    ward.source.send(synthesize(40), behind_s=10)
    until(lambda: ward.beds["a"].view().state == "fault")
    ward.source.send(synthesize(1))
    until(lambda: len(ward.seen) == 3 and ward.beds["a"].view().state == "monitoring")
    assert ward.seen[1:] == [("fault", "backlog"), ("fault_cleared", "backlog")]


def test_a_long_seizure_is_prolonged_even_if_acknowledged(ward):
    ward.start()
    signal = synthesize(420, [Interval(35, 1000)])
    ward.source.send(signal[: 100 * 256])
    ward.hub.acknowledge(until(lambda: standing(ward.hub)["alarms"])[0]["id"])
    ward.source.send(signal[100 * 256 :])
    assert until(lambda: standing(ward.hub)["alarms"])[0]["prolonged"]


@contextlib.contextmanager
def serving(ward):
    """Serve a ward in this process, and give the function that asks for its health."""
    server = uvicorn.Server(
        uvicorn.Config(create_app(ward, Access(), Feed(ward, 1)), log_config=None)
    )
    with _bind("127.0.0.1", 0) as listener, httpx.Client(verify=False) as http:
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        try:
            yield lambda: http.get(f"http://127.0.0.1:{listener.getsockname()[1]}/healthz")
        finally:
            server.should_exit = True
            thread.join()


def test_a_stalled_worker_fails_the_health_check_and_blocks_no_request(ward, monkeypatch):
    monkeypatch.setattr(monitor, "STALLED_S", 0.5)
    release = threading.Event()
    with serving(ward) as health:
        try:
            ward.source.script.put(lambda: release.wait() and None)
            until(lambda: ("fault", "worker_stalled") in ward.seen)
            assert health().status_code == 503
        finally:
            release.set()
        until(lambda: ("fault_cleared", "worker_stalled") in ward.seen)
        until(lambda: health().status_code == 200)


@pytest.mark.parametrize("trouble", ["raises", "hangs"])
def test_the_health_check_knows_of_the_watchdog_which_goes_on_afterwards(
    trouble, ward, monkeypatch
):
    def ill():
        if not well.wait(60 * (trouble == "hangs")):
            raise ZeroDivisionError

    for name, seconds in (("_RETRY_S", 0.01), ("_FAILED_S", 1), ("_STALLED_S", 0.5)):
        monkeypatch.setattr(threads, name, seconds)
    monkeypatch.setattr(ward.archive, "check", ill)
    well = threading.Event()
    with serving(ward) as health:
        try:
            answer = until(lambda: (got := health()).status_code == 503 and got.json())
            assert answer["threads"]["watchdog"] != "ok" == answer["threads"]["log writer"]
            assert trouble == "hangs" or until(lambda: ("fault", "watchdog_failed") in ward.seen)
        finally:
            well.set()
        until(lambda: health().status_code == 200)
