import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import Detector, choose_montage
from detector.quality.gap_filling import GapFiller
from models import load_model
from replay.playing.synthetic import synthesize
from tests.support.signals import onsets, run, scan_file, seizure_signal

PAIR = choose_montage(["FT10", "unused", "T8"], 256)
holes = st.lists(
    st.tuples(st.integers(0, 2500), st.integers(1, 700), st.sampled_from([0, 1, 2, slice(None)])),
    max_size=6,
)


def mended(chunks):
    gap_filler = GapFiller(PAIR)
    return np.concatenate([gap_filler.push(chunk) for chunk in chunks if len(chunk)]), gap_filler


@given(holes, st.lists(st.integers(0, 4000), max_size=12).map(sorted))
def test_only_holes_change_and_chunks_do_not_matter(holes, places):
    rows = np.column_stack([synthesize(16, seed=seed) for seed in range(3)])
    for start, length, columns in holes:
        rows[start : start + length, columns] = np.nan
    (whole, gap_filler), (cut, other) = mended([rows]), mended(np.split(rows, places))
    np.testing.assert_allclose(cut, whole, atol=1e-9)
    given, bounds = rows[:, [0, 2]], np.arange(17) * 256
    np.testing.assert_array_equal(whole[~np.isnan(given)], given[~np.isnan(given)])
    filled = (np.isnan(given) & ~np.isnan(whole)).reshape(16, 256, 2).mean(axis=1).T
    for shares in (gap_filler.shares(bounds), other.shares(bounds)):
        np.testing.assert_allclose(0 if shares is None else shares, filled)


def test_a_long_hole_keeps_the_amplitude_and_has_no_step_even_on_a_drift():
    signal = synthesize(10) + 50 * np.arange(2560) / 256 + 3e5
    rows = np.column_stack([signal] * 3)
    rows[1280:1792] = np.nan
    filled = mended([rows])[0][:, 0]
    assert np.abs(np.diff(filled)).max() < 1.1 * np.abs(np.diff(signal)).max()
    assert np.diff(filled[1280:1792]).std() == pytest.approx(np.diff(signal).std(), rel=0.3)


@pytest.mark.parametrize("gap_s", [0.125, 0.5, 2.25])
def test_a_gap_is_scored_as_so_much_nan_is(gap_s):
    signal, detector = seizure_signal(), Detector(load_model("adaptive"))
    start, end = 52 * 256, round((52 + gap_s) * 256)
    events = detector.push(signal[:start]) + detector.skip(gap_s) + detector.push(signal[end:])
    signal[start:end] = np.nan
    assert events == run(signal, "adaptive") and [e.reason for e in events] == [None, "ended"]


def test_gaps_in_a_row_add_up():
    detector = Detector(load_model())
    detector.push(synthesize(5))
    assert not detector.skip(1.5) and detector.skip(1.5)[-1].signal_time_s == 8


@pytest.mark.parametrize("model", ["rusboost", "adaptive", "scalp"])
def test_joins_in_real_eeg_raise_no_alarm_and_hide_no_seizure(model, data, real_seizure):
    quiet = sorted((data / "seizure-free" / "eegmat00").glob("*.edf"))[0]
    for path in (real_seizure, quiet):
        signal = scan_file(path)[1]
        expected = onsets(run(signal, model))
        for start_s in range(5, 180, 25):
            signal[start_s * 256 : (start_s + 2) * 256] = np.nan
        # One gap falls 5 s into the seizure, where it costs most.
        assert onsets(run(signal, model)) == pytest.approx(expected, abs=6)
        assert len(expected) == (path == real_seizure)


def test_a_source_may_return_with_its_channel_made_of_other_columns():
    signal = seizure_signal()
    detector = Detector(load_model(), montage=choose_montage(["FT10", "T8"], 256))
    detector.push(np.column_stack((signal, -signal))[:2560] / 2)
    detector.path.restart(0, choose_montage(["FT10-F8", "F8-P8", "P8-T8"], 256))
    assert onsets(detector.push(np.column_stack([signal / 3] * 3)))
