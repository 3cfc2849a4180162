import csv
import json

import pytest

from replay.marks.annotations import Interval, find_seizures
from replay.playing.synthetic import write_synthetic
from replay.recording import Recording
from service.ward.tally import Count
from tests.support.events import SCHEMA
from tests.support.processes import refusal, succeed, until

BED, NOTE = "../=bed: Zoë", '=HYPERLINK("x")\nsecond line'


@pytest.fixture
def night(serve, tmp_path):
    """A service whose one bed has raised three alarms, and has come to its end."""
    seizures = [Interval(start, start + 40) for start in (100, 400, 700)]
    replay = ("--edf", write_synthetic(tmp_path / "x.edf", 1000, seizures), "--name", BED)
    with serve(*replay, "--speed", 2000) as service:
        service.event("stream_ended")
        service.replay, service.ids = replay, [e["id"] for e in service.events("seizure_onset")]
        yield service


def review(service, alarm_id, verdict, **more):
    return service.http.post(f"/v1/alarms/{alarm_id}/review", json={"verdict": verdict, **more})


def test_the_latest_review_counts_and_outlasts_a_restart_without_touching_the_alarm(night, serve):
    first, second, third = night.ids
    night.http.post(f"/v1/alarms/{first}/acknowledge")
    for alarm_id, verdict in ((first, "unsure"), (first, "seizure"), (second, "not_seizure")):
        SCHEMA.validate(review(night, alarm_id, verdict, note=NOTE).json())
    SCHEMA.validate(night.http.post("/v1/marks", json={"stream": BED}).json())
    night.stop(2)
    with serve(*night.replay) as service:
        (bed,) = service.http.get("/v1/ward").json()
        assert [bed[key] for key in ("true", "false", "missed", "unreviewed")] == [1, 1, 1, 1]
        assert (bed["monitored_s"], bed["false_alarms_per_day"]) == (971, round(86_400 / 971, 2))
        assert [e["id"] for e in service.http.get("/v1/episodes?unreviewed=true").json()] == [third]
        assert [alarm["id"] for alarm in service.http.get("/v1/alarms").json()] == [second, third]


def test_a_bad_review_or_mark_is_refused_and_stores_nothing(night):
    alarm, before = night.ids[0], night.events()
    route = f"/v1/alarms/{alarm}/review"
    answers = [
        review(night, 1, "seizure"),
        night.http.post("/v1/marks", json={"stream": "typo"}),
        review(night, alarm, "maybe"),
        review(night, alarm, "seizure", note="x" * 2001),
        review(night, alarm, "seizure", onset_s=9, offset_s=3),
        night.http.post(route, content=rb'{"verdict": "seizure", "note": "\ud800"}'),
        night.http.post(route, content=b"[" * 9000),
        night.http.post(route, content=b" " * 40_000),
    ]
    assert [answer.status_code for answer in answers] == [404, 404, 422, 422, 422, 422, 422, 413]
    assert night.events() == before


def test_an_export_beside_the_running_service_is_evaluated_and_trained_on(
    night, subjects, tmp_path
):
    first, second, third = night.ids
    review(night, first, "seizure", onset_s=100, offset_s=140, note=NOTE)
    review(night, second, "not_seizure")
    review(night, third, "seizure")
    mark = night.http.post("/v1/marks", json={"stream": BED, "onset_s": 970}).json()
    until(lambda: night.http.get(f"/v1/alarms/{mark['id']}/clip").is_success)
    command = ("export", out := tmp_path / "out", "--db", tmp_path / "log.db")
    assert "2 true alarm(s), 1 false and 1 missed" in succeed(*command).stdout
    review(night, third, "unsure")
    succeed(*command)
    with (out / "diary.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["outcome"] for row in rows] == ["true", "false", "unsure", "missed"]
    assert (rows[0]["note"], rows[0]["stream"]) == (f"'{NOTE}", BED)
    assert sorted(out.rglob("*.edf")) == sorted(out / row["clip"] for row in rows if row["clip"])
    true, false, missed = (find_seizures(Recording(out / rows[i]["clip"])) for i in (0, 1, 3))
    start_s = max(0, night.event("seizure_onset")["estimated_onset_s"] // 1 - 60)
    assert (true, false, missed) == (
        [Interval(100 - start_s, 140 - start_s)],
        [],
        [Interval(180, 210)],
    )
    results = json.loads(
        succeed("evaluate", out, "--model", "rusboost", "--json", "--jobs", 1).stdout
    )
    assert [results["summary"][key] for key in ("seizures", "detected", "false_alarms")] == [
        2,
        1,
        1,
    ]
    assert any("Exported clips" in limit for limit in results["limits"])
    training = ("--also-train", out, "--threshold", 0.5, "--trees", 2, "--jobs", 1)
    assert "5 subjects" in succeed("train", subjects, *training, "--output", tmp_path / "m").stdout
    assert "--db" in refusal("export", out, "--db", tmp_path / "none.db")


def test_blind_time_counts_faults_and_downtime_of_the_last_twelve_hours():
    bed = Count(since_id=0)
    for now in (*range(0, 3600, 10), *range(4200, 7200, 10)):
        bed.watch(now, 10 * (not 1000 <= now < 1300))
    assert bed.blind_s(7190) == 300 + 600
    for now in range(7200, 50_000, 10):
        bed.watch(now, 10)
    assert bed.blind_s(49_990) == pytest.approx(0, abs=10)
