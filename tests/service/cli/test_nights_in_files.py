import csv
import itertools
import json
import signal
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector.channels.montage import Selection
from replay.joining import arrange, open_parts, scored_alike, seizures_in
from replay.marks.annotations import Interval, Labels
from replay.playing.stream_metadata import StreamMetadata
from replay.playing.synthetic import synthesize
from tests.support.events import SCHEMA
from tests.support.outlets import unique_name
from tests.support.processes import Process, Service, detect, drain, refusal, succeed, until
from tests.support.signals import edf, onsets, run

SIGNAL = synthesize(300, [Interval(90, 140)])
(ALARM_S,) = onsets(run(SIGNAL))
ONE = Selection(["FT10-T8"])


def cut(path, from_s, to_s, start_s=None, marks=((0, 1, "bckg"),), label="FT10-T8", **fields):
    """Write a piece of the signal, which by its header begins `start_s` after noon."""
    start_s = from_s if start_s is None else start_s
    time = f"{12 + start_s // 3600}.{start_s // 60 % 60:02}.{start_s % 60:02}"
    return edf(path, {label: SIGNAL[from_s * 256 : to_s * 256]}, marks=marks, time=time, **fields)


def grouped(folder):
    def failed(_, error):
        raise error

    return arrange(folder.iterdir(), None, lambda r: scored_alike(r, ONE), failed)


def names(folder):
    return [[part.path.stem for part in parts] for parts in grouped(folder)]


@pytest.fixture
def night(tmp_path):
    """A seizure across a cut, an hour's gap, and a marked seizure that the signal does not show."""
    cut(tmp_path / "chb01" / "c.edf", 0, 95, marks=[(90, 5, "seizure")])
    cut(tmp_path / "chb01" / "b.edf", 95, 200, marks=[(0, 45, "seizure")])
    cut(tmp_path / "chb01" / "a.edf", 200, 300, 3800, marks=[(40, 10, "seizure")])
    return tmp_path / "chb01"


def test_files_are_ordered_by_start_and_joined_only_where_they_follow_on(tmp_path):
    cut(tmp_path / "z.edf", 0, 40)
    cut(tmp_path / "y.edf", 40, 80, 47)
    cut(tmp_path / "overlapping.edf", 0, 40, 80)
    cut(tmp_path / "other.edf", 0, 40, 120, label="F8-T8")
    for name in ("twin10", "twin9"):
        cut(tmp_path / f"{name}.edf", 0, 40, 500)
    for name, start_s in (("made-up2", 0), ("made-up1", 40)):
        anonymous = {"date": "01.01.85", "recording": "Startdate X X X X"}
        cut(tmp_path / f"{name}.edf", 0, 40, start_s, **anonymous)
    singles = ["overlapping", "other", "twin9", "twin10", "made-up1", "made-up2"]
    assert names(tmp_path) == [["z", "y"], *([name] for name in singles)]
    assert [part.offset_s for part in grouped(tmp_path)[0]] == [0, 47]


@settings(max_examples=10)
@given(st.sets(st.integers(1, 159), min_size=1, max_size=5))
def test_wherever_a_recording_is_cut_it_reads_as_it_was(tmp_path_factory, cuts):
    folder, bounds = tmp_path_factory.mktemp("cut"), [0, *sorted(cuts), 160]
    for place, (from_s, to_s) in enumerate(itertools.pairwise(bounds)):
        signals = [("ECG", np.ones(256 * (to_s - from_s))), ("FT10-T8", SIGNAL[256 * from_s :])]
        time = f"12.{from_s // 60:02}.{from_s % 60:02}"
        edf(folder / f"{from_s}.edf", signals[:: (-1) ** place], time=time)
    (parts,) = grouped(folder)
    recording = open_parts(parts, None)
    blocks = [*recording.blocks(recording.select(ONE).columns)]
    assert not any(block.gap_s for block in blocks)
    assert np.vstack([b.samples for b in blocks])[:, 0] == pytest.approx(SIGNAL[:40960], abs=0.05)


def test_an_onset_in_one_file_has_its_end_in_the_next(tmp_path):
    cut(tmp_path / "a.edf", 0, 95, marks=[(90, 0, "seizure onset")])
    cut(tmp_path / "b.edf", 95, 200, marks=[(45, 0, "seizure end")])
    (parts,) = grouped(tmp_path)
    assert seizures_in(parts, open_parts(parts, None), Labels()) == [Interval(90, 140)]


def test_memory_does_not_grow_with_the_files(tmp_path):
    peaks = []
    for count in (2, 100):
        for place in range(count):
            cut(tmp_path / str(count) / f"{place}.edf", 0, 30, 30 * place)
        tracemalloc.start()
        (parts,) = grouped(tmp_path / str(count))
        assert sum(len(b.samples) for b in open_parts(parts, None).blocks([0])) == count * 7680
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 500_000  # a file's signal alone takes 60 kB


