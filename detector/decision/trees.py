"""Scores boosted trees as imbalanced-learn and scikit-learn do, without importing either."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.errors import IctalError

MAX_DEPTH = 32
LEAF = -1
_WALKS_AT_ONCE = 16_000  # keeps the working arrays in the processor's cache


@dataclass(frozen=True)
class Tree:
    """One of RUSBoost's: parallel lists, a place for each node. A leaf votes 0 or 1."""

    weight: float
    feature: tuple[int, ...]
    threshold: tuple[float, ...]
    left: tuple[int, ...]
    right: tuple[int, ...]
    vote: tuple[int, ...]


@dataclass(frozen=True)
class ValueTree:
    """Parallel lists, a place for each node. A leaf has LEAF for children, and adds its value."""

    feature: tuple[int, ...]
    threshold: tuple[float, ...]
    left: tuple[int, ...]
    right: tuple[int, ...]
    value: tuple[float, ...]

    def checked_depth(self, feature_count: int) -> int:
        """Return the depth, refusing anything that is not a tree over so many features."""
        count = len(self.feature)
        lists = (self.threshold, self.left, self.right, self.value)
        if count == 0 or any(len(values) != count for values in lists):
            raise IctalError("a tree's lists are empty or differ in length")
        depths = {0: 0}
        for node in range(count):
            if node not in depths:
                raise IctalError(f"node {node} of a tree has no parent")
            if self.left[node] == self.right[node] == LEAF:
                continue
            if not 0 <= self.feature[node] < feature_count:
                raise IctalError(f"node {node} of a tree has a bad feature index")
            for child in (self.left[node], self.right[node]):
                if not node < child < count or child in depths:
                    raise IctalError(f"node {node} of a tree has a cycle or a bad child index")
                depths[child] = depths[node] + 1
        if max(depths.values()) > MAX_DEPTH:
            raise IctalError(f"a tree is deeper than the limit of {MAX_DEPTH}")
        return max(depths.values())


class _Nodes:
    """All trees in one table. A leaf leads to itself, so that every walk takes as many steps.

    Each node has two places, for left and right, so a comparison's result is added to its index.
    """

    def __init__(self, trees: Sequence[ValueTree], feature_count: int) -> None:
        if not trees:
            raise IctalError("it has no trees")
        self._depth = max(1, *(tree.checked_depth(feature_count) for tree in trees))
        roots: list[int] = []
        rows: list[tuple[int, float, int, int, float]] = []
        for tree in trees:
            roots.append(root := len(rows))
            for node, left in enumerate(tree.left):
                if left == LEAF:
                    rows.append((0, 0.0, root + node, root + node, tree.value[node]))
                else:
                    split = (tree.feature[node], tree.threshold[node])
                    rows.append((*split, root + left, root + tree.right[node], 0.0))
        feature, threshold, lefts, rights, value = map(np.array, zip(*rows, strict=True))
        threshold = _rounded_down(threshold)
        self._roots = 2 * np.array(roots)
        self._feature, self._value = feature.repeat(2), value.repeat(2)
        self._threshold = threshold.repeat(2)
        self._children = 2 * np.column_stack((lefts, rights)).ravel()
        self._first = (self._feature[self._roots], self._threshold[self._roots])

    def total(self, features: Floats) -> Floats:
        """Return each row's sum of leaves."""
        # scikit-learn compares in float32, and a split can fall between the two precisions.
        rows = features.astype(np.float32, order="C")
        totals, step = np.empty(len(rows)), max(1, _WALKS_AT_ONCE // len(self._roots))
        for start in range(0, len(rows), step):
            totals[start : start + step] = self._walk(rows[start : start + step])
        return totals

    def _walk(self, rows: Floats) -> Floats:
        # Every index has been checked, and "wrap" is the mode that does not check them again.
        values, starts = rows.ravel(), np.arange(0, rows.size, rows.shape[1])[:, None]
        at = self._children.take(self._roots + (rows.take(self._first[0], 1) > self._first[1]))
        for _ in range(self._depth - 1):
            places = self._feature.take(at, mode="wrap")
            places += starts
            at += values.take(places, mode="wrap") > self._threshold.take(at, mode="wrap")
            at = self._children.take(at, mode="wrap")
        return np.asarray(self._value.take(at, mode="wrap").sum(axis=1))


def _rounded_down(thresholds: Floats) -> Floats:
    """Return the float32 thresholds that split float32 values exactly as `thresholds` do."""
    with np.errstate(over="ignore"):
        near = thresholds.astype(np.float32)
        return np.where(near > thresholds, np.nextafter(near, np.float32(-np.inf)), near)


def _score_of(margin: Floats) -> Floats:
    """Map margins from -1 to 1 as imbalanced-learn does: to between 0.12 and 0.88."""
    return np.asarray(1 / (1 + np.exp(-2 * margin)))


@dataclass(frozen=True)
class Forest:
    """RUSBoost's ensemble of weighted votes."""

    trees: tuple[Tree, ...]
    feature_count: int

    def __post_init__(self) -> None:
        for tree in self.trees:
            if not 0 < tree.weight < 1e6 or not set(tree.vote) <= {0, 1}:
                raise IctalError(
                    f"a tree has the weight {tree.weight}, or a vote that is not 0 or 1"
                )
        _ = self._nodes  # refuse a bad tree now, not at the first window

    @functools.cached_property
    def _nodes(self) -> _Nodes:
        total, trees = sum(tree.weight for tree in self.trees), []
        for tree in self.trees:
            values = tuple((2 * vote - 1) * tree.weight / total for vote in tree.vote)
            trees.append(ValueTree(tree.feature, tree.threshold, tree.left, tree.right, values))
        return _Nodes(trees, self.feature_count)

    def score(self, features: Floats) -> Floats:
        """Score each row. Scores lie within 0.12 to 0.88 and are not probabilities."""
        return _score_of(self._nodes.total(features))


@dataclass(frozen=True)
class Boosting:
    """Gradient-boosted trees, whose leaves add up to log-odds.

    A `screen` is a few small trees that are asked first. Where they give less than `dismissed`,
    which is most of a day, their answer stands and the others are not asked.
    """

    trees: tuple[ValueTree, ...]
    feature_count: int
    intercept: float
    scale: float  # the log-odds over which the score goes from 0.5 to 0.82
    screen: tuple[ValueTree, ...] = ()
    dismissed: float = 0.0

    def __post_init__(self) -> None:
        _ = self._nodes, self._screen

    @functools.cached_property
    def _nodes(self) -> _Nodes:
        return _Nodes(self.trees, self.feature_count)

    @functools.cached_property
    def _screen(self) -> _Nodes | None:
        return _Nodes(self.screen, self.feature_count) if self.screen else None

    def log_odds(self, features: Floats) -> Floats:
        if self._screen is None:
            return self._nodes.total(features) + self.intercept
        totals = self._screen.total(features)
        if len(passed := (totals >= self.dismissed).nonzero()[0]):
            totals[passed] = self._nodes.total(features[passed]) + self.intercept
        return totals

    def score(self, features: Floats) -> Floats:
        """Score each row, within the range of `Forest`, so that thresholds have one scale."""
        return _score_of(np.tanh(self.log_odds(features) / self.scale))
