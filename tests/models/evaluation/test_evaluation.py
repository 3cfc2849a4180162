import csv
import json
import os
import re
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from detector import Event, choose_montage
from detector.channels.montage import Selection
from detector.decision.episodes import EpisodeRule
from models import load_model
from models.corpus import chbmit
from models.corpus.datasets import Record, discover
from models.evaluation import validation as evaluation
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from models.scoring.alarms import Scored
from models.scoring.intervals import rate_interval, share_interval
from models.scoring.outcomes import judge
from models.scoring.statistics import paper_columns
from models.training import fitting as training
from models.training.recipes import RECIPES, Recipe, make_recipe
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize, write_synthetic
from replay.recording import Recording
from replay.scan import alarms_of, scan
from tests.support.processes import Process, detect, refusal, succeed, until
from tests.support.signals import SEIZURE, edf, onsets, scan_file, write_subjects

QUICK = Recipe(trees=5)


def validate(folder, cache, recipe=QUICK, cases=(), unscored=(), folds=None):
    dataset = discover([folder], cases, unscored)
    return evaluation.cross_validate(
        dataset, recipe, Selection(["FT10-T8"], named=False), Cache(cache), Workers(1), folds
    )


def judged(high_s, seizures):
    end_s = np.arange(1.0, 601)
    scores = np.where(np.isin(end_s, high_s), 0.8, 0.2)[:, None]
    record = Record(Path("x"), "x", "set", "a", tuple(Interval(*span) for span in seizures))
    scored = Scored(
        record, choose_montage(["FT10-T8"], 256), end_s, np.zeros((600, 1), int), scores
    )
    verdict = scored.judge(EpisodeRule(0.5, 1, quiet_s=5))
    return verdict.delays_s, [alarm.raised_s for alarm in verdict.false_alarms]


def test_strict_scoring_counts_from_the_onset_to_30_s_after_the_end():
    assert judged([100], [(100, 150)]) == ([0], [])
    assert judged([180], [(100, 150)]) == ([80], [])
    assert judged([181], [(100, 150)]) == ([None], [181])
    assert judged(range(99, 150), [(100, 150)]) == ([None], [99])
    assert judged([110, 140], [(100, 150)]) == ([10], [])
    assert judged([165], [(100, 150), (160, 200)]) == ([None, 5], [])


def test_no_subject_is_on_both_sides_of_any_fit_or_tuning(tmp_path, monkeypatch):
    root = write_subjects(tmp_path / "set", ("chb01", "chb02", "chb03", "chb21"))
    write_synthetic(tmp_path / "more" / "chb21" / "x.edf", 120, [Interval(40, 90)], seed=77)
    person = {"chb01": 1, "chb21": 1, "chb02": 2, "chb03": 3}
    fitted, pairs, tuned = {}, [], []
    fit, score, tune = training._fit, Scored.of.__func__, training.tune_rule

    def people(items):
        return {person[item.record.path.parent.name] for item in items}

    def spy_fit(recipe, tracks, cache):
        model = fit(recipe, tracks, cache)
        fitted.setdefault(model.classifier, set()).update(people(tracks))
        return model

    def spy_score(cls, model, record, *more):
        pairs.append((fitted[model.classifier], {person[record.path.parent.name]}))
        return score(cls, model, record, *more)

    monkeypatch.setattr(training, "_fit", spy_fit)
    monkeypatch.setattr(Scored, "of", classmethod(spy_score))
    monkeypatch.setattr(training, "tune_rule", lambda r, s: tuned.append(people(s)) or tune(r, s))
    done = validate(root, tmp_path / "cache", unscored=[tmp_path / "more"])
    assert len(pairs) > 8 and all(trained.isdisjoint(scored) for trained, scored in pairs)
    assert tuned == [{2, 3}, {1, 3}, {1, 2}]
    assert len(done.outcomes) == 8


def test_the_cases_that_the_paper_left_out_train_only_when_there_are_no_others(tmp_path):
    recipe = replace(RECIPES["rusboost"], trees=2, threshold=0.5)
    done = validate(write_subjects(tmp_path / "set", ("chb01", "chb12", "chb13")), tmp_path, recipe)
    without_01, without_12, _ = (m.notes["windows"]["seizure"] for m in done.models.values())
    assert without_01 > 1.8 * without_12 > 0


def test_a_leak_stops_the_evaluation(subjects, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluation, "split", lambda tracks, held_out: (tracks, tracks[:1]))
    with pytest.raises(AssertionError, match="both sides"):
        validate(subjects, tmp_path)


@pytest.mark.slow
def test_real_seizures_separate_and_shuffled_labels_give_chance(data, tmp_path):
    def auc(folds=None, **changes):
        recipe = replace(RECIPES["rusboost"], threshold=0.5, **changes)
        done = validate(data / "chbmit", tmp_path, recipe, ["paper"], folds=folds)
        return evaluation.results(done)["summary"]["window_auc"]

    assert auc() >= 0.90
    assert (
        0.4 < np.mean([auc(5, shuffle_labels=True, seed=seed, trees=10) for seed in (1, 2)]) < 0.6
    )