def test_detect_joins_and_gives_each_file_its_own_times(night, tmp_path):
    done = succeed("detect", night, "--join", "--json", "--scores", tmp_path / "scores.csv")
    onset, offset, gap, _ = map(json.loads, done.stdout.splitlines())
    assert "Joined 3 files as one recording, with 1 gap(s) of 3600 s" in done.stderr
    assert (onset["stream"], onset["signal_time_s"]) == (str(night / "b.edf"), ALARM_S - 95)
    assert onset["latency"]["onset_delay_s"] == ALARM_S - 90 and onset["estimated_onset_s"] < 0
    assert offset["alarm_id"] == onset["id"] and gap["signal_time_s"] == 105
    with (tmp_path / "scores.csv").open() as file:
        rows = [(row["stream"][-5], float(row["signal_time_s"])) for row in csv.DictReader(file)]
    assert rows[65:67] == [("c", 95), ("b", 1)] and rows[-1] == ("a", 100)
    succeed("detect", night, "--join", "--output", tmp_path / "tables")
    tables = [(tmp_path / "tables" / f"{n}_events.tsv").read_text().split("\n")[1] for n in "cba"]
    assert [row.split("\t")[2] for row in tables] == ["sz", "sz", "bckg"]
    assert tables[1].startswith("0.00\t") and tables[1].endswith("12:01:35\t105.00")
    assert "--join takes them" in succeed("detect", night).stderr


def test_two_peoples_files_are_never_joined(tmp_path):
    cut(tmp_path / "anna" / "a.edf", 0, 40)
    cut(tmp_path / "ben" / "b.edf", 40, 80)
    assert "Joined" not in succeed("detect", tmp_path, "--join").stderr


def test_a_real_seizure_after_a_cut_is_found_as_soon_as_without_one(data):
    folder = data.parent / "cases" / "exports" / "night_in_files"
    onset = detect(folder, "--join", "--model", "scalp")[0]
    assert (onset["stream"][-9:], onset["signal_time_s"], onset["side"]) == (
        "part2.edf",
        21,
        "right",
    )


@pytest.mark.slow
def test_review_takes_joined_files_as_one_bed(night, tmp_path):
    with Service(tmp_path / "r.db", night, "--join", command="review") as service:
        (bed,) = service.http.get("/v1/streams").json()
        (episode,) = service.http.get("/v1/episodes").json()
        page = service.http.get(f"/v1/alarms/{episode['id']}/eeg")
    assert bed["name"] == "c.edf +2" and episode["signal_time_s"] == ALARM_S and page.is_success


def test_a_folders_replay_waits_for_a_client_gives_a_scorecard_and_exits(night, serve):
    cut(night / "d.edf", 40, 160, marks=[(0, 1, "bckg")], date="01.01.85", recording="")
    (night / "e.edf").write_text("no EEG")
    asked = ("--edf", night, "--speed", 200, "--wait-for-client", "--exit-when-done")
    with serve(*asked) as service:
        assert (service.events(), service.stream()["view"]["headline"]) == ([], "◔ No signal yet")
        with service.socket() as client:
            events = drain(client)
        assert service.popen.wait(30) == 0
        said, printed = service.stderr, service.stdout
    for event in events:
        SCHEMA.validate(event)
    starts = [(e["signal_time_s"], e["seen_in_training"]) for e in events if "rate_hz" in e]
    assert starts == [(0, True), (3900, True)]
    assert events[-1]["scorecard"] == {
        "seizures": 2,
        "found": 1,
        "delays_s": [ALARM_S - 90],
        "missed_at_s": [3840],
        "false_alarms": 1,
    }
    assert "Left out" in said and "e.edf" in said and "TRAINED ON THIS PERSON" in printed
    assert "found 1 of 2 marked seizure(s)" in printed and "MISSED at 3840 s" in printed


def test_a_replay_that_is_stopped_counts_only_what_was_played(night, serve):
    with serve("--edf", night) as service, service.socket() as client:
        until(lambda: service.stream()["view"]["seen_in_training"])
        service.stop(signal.SIGTERM)
        assert drain(client)[-1]["scorecard"]["seizures"] == 0


def test_what_can_never_be_done_is_refused(tmp_path):
    asked = ("serve", "--db", tmp_path / "a.db", "--port", 0, "--exit-when-done")
    assert "never done" in refusal(*asked, "--lsl", "x")
    (tmp_path / "ward.toml").write_text("[[stream]]\nedf = 'absent.edf'\n")
    assert "absent.edf" in refusal(*asked, "--config", tmp_path / "ward.toml")
    assert "no EDF" in refusal(*asked, "--edf", tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("wait", ["--wait", "--no-wait"])
def test_play_passes_the_case_and_the_marks_on(wait, night, serve):
    cut(night / "0.edf", 150, 300, 0, date="31.12.19", recording="")
    name = unique_name()
    with (
        serve("--lsl", name) as service,
        Process("play", night, "--name", name, "--speed", 50, wait),
    ):
        onset = service.event("seizure_onset")
        assert service.event("stream_started")["seen_in_training"] is True
    assert onset["latency"]["onset_delay_s"] == pytest.approx(ALARM_S - 90, abs=1.01)


def test_a_consumer_that_came_late_does_not_guess_where_the_marks_lie():
    assert (
        StreamMetadata(seizures=(), first_samples="other").origin_of(np.ones((40, 1)), 5.0) is None
    )


@pytest.mark.parametrize("text", ["", "1", "[[1]]", '[["a", 2]]', "[[NaN, 2]]", "[" * 9000])
def test_a_description_that_does_not_fit_says_nothing(text):
    fields = {"cases": "[]", "seizures": text, "origin_s": "null", "first_samples": '""'}
    assert StreamMetadata.read(fields.get) == StreamMetadata()
