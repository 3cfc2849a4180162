import os
import signal
import socket
import sys
from datetime import datetime, timedelta

import edfio
import numpy as np
import pyedflib
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed

from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize, write_synthetic
from tests.support import ROOT
from tests.support.events import SCHEMA
from tests.support.outlets import unique_name
from tests.support.processes import Process, detect, drain, receive, refusal, until
from tests.support.signals import edf

DOCS = ROOT / "docs"


def episode(events):
    keys = ("type", "signal_time_s", "estimated_onset_s", "score", "channel", "interrupted")
    return [[e.get(key) for key in keys] for e in events if e["type"].startswith("seizure")]


def test_a_real_seizure_reaches_a_client_alike_by_replay_lsl_and_detect(real_seizure, serve):
    with serve("--edf", real_seizure, "--speed", 100) as service, service.socket("?after=0") as ws:
        replayed = receive(ws, "stream_ended")
        assert receive(ws, "heartbeat")[-1]["last_id"] == replayed[-1]["id"]
        assert "training data" in service.stderr
    (onset,) = [event for event in replayed if event["type"] == "seizure_onset"]
    assert 50 < onset["signal_time_s"] < 151
    assert onset["latency"]["onset_delay_s"] == onset["signal_time_s"] - 50
    assert onset["latency"]["processing_ms"] > 0
    detected = detect(real_seizure)
    assert episode(detected) == episode(replayed)
    name = unique_name()
    with (
        serve("--lsl", name) as service,
        service.socket() as ws,
        Process("play", real_seizure, "--name", name, "--speed", 200),
    ):
        live = receive(ws, "seizure_offset")
        until(lambda: service.stream()["samples"] == 211 * 256)
    assert episode(live) == episode(replayed)
    for message in (*replayed, *detected, *live):
        SCHEMA.validate(message)


def test_after_and_stream_select_events(synthetic, serve, tmp_path):
    other = write_synthetic(tmp_path / "other.edf", 40)
    with serve("--edf", synthetic, "--edf", other, "--speed", 500) as service:
        until(lambda: len(service.events("stream_ended")) == 2)
        stored = service.events()
        assert [event["id"] for event in stored] == list(range(1, 7))
        for query, expected in {
            "": [],
            "?after=2": stored[2:],
            "?after=999": [],
            "?after=0&stream=other": [event for event in stored if event["stream"] == "other"],
        }.items():
            with service.socket(query) as ws:
                hello, *events, _ = receive(ws, "heartbeat")
            assert (hello["type"], hello["last_id"], events) == ("hello", 6, expected)
        with service.socket("?stream=typo") as ws, pytest.raises(ConnectionClosed, match="4004"):
            ws.recv(10)
        assert service.http.get("/v1/events?after=-1").status_code == 422
        families = text_string_to_metric_families(service.http.get("/metrics").text)
        values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        assert values["ictal_windows_total", "other"] == 11 and values["ictal_alarms",] == 1


def test_an_alarm_survives_restarts_until_acknowledged(serve, tmp_path):
    long = write_synthetic(tmp_path / "long.edf", 2000, [Interval(35, 2000)])
    quiet = ("--edf", write_synthetic(tmp_path / "quiet.edf", 600))
    with serve("--edf", long, "--speed", 50) as service:
        onset = service.event("seizure_onset")
    with serve(*quiet) as service, service.socket() as first, service.socket() as second:
        offset = service.event("seizure_offset")
        assert (offset["interrupted"], offset["reason"]) == (True, "restart")
        SCHEMA.validate(offset)
        assert receive(first, "hello")[0]["alarms"] == [onset]
        assert service.http.post("/v1/alarms/1/acknowledge").status_code == 404
        for _ in range(2):
            assert service.http.post(f"/v1/alarms/{onset['id']}/acknowledge").status_code == 200
        for ws in (first, second):
            SCHEMA.validate(seen := receive(ws, "acknowledged")[-1])
            assert seen["alarm_id"] == onset["id"]
    with serve(*quiet) as service:
        assert service.http.get("/v1/alarms").json() == []
        assert len(service.events("acknowledged")) == 1


def test_a_clip_holds_the_episode_and_no_patient_name(serve, tmp_path):
    samples = synthesize(300, [Interval(120, 170)])
    path = edf(tmp_path / "bed.edf", {"FT10-T8": samples}, patient="1 F 01-JAN-1990 Jane_Roe")
    with serve("--edf", path, "--speed", 500, env=os.environ | {"TZ": "XXX-9"}) as service:
        service.event("stream_ended")
        onset, offset = service.event("seizure_onset"), service.event("seizure_offset")
        start, end = int(onset["estimated_onset_s"]) - 60, int(offset["signal_time_s"]) + 30

        def clip():
            content = service.http.get(f"/v1/alarms/{onset['id']}/clip").content
            return (
                content[:1] == b"0" and edfio.read_edf(content).duration == end - start and content
            )

        (tmp_path / "clip.edf").write_bytes(until(clip))
        assert service.stop(signal.SIGINT) == 0 and "Traceback" not in service.stderr
        output = (service.stdout + service.stderr).encode()
    with pyedflib.EdfReader(str(tmp_path / "clip.edf")) as reader:
        np.testing.assert_allclose(
            reader.readSignal(0), samples[start * 256 : end * 256], atol=0.05
        )
        times, _, texts = reader.readAnnotations()
        raised = reader.getStartdatetime() + timedelta(seconds=onset["signal_time_s"] - start)
    local = datetime.fromisoformat(onset["record_time"]).replace(tzinfo=None) + timedelta(hours=9)
    assert abs(raised - local) < timedelta(seconds=1)
    assert dict(zip(texts, times, strict=True))["alarm raised"] == onset["signal_time_s"] - start
    written = [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file() and file != path]
    assert all(b"Roe" not in content for content in (output, *written))


