"""Checks by their correlations whether a cap's pairs belong to one head.

A brain's field reaches pairs that share no electrode, so that they go somewhat together. The noise
of leads that are off does not, and a calibration wave makes all pairs go exactly together.
"""

from typing import NamedTuple

import numpy as np

from detector.arrays import Flags, Floats, Recent
from detector.channels.geometry import Layout

_MEMORY_S, _LATELY_S = 10, 3
_TIED, _FIELD = 0.33, 0.25  # correlations; noise gives the best of a pair's partners about 0.17
_FIELD_LATELY = 0.4  # and about 0.3 in so short a time
_LEVELLED_HZ = 7
_COPY, _COPIED_SHARE, _SAME_SIZE, _LEFT_UV = 0.95, 0.75, 1.5, 1.5


class Ties(NamedTuple):
    """How each channel is correlated with the others, by channel and second."""

    tied: Flags  # it goes with some pair that shares no electrode with it
    adrift: Flags  # neither it nor most of the others do
    loose: Flags  # most pairs have not in the last seconds, which is too short to be sure
    copied: Flags  # nearly all pairs carry one wave, and nothing else


class Coherence:
    """Follows the pairs of one layout."""

    def __init__(self, layout: Layout) -> None:
        self._lanes = np.array(layout.lanes)
        self._apart = np.abs(layout.pairs) @ np.abs(layout.pairs).T == 0
        self._long, self._short = Recent(_MEMORY_S), Recent(_LATELY_S)

    def push(self, waves: Floats) -> Ties:
        """Take each second's Fourier coefficients, whose squares add up to µV²."""
        own = waves[self._lanes].swapaxes(0, 1)
        alike, powers = _correlations(own)
        best = self._best(self._long, alike)
        tied = best > _TIED
        # A few seconds of slow drift agree by chance, so here the strongest hertz count less.
        by_hz = own.reshape(*own.shape[:2], -1, 2)
        levels = (by_hz * by_hz).sum(axis=(1, 3), keepdims=True) + 1e-12
        levels = np.maximum(levels, np.sort(levels, axis=2)[:, :, -_LEVELLED_HZ, None])
        levelled = _correlations((by_hz / np.sqrt(levels)).reshape(own.shape))[0]
        loose = mostly(self._best(self._short, levelled) < _FIELD_LATELY)
        kinds = (tied, mostly(best < _FIELD) & ~tied, loose, _copies(alike, powers))
        found = np.zeros((len(kinds), *waves.shape[:2]), bool)
        for marks, kind in zip(found, kinds, strict=True):
            marks[self._lanes] = kind.T
        return Ties(*found)

    def _best(self, recent: Recent, alike: Floats) -> Floats:
        """Return each pair's correlation with the one that it is most like, of those apart.

        Each second counts alike, or one jolt would decide for all.
        """
        sums = recent.push(alike.reshape(len(alike), -1)).sum(axis=1).reshape(alike.shape)
        seconds = sums.diagonal(axis1=1, axis2=2) + 1e-12
        return np.asarray((np.abs(sums) * self._apart).max(axis=2) / seconds)


def mostly(marked: Flags) -> Flags:
    """Mark the rows that are marked in most of their columns."""
    return np.asarray(2 * marked.sum(axis=1, keepdims=True) > marked.shape[1])


def _correlations(waves: Floats) -> tuple[Floats, Floats]:
    """Return them for each second, and each pair's power."""
    products = waves @ waves.mT
    powers = products.diagonal(axis1=1, axis2=2) + 1e-12
    return products / np.sqrt(powers[:, None] * powers[..., None]), powers


def _copies(alike: Floats, powers: Floats) -> Flags:
    """Mark the channels that carry one and the same wave.

    A large artefact is one wave too, but of many sizes and with EEG under it.
    """
    rows, count = np.arange(len(powers)), powers.shape[1]
    middle = powers.argsort(axis=1)[:, count // 2]
    shares, sizes = alike[rows, middle] ** 2, powers / powers[rows, middle, None]
    same = (shares > _COPY) & (np.maximum(sizes, 1 / sizes) < _SAME_SIZE)
    bare = ((1 - shares) * powers < _LEFT_UV**2) & (
        powers[rows, middle, None] > (3 * _LEFT_UV) ** 2
    )
    # The rest are pairs in which the wave all but cancels, and carry no EEG either.
    copied = (same | bare).sum(axis=1, keepdims=True) >= _COPIED_SHARE * count
    return np.broadcast_to(copied, powers.shape)
