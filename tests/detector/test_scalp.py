import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector import Detector, choose_montage
from detector.decision.pooling import pooled
from detector.features.extractor import GAIN_POWERS, SPECTRAL, FeatureSettings
from detector.features.wavelets import DB16_FEATURES
from detector.frames import SignalPath
from detector.quality.status import Status
from detector.scorers.features import FeatureScorer
from models import load_model
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.signals import BANANA, head_signal, onsets, run, run_head, seizure_signal

EVERYTHING = FeatureSettings((*DB16_FEATURES, "max_d3", *SPECTRAL))


def features_of(chunks, labels, rate_hz=256):
    path = SignalPath(
        FeatureScorer(EVERYTHING, (montage := choose_montage(labels, rate_hz, labels)).names),
        montage,
    )
    return np.concatenate([frames.features for chunk in chunks for frames in path.push(chunk)])


@settings(max_examples=5)
@given(st.lists(st.integers(0, 90 * 250), max_size=8).map(sorted), st.sampled_from([250, 256]))
def test_channels_that_travel_together_get_what_each_gets_alone(places, rate_hz):
    signal = np.column_stack([synthesize(90, [Interval(40, 60)][:i], i, rate_hz) for i in range(3)])
    signal[12 * rate_hz : 14 * rate_hz, 1] = 0  # puts its baseline out of step with the others'
    signal[33 * rate_hz : 41 * rate_hz, 2] = 0
    together = features_of(np.split(signal, places), BANANA[:3], rate_hz)
    for index in range(3):
        alone = features_of(np.array_split(signal[:, index], 200), ["a"], rate_hz)
        np.testing.assert_allclose(together[:, index], alone[:, 0], 1e-7, 1e-7)


def test_gain_moves_the_features_as_training_assumes():
    signal = seizure_signal(duration_s=80)
    plain, loud = (features_of([signal * gain], ["a"])[30:, 0, 9:] for gain in (1, 3))
    powers = [GAIN_POWERS.get(name, 0) for name in EVERYTHING.names[9:]]
    np.testing.assert_allclose(loud, plain + np.log(3) * np.array(powers), atol=1e-3)


def test_the_head_needs_neighbours_to_agree_unless_it_has_few_channels():
    scores, good = np.array([[0.8, 0.6, *[0.2] * 16]]), np.zeros((1, 18), int)
    assert pooled(scores, good, 2) == pytest.approx([2.2 / 3])
    assert pooled(scores[:, :4], good[:, :4], 2) == pooled(scores, good, 0) == [0.8]
    status = np.array([[Status.DOUBTFUL, 0, 0, *[Status.FLAT] * 15], [Status.FLAT] * 18])
    blind = np.where(status > Status.DOUBTFUL, np.nan, scores)
    np.testing.assert_equal(pooled(blind, status, 2), [0.6, np.nan])


def test_one_episode_names_the_leading_channels():
    onset, offset = run_head(head_signal())
    assert 50 < onset.signal_time_s < 70 and offset.reason == "ended"
    assert set(onset.leading_channels) == {"F8-T8", "T8-P8"}
    assert onset.channel == onset.leading_channels[0]
    assert run_head(head_signal(seizing=())) == []


def test_it_works_down_to_one_channel():
    assert 50 < onsets(run(seizure_signal(), "scalp"))[0] < 70


@pytest.mark.parametrize("bad", [0.0, np.nan, -187_500.0])
def test_it_goes_on_when_all_other_channels_go_bad(bad):
    signal = head_signal(["F8-T8"])
    signal[35 * 256 :, np.array(BANANA) != "F8-T8"] = bad
    events = run_head(signal)
    assert events[0].type == "fault" and 50 < onsets(events)[0] < 70


def test_losing_the_seizing_channels_is_no_recovery():
    signal = head_signal()
    signal[80 * 256 :, 5:7] = np.nan
    assert [e.reason for e in run_head(signal) if e.type == "seizure_offset"] == ["non_finite"]


def test_scores_keep_the_range_of_the_other_models():
    steps = Detector(load_model("scalp"), montage=choose_montage(BANANA, 256, "all")).steps(
        head_signal()
    )
    scores = np.concatenate([step.pooled_score for step in steps])[29:]
    assert 0.119 < scores.min() < 0.4 and 0.75 < scores.max() < 0.881
