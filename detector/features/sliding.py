"""The fast path for the eight db16 features. It equals `plain_features` to 1e-9.

A hop of 256 samples is a multiple of 2^5, so a coefficient that no boundary touches is the same in
every window that holds it. A D5 coefficient reaches back 962 samples. The transform of a 5 s span
therefore splits, in each band, into three groups:

    head   the first 4 s (D4: 2 s)   right for a window that starts where the span starts
    body   the last second           right for a window in which that second follows the head
    tail   the overhang              right for a window that ends where the span ends

A 30 s window is the head of its first span, the bodies of the last 26 spans (D4: 28) and the tail
of its last. Each hop transforms one new span, 147 coefficients, with a matrix product.

Every feature follows from five sums. With e = c² + floor, l = log2 e, E = Σe and L = log2 E:

    bp = Σc² / n                sd = √(bp − (Σc / n)²)
    se = L − Σe·l / E           le = −(Σl² − 2·L·Σl + n·L²)

The groups' sums are added afresh for each window. Nothing is ever subtracted from a running total,
so nothing drifts and a huge artifact leaves no trace once it has left the window.

The matrix rounds differently from PyWavelets. That shows only where a coefficient is tiny beside
the signal (a flat stretch, a large offset), so such a span goes through PyWavelets instead. A
window whose subtractions above would cancel is computed in the plain way.
"""

import functools
import itertools

import numpy as np

from detector.arrays import RATE_HZ, Floats, Recent
from detector.features.wavelets import ENERGY_FLOOR, bands, plain_features

_SPAN_S = 5
_SPAN = _SPAN_S * RATE_HZ
_GROUP_STARTS = np.array([0, 32, 48, 77, 109, 117])  # head, body and tail of D4, then of D5
_BLOCK_STARTS = (0, 32, 77, 101, 147)
_GROUPS = np.ones(3)
_OVERHANG = np.array([29, 30])
_PER_SECOND = np.array([16, 8])
_SMALLEST_SAFE_SHARE = 1e-17  # of the span's energy, in one coefficient
_CANCELLATION = 1e-3


def _transform(spans: Floats) -> Floats:
    coefficients = bands(spans, "db16", 5)
    d4, d5 = coefficients["d4"], coefficients["d5"]
    return np.concatenate((d4[:, :32], d4[:, 64:], d5), axis=-1)


@functools.cache
def _blocks() -> list[tuple[slice, slice, Floats]]:
    """Cut the transform's matrix into blocks that leave out most of its zeros.

    For one live hop, the product's cost is that of reading the matrix from memory.
    """
    matrix, blocks = _transform(np.eye(_SPAN)), []
    for first, end in itertools.pairwise(_BLOCK_STARTS):
        used = np.flatnonzero(matrix[:, first:end].any(axis=1)).tolist()
        samples, coefficients = slice(used[0], used[-1] + 1), slice(first, end)
        blocks.append((samples, coefficients, matrix[samples, coefficients].copy()))
    return blocks


def _group_sums(spans: Floats) -> Floats:
    """Return, for each span, the sums of c, c², e·l, l and l² by band and group."""
    terms = np.empty((5, len(spans), _BLOCK_STARTS[-1]))
    c, square, weighted, log, log_square = terms
    for samples, coefficients, block in _blocks():
        c[:, coefficients] = spans[:, samples] @ block
    np.square(c, out=square)
    unsafe = square.min(axis=1) < _SMALLEST_SAFE_SHARE * np.vecdot(spans, spans)
    if np.count_nonzero(unsafe):
        c[unsafe] = _transform(spans[unsafe])
        np.square(c, out=square)
    np.add(square, ENERGY_FLOOR, out=weighted)
    np.log2(weighted, out=log)
    weighted *= log
    np.square(log, out=log_square)
    sums: Floats = np.add.reduceat(terms, _GROUP_STARTS, axis=2)
    return sums.transpose(1, 0, 2).reshape(len(spans), 30)


@functools.cache
def _members(window_s: int) -> Floats:
    """Mark which of the last spans' sums belong to a window: by span, sum, band and group."""
    members = np.zeros((window_s - 2, 5, 2, 3))
    members[2, :, :, 0] = members[:, :, 0, 1] = members[2:, :, 1, 1] = members[-1, :, :, 2] = 1
    return members.reshape(-1, 30)


class SlidingFeatures:
    """Computes the eight features for each new hop."""

    def __init__(self, window_s: int) -> None:
        self._members = _members(window_s)
        self._sums = Recent(len(self._members))
        self._count = window_s * _PER_SECOND + _OVERHANG.astype(float)
        self._floor = self._count * ENERGY_FLOOR

    def push(self, windows: Floats) -> Floats:
        """Take the windows that follow the last push, of one channel or several; a row for each."""
        shape = windows.shape[:-1]
        spans = np.ascontiguousarray(windows[..., -_SPAN:]).reshape(-1, _SPAN)
        sums = self._sums.push(_group_sums(spans).reshape(*shape, 30))
        total = np.vecdot(sums.mT, self._members.T).reshape(-1, 3) @ _GROUPS
        c, square, weighted, log, log_square = total.reshape(-1, 5, 2).transpose(1, 0, 2)
        energy = square + self._floor
        log_energy = np.log2(energy)
        power = square / self._count
        variance = power - (c / self._count) ** 2
        entropy = log_energy - weighted / energy
        log_entropy = log_energy * (2 * log - self._count * log_energy) - log_square
        statistics = np.array((power, np.sqrt(np.abs(variance)), entropy, log_entropy))
        features = statistics.transpose(1, 2, 0).reshape(-1, 8)
        cancelled = (variance < _CANCELLATION * power) | (entropy < _CANCELLATION)
        if np.count_nonzero(cancelled):
            rows = cancelled.any(axis=1)
            features[rows] = plain_features(windows[rows.reshape(shape)])
        return features.reshape(*shape, 8)
