"""Several detectors on the same recordings, and the tables of other tools."""

import json

import pytest

import ictal
from detector import IctalError
from tests.support.processes import succeed
from tests.support.signals import write_subjects

HEADER = "onset\tduration\teventType\n"


def tables(folder, **rows):
    for subject, text in rows.items():
        (folder / subject).mkdir(parents=True)
        (folder / subject / "first_events.tsv").write_text(HEADER + text)
    return folder


def test_ictals_own_tables_score_as_its_model_does(subjects, tmp_path):
    succeed("detect", subjects, "--output", tmp_path)
    results = ictal.evaluate(subjects, "rusboost", predictions=tmp_path)
    model, own = (row["summary"] for row in results["models"])
    assert own["szcore"] == model["szcore"] and own["detected"] == model["detected"] == 8
    assert not [text for text in results["warnings"] if "missing" in text]


def test_two_tools_are_compared_seizure_by_seizure(subjects, tmp_path):
    first = tables(
        tmp_path / "x", a="65\t9\tsz\n230\t9\tsz\n", b="55\t20\tsz\n", c="0\t340\tbckg\n"
    )
    second = tables(
        tmp_path / "y",
        a="75\t9\tsz\n",
        b="64\t5\tsz\n170\t5\tsz\n171\t9\tsz\n",
        d="230\t9\tsz_foc\n",
    )
    asked = ("evaluate", subjects, "--predictions", first, "--predictions", second)
    done = succeed(*asked, "--report", tmp_path / "report", "--seed", 1, "--seed", 2)
    assert "Seizures that only one found" in done.stdout and "c/second.edf" in done.stderr
    assert "--seed is given 2 times" in done.stderr and "--predictions is" not in done.stderr
    results = json.loads((tmp_path / "report" / "results.json").read_text())
    assert [row["name"] for row in results["models"]] == ["x", "y"]
    assert results["summary"] == results["models"][1]["summary"]
    (row,) = results["paired"]
    alone = [
        [(s["subject"], s["onset_s"]) for s in row[key]] for key in ("only_first", "only_this")
    ]
    assert alone == [[("a", 220)], [("d", 220)]]
    assert (row["sensitivity_difference"], row["median_delay_s_difference"]) == (0, 6.5)
    low, high = row["sensitivity_difference_ci"]
    hours = results["summary"]["background_hours"]
    assert low < 0 < high and row["false_alarms_per_24h_difference"] == pytest.approx(
        24 / hours, 1e-4
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [("9000\t5\tsz\n", "ends at 340"), ("5\t5\t1\n", "Write sz"), ("x\t5\tsz\n", "not a time")],
)
def test_a_table_that_cannot_be_right_is_refused(subjects, tmp_path, text, said):
    with pytest.raises(IctalError, match=said):
        ictal.evaluate(subjects, predictions=tables(tmp_path, a=text))


def test_the_truth_is_not_taken_for_a_prediction(tmp_path):
    tables(tmp_path, a="60\t50\tsz\n220\t50\tsz\n")
    with pytest.raises(IctalError, match="own table"):
        ictal.evaluate(write_subjects(tmp_path, "a"), predictions=tmp_path)
