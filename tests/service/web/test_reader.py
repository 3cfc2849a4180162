"""Readers are served by another process, whose trouble is theirs alone."""

import asyncio
import contextlib
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest
from fastapi import HTTPException

from service.events.hub import Hub
from service.events.log import EventLog
from service.web import rate_limit
from service.web.reader import RequestQueue
from tests.support.events import publish
from tests.support.processes import receive, until
from tests.support.trials import busy_ward


def children(service, word):
    found = []
    for child in psutil.Process(service.popen.pid).children():
        with contextlib.suppress(psutil.Error):
            found += [child] * (word in child.cmdline())
    return found


def test_a_reading_process_that_hangs_or_dies_holds_back_no_alarm(serve, tmp_path):
    with closing(Hub(EventLog(tmp_path / "log.db"))) as hub:  # more than the service keeps at hand
        for _ in range(4200):
            publish(hub, {"type": "marked", "stream": "earlier", "onset_s": 1, "note": "old"})
    with serve("--config", busy_ward(tmp_path, 1, 100)) as service, service.socket() as ws:
        onset = receive(ws, "seizure_onset")[-1]
        listed = service.http.get("/v1/episodes?limit=10000").json()
        assert [episode["id"] for episode in listed[-4201:]] == [onset["id"], *range(4200, 0, -1)]
        assert [event["id"] for event in service.events()[:4202]] == [*range(1, 4203)]
        (reader,) = children(service, "service.reading")
        assert reader.nice() > psutil.Process(service.popen.pid).nice()
        reader.send_signal(signal.SIGSTOP)
        with ThreadPoolExecutor(34) as pool:
            asked = [pool.submit(service.http.get, "/v1/trends?stream=bed-0") for _ in range(34)]
            refused = until(lambda: [answer.result() for answer in asked if answer.done()])[0]
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
            onset = [receive(ws, "seizure_onset")[-1] for _ in range(2)][-1]
            assert service.http.post(f"/v1/alarms/{onset['id']}/acknowledge").is_success
            assert service.http.get("/v1/eeg?stream=bed-0").json()["seconds"]
            reader.kill()
            assert [answer.result().status_code for answer in asked].count(200) == 31
        newest = service.http.get("/v1/episodes?limit=200").json()
        assert next(e for e in newest if e["id"] == onset["id"])["acknowledged"]
        (reader,) = children(service, "service.reading")
    until(lambda: not reader.is_running() or reader.status() == psutil.STATUS_ZOMBIE)


def test_a_report_whose_client_has_left_is_stopped(synthetic, serve):
    with serve("--edf", synthetic) as service:
        with socket.create_connection(("127.0.0.1", service.port)) as client:
            client.sendall(b"GET /v1/report HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
            (drawing,) = until(lambda: children(service, "report"))
            drawing.send_signal(signal.SIGSTOP)  # so it cannot end by itself
        until(lambda: not children(service, "report"))
        assert "Traceback" not in service.stderr


def test_a_request_whose_client_has_left_never_gets_its_turn():
    async def story():
        queue, done, free = RequestQueue(3), [], asyncio.Event()

        def ask(name, leaves):
            async def receive():
                await asyncio.sleep(0 if leaves else 60)
                return {"type": "http.disconnect"}

            async def work():
                done.append(name)
                await free.wait()

            return asyncio.create_task(queue.run(SimpleNamespace(receive=receive), work))

        first, gone, last = ask("first", False), ask("gone", True), ask("last", False)
        with pytest.raises(HTTPException):
            await gone
        free.set()
        await asyncio.gather(first, last)
        return done

    with ThreadPoolExecutor(1) as pool:  # the browser's own loop may have this thread
        assert pool.submit(asyncio.run, story()).result() == ["first", "last"]


def test_reads_wait_while_the_loop_is_busy_and_commands_never_do(monkeypatch):
    clock = SimpleNamespace(now=0.0, used=0.0)

    async def sleep(seconds):
        clock.now += seconds

    async def app(*_):
        clock.now, clock.used = clock.now + 0.01, clock.used + 0.01

    async def share_of(method, path):
        limited, (now, used) = rate_limit.ReadLimit(app), (clock.now, clock.used)
        for _ in range(500):
            await limited({"method": method, "path": path}, None, None)
        return (clock.used - used) / (clock.now - now)

    monkeypatch.setattr(rate_limit, "time", SimpleNamespace(thread_time=lambda: clock.used))
    monkeypatch.setattr(rate_limit, "REAL", SimpleNamespace(steady=lambda: clock.now))
    monkeypatch.setattr(rate_limit, "asyncio", SimpleNamespace(Lock=asyncio.Lock, sleep=sleep))
    asked = [("GET", "/v1/eeg"), ("GET", "/healthz"), ("POST", "/v1/alarms/1/acknowledge")]
    with ThreadPoolExecutor(1) as pool:
        shares = [pool.submit(asyncio.run, share_of(*request)).result() for request in asked]
    assert shares == pytest.approx([0.1, 1, 1], abs=0.01)