def test_a_trace_is_thinned_without_losing_a_spike(serve, tmp_path):
    samples = synthesize(40)
    samples[35 * 256 + 101], samples[35 * 256 + 201] = 900, -700
    with serve("--edf", edf(tmp_path / "bed.edf", {"FT10-T8": samples}), "--speed", 500) as service:
        service.event("stream_ended")
        trace = service.http.get("/v1/trace?stream=bed&after_s=28").json()
        assert service.http.get("/v1/trace?stream=typo").status_code == 404
    seconds = {second["end_s"]: second for second in trace["seconds"]}
    assert trace["channels"] == ["FT10-T8"] and list(seconds) == list(range(29, 41))
    assert seconds[29]["score"] is None and 0.1 < seconds[30]["score"] < 0.9
    (values,) = seconds[36]["uv"]
    assert len(values) == 128 and (max(values), min(values)) == (900, -700)
    assert values.index(900) < values.index(-700)


def test_sigterm_interrupts_the_episode_and_tells_the_clients(serve, tmp_path):
    long = write_synthetic(tmp_path / "long.edf", 2000, [Interval(35, 2000)])
    with serve("--edf", long, "--speed", 40) as service, service.socket("?after=0") as ws:
        receive(ws, "seizure_onset")
        assert service.stop(signal.SIGTERM) == 0
        offset, ended = drain(ws)[-2:]
    assert offset["interrupted"] and ended["reason"] == "service_stopped"


def test_one_streams_failure_touches_no_other(synthetic, serve, tmp_path):
    (tmp_path / "ward.toml").write_text(
        f"[[stream]]\nname = 'gone'\nedf = 'missing.edf'\n"
        f"[[stream]]\nname = 'absent'\nlsl = '{unique_name()}'\n"
        f"[[stream]]\nname = 'a'\nedf = '{synthetic}'\nspeed = 300\nmodel = 'adaptive'\n"
        f"[[stream]]\nname = 'b'\nedf = '{synthetic}'\nspeed = 300\nthreshold = 0.99\n"
    )
    with serve("--config", tmp_path / "ward.toml") as service:
        assert "does not exist" in service.event("fault", stream="gone")["detail"]
        assert "Waiting" in service.event("fault", stream="absent")["detail"]
        until(lambda: len(service.events("stream_ended")) == 2)
        assert [(e["stream"], e["model"]) for e in service.events("seizure_onset")] == [
            ("a", "adaptive")
        ]
        assert [service.stream(i)["state"] for i in range(4)] == [
            "fault",
            "waiting",
            "ended",
            "ended",
        ]
        assert service.http.get("/healthz").status_code == 200
        for event in service.events():
            SCHEMA.validate(event)


def test_replays_that_share_a_thread_neither_starve_nor_break_one_another(
    synthetic, serve, tmp_path
):
    endless = write_synthetic(tmp_path / "long.edf", 20_000)
    files = [(endless, 1e9), ("missing.edf", 1), *[(synthetic, 200)] * 10]
    tables = (f"[[stream]]\nname='{i}'\nedf='{f}'\nspeed={x}\n" for i, (f, x) in enumerate(files))
    (tmp_path / "ward.toml").write_text("".join(tables))
    with serve("--config", tmp_path / "ward.toml") as service:
        until(lambda: len(service.events("seizure_offset")) == 10)
        for event in service.events("stream_ended", stream="0"):
            assert event["id"] > service.events("seizure_onset")[-1]["id"]
        assert service.stop(signal.SIGINT) == 0
        assert service.stdout.count("stream ended") == 12


def test_a_busy_port_and_a_log_in_use_each_get_one_message(synthetic, serve, tmp_path):
    arguments = ("serve", "--edf", synthetic, "--db", tmp_path / "log.db", "--port")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "--port" in refusal(*arguments, busy.getsockname()[1])
    with serve("--edf", synthetic):
        assert "Another Ictal" in refusal(*arguments, 0)


def test_the_python_example_hears_and_acknowledges_an_alarm(synthetic, serve):
    with (
        serve("--edf", synthetic, "--speed", 200) as service,
        Process(DOCS / "examples" / "client.py", service.url, command=[sys.executable]) as example,
    ):
        service.event("acknowledged")
        assert "Seizure in bed" in example.stdout
