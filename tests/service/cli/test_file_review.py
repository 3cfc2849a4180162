"""`ictal review`: what it serves before it has scored, and which verdicts it knows again."""

import contextlib
import csv
import operator
import shutil
import signal

import numpy as np
import pytest

from detector.channels.montage import Selection
from detector.events import Event
from models import load_model
from models.thresholds import with_setting
from replay.marks.annotations import Interval, Labels
from replay.playing.synthetic import write_synthetic
from service.cli import file_scoring
from service.cli.batch import Batch, find
from service.cli.file_review import FileReview
from service.cli.file_scoring import FileScoring, is_judged
from service.protocol.events import StreamEnded
from service.state.episodes import Episode
from service.ward.ward import Ward
from tests.support.processes import Service, succeed, until
from tests.support.signals import edf

RELEASED_KEY = "3c334ed78c84df62"  # what 0ec62eb stored for the file below


def write(folder, marks=()):
    samples = np.random.RandomState(0).randint(-50, 50, 600 * 256)
    rows = [(0, 0, "a")] * 300
    return edf(folder / "a.edf", {"FT10-T8": samples}, marks=[*rows, *marks])


@contextlib.contextmanager
def reviewing(folder, *files, threshold=None, jobs=0):
    """Give the ward. Without `jobs` nothing is scored."""
    with Ward([], folder / "review.db") as ward:
        model, scoring = with_setting(load_model(), threshold, None), FileScoring(ward.hub, jobs)
        opener = FileReview(ward, Batch(1), model, Selection(["FT10-T8"]), Labels(), scoring)
        for file in find([*map(str, files)]):
            opener.open(file)
        yield ward


@pytest.mark.parametrize("threshold", [None, 0.31])
def test_the_log_of_an_earlier_release_knows_its_file_under_another_name(tmp_path, threshold):
    facts = {"key": RELEASED_KEY, "marks": [], "length_s": 600.0, "subject": "s", "origin_s": 5e8}
    with Ward([], tmp_path / "review.db") as ward:
        ward.hub.publish(StreamEnded(stream="old/a.edf", reason="stream_ended", file=facts))
    with reviewing(tmp_path, write(tmp_path), threshold=threshold) as ward:
        (bed,) = ward.beds.values()
        assert (bed.name, bed.state.file["subject"]) == ("old/a.edf", "s")
        assert bed.state.ended == (threshold is None) and bed.state.file["identity"]


def test_a_copy_is_one_recording_and_a_changed_file_is_another(tmp_path, caplog):
    copy = shutil.copy(write(tmp_path), tmp_path / "b.edf")
    with reviewing(tmp_path, tmp_path / "a.edf", copy) as ward:
        assert [*ward.beds] == ["a.edf"] and "b.edf is a copy of a.edf" in caplog.text
    with reviewing(tmp_path, write(tmp_path, [(300, 20, "seizure")]), copy) as ward:
        changed, same = ward.beds
        assert changed.startswith("a.edf (") and same == "a.edf"


def test_the_eeg_is_there_before_any_score_and_a_report_says_that_they_lack(tmp_path):
    with reviewing(tmp_path, write(tmp_path)) as ward:
        record = ward.beds["a.edf"].record
        _, last_s = record.in_place.span()
        assert len(record.in_place.by_clock(last_s - 10, last_s)) == 10 and record.scored == 0
    succeed("report", "--db", tmp_path / "review.db", "--output", page := tmp_path / "r.html")
    assert "is not finished" in page.read_text()


def test_a_scorer_that_dies_is_a_fault_and_the_file_is_scored_next_time(tmp_path, monkeypatch):
    monkeypatch.setattr(file_scoring, "score_files", operator.truediv)
    with reviewing(tmp_path, file := write(tmp_path), jobs=1) as ward:
        banner = until(lambda: ward.beds["a.edf"].view().banner)
        assert "not scored beyond 0 s" in banner.detail and "exit code 1" in banner.detail
    monkeypatch.undo()
    with reviewing(tmp_path, file, jobs=1) as ward:
        until(lambda: ward.beds["a.edf"].record.scored == 1)
        assert not ward.beds["a.edf"].state.faults


@pytest.mark.parametrize(
    ("verdict", "found_s", "known"),
    [
        ("seizure", (130, 400), True),
        ("not_seizure", (90, 160), True),
        ("not_seizure", (130, 400), False),
        ("seizure", (150, 160), False),
        (None, (100, 140), False),
    ],
)
def test_a_verdict_covers_its_own_stretch_and_no_more(verdict, found_s, known):
    times = (110.0, 110.0, 100.0, (100.0, 140.0), 1.0, 140.0)
    episode = Episode(1, "alarm", "a", "", 0, 0, None, *times, verdict=verdict)
    bounds = dict(zip(("estimated_onset_s", "estimated_offset_s"), found_s, strict=True))
    assert is_judged([Event("seizure_offset", found_s[1], **bounds)], [episode]) == known


@pytest.mark.slow
def test_verdicts_outlast_another_folder_and_another_model(tmp_path):
    seizures = [Interval(onset_s, onset_s + 45) for onset_s in (200, 600, 1000)]
    write_synthetic(tmp_path / "study" / "anna" / "night.edf", 1200, seizures)
    db = tmp_path / "review.db"

    def episodes(service):
        return sorted(service.http.get("/v1/episodes").json(), key=lambda e: e["onset_s"])

    with Service(db, tmp_path / "study", command="review") as service:
        first, second, third = episodes(service)
        for episode, verdict in ((first, "seizure"), (second, "not_seizure")):
            service.http.post(f"/v1/alarms/{episode['id']}/review", json={"verdict": verdict})
        assert service.stop(signal.SIGINT) == 0
    other = (tmp_path / "study" / "anna", "--model", "adaptive")
    with Service(db, *other, command="review") as service:
        later = episodes(service)
        assert service.stream()["name"] == "anna/night.edf" and not service.stream()["faults"]
        assert service.stop(signal.SIGINT) == 0
    assert [(e["id"], e["verdict"]) for e in later[:2]] == [
        (first["id"], "seizure"),
        (second["id"], "not_seizure"),
    ]
    assert [(e["model"], e["verdict"]) for e in later[2:]] == [("adaptive", None)]
    assert not [*tmp_path.glob(f"review.db.clips/*-{third['id']}.edf")]
    succeed("export", tmp_path / "set", "--db", db)
    with (tmp_path / "set" / "diary.csv").open(encoding="utf-8-sig") as diary:
        assert [row["outcome"] for row in csv.DictReader(diary)] == ["true", "false", "unreviewed"]
