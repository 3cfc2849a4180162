import numpy as np
import pytest

from detector import choose_montage
from detector.features.extractor import FeatureSettings
from detector.frames import SignalPath
from detector.scorers.features import FeatureScorer

TIME_S = np.arange(60 * 256) / 256
NOISE = np.random.default_rng(0).normal(0, 15, len(TIME_S))


def at_the_end(signal, *names):
    path = SignalPath(
        FeatureScorer(FeatureSettings(names), ["EEG"]), choose_montage(["a"], 256, "a")
    )
    return path.push(NOISE + signal)[-1].features[-1, 0].tolist()


def sine(hz, since_s=0):
    return 40 * np.sin(2 * np.pi * hz * TIME_S) * (since_s <= TIME_S)


@pytest.mark.parametrize("hz", [3, 6, 11, 18])
def test_a_new_rhythm_is_a_fresh_ridge_and_an_old_one_is_only_a_ridge(hz):
    names = ("ridge10_top", "fresh10_top", "fresh10_hz")
    new, old = at_the_end(sine(hz, 50), *names), at_the_end(sine(hz), *names)
    assert min(new[0], old[0], new[1]) > 2 > 1 > old[1]
    assert new[2] == pytest.approx(hz, abs=0.8)


def test_a_gliding_rhythm_is_a_ridge_too():
    glide = 40 * np.sin(2 * np.pi * np.cumsum(np.interp(TIME_S, [50, 60], [6, 4])) / 256)
    assert at_the_end(glide, "ridge10_slow")[0] > at_the_end(0, "ridge10_slow")[0] + 1


def test_a_burst_that_recurs_is_a_step_but_not_novel():
    again = sine(6) * ((abs(TIME_S - 42) < 2) | (TIME_S > 56))
    step, novel = at_the_end(again, "step_slow", "novel_slow")
    assert step > 2 > 1 > novel
    assert at_the_end(sine(6, 56), "novel_slow")[0] > 3


def test_a_steady_rhythm_repeats_itself_evenly_and_blinks_do_not():
    names = ("cycle_mean5", "even_mean5", "unbroken_mean5")
    blinks = 300 * np.exp(-(((TIME_S % 2.3 - 1) / 0.08) ** 2))
    cycle, even, unbroken = at_the_end(3 * sine(4), *names)
    assert cycle > 0.95 and even > -0.05 and unbroken == pytest.approx(np.log(2), abs=0.2)
    assert np.less(at_the_end(blinks, *names), [0.6, -1, -1]).all()
