"""The detector beside plain PyWavelets, numpy and imbalanced-learn, with the same trees."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.measuring import median_times_s
from detector import Detector, Model
from detector.arrays import Floats
from detector.decision.trees import Forest
from detector.features.wavelets import bands
from models import load_model
from models.training.classifiers import export_forest, fit_rusboost
from models.training.recipes import RECIPES
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize

_LIVE_HOPS = 300


def _plain_features(windows: Floats) -> Floats:
    """What a competent user would write, with each square and logarithm taken once."""
    split, columns = bands(windows, "db16", 6), []
    for c in (split["d4"], split["d5"]):
        square = c**2
        p = square + 1e-12
        p /= p.sum(axis=-1, keepdims=True)
        log = np.log2(p)
        columns += [square.mean(-1), c.std(-1), -(p * log).sum(-1), -(log**2).sum(-1)]
    return np.stack(columns, axis=-1)


def _live(detector: Detector, hour: Floats) -> None:
    for hop in hour.reshape(-1, 256)[:_LIVE_HOPS]:
        detector.push(hop)


def _compare(hour: Floats, trees: int) -> None:
    windows = sliding_window_view(hour, 7680, writeable=True)[::256]
    features = _plain_features(windows)
    # A model file cannot become an imbalanced-learn object, so trees of the bundled depth are
    # fitted here. Noisy labels make them grow to full size.
    noisy = features[:, 1] / features[:, 1].std() + np.random.default_rng(0).normal(
        size=len(features)
    )
    recipe = replace(RECIPES["rusboost"], trees=trees, min_leaf=5, learning_rate=0.01)
    booster = fit_rusboost(recipe, features, (noisy > np.quantile(noisy, 0.85)).astype(int))
    model = Model("same trees", export_forest(booster), rule=load_model().rule)
    ours = np.concatenate([step.scores[:, 0] for step in Detector(model).steps(hour)])[29:]
    np.testing.assert_allclose(ours, booster.predict_proba(features)[:, 1], atol=1e-9)
    detector = Detector(model)
    times_s = median_times_s(
        lambda: [booster.predict_proba(_plain_features(w)[None]) for w in windows[:_LIVE_HOPS]],
        lambda: _live(detector, hour),
        lambda: booster.predict_proba(_plain_features(windows)),
        lambda: Detector(model).push(hour),
    )
    for name, scale, (plain, fast) in (
        ("live hop", _LIVE_HOPS, times_s[:2]),
        ("hour", 1, times_s[2:]),
    ):
        print(
            f"  {name}, {len(booster.estimators_)} trees: {1e3 * fast / scale:.3f} ms against "
            f"{1e3 * plain / scale:.3f} ms, {plain / fast:.1f} times"
        )


def _bundled(hour: Floats) -> None:
    models = [load_model(name) for name in ("rusboost", "adaptive")]
    detectors = [Detector(model) for model in models]
    live = median_times_s(lambda: _live(detectors[0], hour), lambda: _live(detectors[1], hour))
    whole = median_times_s(
        lambda: Detector(models[0]).push(hour), lambda: Detector(models[1]).push(hour)
    )
    for name, scale, (plain, adaptive) in (("live hop", _LIVE_HOPS, live), ("hour", 1, whole)):
        print(
            f"  {name}, bundled: rusboost {1e3 * plain / scale:.3f} ms, adaptive "
            f"{1e3 * adaptive / scale:.3f} ms, {adaptive / plain:.2f} times the cost"
        )


def run(_: Path) -> None:
    hour = synthesize(3600, [Interval(1000, 1060)])
    forest = load_model().classifier
    assert isinstance(forest, Forest)
    _compare(hour, len(forest.trees))
    _bundled(hour)
