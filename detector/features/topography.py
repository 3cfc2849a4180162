"""Measures how well a pattern over the head fits a brain's field, or an artefact's.

The skull smooths a brain's field, so that neighbours agree. Each measure compares a pattern with
fields that are worked out for the electrodes at hand, so it means the same on any cap.

    electrode, runner_up   the share that the best single electrode explains, and the second best
    at_edge                whether the best is in one pair only, where a field could end with it
    blink, gaze, eyes      the share that the eyes explain: up and down, sideways, and together
    source, narrower       the share that a patch of cortex explains, and `electrode` less that
    rough, unpaired        log-odds, against a smooth field, of independent electrodes or pairs
    ocular, broad          the same for the eyes' fields, and for a very smooth one
    frontal, spread        the share at the forehead, and the share of the pairs that take part
"""

import functools

import numpy as np

from detector.arrays import Flags, Floats
from detector.channels.geometry import Layout, distances, layout_of, on_head

NAMES = (
    *("electrode", "runner_up", "at_edge", "blink", "gaze", "eyes", "source", "narrower"),
    *("rough", "unpaired", "ocular", "broad", "frontal", "spread"),
)
_PATCHES = np.array(
    [on_head(x, y) for x in range(-5, 6) for y in range(-5, 6) if x * x + y * y <= 26]
)
_FOREHEAD = 0.8  # Fp1 and AF3 lie further to the front


def plainly_cortical(measures: Floats) -> Flags:
    """Tell the smooth patterns that a patch of cortex explains, and no electrode or eye does."""
    of = dict(zip(NAMES, measures.T, strict=False))
    smooth = (of["source"] > 0.75) & (of["rough"] < -0.3)
    return np.asarray(smooth & (of["narrower"] < -0.15) & (of["eyes"] < 0.75))


def _unit_rows(rows: Floats) -> Floats:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12))


def _eye_fields(layout: Layout, places: list[tuple[float, float]], sign: int) -> Floats:
    """Return fields that fall off from the two eyes, alike or opposed."""
    right, left = (
        distances(np.array([on_head(side * x, y) for x, y in places]), layout.points)
        for side in (1, -1)
    )
    fields = [
        np.exp(-((right / reach) ** shape)) + sign * np.exp(-((left / reach) ** shape))
        for reach in (0.35, 0.55, 0.8)
        for shape in (1, 1.5)
    ]
    return _unit_rows(np.concatenate(fields) @ layout.pairs.T)


class Topography:
    """Describes patterns over one set of pairs."""

    def __init__(self, layout: Layout) -> None:
        pairs, count = layout.pairs, len(layout.pairs)
        apart = np.linalg.norm(layout.points[:, None] - layout.points, axis=2)
        blinks = _eye_fields(layout, [(0.5, 4.5), (1.5, 4.5), (2.3, 4.0)], 1)
        gazes = _eye_fields(layout, [(2.5, 4.0), (3.3, 3.2), (3.9, 2.7)], -1)
        to_patches = distances(_PATCHES, layout.points)
        patches = np.concatenate([np.exp(-((to_patches / reach) ** 2)) for reach in (0.7, 1.1)])
        banks = (_unit_rows(pairs.T), blinks, gazes, _unit_rows(patches @ pairs.T))
        self._fields = np.concatenate(banks).T
        self._starts = np.cumsum([0, *map(len, banks[:-1])])
        self._at_edge = np.abs(pairs).sum(axis=0) == 1
        self._frontal = (np.abs(pairs) @ (layout.points[:, 1] > _FOREHEAD) > 0).astype(float)
        eyes = np.concatenate((blinks, gazes))
        kinds = (
            pairs @ np.exp(-((apart / 0.9) ** 2)) @ pairs.T,
            pairs @ pairs.T,
            np.eye(count),
            eyes.T @ eyes,
            pairs @ np.exp(-((apart / 1.6) ** 2)) @ pairs.T,
        )
        # Each kind of field is a Gaussian with a little noise, scaled to a determinant of 1, so
        # that the odds of a pattern follow from its squared length under each inverse.
        noisy = [kind / np.trace(kind) * count + 0.03 * np.eye(count) for kind in kinds]
        self._inverses = np.array(
            [np.linalg.inv(k) * np.exp(np.linalg.slogdet(k)[1] / count) for k in noisy]
        )

    def odds(self, patterns: Floats) -> Floats:
        """Return `rough`, `unpaired`, `ocular` and `broad` for each row."""
        logs = np.log(np.vecdot(patterns @ self._inverses, patterns) + 1e-30)
        return np.asarray((logs[0] - logs[1:]).T)

    def roughness(self, covariances: Floats) -> Floats:
        """Return `rough` for all that each covariance holds."""
        flat = covariances.reshape(len(covariances), -1)
        smooth, rough = np.log(self._inverses[:2].reshape(2, -1) @ flat.T + 1e-30)
        return np.asarray(smooth - rough)

    def describe(self, patterns: Floats) -> Floats:
        """Return NAMES for each row of length 1."""
        shares, squares = (patterns @ self._fields) ** 2, patterns**2
        electrode, blink, gaze, source = np.maximum.reduceat(shares, self._starts, axis=1).T
        order = shares[:, : self._starts[1]].argsort(axis=1)
        columns = (
            *(electrode, shares[np.arange(len(shares)), order[:, -2]], self._at_edge[order[:, -1]]),
            *(blink, gaze, blink + gaze, source, electrode - source, *self.odds(patterns).T),
            squares @ self._frontal,
            1 / (np.vecdot(squares, squares) * patterns.shape[1]),
        )
        return np.array(columns).T


@functools.lru_cache(maxsize=256)
def topography_of(channels: tuple[str, ...]) -> Topography:
    return Topography(layout_of(channels))
