import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import IctalError
from detector.features.wavelets import bands
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from models.studies import run_study, search, spikes, transforms, wavelet_search
from models.studies.bonn import fuzzy_entropy
from models.studies.epochs import patient_splits, seizure_epochs, stranger_splits
from models.studies.findings import Request
from replay.playing.synthetic import spike, synthesize
from tests.support.processes import detect, refusal, succeed
from tests.support.signals import edf, scan_file

pytestmark = pytest.mark.slow

noise = st.integers(0, 1000).map(lambda seed: np.random.default_rng(seed).normal(size=(2, 1024)))


@pytest.fixture
def ask(tmp_path):
    return lambda folder, **options: Request(
        folder, Cache(tmp_path / "cache"), Workers(1), **options
    )


def energy(parts):
    return sum((np.abs(part) ** 2).sum(axis=-1) for part in parts)


@given(noise, st.sampled_from([1, 2, 3.5]), st.sampled_from([2, 3]), st.integers(1, 6))
def test_the_tqwt_reconstructs_and_keeps_energy(signal, q, redundancy, levels):
    parts = transforms.tqwt(signal, q, redundancy, levels)
    np.testing.assert_allclose(
        transforms.inverse_tqwt(parts, q, redundancy, 1024), signal, atol=1e-9
    )
    np.testing.assert_allclose(energy(parts), energy([signal]), 1e-9)


@given(noise, st.integers(1, 6))
def test_the_dual_tree_reconstructs_and_keeps_energy(signal, levels):
    parts = transforms.dtcwt(signal, levels)
    np.testing.assert_allclose(transforms.inverse_dtcwt(parts), signal, atol=1e-9)
    np.testing.assert_allclose(energy(parts), energy([signal]), 1e-9)


@pytest.mark.parametrize("level", [2, 3, 4])
def test_both_transforms_are_nearly_shift_invariant_where_db4_is_not(level):
    impulses = np.eye(512)[240:272]

    def variation(band):
        return np.ptp(energy([band])) / energy([band]).mean()

    assert variation(transforms.dtcwt(impulses, 4)[level - 1]) < 0.15
    assert variation(transforms.tqwt(impulses, 2, 3, 4)[level - 1]) < 1e-9
    assert variation(bands(impulses, "db4", 4)[f"d{level}"]) > 0.4


def test_fuzzy_entropy_is_low_for_a_rhythm():
    rhythm = np.sin(np.arange(400) / 5)
    assert 4 * fuzzy_entropy(rhythm) < fuzzy_entropy(np.random.default_rng(0).permutation(rhythm))


def test_the_wavelets_are_the_papers():
    assert (len(set(wavelet_search.WAVELETS)), len(set(spikes.WAVELETS))) == (54, 65)


def test_the_spike_filter_keeps_4_to_32_hz():
    tones = np.sin(2 * np.pi * np.array([[1], [12], [70]]) * np.arange(1024) / 256)
    gains = spikes.band_filter(tones, "db15")[:, 256:-256].std(axis=1) / tones.std(axis=1)
    np.testing.assert_allclose(gains, [0, 1, 0], atol=0.02)


def test_bonn_prints_its_figure_beside_the_papers_and_draws(data, tmp_path):
    results = json.loads(
        succeed("study", "bonn", data / "bonn", "--json", "--report", tmp_path).stdout
    )
    assert 0.9 < results["accuracy"] <= 1 and results["figures"][0]["published"] == 0.97
    assert "data:image/png" in (tmp_path / "index.html").read_text()
    assert "not the Bonn set" in refusal("study", "bonn", data / "chbmit")


@pytest.mark.parametrize("name", ["tqwt", "linear-onset"])
def test_the_other_studies_beat_chance_on_bonn(name, data, ask):
    assert 0.7 < run_study(name, ask(data / "bonn")).accuracy < 0.95


def test_the_studies_of_each_patient_run_on_23_channels(data, ask):
    request = ask(data / "chbmit", cases=["chb01", "chb02", "chb04"])
    dual, linear = (run_study(name, request) for name in ("dual-tree", "linear-onset"))
    assert "184 features" in dual.method and dual.accuracy > 0.7
    assert linear.figures[0].measured > 0.6 and linear.figures[2].measured < 0.2
    assert {item.record.split("/")[1] for item in dual.left_out} == {"chb04"}
    assert any("not comparable" in limit for limit in linear.limits)


