import json
import resource
import signal
import sqlite3
import sys
from contextlib import closing

import pytest

from detector import IctalError
from service.events.hub import Hub
from service.events.log import EventLog
from tests.support.events import publish, standing
from tests.support.processes import Process, receive, refusal, until
from tests.support.trials import busy_ward, kill_rounds, stalled_client

ONSET = {"type": "seizure_onset", "stream": "a"}


def test_kill_9_loses_and_repeats_no_event(tmp_path):
    seen, stored = kill_rounds(tmp_path, 3)
    assert len(seen) > 10 and seen == stored[: len(seen)]
    assert [event["id"] for event in stored] == list(range(1, len(stored) + 1))
    closed = [event["alarm_id"] for event in stored if event["type"] == "seizure_offset"]
    assert sorted(closed) == [event["id"] for event in stored if event["type"] == "seizure_onset"]


def test_a_stalled_client_is_dropped_and_a_healthy_one_misses_nothing(tmp_path):
    code, ids = stalled_client(tmp_path)
    assert code == 4008 and len(ids) > 1004 and ids == list(range(1, len(ids) + 1))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_alarms_go_out_when_the_disk_is_full_and_are_stored_later(serve, tmp_path):
    with (
        serve("--config", busy_ward(tmp_path, 1, 200)) as service,
        service.socket("?after=0") as ws,
    ):
        seen = receive(ws, "seizure_onset")
        resource.prlimit(service.popen.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        service.event("fault", reason="log_unwritable")
        while seen[-1].get("stored", True):
            seen += receive(ws, "seizure_onset")
        assert service.http.post(f"/v1/alarms/{seen[-1]['id']}/acknowledge").status_code == 200
        resource.prlimit(service.popen.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        service.event("fault_cleared", reason="log_unwritable")
    ids = [message["id"] for message in seen if "id" in message]
    with closing(EventLog(tmp_path / "log.db")) as log:
        assert [entry.id for entry in log.read(0, ids[-1], (), 10_000)] == ids


def test_prolonged_raises_an_acknowledged_alarm_again_across_restarts(tmp_path):
    def raised_after(step):
        with closing(Hub(EventLog(tmp_path / "log.db"))) as hub:
            step(hub)
            hub.flush()
        with closing(Hub(EventLog(tmp_path / "log.db"))) as restarted:
            assert standing(restarted) == standing(hub)
        return [(alarm["id"], alarm.get("prolonged")) for alarm in standing(hub)["alarms"]]

    assert raised_after(lambda hub: publish(hub, ONSET)) == [(1, None)]
    assert raised_after(lambda hub: hub.acknowledge(1)) == []
    prolonged = {"type": "seizure_prolonged", "stream": "a", "alarm_id": 1}
    assert raised_after(lambda hub: publish(hub, prolonged)) == [(1, True)]
    assert raised_after(lambda hub: publish(hub, prolonged | {"type": "seizure_offset"})) == [
        (1, True)
    ]
    assert raised_after(lambda hub: hub.acknowledge(3)) == []


@pytest.mark.parametrize(
    ("script", "message"),
    [("CREATE TABLE mine (a)", "not an event log"), ("PRAGMA user_version = 2", "Upgrade")],
)
def test_a_foreign_or_newer_database_is_left_untouched(script, message, tmp_path):
    if "PRAGMA" in script:
        EventLog(tmp_path / "x.db").close()
    with closing(sqlite3.connect(tmp_path / "x.db")) as database:
        database.executescript(script)
    before = (tmp_path / "x.db").read_bytes()
    with pytest.raises(IctalError, match=message):
        EventLog(tmp_path / "x.db")
    assert (tmp_path / "x.db").read_bytes() == before


def test_listen_resumes_alarms_on_silence_and_notices_a_new_log(synthetic, serve, tmp_path):
    replay = ("--edf", synthetic, "--speed", 500)

    def heard(**fields):
        events = [json.loads(line) for line in listener.stdout.split("\n")[:-1]]
        return [event for event in events if fields.items() <= event.items()]

    with (
        serve(*replay) as first,
        Process("listen", first.url, "--json", "--after", 0, "--timeout", 2) as listener,
    ):
        until(lambda: heard(type="stream_ended"))
        first.popen.send_signal(signal.SIGSTOP)  # the connection stays open, and says nothing
        until(lambda: heard(type="fault", reason="connection_lost", local=True))
        first.stop()
        with serve(*replay, port=first.port):
            until(lambda: len(heard(type="stream_ended")) == 2)
        assert heard(type="fault_cleared", reason="connection_lost")
        for file in tmp_path.glob("log.db*"):
            file.rename(tmp_path / f"old-{file.name}")
        with serve(*replay, port=first.port):
            until(lambda: len(heard(type="stream_ended")) == 3)
        assert heard(type="fault", reason="log_replaced")
        assert [e["id"] for e in heard() if "id" in e] == [*range(1, 9), *range(1, 5)]
        assert listener.stop(signal.SIGINT) == 130 and "Traceback" not in listener.stderr


def test_exec_gets_the_event_as_data(synthetic, serve, tmp_path):
    name = "$(touch pwned); \x1b[2J"
    program = tmp_path / "my pager"
    program.write_text(f"#!{sys.executable}\nopen('got', 'a').write(input() + '\\n')\n")
    program.chmod(0o755)
    with serve("--edf", synthetic, "--speed", 500, "--name", name) as service:
        service.event("stream_ended")
        with Process("listen", service.url, "--exec", program, cwd=tmp_path) as listener:
            got = until(lambda: (tmp_path / "got").exists() and (tmp_path / "got").read_text())
            assert "\x1b" not in listener.stdout + service.stdout
        assert json.loads(got) == service.event("seizure_onset")  # the alarm that already stood
        assert not (tmp_path / "pwned").exists()
        assert "no stream 'typo'" in refusal("listen", service.url, "--stream", "typo")
