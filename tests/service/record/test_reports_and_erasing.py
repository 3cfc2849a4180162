"""Reports, erasing, and recordings in folders, as their commands are used."""

import hashlib
import html
import re
import shutil
import signal

import numpy as np
import pytest

from replay.marks.annotations import Interval, find_seizures
from replay.marks.tables import load_table
from replay.playing.synthetic import synthesize, write_synthetic
from replay.recording import Recording
from service.sources.messages import SourceFault
from tests.support.events import publish
from tests.support.floor import Floor
from tests.support.processes import Service, ictal, refusal, succeed, until
from tests.support.signals import edf, seizure_signal

ANNA = "Anna <script>alert(1)</script>"


@pytest.fixture
def night(tmp_path):
    """Anna has an alarm, a lost link and a shower; then Ben has an alarm."""
    with Floor(tmp_path / "log.db", now=1_700_000_000.0) as floor:
        floor.bed.admit(ANNA)
        floor.feed(seizure_signal())
        (onset,) = floor.events("seizure_onset")
        floor.ward.hub.acknowledge(onset["id"])
        review = {"type": "reviewed", "stream": "bed", "alarm_id": onset["id"]}
        publish(floor.ward.hub, review | {"verdict": "seizure", "note": "<img src=x> & jerks"})
        floor.tell(SourceFault("no_data", "No samples."))
        floor.skip(600)
        floor.feed(synthesize(100))
        floor.bed.begin_pause(20, "Shower", "Jo")
        floor.feed(np.full(300 * 256, 3.0))
        floor.bed.admit("Ben")
        floor.feed(seizure_signal())
    return tmp_path / "log.db"


def test_a_report_accounts_for_a_stay_and_keeps_text_as_text(night, tmp_path):
    succeed("report", "--db", night, "--output", page := tmp_path / "r.html", "--person", ANNA)
    source = page.read_text()
    text = " ".join(html.unescape(re.sub("<[^>]*>", " ", source)).split())
    for said in (ANNA, "<img src=x> & jerks", "Acknowledged after 1 min", "1 true, 0 false"):
        assert said in text
    assert "Watched 3 min 26 s Unwatched 15 min 54 s" in text
    assert "no signal from the amplifier 10 min 0 s paused 4 min 56 s warming up 58 s" in text
    assert "<script" not in source and "Ben" not in text
    assert [src[:14] for src in re.findall('src="([^"]*)', source)] == ["data:image/png"] * 3
    assert "Ben" in refusal("report", "--db", night, "--output", page, "--person", "Benn")


def test_erasing_takes_all_of_one_persons_eeg_and_nobody_elses(night, tmp_path):
    def kept():
        return sorted(p.suffix for p in tmp_path.glob("log.db.*/**/*") if p.is_file())

    assert "--person" in refusal("erase", "--db", night, "--stream", "bed") and len(kept()) > 3
    succeed("erase", "--db", night, "--person", ANNA.upper())
    assert kept() == [".edf", ".edf", ".trends"]
    succeed("report", "--db", night, "--output", page := tmp_path / "r.html")
    assert page.read_text().count("data:image") == 4 and "No EEG is kept" in page.read_text()


@pytest.fixture
def folder(tmp_path):
    """Two people's recordings of one name, and one that is damaged."""
    for person, onset_s in (("anna", 50), ("ben", 400)):
        samples = synthesize(600, [Interval(onset_s, onset_s + 45)])
        (tmp_path / "in" / person).mkdir(parents=True)
        edf(
            tmp_path / "in" / person / "night.edf",
            {"FT10-T8": samples},
            marks=[(200, 20, "seizure")],
        )
    (tmp_path / "in" / "anna" / "bad.edf").write_text("Not a recording")
    return tmp_path / "in"


def test_detect_mirrors_folders_goes_past_a_bad_file_and_spares_peoples_tables(folder, tmp_path):
    shutil.copy(write_synthetic(folder / "ben" / "day.edf", 60), folder / "ben" / "day.bdf")
    (theirs := tmp_path / "out" / "ben" / "day.bdf_events.tsv").parent.mkdir(parents=True)
    theirs.write_text(marks := "onset\tduration\teventType\n5\t9\tsz\n")
    result = ictal("detect", folder, "--output", out := tmp_path / "out", "--jobs", 2)
    failed = re.findall(r"error: (\S+):", result.stderr)
    assert (result.returncode, failed) == (1, ["anna/bad.edf", "ben/day.bdf"])
    assert (
        theirs.read_text() == marks and load_table(out / "ben" / "day.edf_events.tsv").by_detector
    )
    for person in ("anna", "ben"):
        succeed("detect", folder / person / "night.edf", "--output", alone := tmp_path / "x.tsv")
        assert (out / person / "night_events.tsv").read_text() == alone.read_text()
    assert result.stdout.count("1 seizure found") == 2


@pytest.mark.slow
def test_recordings_are_reviewed_in_place_once_and_exported_by_person(folder, tmp_path):
    def digests():
        return {p: hashlib.sha256(p.read_bytes()).digest() for p in folder.rglob("*.*")}

    before, db, where = digests(), tmp_path / "review.db", {"stream": "ben/night.edf"}
    with Service(db, folder, "--jobs", 1, command="review") as service:
        assert "bad.edf" in service.stderr and service.http.get("/v1/alarms").json() == []
        trends = service.http.get("/v1/trends", params=where).json()
        start_s = trends["first_s"]
        assert (trends["marks"][0]["onset_s"] - start_s, trends["last_s"] - start_s) == (200, 600)
        page = service.http.get(
            "/v1/record", params=where | {"from_s": start_s + 410, "to_s": start_s + 420}
        )
        (truth,) = Recording(folder / where["stream"]).blocks([0])
        shown = np.ravel([second["uv"] for second in page.json()["seconds"]])
        np.testing.assert_allclose(shown, truth.samples[410 * 256 : 420 * 256, 0], atol=0.1)
        alarm = trends["episodes"][0]["id"]
        service.http.post(f"/v1/alarms/{alarm}/review", json={"verdict": "seizure", "onset_s": 400})
        service.http.post(
            "/v1/marks", json={"stream": "anna/night.edf", "onset_s": 200, "offset_s": 220}
        )
        assert service.stop(signal.SIGINT) == 0
    with Service(db, folder, "--jobs", 1, command="review") as service:
        episodes = until(lambda: service.http.get("/v1/episodes").json())
        assert [e["verdict"] for e in episodes] == ["seizure", "seizure", None]
    succeed("export", out := tmp_path / "set", "--db", db)
    found = {p.parent.name: find_seizures(Recording(p)) for p in out.glob("*/*.edf")}
    assert found["anna"] == [Interval(180, 200)] and len(found["ben"]) == 1
    assert digests() == before and not list(tmp_path.glob("review.db.record/*/*.edf"))
