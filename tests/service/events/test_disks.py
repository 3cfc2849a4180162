"""Whatever the disk does, alarms go out, and no id is given twice."""

import contextlib
import shutil
import signal
import threading
from contextlib import closing

import httpx
import pytest

from service.client import AlarmClient
from service.events.hub import Hub
from service.events.log import EventLog
from service.events.watermark import page_path
from tests.support.disks import Disk, can_fake_disks
from tests.support.events import publish
from tests.support.outlets import unique_name
from tests.support.processes import receive, until
from tests.support.trials import busy_ward


@pytest.fixture
def disk(tmp_path, absent):
    if not can_fake_disks():
        absent("a fake disk needs Linux and gcc")
    return Disk(tmp_path)


def stored_ids(path):
    with closing(EventLog(path)) as log:
        return [entry.id for entry in log.latest(10_000)]


def unstored_onset(ws):
    while (onset := receive(ws, "seizure_onset")[-1]).get("stored", True):
        pass
    return onset


@pytest.mark.parametrize("mode", ["hung", "sync hangs", "sync fails"])
def test_alarms_go_out_and_are_answered_while_the_disk_fails(mode, disk, serve, tmp_path):
    with (
        serve("--config", busy_ward(tmp_path, 1, 200), env=disk.env) as service,
        service.socket() as ws,
    ):
        receive(ws, "seizure_onset")
        disk.set(mode)
        onset = unstored_onset(ws)
        service.event("fault", reason="log_unwritable")
        if mode == "hung":
            assert "hangs" in service.event("fault", reason="record_unwritable")["detail"]
        assert service.http.post(f"/v1/alarms/{onset['id']}/acknowledge").status_code == 200
        assert receive(ws, "heartbeat")[-1]["states"]["bed-0"] != "fault"
        disk.set("well")
        last = service.event("fault_cleared", reason="log_unwritable")
    assert stored_ids(tmp_path / "log.db")[: last["id"]] == list(range(1, last["id"] + 1))


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "existing"), [("full", False), ("full", True), ("hung", False)])
def test_monitoring_begins_on_a_disk_that_takes_nothing(mode, existing, disk, serve, tmp_path):
    if existing:
        with closing(Hub(EventLog(tmp_path / "log.db"))) as hub:
            publish(hub, {"type": "stream_ended", "stream": "earlier"})
    disk.set(mode)
    with (
        serve("--config", busy_ward(tmp_path, 1, 200), env=disk.env) as service,
        service.socket() as ws,
    ):
        log_id = receive(ws, "hello")[0]["log_id"]
        assert unstored_onset(ws) and service.event("fault", reason="log_unwritable")
        disk.set("well")
        last = service.event("fault_cleared", reason="log_unwritable")
        disk.set("hung")
        assert service.stop(signal.SIGINT) == 0
    with closing(EventLog(tmp_path / "log.db")) as log:
        assert log.log_id == log_id and log.latest(1, 2)[0].stream == (
            "earlier" if existing else "bed-0"
        )
    assert stored_ids(tmp_path / "log.db")[: last["id"]] == list(range(1, last["id"] + 1))


@pytest.mark.slow
def test_history_that_hangs_delays_no_alarm_and_no_answer(disk, serve, tmp_path):
    with closing(Hub(EventLog(tmp_path / "log.db"))) as hub:
        for _ in range(9000):
            publish(hub, {"type": "stream_ended", "stream": "earlier", "padding": "x" * 500})

    def ask(route):
        with contextlib.suppress(httpx.HTTPError):
            service.http.request(*route)

    with (
        serve("--config", busy_ward(tmp_path, 1, 100), env=disk.env) as service,
        service.socket() as ws,
    ):
        disk.set("reads hang")
        routes = [("POST", "/v1/alarms/2/acknowledge"), *[("GET", "/v1/events")] * 25]
        routes += [("POST", "/v1/alarms/3/acknowledge")] * 45  # these fill the pool of threads
        askers = [threading.Thread(target=ask, args=(route,)) for route in routes]
        for asker in askers:
            asker.start()
        onset = [receive(ws, "seizure_onset")[-1] for _ in range(2)][-1]
        assert service.http.post(f"/v1/alarms/{onset['id']}/acknowledge").status_code == 200
        assert service.stream() and all(asker.is_alive() for asker in askers[1:])
        disk.set("well")
        for asker in askers:
            asker.join()


@pytest.mark.parametrize("power_cut", [False, True], ids=["kill", "power cut"])
def test_the_ids_of_lost_events_are_not_given_again(power_cut, synthetic, disk, serve, tmp_path):
    replay = ("--edf", synthetic, "--speed", 300)
    with serve("--config", busy_ward(tmp_path, 1, 200), env=disk.env) as service:
        old = service.event("seizure_onset")
        service.http.post(f"/v1/alarms/{old['id']}/acknowledge")
        disk.set("hung")
        early, late = (AlarmClient(service.url, after=0) for _ in range(2))
        heard = {client: iter(client) for client in (early, late)}
        for events in heard.values():
            lost = next(e for e in events if e["type"] == "seizure_onset" and "stored" in e)
    if power_cut:
        for file in tmp_path.glob("log.db*"):  # opening the log itself would close it cleanly
            (shutil.copy if file.is_file() else lambda *_: None)(
                file, tmp_path / f"copy-{file.name}"
            )
        with closing(EventLog(tmp_path / "copy-log.db")) as log:
            log.path = tmp_path / "log.db"
            page_path(log).unlink()
    with serve(*replay, port=service.port) as service:
        for client, events in heard.items():
            story = []
            while not story or (story[-1]["type"], story[-1]["stream"]) != ("seizure_onset", "bed"):
                story.append(next(events))
            assert min(event["id"] for event in story if "id" in event) > lost["id"]
            assert "events_lost" in [event.get("reason") for event in story]
            events.close()
            if client is early:
                service.event("stream_ended", stream="bed")
        assert service.http.post(f"/v1/alarms/{lost['id']}/acknowledge").status_code == 404
        assert story[-1] in service.http.get("/v1/alarms").json()
        assert service.http.get(f"/v1/events?before={story[-1]['id']}").json()[0]["id"] == 1


def test_a_clean_stop_and_a_new_boot_leave_no_hole_in_the_ids(tmp_path):
    for expected in (1, 2):
        with closing(Hub(log := EventLog(tmp_path / "log.db"))) as hub:
            assert publish(hub, {"type": "stream_ended"})["id"] == expected
        page_path(log).unlink()


def test_an_answer_covers_only_what_its_sender_had_seen(serve, tmp_path):
    episode = {"stream": "a", "estimated_onset_s": 0, "score": 1, "channel": "x", "model": "m"}
    with closing(Hub(EventLog(tmp_path / "log.db"))) as hub:
        publish(hub, {"type": "seizure_onset", **episode})
        hub.flush()
        hub.acknowledge(1, seen=1)
        publish(hub, {"type": "seizure_prolonged", "alarm_id": 1, **episode})
    with serve("--lsl", unique_name()) as service:
        client = AlarmClient(service.url, after=0)
        with closing(iter(client)) as events:
            assert next(events)["id"] == 1 and not client.acknowledge(1)
            assert service.http.post("/v1/alarms/1/acknowledge?log_id=other").status_code == 409
            assert service.http.get("/v1/alarms").json()[0]["prolonged_id"] == 3
            until(lambda: next(events)["type"] == "seizure_prolonged")
            assert client.acknowledge(1) and service.http.get("/v1/alarms").json() == []
