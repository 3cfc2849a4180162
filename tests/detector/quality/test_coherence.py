"""A cap that is off, in ways that only the field tells."""

import numpy as np
import pytest

from detector import Detector, choose_montage
from models import load_model
from replay.recording import Recording
from tests.support.artefacts import band_noise
from tests.support.signals import onsets

TIME_S = np.arange(25 * 128)[:, None] / 128
SQUARE = np.sign(np.sin(2 * np.pi * TIME_S + 1.5))


@pytest.fixture(scope="module")
def head(data):
    recording = Recording(data / "rest" / "mumtaz-h01" / "HS1EC_00000.edf")
    labels = [label.split()[1].removesuffix("-LE") for label in recording.labels]
    return labels, recording.excerpt(0, range(len(labels)), 0, 60)


def events_of(labels, samples, channels="all"):
    montage = choose_montage(labels, 128, channels)
    return Detector(load_model("scalp"), montage=montage).push(samples)


def hum(random, count):
    sizes, phases = random.uniform(200, 900, count), random.uniform(0, 6, count)
    return sizes * np.sin(2 * np.pi * 50 * TIME_S + phases)


OFF = {
    "loud white noise": ("noise", lambda r, n: 60 * r.normal(size=(len(TIME_S), n))),
    "hum and noise": ("mains_hum", lambda r, n: hum(r, n) + 5 * r.normal(size=(len(TIME_S), n))),
    "hum and drift": (
        "mains_hum",
        lambda r, n: (
            hum(r, n)
            + 15 * band_noise(r, (n, len(TIME_S)), 0.3, 5, 128).T
            + 3 * r.normal(size=(len(TIME_S), n))
        ),
    ),
    "a test signal through unequal gains": (
        "calibration",
        lambda r, n: 1800 * SQUARE * r.normal(1, 0.02, n) + 0.7 * r.normal(size=(len(TIME_S), n)),
    ),
}


@pytest.mark.parametrize("kind", OFF)
def test_it_is_a_fault_within_20_s_and_no_alarm(head, kind):
    (labels, samples), (reason, make) = head, OFF[kind]
    off = np.concatenate((samples[: 40 * 128], make(np.random.default_rng(0), len(labels))))
    events = events_of(labels, off)
    assert 40 < events[0].signal_time_s <= 60 and events[0].reason == reason and not onsets(events)


def test_eeg_under_the_same_hum_is_no_fault(head):
    labels, samples = head
    assert not events_of(
        labels, samples[: 50 * 128] + np.tile(hum(np.random.default_rng(0), 19), (2, 1))
    )


def test_a_calibration_wave_on_recorded_pairs(data):
    recording = Recording(data.parent / "cases" / "files" / "calibration_on_pairs.edf")
    events = events_of(recording.labels, recording.excerpt(0, range(8), 0, 60))
    assert [event.reason for event in events] == ["calibration"]


def test_only_a_lone_zero_is_the_stored_reference(head):
    labels, samples = head[0], head[1][: 15 * 128].copy()
    samples[:, labels.index("Cz")] = 0
    assert not events_of(labels, samples)
    samples[:, [labels.index(name) for name in ("F3", "P3", "T4", "O2")]] = 0
    assert [event.reason for event in events_of(labels, samples)] == ["flat"]


@pytest.mark.parametrize("value", [np.nan, 187_500])
def test_an_electrode_that_is_off_is_blamed_alone(head, value):
    labels, samples = head[0], head[1][: 20 * 128].copy()
    samples[10 * 128 :, labels.index("Cz")] = value
    assert events_of(labels, samples)[0].detail.startswith("Electrode CZ (in FZ-CZ, CZ-PZ)")


def test_close_pairs_may_be_quiet(head):
    labels, samples = head
    c3, p3 = (samples[:, labels.index(name)] for name in ("C3", "P3"))
    close = np.column_stack((c3, c3 + (p3 - c3) * 1.2 / np.std(p3 - c3)))
    assert not events_of(["C3", "CP3"], close, "C3-CP3")
    assert events_of(["C3", "P3"], close, "C3-P3")[0].reason == "noise"
