"""Splits what is new on the head into a few rhythms, each with its pattern over the pairs.

"New" is whatever stands well above a pair's usual spectrum, from 0.75 to 14 Hz in the last 4 s. The
patterns are the leading eigenvectors of the pairs' covariance at those frequencies. Beside the
measures of `topography.py`, each rhythm has these. None is of its waveform, which an imitation
would get wrong:

    excess, share      its log power over the usual, and its share of all that is new
    hz                 its mean frequency
    lagged, lag_rough  how much of it reaches some pairs late, and the roughness of that part
    all_rough          the roughness of all that is new
    steady             how like its pattern is to what was new 2 s before
    pairs              how many pairs there are to judge by
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Flags, Floats, Integers, Recent
from detector.channels.geometry import FEWEST_PAIRS, layout_of
from detector.features import topography
from detector.features.spectra import LONG_GAIN, LONG_HZ, SPAN_S, Complex, Transforms, power_of

NAMES = (
    *topography.NAMES,
    *("excess", "share", "hz", "lagged", "lag_rough", "all_rough", "steady", "pairs"),
)
BINS = slice(3, 57)
"""Of the long spectrum."""

_RHYTHMS = 6
_NEW = 8.0  # times the usual power; chance seldom reaches it
_LEAST_EXCESS, _LEAST_SHARE = 30.0, 0.002
_FIRST_S, _RISE, _FALL, _HELD = 10, 0.02, 0.05, math.log(_NEW)


@dataclass(frozen=True)
class Rhythms:
    """The rhythms of some seconds. Those of one second are orthogonal."""

    seconds: Integers
    lanes: Integers  # the channels that `patterns` run over
    patterns: Floats
    weights: Floats  # for each rhythm, how much each of BINS counted
    measures: Floats  # NAMES


class _Usual:
    """Each pair's usual power in each bin. It falls sooner than it rises, and skips what is new."""

    def __init__(self) -> None:
        self._level: Floats | float = 0.0
        self._count: Integers | int = 0

    def push(self, power: Floats, sound: Flags) -> Floats:
        wide = power.copy()
        wide[..., 1:] += power[..., :-1]
        wide[..., :-1] += power[..., 1:]
        logs, counts = np.log(wide / 3), self._count + sound.cumsum(axis=1, dtype=np.intp).T
        first = (sound.T * (counts <= _FIRST_S) / np.maximum(counts, 1))[..., None]
        later = (sound.T * (counts > _FIRST_S))[..., None]
        levels = np.empty(power.shape)
        for second in range(power.shape[1]):
            step = logs[:, second] - self._level
            rate = first[second] + later[second] * np.where(step < 0, _FALL, _RISE * (step < _HELD))
            levels[:, second] = self._level = self._level + rate * step
        self._count = counts[-1]
        return np.exp(levels)


def for_long(usual: Floats) -> Floats:
    """Turn usual power in the bins of the short spectrum into that of the long."""
    return np.asarray(LONG_GAIN * usual.take(np.arange(1, len(LONG_HZ) + 1) // 2, axis=-1))


class Field:
    """Follows all channels of a stream. A pair that is not sound takes no part."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = tuple(channels)
        self._paired = np.isin(np.arange(len(channels)), layout_of(self._channels).lanes)
        self._trusted, self._before = Recent(SPAN_S - 1), Recent(3)
        self.forget()

    def forget(self) -> None:
        self._usual = _Usual()

    def push(self, spectra: Transforms, trusted: Flags) -> tuple[Floats, list[Rhythms]]:
        """Return the usual power in each bin of the short spectra, and the rhythms."""
        sound = self._trusted.push(trusted[..., None].astype(float)).min(axis=(2, 3)) > 0
        usual = self._usual.push(power_of(spectra.short), sound)
        sound &= self._paired[:, None]
        # From here on the second is the first axis.
        long = (spectra.long[..., BINS] * sound[..., None]).swapaxes(0, 1)
        level = (for_long(usual)[..., BINS] * sound[..., None]).swapaxes(0, 1) + 1e-9
        mean = level.sum(axis=1) / np.maximum(1, sound.sum(axis=0))[:, None]
        newness = (power_of(long) / (level + mean[:, None] / 4)).max(axis=1)
        weights = np.sqrt(np.maximum(0, 1 - _NEW / newness) / mean) * sound.any(axis=0)[:, None]
        new = long * weights[:, None]
        cross = new @ new.conj().mT
        flat = cross.real.reshape(len(cross), -1)
        before = self._before.push(flat)[:, 0].reshape(cross.shape)
        active = np.trace(cross.real, axis1=1, axis2=2) > _LEAST_EXCESS
        found = [
            self._rhythms(at, lanes, new[at], cross[at], before[at], weights[at])
            for at, lanes in _alike(sound, active)
        ]
        return usual, found

    def _rhythms(
        self,
        seconds: Integers,
        lanes: Integers,
        new: Complex,
        cross: Complex,
        before: Floats,
        weights: Floats,
    ) -> Rhythms:
        shapes = topography.topography_of(tuple(self._channels[lane] for lane in lanes.tolist()))
        cross, before = cross[:, lanes[:, None], lanes], before[:, lanes[:, None], lanes]
        powers, vectors = np.linalg.eigh(cross.real)
        totals = powers.sum(axis=1)
        strong = powers > np.maximum(_LEAST_EXCESS / 2, _LEAST_SHARE * totals)[:, None]
        strong[:, :-_RHYTHMS] = False
        rows, ranks = strong.nonzero()
        patterns, power = vectors[rows, :, ranks], powers[rows, ranks]
        by_hz = power_of((patterns[:, None] @ new[rows[:, None], lanes])[:, 0])
        late = (cross.imag[rows] @ patterns[..., None])[..., 0]
        echo = (before[rows] @ patterns[..., None])[..., 0]
        others = (
            np.log(power),
            power / totals[rows],
            by_hz @ LONG_HZ[BINS] / power,
            np.sqrt(np.vecdot(late, late)) / power,
            shapes.odds(late)[:, 0],
            shapes.roughness(cross.real)[rows],
            np.vecdot(echo, patterns) ** 2 / (np.vecdot(echo, echo) + 1e-9),
            np.full(len(rows), len(lanes)),
        )
        measures = np.concatenate((shapes.describe(patterns), np.array(others).T), axis=1)
        return Rhythms(seconds[rows], lanes, patterns, weights[rows], measures)


def _alike(sound: Flags, active: Flags) -> Iterator[tuple[Integers, Integers]]:
    """Yield the active seconds of each stretch that has the same sound pairs, with those pairs."""
    changes = (sound[:, 1:] != sound[:, :-1]).any(axis=0).nonzero()[0] + 1
    for start, end in itertools.pairwise([0, *changes.tolist(), len(active)]):
        seconds, lanes = start + active[start:end].nonzero()[0], sound[:, start].nonzero()[0]
        if len(seconds) and len(lanes) >= FEWEST_PAIRS:
            yield seconds, lanes
