"""Scores boosted trees as imbalanced-learn does, without importing it."""

import functools
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Integers
from detector.errors import IctalError

MAX_DEPTH = 32
LEAF = -1


@dataclass(frozen=True)
class Tree:
    """Parallel lists, one place for each node. A leaf has LEAF for children and votes 0 or 1."""

    weight: float
    feature: tuple[int, ...]
    threshold: tuple[float, ...]
    left: tuple[int, ...]
    right: tuple[int, ...]
    vote: tuple[int, ...]

    def checked_depth(self, feature_count: int) -> int:
        """Return the depth, refusing anything that is not a tree over so many features."""
        count = len(self.feature)
        lists = (self.threshold, self.left, self.right, self.vote)
        if count == 0 or any(len(values) != count for values in lists):
            raise IctalError("a tree's lists are empty or differ in length")
        if not 0 < self.weight < 1e6:
            raise IctalError(f"a tree has the weight {self.weight}")
        depths = {0: 0}
        for node in range(count):
            if node not in depths or self.vote[node] not in (0, 1):
                raise IctalError(
                    f"node {node} of a tree has no parent, or a vote that is not 0 or 1"
                )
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


@dataclass(frozen=True)
class _Nodes:
    """All trees in one table. A leaf leads to itself, so that every walk takes `depth` steps."""

    roots: Integers
    feature: Integers
    threshold: Floats
    children: Integers  # left at 2 * node, right at 2 * node + 1
    value: Floats
    depth: int


@dataclass(frozen=True)
class Forest:
    """An ensemble of weighted votes."""

    trees: tuple[Tree, ...]
    feature_count: int

    def __post_init__(self) -> None:
        if not self.trees:
            raise IctalError("it has no trees")
        _ = self._nodes  # refuse a bad tree now, not at the first window

    @functools.cached_property
    def _nodes(self) -> _Nodes:
        depth = max(tree.checked_depth(self.feature_count) for tree in self.trees)
        total = sum(tree.weight for tree in self.trees)
        roots: list[int] = []
        rows: list[tuple[int, float, int, int, float]] = []
        for tree in self.trees:
            roots.append(root := len(rows))
            for node, left in enumerate(tree.left):
                if left == LEAF:
                    value = (2 * tree.vote[node] - 1) * tree.weight / total
                    rows.append((0, 0.0, root + node, root + node, value))
                else:
                    split = (tree.feature[node], tree.threshold[node])
                    rows.append((*split, root + left, root + tree.right[node], 0.0))
        feature, threshold, lefts, rights, values = map(np.array, zip(*rows, strict=True))
        children = np.column_stack((lefts, rights)).ravel()
        return _Nodes(np.array(roots), feature, threshold, children, values, depth)

    def score(self, features: Floats) -> Floats:
        """Score each row. Scores lie within 0.12 to 0.88 and are not probabilities."""
        nodes = self._nodes
        # scikit-learn compares in float32, and a split can fall between the two precisions.
        values = features.astype(np.float32).ravel()
        row_starts = np.arange(0, values.size, self.feature_count)[:, None]
        at = nodes.roots[None]
        for _ in range(max(nodes.depth, 1)):
            right = values.take(row_starts + nodes.feature.take(at)) > nodes.threshold.take(at)
            at = nodes.children.take(at + at + right)
        scores: Floats = 1 / (1 + np.exp(-2 * nodes.value.take(at).sum(axis=1)))
        return scores
