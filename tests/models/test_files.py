import contextlib
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector import IctalError
from detector.model import Model
from models import load_model
from models.files import BUNDLED, save_model
from models.training.classifiers import (
    export_boosting,
    export_forest,
    fit_boosting,
    fit_classifier,
    fit_rusboost,
    paper_svm,
)
from models.training.recipes import RECIPES, Recipe, Screen

SOUND = (BUNDLED / "rusboost.json").read_text()


@pytest.fixture(scope="module")
def sample():
    random = np.random.default_rng(0)
    features = random.normal(size=(3000, 8)) * 10.0 ** np.arange(8)
    return features, (features[:, 0] + features[:, 1] / 10 + random.normal(size=3000) > 2).astype(
        int
    )


@pytest.mark.parametrize("recipe", [Recipe(), Recipe(depth=1), Recipe(depth=9, learning_rate=1.0)])
def test_saved_trees_score_as_imbalanced_learn_does(recipe, sample, tmp_path):
    booster = fit_rusboost(recipe, *sample)
    save_model(Model("m", export_forest(booster)), tmp_path / "m.json")
    rows = sample[0].copy()
    for index, tree in enumerate(booster.estimators_):  # right on a split, where float32 decides
        rows[index, tree.tree_.feature[0]] = np.nextafter(tree.tree_.threshold[0], np.inf)
    scores = load_model(tmp_path / "m.json").score(rows)
    np.testing.assert_allclose(scores, booster.predict_proba(rows)[:, 1], atol=1e-9, rtol=0)
    model = load_model(tmp_path / "m.json")
    alone = [model.score(row[None])[0] for row in rows[:100]]  # as a live hop comes
    np.testing.assert_allclose(alone, scores[:100], atol=1e-12, rtol=0)


def test_saved_boosting_scores_as_scikit_learn_does(sample, tmp_path):
    features = sample[0].astype(np.float32)
    booster = fit_boosting(replace(RECIPES["scalp"], trees=30), features, sample[1])
    save_model(Model("m", export_boosting(booster)), tmp_path / "m.json")
    loaded = load_model(tmp_path / "m.json").classifier
    for index, tree in enumerate(loaded.trees):  # right on a split, where float32 decides
        features[index, tree.feature[0]] = tree.threshold[0]
    for rows in (features, features[:1]):
        np.testing.assert_allclose(
            loaded.log_odds(rows), booster.decision_function(rows), atol=1e-9
        )


def test_a_saved_screen_answers_for_the_plain_rows_and_the_trees_for_the_rest(sample, tmp_path):
    features, labels = sample[0].astype(np.float32), sample[1]
    recipe = Recipe(classifier="boosting", trees=20, screen=Screen(10, 2, 0.5, dismissed=-3))
    save_model(Model("m", fit_classifier(recipe, features, labels)), tmp_path / "m.json")
    quick, full = (
        fit_boosting(part, features, labels).decision_function(features)
        for part in (replace(recipe, trees=10, depth=2, learning_rate=0.5), recipe)
    )
    assert 0.2 < np.mean(quick < -3) < 0.8
    loaded, expected = load_model(tmp_path / "m.json").classifier, np.where(quick < -3, quick, full)
    np.testing.assert_allclose(loaded.log_odds(features), expected, atol=1e-9)
    alone = [loaded.log_odds(row[None])[0] for row in features[:100]]
    np.testing.assert_allclose(alone, expected[:100], atol=1e-9)


@pytest.mark.parametrize(("count", "thinned"), [(1000, False), (20_000, True)])
def test_only_plentiful_background_is_thinned_behind_a_screen(count, thinned):
    features = np.random.default_rng(0).normal(size=(count, 3)).astype(np.float32)
    labels = (features[:, 0] > 1).astype(int)
    whole, part = (
        fit_classifier(Recipe(classifier="boosting", trees=3, screen=screen), features, labels)
        for screen in (Screen(), Screen(kept_share=0.1))
    )
    assert whole.screen == part.screen and (whole.trees != part.trees) == thinned
    assert part.intercept < 1  # the log-odds of a seizure among the windows that were kept


def test_a_damaged_screen_is_refused(tmp_path):
    data = json.loads((BUNDLED / "adaptive.json").read_text())
    data["classifier"]["screen"][-1]["feature"][0] = 9999
    (tmp_path / "m.json").write_text(json.dumps(data))
    with pytest.raises(IctalError, match="feature index"):
        load_model(tmp_path / "m.json")


