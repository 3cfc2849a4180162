"""Fits classifiers with scikit-learn, and exports them to the detector's own form."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from imblearn.ensemble import RUSBoostClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from detector.arrays import Classifier, Floats, Integers
from detector.decision.svm import PolynomialSvm
from detector.decision.trees import LEAF, Boosting, Forest, Tree, ValueTree
from detector.errors import IctalError
from models.training.recipes import Recipe, Screen

_ATTEMPTS = 20
_LEAVES = 32
_LOG_ODDS_SCALE = 6.0
# A screen fitted to a small set dismisses all of its background, and yet passes a stranger's.
_FEWEST_PLAIN = 2000


def paper_svm() -> Any:
    """Return the paper's SVM. It gives no degree or constant; these are MATLAB's cubic kernel's."""
    return SVC(kernel="poly", gamma=0.1, C=1, degree=3, coef0=1)


def _min_leaf(recipe: Recipe, labels: Integers) -> int:
    """Few seizure windows must still leave room for a split."""
    return max(1, min(recipe.min_leaf, int(labels.sum()) // 10))


def fit_rusboost(recipe: Recipe, features: Floats, labels: Integers) -> Any:
    """Fit imbalanced-learn's classifier."""
    tree = DecisionTreeClassifier(
        max_depth=recipe.depth,
        min_samples_leaf=_min_leaf(recipe, labels),
        max_features=recipe.split_features,
    )
    positives = int(labels.sum())
    negatives = min(len(labels) - positives, int(positives * recipe.negatives_per_positive))
    booster = RUSBoostClassifier(
        tree,
        n_estimators=recipe.trees,
        learning_rate=recipe.learning_rate,
        sampling_strategy={0: negatives} if negatives > positives else "auto",
    )
    # It gives up if its first tree is no better than chance, which is a coin's toss on noise.
    for attempt in range(_ATTEMPTS):
        with contextlib.suppress(ValueError):
            seed = (recipe.seed + attempt) % 2**32
            return booster.set_params(random_state=seed).fit(features, labels)
    raise IctalError(
        "RUSBoost found nothing that tells the seizures from the rest. "
        "Check the annotations and --channel."
    )


_Row = tuple[int, float, int, int, int]  # feature, threshold, left, right, vote


def _rows(nodes: Any, node: int, place: int) -> list[_Row]:
    """List a subtree from `place` on. A split whose sides vote alike is dropped."""
    if nodes.children_left[node] == LEAF:
        return [(LEAF, 0.0, LEAF, LEAF, int(nodes.value[node, 0].argmax()))]
    left = _rows(nodes, nodes.children_left[node], place + 1)
    right_place = place + 1 + len(left)
    right = _rows(nodes, nodes.children_right[node], right_place)
    if left == right:
        return left
    split = (int(nodes.feature[node]), float(nodes.threshold[node]), place + 1, right_place, 0)
    return [split, *left, *right]


def export_forest(booster: Any) -> Forest:
    """Copy a fitted booster's trees."""
    pairs = zip(booster.estimators_, booster.estimator_weights_, strict=False)
    trees = (Tree(float(w), *zip(*_rows(tree.tree_, 0, 0), strict=True)) for tree, w in pairs)
    return Forest(tuple(trees), int(booster.n_features_in_))


def fit_boosting(
    recipe: Recipe, features: Floats, labels: Integers, rising: Sequence[bool] = ()
) -> Any:
    """Fit scikit-learn's histogram boosting. No feature marked in `rising` may lower a score."""
    return HistGradientBoostingClassifier(
        learning_rate=recipe.learning_rate,
        max_iter=recipe.trees,
        max_leaf_nodes=_LEAVES,
        max_depth=recipe.depth,
        min_samples_leaf=_min_leaf(recipe, labels),
        l2_regularization=10,
        max_features=recipe.split_features,
        max_bins=63,
        monotonic_cst=[*map(int, rising)] or None,
        early_stopping=False,  # its validation split would put one person on both sides
        random_state=recipe.seed,
    ).fit(features, labels)


def export_boosting(booster: Any) -> Boosting:
    """Copy a fitted booster's trees. scikit-learn has no public way to them; a test holds this."""
    trees = []
    for (predictor,) in booster._predictors:
        nodes = predictor.nodes
        splits = nodes["is_leaf"] == 0
        lists = (
            np.where(splits, nodes["feature_idx"], LEAF),
            np.where(splits, nodes["num_threshold"], 0),
            np.where(splits, nodes["left"].astype(int), LEAF),
            np.where(splits, nodes["right"].astype(int), LEAF),
            np.where(splits, 0, nodes["value"]),
        )
        trees.append(ValueTree(*(tuple(values.tolist()) for values in lists)))
    intercept = float(booster._baseline_prediction.item())
    return Boosting(tuple(trees), int(booster.n_features_in_), intercept, _LOG_ODDS_SCALE)


def _fit_screened(recipe: Recipe, screen: Screen, features: Floats, labels: Integers) -> Boosting:
    small = replace(
        recipe, trees=screen.trees, depth=screen.depth, learning_rate=screen.learning_rate
    )
    quick = export_boosting(fit_boosting(small, features, labels))
    if screen.kept_share < 1:
        plain = (labels == 0) & (quick.log_odds(features) < screen.dismissed)
        share = max(screen.kept_share, _FEWEST_PLAIN / max(1, int(plain.sum())))
        kept = ~plain | (np.random.default_rng(recipe.seed).random(len(labels)) < share)
        features, labels = features[kept], labels[kept]
    # A screen has no intercept of its own, so its first tree takes it.
    first, *rest = quick.trees
    first = replace(first, value=tuple(value + quick.intercept for value in first.value))
    main = export_boosting(fit_boosting(recipe, features, labels))
    return replace(main, screen=(first, *rest), dismissed=screen.dismissed)


def fit_classifier(recipe: Recipe, features: Floats, labels: Integers) -> Classifier:
    """Fit the recipe's classifier."""
    if recipe.classifier == "rusboost":
        return export_forest(fit_rusboost(recipe, features, labels))
    if recipe.classifier == "boosting" and recipe.screen:
        return _fit_screened(recipe, recipe.screen, features, labels)
    if recipe.classifier == "boosting":
        return export_boosting(fit_boosting(recipe, features, labels))
    scaler = StandardScaler().fit(features.astype(float))
    svm = paper_svm().fit(scaler.transform(features.astype(float)), labels)
    arrays = (scaler.mean_, scaler.scale_, svm.support_vectors_, svm.dual_coef_[0])
    return PolynomialSvm(*arrays, float(svm.intercept_[0]), svm.gamma, svm.coef0, svm.degree)
