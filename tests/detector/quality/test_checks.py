import numpy as np
import pytest

from detector import choose_montage
from detector.channels.montage import Selection
from detector.features.extractor import FeatureSettings
from detector.quality.status import Status
from models.corpus.datasets import discover
from models.corpus.tracks import available_montage, compute_seconds
from replay.playing.synthetic import synthesize
from replay.recording import Recording
from tests.support.signals import onsets, run, scores_of, seizure_signal

DAMAGE = {
    "zero": (lambda x: 0 * x, "flat"),
    "held": (lambda x: 0 * x + x[0], "flat"),
    "shorted": (lambda x: x / 1000, "flat"),
    "openbci rail": (lambda x: 0 * x - 187_500, "railed"),
    "edf rail": (lambda x: 0 * x + 3276.7, "railed"),
    "rail to rail": (lambda x: 3000 * np.sign(np.sin(np.arange(len(x)) / 7)), "railed"),
    "nan": (lambda x: x * np.nan, "non_finite"),
    "infinity": (lambda x: x * np.inf, "non_finite"),
    "junk": (lambda x: x * 1e300, "non_finite"),
}


@pytest.mark.parametrize("model", ["rusboost", "adaptive"])
@pytest.mark.parametrize("rate_hz", [250, 256])
@pytest.mark.parametrize("kind", DAMAGE)
def test_a_bad_signal_is_a_fault_and_neither_a_seizure_nor_a_score(kind, rate_hz, model):
    damage, reason = DAMAGE[kind]
    signal, part = synthesize(130, rate_hz=rate_hz), slice(round(50.4 * rate_hz), 70 * rate_hz)
    signal[part] = damage(signal[part])
    fault, cleared = run(signal, model, rate_hz=rate_hz)
    assert (fault.type, fault.reason, cleared.type) == ("fault", reason, "fault_cleared")
    assert 50 < fault.signal_time_s <= 56 and 70 < cleared.signal_time_s <= 74
    scores = scores_of(signal, model, rate_hz=rate_hz)
    assert np.isnan(scores[56:100]).all() and np.isfinite(scores[104:]).all()


@pytest.mark.parametrize(
    ("scale", "remedy"), [(1e-6, "--unit V"), (1e-3, "--unit mV"), (1e3, "--unit"), (1e6, "--unit")]
)
def test_a_wrong_unit_is_a_fault_that_suggests_the_right_one(scale, remedy):
    (fault,) = run(seizure_signal() * scale)
    assert fault.reason.startswith("amplitude") and remedy in fault.detail


def test_one_dead_electrode_of_a_pair_is_seen():
    pair = np.column_stack((synthesize(80), synthesize(80, seed=1)))
    pair[40 * 256 :, 1] = 0
    assert [e.reason for e in run(pair, montage=choose_montage(["FT10", "T8"], 256))] == ["flat"]


def test_a_reference_stored_as_zeros_is_no_fault():
    signal = seizure_signal()
    pair = np.column_stack((signal, 0 * signal))
    assert run(pair, montage=choose_montage(["FT10", "T8"], 256)) == run(signal)


def test_a_fault_interrupts_an_episode():
    signal = seizure_signal()
    signal[85 * 256 :] = np.nan
    events = run(signal)
    assert onsets(events) and events[-1].interrupted and events[-1].reason == "non_finite"


def test_no_real_seizure_is_taken_for_a_bad_signal(data):
    folders = [
        data / name for name in ("chbmit", "chbmit-spliced", "siena-spliced", "chbmit-onsets")
    ]
    records = [record for record in discover(folders).records if record.seizures]
    assert sum(len(record.seizures) for record in records) == 151 + 131 + 26 + 46
    choice = Selection(["FT10-T8"], named=False, fallback=["all"])
    for record in records:
        recording = Recording(record.path)
        seconds = compute_seconds(
            [recording], FeatureSettings(), [available_montage(recording, choice)]
        )
        assert seconds.status.max() < Status.FLAT, record.name