def test_evaluation_raises_the_alarms_that_the_detector_raises(data, tmp_path):
    model, folder = load_model("adaptive"), data / "siena-spliced" / "PN00"
    done = evaluation.score_model(
        discover([folder]), model, Selection(["FT10-T8"], named=False), Cache(tmp_path), Workers(1)
    )
    assert "pn00" in done.warnings[0] and any(o.match.alarms for o in done.outcomes)
    for outcome in done.outcomes:
        events, _ = scan_file(outcome.record.path, model="adaptive")
        assert [alarm.raised_s for alarm in outcome.match.alarms] == onsets(events)


@pytest.mark.parametrize("threshold", [None, 0.6])
def test_a_seizure_that_outlasts_the_baseline_is_scored_as_it_is_detected(threshold, tmp_path):
    model = load_model("scalp").with_threshold(threshold)
    (tmp_path / "study" / "a").mkdir(parents=True)
    path = write_synthetic(tmp_path / "study" / "a" / "long.edf", 1400, [Interval(100, 1300)])
    arguments = model, Selection(["FT10-T8"]), Cache(tmp_path / "cache"), Workers(1)
    (outcome,) = evaluation.score_model(discover([tmp_path / "study"]), *arguments).outcomes
    recording = Recording(path)
    found = scan(recording, model, recording.montage(["FT10-T8"]))
    detected = alarms_of(item for item in found if isinstance(item, Event))
    assert outcome.match.alarms == detected and detected[-1].lowered_s > 1300


def test_szcore_counts_are_those_of_timescoring(subjects, tmp_path):
    for outcome in validate(subjects, tmp_path).outcomes:
        spans = [outcome.record.seizures, [alarm.estimate for alarm in outcome.match.alarms]]
        length = round(outcome.track.duration_s)
        theirs = EventScoring(
            *(Annotation([(s.onset_s, s.offset_s) for s in x], 1, length) for x in spans)
        )
        assert (outcome.counts["event_tp"], outcome.counts["event_fp"]) == (theirs.tp, theirs.fp)
        assert outcome.counts["event_true"] == len(outcome.record.seizures)


def test_szcores_figure_is_the_mean_of_subjects_and_the_pooled_one_says_so(tmp_path):
    for subject, name, seizing in (("a", "1", 1), ("a", "2", 1), ("a", "3", 1), ("b", "1", 0)):
        signal = synthesize(130, [SEIZURE] * seizing, int(name))
        edf(tmp_path / subject / f"{name}.edf", {"FT10-T8": signal}, marks=[(50, 45, "sz")])
    total = json.loads(succeed("evaluate", tmp_path, "--model", "rusboost", "--json").stdout)[
        "summary"
    ]
    assert total["szcore"]["event"]["sensitivity"] == 0.5
    assert total["szcore_pooled"]["event"]["sensitivity"] == 0.75


def test_the_papers_method_runs_beside_its_table(tmp_path):
    root = write_subjects(tmp_path / "set", ("chb01", "chb02", "chb03"))
    recipe = make_recipe(None, "svm", "paper", None, None, None, "epochs", threshold=0.5)
    done = validate(root, tmp_path / "cache", recipe)
    model, rows = done.outcomes[0].model, evaluation.results(done)["paper"]
    assert len(model.features.names) == 7 and sum(model.notes["windows"].values()) <= 2 * 11
    assert [row["case"] for row in rows] == ["chb01", "chb02", "chb03", "total"]
    ours, theirs = rows[-1]["measured"], rows[-1]["published"]
    assert (ours["detected"], theirs["detected"], theirs["seizures"]) == (6, 14, 17)
    assert theirs["signed_delay_s"] == pytest.approx((20.7 + 19.0 + 25.8) / 3)
    assert ours["signed_delay_s"] == pytest.approx(ours["delay_s"])
    seizures = tuple(Interval(s.onset_s + 35, s.offset_s) for s in done.outcomes[0].record.seizures)
    track = replace(
        done.outcomes[0].track, record=replace(done.outcomes[0].record, seizures=seizures)
    )
    early = paper_columns([judge(model, track)])
    assert early["signed_delay_s"] < 0 and np.isnan(early["delay_s"])


@pytest.mark.parametrize("classifier", ["svm", "rusboost"])
def test_the_published_rows_add_up_to_the_published_totals(classifier):
    *rows, total = chbmit.published(classifier).values()
    for column in ("seizures", "detected"):
        assert sum(row[column] for row in rows) == total[column]
    for column in ("fp_percent", "delay_s", "accuracy_percent"):
        assert np.nanmean([row[column] for row in rows]) == pytest.approx(total[column], abs=0.02)


