"""A user's own detector on files: the contract, the manual's examples, and its mistakes."""

import json
import runpy
import textwrap

import numpy as np
import onnx
import pytest

import ictal
from detector import Detector, IctalError, choose_montage
from models import load_model
from replay.marks.annotations import Interval
from tests.support import ROOT
from tests.support.detectors import EXAMPLES, LINE_LENGTH, MISDEEDS, write_detector
from tests.support.processes import detect, refusal, succeed
from tests.support.processes import ictal as command
from tests.support.signals import BANANA, SEIZURE, head_signal, onsets

HEAD = head_signal(duration_s=130)


def on_head(model, signal=HEAD, **options):
    return ictal.detect(signal, model, rate_hz=256, labels=BANANA, **options)


def test_the_manual_shows_the_examples_that_are_tested():
    page = (ROOT / "docs" / "own-detector.md").read_text()
    for name in ("line_length", "band_power", "mayo"):
        assert (EXAMPLES / f"{name}.py").read_text() in page
    assert len((EXAMPLES / "line_length.py").read_text().splitlines()) == 10


def test_scores_by_channel_name_the_side_in_any_process_and_any_chunks():
    found = on_head(LINE_LENGTH)
    onset, offset = found.events
    assert SEIZURE.covers(onset.signal_time_s) and offset.reason == "ended"
    assert (onset.side, {*onset.leading_channels}) == ("right", {"F8-T8", "T8-P8"})
    own = runpy.run_path(EXAMPLES / "line_length.py")["LineLength"]
    assert found.scores[59] == own().score(HEAD[56 * 256 : 60 * 256].T.copy(), BANANA).max()
    assert np.isnan(found.scores[:3]).all() and not np.isnan(found.scores[3:]).any()
    detector = Detector(load_model(own), montage=choose_montage(BANANA, 256, "all"))
    assert [e for part in np.array_split(HEAD, 333) for e in detector.push(part)] == found.events


@pytest.mark.parametrize("zero_fill", [False, True])
def test_one_score_for_the_head_names_no_channel_and_outlasts_a_bad_electrode(zero_fill):
    shown = []

    class Head:
        window_s = 2

        def score(self, window_uv, channels):
            shown.append((len(channels), int(window_uv.any(axis=1).sum())))
            return float(np.abs(np.diff(window_uv)).mean(axis=1).max() > 10)

    Head.zero_fill, signal = zero_fill, HEAD.copy()
    signal[65 * 256 : 88 * 256, 0] = np.nan
    seizure = [event for event in on_head(Head, signal).events if "seizure" in event.type]
    assert [(e.channel, e.side, e.leading_channels) for e in seizure] == [(None, None, ())] * 2
    assert seizure[1].reason == "ended" and {*shown} == {(18, 18), (17 + zero_fill, 17)}


def test_each_stream_has_an_instance_of_its_own():
    class Counting:
        window_s, calls = 1, 0

        def score(self, window_uv, channels):
            self.calls += 1
            return self.calls / 1000

    model = load_model(Counting())
    assert on_head(model).scores[-1] == on_head(model).scores[-1] == 0.13


@pytest.mark.parametrize("misdeed", [name for name in MISDEEDS if name not in ("hangs", "slow")])
def test_a_misdeed_is_an_error_that_says_what_happened(misdeed, tmp_path):
    spelling, flag = write_detector(tmp_path / "mine.py", misdeed)
    flag.touch()
    with pytest.raises(IctalError) as caught:
        on_head(spelling, HEAD[:2560])
    assert MISDEEDS[misdeed][1] in str(caught.value) and "mine.py:Mine" in str(caught.value)


@pytest.mark.parametrize(
    ("source", "name", "said"),
    [
        ("class A:\n window_s = 0.5\n def score(s, w, c): ...", "A", "from 1 to 120"),
        ("class A:\n window_s, threshold = 4, 3\n def score(s, w, c): ...", "A", "between 0 and 1"),
        ("class A:\n window_s = 4", "A", "has no score"),
        ("class A:\n def score(s, w, c): ...", "B", "It has: A"),
        ("import absent_library", "A", "absent_library"),
        ("def (", "A", "SyntaxError"),
    ],
)
def test_a_detector_that_cannot_be_loaded_says_why(source, name, said, tmp_path):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(IctalError, match=said):
        load_model(f"{tmp_path}/mine.py:{name}")


def test_what_it_prints_spoils_no_json_and_its_error_has_its_own_traceback(synthetic, tmp_path):
    spelling, flag = write_detector(tmp_path / "mine.py")
    onset, _ = detect(synthetic, "--model", spelling, "--scores", tmp_path / "scores.csv")
    assert (onset["model"], onset["channel"], onset["side"]) == ("mine.py:Mine", None, None)
    assert (tmp_path / "scores.csv").read_text().count("\n") == 1 + 167
    flag.touch()
    failed = command("detect", synthetic, "--model", spelling)
    assert failed.returncode == 1 and "return 1 / 0" in failed.stderr
    assert failed.stderr.count('File "') == 1


