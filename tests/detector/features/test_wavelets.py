import math

import numpy as np
import pytest
import pywt
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from detector import Detector, IctalError, choose_montage
from detector.channels.resample import delay_s
from detector.features.extractor import FeatureSettings
from detector.features.sliding import SlidingFeatures
from detector.frames import SignalPath
from detector.scorers.features import FeatureScorer
from models import load_model
from replay.playing.synthetic import synthesize
from tests.support.signals import scores_of, seizure_signal

ADAPTIVE = load_model("adaptive")


def by_definition(window):
    bands = pywt.wavedec(np.array(window), "db16", level=5)
    features = []
    for c in (bands[2], bands[1]):
        p = (c**2 + 1e-12) / np.sum(c**2 + 1e-12)
        features += [np.mean(c**2), np.std(c), -np.sum(p * np.log2(p)), -np.sum(np.log2(p) ** 2)]
    return features


def windows_of(signal):
    return sliding_window_view(signal, 7680)[::256]


def streamed(chunks, settings=None, rate_hz=256):
    path = SignalPath(
        FeatureScorer(settings or FeatureSettings(), ["EEG"]), choose_montage(["FT10-T8"], rate_hz)
    )
    return np.concatenate([f.features[:, 0] for chunk in chunks for f in path.push(chunk)])


cuts = st.lists(st.integers(0, 40 * 256), max_size=30).map(sorted)


@given(cuts)
def test_features_equal_the_definition_however_samples_are_cut(places):
    signal = synthesize(40, seed=len(places))
    features = streamed(np.split(signal, places))
    assert np.isnan(features[:29]).all()
    np.testing.assert_allclose(features[29:], [by_definition(w) for w in windows_of(signal)], 1e-9)


stretches = st.tuples(
    st.sampled_from(["flat", "artifact", "step", "tone", "tiny"]),
    st.integers(0, 44 * 256),
    st.integers(1, 40 * 256),
    st.floats(0, 9),
)


@given(
    st.sampled_from([0, 4e3, -1.875e5, 3.87e5]), st.lists(stretches, max_size=3), st.integers(1, 9)
)
def test_fast_path_holds_through_artifacts_offsets_and_flat_stretches(offset, damage, batch):
    signal = synthesize(45, seed=batch) + offset
    for kind, start, length, exponent in damage:
        part = signal[start : start + length]
        if kind == "flat":
            part[:] = part[0]
        elif kind == "artifact":
            part[:20] += 10**exponent
        elif kind == "step":
            part += 10**exponent
        elif kind == "tone":  # every D4 coefficient is then the same
            part[:] = 100 * np.sin(2 * np.pi * np.arange(len(part)) / 16 + exponent)
        else:
            part *= 10**-exponent
    windows, fast = windows_of(np.concatenate((np.zeros(29 * 256), signal))), SlidingFeatures(30)
    features = np.concatenate([fast.push(windows[i : i + batch]) for i in range(0, 45, batch)])
    np.testing.assert_allclose(features[29:], [by_definition(w) for w in windows[29:]], 1e-9)


@pytest.mark.parametrize("window_s", [5, 6, 7, 120])
def test_fast_path_holds_for_any_window_length(window_s):
    signal = synthesize(window_s + 3)
    features = streamed(np.split(signal, window_s + 3), FeatureSettings(window_s=window_s))
    windows = sliding_window_view(signal, window_s * 256)[::256]
    np.testing.assert_allclose(features[-4:], [by_definition(w) for w in windows], 1e-9)


@pytest.mark.slow
def test_a_simulated_week_leaves_no_drift():
    hour = synthesize(3600)
    hour[100_000:100_010] += 20_000
    path = SignalPath(FeatureScorer(FeatureSettings(), ["EEG"]), choose_montage(["FT10-T8"], 256))
    for _ in range(7 * 24):
        last = path.push(hour)[-1]
    assert last.end_s[-1] == 7 * 86_400
    np.testing.assert_allclose(last.features[-1, 0], by_definition(hour[-7680:]), 1e-9)


@pytest.mark.parametrize("model", ["rusboost", "adaptive"])
@pytest.mark.parametrize("rate_hz", [256, 500])
def test_later_samples_never_change_an_earlier_score(model, rate_hz):
    signal = seizure_signal(rate_hz, 100)
    changed = signal.copy()
    emitted = math.ceil((60 + delay_s(rate_hz)) * rate_hz)  # when the score for 60 s comes out
    changed[emitted:] = synthesize(100, seed=5, rate_hz=rate_hz)[emitted:]
    before, after = (scores_of(s, model, rate_hz=rate_hz) for s in (signal, changed))
    np.testing.assert_array_equal(before[:60], after[:60])
    assert (before[60:] != after[60:]).any()


@example([174, 190, 364], 173.61)
@given(cuts, st.sampled_from([173.61, 250, 256, 500]))
def test_adaptive_features_do_not_depend_on_chunks(places, rate_hz):
    signal, settings = synthesize(45, rate_hz=rate_hz), ADAPTIVE.features
    whole = streamed([signal], settings, rate_hz)
    cut = streamed(np.split(signal, places), settings, rate_hz)
    assert np.isfinite(whole[29:]).all()
    np.testing.assert_allclose(cut, whole, 1e-9, 1e-9)


def test_other_wavelets_and_windows_follow_pywavelets():
    signal = synthesize(12)
    features = streamed([signal], FeatureSettings(("max_a3", "sd_d1"), "coif2", 3, 10))
    a3, _, _, d1 = pywt.wavedec(signal[-2560:], "coif2", level=3)
    np.testing.assert_allclose(features[-1], [a3.max(), d1.std()])


def test_a_reused_buffer_is_copied():
    signal, buffer = synthesize(32), np.empty(32)

    def refilled():
        for chunk in signal.reshape(-1, 32):
            buffer[:] = chunk
            yield buffer

    np.testing.assert_allclose(streamed(refilled()), streamed([signal]), 1e-9)


def test_samples_of_the_wrong_shape_are_refused():
    with pytest.raises(IctalError, match="one row for each sample"):
        Detector(load_model()).push(np.zeros((3, 256)))
