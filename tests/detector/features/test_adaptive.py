import numpy as np
import pytest
from scipy.signal import butter, lfilter, resample_poly

from detector import Detector
from detector.features.baseline import Baseline
from models import load_model
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.signals import onsets, run, scan_file, scores_of


def median_after(*stretches):
    """Feed stretches of (seconds, log power, trusted), and return the last baseline."""
    baseline = Baseline(1, gated=1)
    for seconds, level, trusted in stretches:
        rows = np.broadcast_to(level, seconds)[None, :, None].astype(float)
        levels = baseline.push(rows, np.full((1, seconds), trusted))
    return levels[0, -1, 0, 0]


def test_the_baseline_learns_from_neither_seizures_nor_faults():
    assert median_after((40, 1.0, True), (500, 4.0, True)) == 1
    assert median_after((40, 1.0, True), (2000, -9.0, False)) == 1


def test_the_baseline_follows_slow_change():
    assert median_after((3600, np.linspace(0, 5, 3600), True)) > 4.7


def test_a_lasting_change_of_gain_is_adopted_even_if_it_dips():
    assert median_after((300, 1.0, True), *[(60, 4.0, True), (5, 1.0, True)] * 13) == 4


def test_an_alarm_cannot_outlast_a_change_of_gain():
    signal = synthesize(1000, [Interval(100, 130)])
    signal[110 * 256 :] *= 8
    last = run(signal, "adaptive")[-1]
    assert (last.type, last.reason) == ("seizure_offset", "ended")


@pytest.mark.parametrize("model", ["adaptive", "scalp"])
@pytest.mark.parametrize("seed", range(5))
def test_a_long_seizure_stays_raised_until_it_is_prolonged(model, seed):
    events = run(synthesize(520, [Interval(60, 460)], seed), model)
    assert [e.type for e in events] == ["seizure_onset", "seizure_prolonged", "seizure_offset"]


def test_the_first_score_comes_at_30_s():
    assert np.flatnonzero(~np.isnan(scores_of(synthesize(40), "adaptive")))[0] + 1 == 30


def test_the_baseline_survives_a_gap():
    detector, seizure = Detector(load_model("adaptive")), synthesize(60, [Interval(0, 60)])[1280:]
    detector.push(synthesize(90))
    detector.skip(20)
    assert onsets(detector.push(seizure))


def filtered(order, hz, kind):
    return lambda x: (lfilter(*butter(order, hz, kind, fs=256), x), 256)


CHANGES = {
    "50 Hz hum": lambda x: (x + 200 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / 256), 256),
    "60 Hz hum": lambda x: (x + 200 * np.sin(2 * np.pi * 60 * np.arange(len(x)) / 256), 256),
    "gain": lambda x: (x * 3, 256),
    "128 Hz": lambda x: (resample_poly(x, 1, 2), 128),
    "500 Hz": lambda x: (resample_poly(x, 125, 64), 500),
    "35 Hz low-pass": filtered(4, 35, "low"),
    "0.5 Hz high-pass": filtered(1, 0.5, "high"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_amplifier_does_not_change_the_verdict(change, data, real_seizure):
    quiet = data / "seizure-free" / "eegmat00"
    for path, expected in ((real_seizure, 1), (sorted(quiet.glob("*.edf"))[0], 0)):
        events, signal = scan_file(path, model="adaptive")
        samples, rate_hz = CHANGES[change](signal)
        found = onsets(run(samples, "adaptive", rate_hz=rate_hz))
        assert len(found) == expected
        assert found == pytest.approx(onsets(events), abs=2)