def test_a_saved_svm_decides_as_scikit_learn_does(sample, tmp_path):
    features, labels = sample[0][:500].astype(np.float32).astype(float), sample[1][:500]
    save_model(
        Model("m", fit_classifier(Recipe(classifier="svm"), features, labels)), tmp_path / "m"
    )
    standard = (features - features.mean(axis=0)) / features.std(axis=0)
    margin = paper_svm().fit(standard, labels).decision_function(standard)
    expected = 0.5 + 0.5 * margin / (1 + np.abs(margin))
    np.testing.assert_allclose(load_model(tmp_path / "m").score(features), expected, atol=1e-6)


def damaged(path, value):
    data = place = json.loads(SOUND)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return json.dumps(data)


TREE = ("classifier", "trees", 0)
COMB = {  # 40 levels: each even node has a leaf and the next even node for children
    "weight": 1.0,
    "feature": [0] * 81,
    "threshold": [0.0] * 81,
    "left": [n + 1 if n % 2 == 0 and n < 80 else -1 for n in range(81)],
    "right": [n + 2 if n % 2 == 0 and n < 80 else -1 for n in range(81)],
    "vote": [0] * 81,
}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lambda: "", "not JSON"),
        (lambda: "[" * 100_000, "not JSON"),
        (lambda: "[]", "its format"),
        (lambda: " " * 21_000_000, "limit of 20 MB"),
        (lambda: damaged(["version"], 5), "newer Ictal"),
        (lambda: damaged([*TREE, "left", 0], 0), "cycle"),
        (lambda: damaged([*TREE, "right", 0], 10**30), "bad child"),
        (lambda: damaged([*TREE, "feature", 0], 8), "feature index"),
        (lambda: damaged([*TREE, "threshold", 0], float("nan")), "finite"),
        (lambda: damaged([*TREE, "weight"], 0), "weight"),
        (lambda: damaged([*TREE, "vote"], []), "differ in length"),
        (lambda: damaged(TREE, COMB), "deeper than the limit"),
        (lambda: damaged(["classifier", "trees"], []), "no trees"),
        (lambda: damaged(["signal", "window_s"], 10**9), "out of range"),
        (lambda: damaged(["signal", "wavelet"], "db166"), "Did you mean 'db16'"),
        (lambda: damaged(["episodes", "threshold"], 7), "between 0 and 1"),
        (lambda: damaged(["notes"], {"a": float("nan")}), "finite"),
    ],
)
def test_an_unsound_model_is_refused(text, message, tmp_path):
    (tmp_path / "m.json").write_text(text())
    with pytest.raises(IctalError, match=message):
        load_model(tmp_path / "m.json")


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value[:2])
    for key, item in items:
        yield (*path, key)
        if isinstance(item, dict | list):
            yield from places(item, (*path, key))


@settings(max_examples=200)
@given(
    st.sampled_from(list(places(json.loads(SOUND)))),
    st.none()
    | st.integers()
    | st.floats()
    | st.text(max_size=3)
    | st.lists(st.integers(), max_size=2),
)
def test_any_damage_gives_a_working_model_or_a_message(tmp_path, path, value):
    (tmp_path / "m.json").write_text(damaged(path, value))
    with contextlib.suppress(IctalError):
        model = load_model(tmp_path / "m.json")
        assert 0 < model.score(np.ones((1, len(model.features.names))))[0] < 1


def test_a_model_saved_by_a_windows_editor_loads(tmp_path):
    (tmp_path / "m.json").write_bytes(SOUND.replace("\n", "\r\n").encode("utf-16"))
    assert load_model(tmp_path / "m.json") == load_model("rusboost")


@pytest.mark.parametrize("name", RECIPES)
def test_bundled_models_name_their_subjects_and_credit(name):
    model = load_model(name)
    assert "chb01" in model.subjects and "chb21" not in model.subjects and "Shoeb" in model.credit


def test_serving_imports_neither_scikit_learn_nor_pylsl():
    code = (
        "import sys, service.web.server, service.cli.file_run, models; models.load_model('scalp');"
        "print({'sklearn', 'imblearn', 'pylsl', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