def test_intervals_are_never_falsely_narrow():
    assert rate_interval([0, 0], [0.5, 0.5]) == pytest.approx([0, 3.689], abs=1e-3)
    assert share_interval([5, 5], [5, 5])[0] == pytest.approx(0.692, abs=1e-3)
    assert share_interval([50, 0, 50, 0], [50] * 4)[0] < 0.3  # four people, not 200 seizures


def test_the_command_writes_a_report_and_each_folds_model(tmp_path):
    root = write_subjects(tmp_path / "set", ("=1+1", "<script>x", "c$_$"))
    write_synthetic(root / "c$_$" / "brief.edf", 10)
    out = tmp_path / "report"
    result = succeed(
        "evaluate", root, "--json", "--report", out, "--keep-models", tmp_path / "kept", "--jobs", 1
    )
    results, page = json.loads(result.stdout), (out / "index.html").read_text()
    assert results == json.loads((out / "results.json").read_text())
    assert len(results["subjects"]) == 3 and results["summary"]["seizures"] == 6
    assert "stopped early" in result.stderr
    assert page.count("data:image/png") == 2 + 6 and not re.search("<script|https?://", page)
    assert "synthetic" in page and "brief.edf" in page
    with (out / "subjects.csv").open() as file:
        assert "'=1+1" in [row["subject"] for row in csv.DictReader(file)]
    kept = tmp_path / "kept" / "%3D1%2B1.json"
    assert load_model(kept).subjects == ("<script>x", "c$_$")
    assert (
        "training data"
        not in succeed("detect", root / "=1+1" / "first.edf", "--model", kept).stderr
    )
    assert "training data" in succeed("detect", root / "c$_$" / "first.edf", "--model", kept).stderr


@pytest.mark.slow
def test_a_dask_cluster_gives_equal_results(subjects, tmp_path):
    from distributed import LocalCluster

    def results(cache, workers):
        done = evaluation.cross_validate(
            discover([subjects]), QUICK, Selection(["FT10-T8"], named=False), cache, workers
        )
        return evaluation.results(done)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with LocalCluster(n_workers=1, **options) as cluster:
        remote = results(Cache(tmp_path / "a"), Workers(scheduler=cluster.scheduler_address))
        assert cluster.scheduler.n_tasks > 0
    assert remote == results(Cache(tmp_path / "b"), Workers(1))


@pytest.mark.slow
def test_ctrl_c_stops_cleanly_and_the_run_resumes(subjects, tmp_path):
    arguments = ("evaluate", subjects, "--json", "--cache", tmp_path, "--jobs", 2)
    with Process(*arguments, start_new_session=True) as process:
        until(lambda: list(tmp_path.glob("features/*.npz")), 90)
        os.killpg(process.popen.pid, signal.SIGINT)
        assert process.popen.wait(30) == 130
        assert "Traceback" not in process.stderr
    done = {file: file.stat().st_mtime_ns for file in tmp_path.glob("features/*.npz")}
    assert json.loads(succeed(*arguments[:-1], 1).stdout)["summary"]["detected"] == 8
    assert done == {file: file.stat().st_mtime_ns for file in done}


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers through /proc")
@pytest.mark.parametrize("wait_s", [0, 0.1, 0.4])
def test_ctrl_c_is_as_clean_while_the_workers_start(subjects, tmp_path, wait_s):
    def has_a_worker(pid):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return any(b"LokyProcess" in Path(f"/proc/{c}/cmdline").read_bytes() for c in children)

    arguments = ("evaluate", subjects, "--cache", tmp_path, "--jobs", 4)
    with Process(*arguments, start_new_session=True) as process:
        until(lambda: has_a_worker(process.popen.pid))
        time.sleep(wait_s)
        os.killpg(process.popen.pid, signal.SIGINT)
        assert process.popen.wait(30) == 130
        assert "Traceback" not in process.stderr + process.stdout


def test_a_model_with_chosen_features_is_trained_and_served(subjects, synthetic, tmp_path):
    choice = ("--wavelet", "coif3", "--level", 5, "--features", "energy_d5,max_a5", "--jobs", 1)
    succeed("train", subjects, "--output", tmp_path / "own.json", *choice)
    onset = detect(synthetic, "--model", tmp_path / "own.json")[0]
    assert (onset["type"], onset["model"]) == ("seizure_onset", "own")


def test_training_says_in_words_what_it_made(subjects, tmp_path):
    options = ("--output", tmp_path / "m.json", "--threshold", 0.6, "--trees", 2, "--jobs", 1)
    said = succeed("train", subjects / "a", *options).stdout
    assert "1 subject." in said and "a score of 0.6 or more" in said and "=" not in said


def test_one_subject_cannot_be_cross_validated(subjects):
    assert "two subjects" in refusal("evaluate", subjects / "a", "--jobs", 1)
