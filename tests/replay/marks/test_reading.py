import json
import math

import pytest

from detector import IctalError
from detector.channels.montage import Selection
from models import load_model
from models.training.calibration import calibrate
from replay.marks.annotations import Interval, Labels, find_seizures, read_marks
from replay.playing.synthetic import synthesize
from replay.recording import Recording
from tests.support.processes import succeed
from tests.support.signals import SEIZURE, edf, seizure_signal

OTHERWISE = {
    "second_mark_unknown": [[50, 151], [220, 321]],
    "table_point_seizure": [[50, None]],
    "mark_not_a_seizure": None,
    "mark_persyst": None,
}


def marked(tmp_path, marks, name="x.edf"):
    return Recording(edf(tmp_path / name, {"FT10-T8": synthesize(40)}, marks=marks))


def test_inspect_reads_each_reported_case_rightly(data):
    cases = data.parent / "cases" / "marks"
    files = sorted(cases.rglob("*.edf"))
    lines = map(json.loads, succeed("inspect", "--json", *files).stdout.splitlines())
    names = (file.relative_to(cases).parts[0] for file in files)
    read = {name: line["seizures"] for name, line in zip(names, lines, strict=True)}
    assert read == {name: OTHERWISE.get(name, [[50, 151]]) for name in read}
    assert len(read) == 21


@pytest.mark.parametrize(
    ("marks", "spans"),
    [
        ([(5, 0, "EEG onset"), (9, 0, "clinical onset"), (20, 0, "End")], [(5, 20)]),
        ([(5, 0, "Anfall"), (20, 0, "Sz end"), (22, 0, "clinical seizure end")], [(5, 22)]),
        ([(5, 10, "sz@@T8"), (7, 12, "sz@@F8"), (30, 2, "sz@@T8")], [(5, 19), (30, 32)]),
        ([(5, 0, "Seizure"), (30, 0, "Seizure"), (35, 0, "sz end")], [(5, math.inf), (30, 35)]),
        ([(5, 10, "Seizure"), (8, 0, "Seizure, falls off bed"), (30, 0, "End")], [(5, 15)]),
    ],
)
def test_marks_of_one_seizure_give_one(marks, spans, tmp_path):
    assert read_marks(marked(tmp_path, marks)).seizures == [Interval(*span) for span in spans]


def test_a_table_that_overrules_a_seizure_says_so(tmp_path, caplog):
    recording = marked(tmp_path, [(5, 10, "Seizure")])
    (tmp_path / "x_events.tsv").write_text("onset\tduration\teventType\n0\t40\tbckg\n")
    assert find_seizures(recording) == []
    assert "'Seizure' are overruled by x_events.tsv" in caplog.text


def test_a_list_of_siena_counts_across_midnight(tmp_path):
    path = edf(tmp_path / "PN01-1.edf", {"FT10-T8": synthesize(40)}, time="23.59.50")
    (tmp_path / "Seizures-list-PN01.txt").write_text(
        "Seizure n 1\nFile name: PN01-1.edf\nRegistration start time: 23.59.50\n"
        "Seizure start time: 00.00.05\nSeizure end time: 00:00.20\n"
    )
    assert find_seizures(Recording(path)) == [Interval(15, 30)]


@pytest.mark.parametrize("text", ["konvulsi", "Seizure?", "@SeizureDetected p=0.9"])
def test_calibrate_takes_no_doubtful_file_for_seizure_free_unasked(text, tmp_path):
    path = edf(tmp_path / "x.edf", {"FT10-T8": seizure_signal()}, marks=[(50, 45, text)])
    arguments = (load_model(), [path], Selection(["FT10-T8"]), 2000)
    with pytest.raises(IctalError, match="--seizure-label or --ignore-label"):
        calibrate(*arguments)
    settled = [calibrate(*arguments, labels) for labels in (Labels((text,)), Labels((), (text,)))]
    assert settled[0].hours < settled[1].hours


def test_a_detectors_table_is_no_truth_unless_the_user_says_so(tmp_path, caplog):
    path = edf(tmp_path / "night.edf", {"FT10-T8": seizure_signal()})
    succeed("detect", path, "--output", tmp_path / "night.tsv")
    assert find_seizures(Recording(path)) is None
    assert "night.tsv is a detector's output" in caplog.text
    (found,) = find_seizures(Recording(path), labels=Labels(("sz",)))
    assert SEIZURE.covers(found.onset_s + 15)
    edf(path, {"FT10-T8": seizure_signal()}, marks=[(50, 45, "Seizure")])
    assert find_seizures(Recording(path)) == [SEIZURE]


@pytest.mark.parametrize("name", ["x_a1.tsv", "x.tse"])
def test_a_spreadsheets_error_is_no_comment(name, tmp_path):
    (tmp_path / name).write_text("# start\tstop\n#DIV/0!\t20\tfnsz\n")
    with pytest.raises(IctalError, match="not a time"):
        find_seizures(marked(tmp_path, []))
