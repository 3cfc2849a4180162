import pytest

from detector.channels.montage import Selection
from models import load_model
from models.files import save_model
from models.training.calibration import calibrate
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize, write_synthetic
from tests.support.processes import detect, succeed
from tests.support.signals import edf, onsets, scan_file


def test_a_short_recording_raises_the_threshold_past_its_alarms_and_says_so(data, tmp_path):
    files = sorted((data / "seizure-free" / "emotiv25").glob("*.edf"))
    eager = ("--model", "adaptive", "--threshold", 0.2)
    assert any(event["type"] == "seizure_onset" for event in detect(*files, *eager))
    result = succeed("calibrate", *files, *eager, "--output", tmp_path / "own.json")
    assert "too short" in result.stderr and "36.0 h" in result.stderr
    events = detect(*files, "--model", tmp_path / "own.json")
    assert not any(event["type"] == "seizure_onset" for event in events)


def test_only_enough_quiet_signal_lowers_the_threshold(tmp_path):
    model, files = load_model(), [write_synthetic(tmp_path / "quiet.edf", 3700)]
    short, enough = (calibrate(model, files, Selection(["FT10-T8"]), rate) for rate in (2, 72))
    assert not short.supported and short.model.rule.threshold == model.rule.threshold
    assert enough.supported
    assert enough.model.rule.threshold == pytest.approx(model.rule.threshold - 0.1)


def test_the_count_is_that_of_the_detector_under_the_calibrated_threshold(tmp_path):
    # An unmarked synthetic rhythm, which outlasts the 10 minutes after which a baseline adopts it.
    signal = synthesize(1500, [Interval(100, 1400)])
    signal[1000 * 256 : 1060 * 256] *= 4
    files = [edf(tmp_path / "long.edf", {"FT10-T8": signal})]
    done = calibrate(load_model("scalp"), files, Selection(["FT10-T8"]), 2000)
    save_model(done.model, tmp_path / "own.json")
    events, _ = scan_file(files[0], model=tmp_path / "own.json")
    assert done.false_alarms == len(onsets(events)) > 0


def test_a_blind_recording_calibrates_nothing(tmp_path):
    files = [edf(tmp_path / "volts.edf", {"FT10-T8": synthesize(60) / 1e6})]
    with pytest.raises(ValueError, match="--unit"):
        calibrate(load_model(), files, Selection(["FT10-T8"]), 2)
