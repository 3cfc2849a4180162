import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from detector import choose_montage
from detector.decision.episodes import EpisodeRule
from models import load_model
from models.corpus.datasets import Record
from models.files import BUNDLED
from models.scoring.alarms import Scored
from models.thresholds import with_setting
from models.training.recipes import RECIPES, Recipe
from models.training.tuning import tune_rule
from replay.marks.annotations import Interval
from tests.support.processes import detect, refusal, succeed

RECIPE = Recipe(rule=EpisodeRule(confirm_windows=1, quiet_s=2), usual_per_day=10)


def scored(scores, seizures=(), name="x"):
    record = Record(Path(name), name, "set", "a", tuple(seizures))
    end_s, status = np.arange(1.0, len(scores) + 1), np.zeros((len(scores), 1), int)
    return Scored(record, choose_montage(["FT10-T8"], 256), end_s, status, scores[:, None])


def background(hours, seed):
    """A burst every 200 s, of which 10 a day reach 0.6, and e times as many each 0.05 lower."""
    scores = np.full(hours * 3600, 0.13)
    peaks = np.random.default_rng(seed).exponential(0.05, len(scores[::200]))
    scores[::200] = np.minimum(0.88, 0.6 - 0.05 * np.log(432 / 10) + peaks)
    return scored(scores)


SEIZURES = [
    scored(np.where(np.arange(100) > 60, peak, 0.13), [Interval(50, 100)])
    for peak in np.linspace(0.5, 0.85, 10)
]


def threshold(recipe, records):
    return tune_rule(recipe, [*SEIZURES, *records])[0].threshold


def test_the_threshold_follows_the_rate_and_not_the_amount_of_background():
    found = [threshold(RECIPE, [background(hours, hours)]) for hours in (24, 25, 26, 48, 96)]
    assert found == pytest.approx([0.6] * 5, abs=0.03)
    eager = replace(RECIPE, false_alarms_per_day=74)
    assert threshold(eager, [background(24, 0)]) == pytest.approx(0.5, abs=0.015)


def test_the_curve_gives_the_sensitivity_to_expect():
    rule, curve = tune_rule(RECIPE, [*SEIZURES, background(48, 0)])
    point = curve.at(10)
    assert (point.threshold, curve.hours) == (rule.threshold, 48)
    assert point.sensitivity == np.mean(np.linspace(0.5, 0.85, 10) >= point.threshold)
    assert point.median_delay_s == 12 and 8 < point.false_alarms_per_day <= 10


def test_an_alarm_that_never_ends_is_not_one_false_alarm():
    assert threshold(replace(RECIPE, usual_per_day=72), [scored(np.full(7200, 0.7))]) > 0.7


def test_splice_controls_do_not_count_as_a_days_background():
    controls = [scored(np.full(60, 0.8), name=f"control{i}") for i in range(30)]
    day = background(24, 0)
    assert threshold(RECIPE, [day, *controls]) == threshold(RECIPE, [day])


def test_too_little_background_for_the_rate_does_not_silence_the_model():
    assert threshold(RECIPE, [scored(np.where(np.arange(600) == 9, 0.87, 0.13))]) <= 0.5


@pytest.mark.parametrize("name", RECIPES)
def test_a_bundled_model_stands_at_its_stated_rate(name):
    model, rate = load_model(name), RECIPES[name].usual_per_day
    assert model.with_false_alarms_per_day(rate) == model and model.curve.supports(rate)
    assert model.with_false_alarms_per_day(4 * rate).rule.threshold < model.rule.threshold


def test_the_bundled_models_stay_small():
    assert sum(file.stat().st_size for file in BUNDLED.glob("*.json")) < 6e6


def test_a_rate_is_taken_in_place_of_a_threshold_and_says_what_to_expect(
    synthetic, serve, tmp_path
):
    point = load_model().curve.at(60)
    result = succeed("detect", synthetic, "--json", "--false-alarms-per-day", 60)
    assert f"sensitivity of about {point.sensitivity:.0%}" in result.stderr
    by_score = detect(synthetic, "--threshold", point.threshold)[0]
    assert json.loads(result.stdout.splitlines()[0])["score"] == by_score["score"]
    (tmp_path / "ward.toml").write_text(f"[[stream]]\nedf = '{synthetic}'\nthreshold = 0.2\n")
    with serve("--config", tmp_path / "ward.toml", "--false-alarms-per-day", 60) as service:
        assert service.stream()["threshold"] == point.threshold


def test_a_rate_that_the_curve_cannot_back_is_warned_of(caplog):
    model = load_model()
    with_setting(model, None, model.curve.points[0].false_alarms_per_day / 2)
    assert "No threshold gives fewer" in caplog.text and "guess" not in caplog.text
    with_setting(replace(model, curve=replace(model.curve, hours=1)), None, 20)
    assert "guess" in caplog.text


def test_a_rate_that_cannot_be_met_gets_one_message(synthetic, tmp_path):
    bare = json.loads((BUNDLED / "rusboost.json").read_text()) | {"curve": None}
    (tmp_path / "bare.json").write_text(json.dumps(bare))
    rate = ("detect", synthetic, "--false-alarms-per-day")
    assert "no curve" in refusal(*rate, 5, "--model", tmp_path / "bare.json")
    assert "Give one." in refusal(*rate, 5, "--threshold", 0.5)
    assert "above 0" in refusal(*rate, "nan")