def test_epochs_are_the_recordings_own_signal_and_splits_keep_their_sides_apart(data, ask):
    epochs = seizure_epochs(ask(data / "chbmit", cases=["chb01", "chb21", "chb02"]), ["FT10-T8"], 1)
    _, signal = scan_file(data / "chbmit" / "chb01" / "chb01_03_02986.edf")
    first = epochs.signal_uv[epochs.seizure == 0]
    np.testing.assert_allclose(first.ravel(), signal[10 * 256 : 50 * 256], atol=1e-3)
    for training, test in patient_splits(epochs, 0.6).values():
        assert test.any() and set(epochs.source[training]).isdisjoint(epochs.source[test])
    strangers = stranger_splits(epochs)
    assert list(strangers) == ["chb01", "chb02"]
    assert all(set(epochs.subject[a]).isdisjoint(epochs.subject[b]) for a, b in strangers.values())


def test_tqwt_compares_transforms_and_windows_on_recordings(subjects, ask):
    finding = run_study("tqwt", ask(subjects, wavelets=["db4"]))
    rows = {row[0]: row[1:] for row in finding.tables[0].rows}
    assert list(rows) == ["TQWT", "db16, 10 s", "db16", "db4"]
    assert rows["db16"][0] == "8/8" and rows["TQWT"] != rows["db16"]


def test_the_nested_search_stays_at_chance_on_noise_where_the_papers_flatters(ask, tmp_path):
    request = ask(tmp_path, wavelets=["haar", "db2", "coif1"])
    request.cache.arrays(
        "segments", "x", lambda: {"signal": np.random.default_rng(0).normal(size=(90, 32))}
    )
    problem = search.Problem(request.cache, "x", np.arange(90) % 2, np.arange(90) % 3)
    flattering, _ = search.best(wavelet_search._search(request, problem, False, "")[1])
    assert wavelet_search._nested_accuracy(request, problem, False) < 0.6 < flattering


def test_the_exhaustive_search_is_at_least_as_good_as_the_greedy(ask, tmp_path):
    request = ask(tmp_path, wavelets=["haar"])
    request.cache.arrays(
        "segments", "x", lambda: {"signal": np.random.default_rng(0).normal(size=(40, 3))}
    )
    problem = search.Problem(request.cache, "x", np.arange(40) % 2, np.arange(40) // 20)
    greedy, exhaustive = (
        wavelet_search._search(replace(request, greedy=mode), problem, False, "")[1][0][0]
        for mode in (True, False)
    )
    assert exhaustive >= greedy > 0


def test_the_searchs_choice_is_trained_and_served_and_the_search_resumes(
    subjects, synthetic, tmp_path
):
    study = ("study", "wavelet-search", subjects, "--json", "--wavelets", "db2", "--jobs", 1)
    results = json.loads(succeed(*study, "--cache", tmp_path).stdout)
    cached = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.npz")}
    assert json.loads(succeed(*study, "--cache", tmp_path).stdout) == results
    assert cached == {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.npz")}
    model = tmp_path / "chosen.json"
    succeed("train", subjects, "--output", model, "--jobs", 1, *results["train_options"])
    assert detect(synthetic, "--model", model)[0]["type"] == "seizure_onset"


def test_spikes_are_labelled_synthetic_unless_the_user_marked_them(data, ask, tmp_path):
    inserted = run_study("spikes", ask(data / "seizure-free", cases=["eegmat00,eegmat02,eegmat04"]))
    assert inserted.details["synthetic"] and inserted.details["auc"] > 0.7
    assert all("SYNTHETIC" in figure.name for figure in inserted.figures)
    times_s, random = range(10, 190, 8), np.random.default_rng(0)
    for seed, subject in enumerate("ab"):
        signal = synthesize(200, seed=seed)
        for time_s in times_s:
            signal[(time_s - 1) * 256 : (time_s + 1) * 256] += 200 * spike(random, 2)
        marks = [(time_s, 0, "Spike") for time_s in times_s] * (subject == "a")
        edf(tmp_path / "own" / subject / "x.edf", {"FT10-T8": signal}, marks=marks)
    rows = "".join(f"{time_s}\t0\tsharp wave\n" for time_s in times_s)
    (tmp_path / "own" / "b" / "x_events.tsv").write_text(f"onset\tduration\teventType\n{rows}")
    marked = run_study("spikes", ask(tmp_path / "own"))
    assert marked.method.startswith("46 marked spikes") and marked.details["auc"] > 0.7


def test_an_unknown_study_names_the_nearest(ask, tmp_path):
    with pytest.raises(IctalError, match="Did you mean 'dual-tree'"):
        run_study("dualtree", ask(tmp_path))
