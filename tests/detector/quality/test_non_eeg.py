import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector import Detector, choose_montage
from models import load_model
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.signals import (
    BANANA,
    head_signal,
    onsets,
    run,
    run_head,
    scan_file,
    seizure_signal,
)
from tests.support.traits import CONTENT, hum


def spoilt(kind, rate_hz, from_s=35.3):
    signal = seizure_signal(rate_hz, 110)
    CONTENT[kind][1](signal, round(from_s * rate_hz), rate_hz)
    return np.round(signal / 0.1) * 0.1


@pytest.mark.parametrize("rate_hz", [128, 250, 256, 1000])
@pytest.mark.parametrize("kind", CONTENT)
def test_what_is_not_eeg_is_one_fault_within_15_s_and_no_seizure(kind, rate_hz):
    (fault,) = run(spoilt(kind, rate_hz), "adaptive", rate_hz=rate_hz)
    assert (fault.type, fault.reason) == ("fault", CONTENT[kind][0])
    assert 35 < fault.signal_time_s <= 50 and "--unit" not in fault.detail


@settings(max_examples=25)
@given(st.sampled_from(sorted(CONTENT)), st.integers(20, 700))
def test_the_verdict_does_not_depend_on_chunks(kind, chunk):
    signal, detector = spoilt(kind, 250)[: 55 * 250], Detector(load_model(), 250)
    events = [e for i in range(0, len(signal), chunk) for e in detector.push(signal[i : i + chunk])]
    assert events == run(signal, rate_hz=250)


@pytest.mark.parametrize("hz", [50, 60])
def test_real_eeg_under_strong_hum_or_at_a_fifth_of_its_size_is_still_eeg(hz, real_seizure):
    signal = scan_file(real_seizure)[1]
    for changed in (signal + hum(len(signal), 256, hz, 3000), signal / 5):
        assert [e.type for e in run(changed, "adaptive")] == ["seizure_onset", "seizure_offset"]


@pytest.mark.parametrize("case", ["hum_only", "noise_only", "frozen_chunk", "three_of_four_zero"])
def test_the_reported_cases_are_faults(case, data):
    (fault,) = scan_file(data.parent / "cases" / "signal" / case / "x.edf", model="adaptive")[0]
    assert fault.type == "fault" and fault.signal_time_s <= 50


def test_a_huge_seizure_gets_no_advice_on_units():
    signal = seizure_signal()
    signal[70 * 256 : 90 * 256] *= 30
    (fault,) = [event for event in run(signal) if event.type == "fault"]
    assert fault.reason == "amplitude_too_high" and "--unit" not in fault.detail


def test_a_fault_is_said_once_for_the_stream_and_names_the_electrode():
    signal = head_signal(seizing=(), duration_s=70)
    signal[40 * 256 :, [BANANA.index("F8-T8"), BANANA.index("T8-P8")]] = 0
    (fault,) = run_head(signal)
    assert fault.detail.startswith("Electrode T8 (in F8-T8, T8-P8)") and "16 of 18" in fault.detail
    signal[50 * 256 :] = 0
    *_, cleared, whole = run_head(signal)
    assert cleared.type == "fault_cleared" and whole.detail.startswith("All channels")


def test_a_whole_cap_that_comes_off_is_one_fault():
    signal = head_signal(duration_s=100)
    signal[35 * 256 :] = np.random.default_rng(0).normal(size=signal[35 * 256 :].shape)
    assert [(event.reason, event.channel) for event in run_head(signal)] == [("noise", None)]


@pytest.mark.parametrize("model", ["rusboost", "adaptive", "scalp"])
def test_an_episode_held_open_on_one_channel_hides_no_seizure_on_another(model):
    sides = (
        synthesize(260, [Interval(*span)], seed)
        for seed, span in enumerate([(40, 260), (150, 200)])
    )
    labels = ["F8-T8", "F7-T7"]
    events = run(np.column_stack([*sides]), model, montage=choose_montage(labels, 256, labels))
    assert [(e.type, e.channel) for e in events[:3]] == [
        ("seizure_onset", "F8-T8"),
        ("seizure_offset", "F8-T8"),
        ("seizure_onset", "F7-T7"),
    ]
    assert events[1].reason == "superseded" and len(onsets(events)) == 2
    assert 150 < onsets(events)[1] < 180


def test_a_seizure_that_spreads_is_one_alarm():
    spans = [Interval(50 + 4 * index, 150) for index in range(len(BANANA))]
    signal = np.column_stack([synthesize(180, [span], seed) for seed, span in enumerate(spans)])
    assert len(onsets(run_head(signal))) == 1


@pytest.mark.parametrize(("rate_hz", "chunk"), [(256, 256), (250, 99), (500, 10**6)])
@pytest.mark.parametrize("length_s", [5, 10, 17.3, 60])
def test_a_buffer_of_up_to_a_minute_that_is_sent_again_is_frozen(length_s, rate_hz, chunk):
    signal, start = np.round(synthesize(85, rate_hz=rate_hz), 1), round(65.3 * rate_hz)
    signal[start:] = np.resize(
        signal[start - round(length_s * rate_hz) : start], len(signal) - start
    )
    detector = Detector(load_model(), rate_hz)
    (fault,) = (
        e for i in range(0, len(signal), chunk) for e in detector.push(signal[i : i + chunk])
    )
    assert fault.reason == "frozen" and 69 < fault.signal_time_s <= 76