@pytest.mark.parametrize("own", ["models.py", "models/__init__.py", "models/net.py"])
def test_it_may_have_modules_with_the_names_of_ictals(own, tmp_path, monkeypatch):
    module = own.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("from utils import VALUE")
    (tmp_path / "utils.py").write_text("VALUE = 0.25")
    source = f"""class Mine:
        window_s = 1
        def score(self, window_uv, channels):
            from {module} import VALUE
            return VALUE
    """
    (tmp_path / "lab").mkdir()
    for path in (tmp_path / "mine.py", tmp_path / "lab" / "nets.py"):
        path.write_text(textwrap.dedent(source))
    monkeypatch.chdir(tmp_path)
    for spelling in ("mine.py:Mine", "lab.nets:Mine"):
        assert on_head(spelling, HEAD[:1024]).scores.tolist() == [0.25] * 4


def test_a_network_takes_its_window_and_channels_from_its_shape(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = runpy.run_path(EXAMPLES / "make_network.py")["TEXT"]
    found = on_head("net.onnx")
    assert load_model("net.onnx").window_s == 4 and SEIZURE.covers(*onsets(found.events))
    for name, shape in (("one", "1, 1, 1024"), ("two", "1, 2, 1024"), ("odd", "1, 2, 1000")):
        onnx.save(
            onnx.parser.parse_model(text.replace("batch, channels, 1024", shape)), f"{name}.onnx"
        )
    by_channel = on_head("one.onnx")
    np.testing.assert_allclose(by_channel.scores, found.scores, atol=1e-6)
    assert (found.events[0].side, by_channel.events[0].side) == (None, "right")
    assert onsets(on_head("two.onnx", channel=["F8-T8", "FZ-CZ"]).events)
    for name, said in (("two", "each with --channel"), ("odd", "whole seconds of 256 Hz")):
        with pytest.raises(IctalError, match=said):
            on_head(f"{name}.onnx")


@pytest.mark.slow
def test_calibrating_gives_a_threshold_and_no_file_can_name_the_code(subjects, tmp_path):
    asked = (
        "calibrate",
        subjects / "a" / "second.edf",
        "--model",
        LINE_LENGTH,
        "--threshold",
        0.05,
    )
    said = succeed(*asked, "--output", file := tmp_path / "mine.json").stdout
    threshold = json.loads(file.read_text())["threshold"]
    assert 0.05 < threshold < 0.5 and f"--threshold {threshold}" in said
    with pytest.raises(IctalError, match="no file may load"):
        load_model(file)
    for wrong in (("train", subjects, "--method"), ("learn", subjects / "a", "--model")):
        spelling = f"{EXAMPLES / 'band_power.py'}:BandPower"
        assert "is code" in refusal(*wrong, spelling, "--output", tmp_path / "x.json")


def test_fit_never_sees_the_subject_that_is_judged(subjects):
    fits = []

    class Spy:
        window_s = 2

        def fit(self, recordings):
            self.seen = {round(float(r.signal_uv[0, 1000]), 2) for r in recordings}
            self.calls = 0
            fits.append({recording.subject for recording in recordings})
            first = recordings[0]
            assert first.signal_uv.shape == (1, 340 * first.rate_hz) and first.channels == [
                "FT10-T8"
            ]
            assert Interval(*first.seizures[0]).offset_s == 110

        def score(self, window_uv, channels):
            self.calls += 1
            assert self.calls != 3 or round(float(window_uv[0, 1000 - 512]), 2) not in self.seen
            return 0.95 + 0.04 * (np.abs(np.diff(window_uv)).mean() > 10)

    results = ictal.evaluate(subjects, method=Spy, folds=2)
    assert results["summary"]["detected"] == 8 and results["summary"]["false_alarms"] == 0
    assert all(0.95 < fold["threshold"] < 0.995 for fold in results["folds"])
    assert sorted(map(len, fits)) == [1, 1, 1, 1, 2, 2]
    assert (results["curve"][0]["threshold"], results["curve"][-1]["threshold"]) == (0.999, 0.001)


@pytest.mark.slow
def test_the_pipeline_of_the_manual_is_cross_validated_on_workers(subjects, tmp_path):
    asked = ("evaluate", subjects, "--method", f"{EXAMPLES / 'band_power.py'}:BandPower", "--json")
    results = json.loads(succeed(*asked, "--folds", 2, "--jobs", 2, "--report", tmp_path).stdout)
    assert results["summary"]["detected"] == 8 and "chosen inside" in results["method"]
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(**options, protocol="tcp") as cluster:
        there = succeed(*asked, "--folds", 2, "--scheduler", cluster.scheduler_address)
    assert json.loads(there.stdout) == results
