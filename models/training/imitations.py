"""Imitated artefacts, to lay over real EEG as negatives. No seizure is ever imitated.

Each takes the points of some electrodes and returns their microvolts, a row for each. Rate, size,
shape and spread vary more widely than in any one person, so that only the field is left to learn.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from detector.arrays import RATE_HZ, Floats
from detector.channels.geometry import distances, on_head

_Imitation = Callable[[Generator, Floats, Floats], Floats]


def _between(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _wander(random: Generator, time_s: Floats, every_s: float) -> Floats:
    knots_s = np.arange(0, time_s[-1] + 2 * every_s, every_s)
    return np.asarray(np.interp(time_s, knots_s, random.normal(size=len(knots_s))))


def _rhythm(random: Generator, time_s: Floats, hz: float, lags: Floats) -> Floats:
    """Return a wave with overtones and a wandering rate and size, at each lag in radians."""
    rate = hz * np.exp(random.uniform(0, 0.15) * _wander(random, time_s, random.uniform(0.5, 5)))
    phase = 2 * np.pi * rate.cumsum() / RATE_HZ - lags[:, None]
    fall = random.uniform(0, 0.7)
    wave = sum(fall**k * np.sin((k + 1) * phase + random.uniform(0, 7)) for k in range(4))
    return np.asarray(wave * np.exp(random.uniform(0, 0.35) * _wander(random, time_s, 2)))


def _pulses(random: Generator, time_s: Floats, hz: float, rise_s: float, fall_s: float) -> Floats:
    gaps_s = np.exp(random.normal(0, random.uniform(0.02, 0.4), int(2 * hz * time_s[-1]) + 2)) / hz
    train = np.zeros(len(time_s))
    places = (gaps_s.cumsum() * RATE_HZ).astype(int)
    places = places[places < len(train)]
    train[places] = np.exp(random.normal(0, 0.2, len(places)))
    after_s = time_s[: 2 * RATE_HZ]
    shape = (1 - np.exp(-((after_s / rise_s) ** 2))) * np.exp(-after_s / fall_s)
    return np.asarray(np.convolve(train, shape / shape.max())[: len(train)])


def _lead(random: Generator, points: Floats, time_s: Floats) -> Floats:
    """Patting, tremor, a pulse or pops: on one electrode, and now and then on a second."""
    sizes = random.normal(0, random.uniform(0, 0.04), len(points))
    first, second = random.choice(len(points), 2, replace=False)
    sizes[first], sizes[second] = 1, random.uniform(-1, 1) * (random.random() < 0.15)
    if random.random() < 0.7:
        wave = _rhythm(random, time_s, _between(random, 0.8, 9), np.zeros(1))[0]
    else:
        wave = _pulses(random, time_s, _between(random, 0.7, 5), 0.01, _between(random, 0.04, 0.3))
    return np.outer(sizes, wave) * _between(random, 30, 500)


def _from_eyes(random: Generator, points: Floats, right: float, front: float, sign: int) -> Floats:
    eyes = np.array([on_head(right, front), on_head(-right, front)])
    apart, reach = distances(eyes, points), random.uniform(0.3, 0.85)
    if random.random() < 0.5:
        each = np.exp(-((apart / reach) ** random.uniform(1, 2)))
    else:
        each = (1 + (apart / reach) ** 2) ** -random.uniform(1, 2)
    field = each[0] * np.exp(random.normal(0, 0.12)) + sign * each[1]
    field *= np.exp(random.normal(0, random.uniform(0.02, 0.15), len(points)))
    return np.asarray(field / np.abs(field).max())


def _vertical(random: Generator, points: Floats) -> Floats:
    return _from_eyes(random, points, random.uniform(0.3, 2.4), random.uniform(3.8, 5.2), 1)


def _sideways(random: Generator, points: Floats) -> Floats:
    right = random.uniform(2.2, 4.2)
    return _from_eyes(random, points, right, random.uniform(4.6, 5.2) - 0.55 * right + 0.2, -1)


def _blinks(random: Generator, points: Floats, time_s: Floats) -> Floats:
    """Blinks, or the flutter of the lids."""
    if random.random() < 0.75:
        rise_s, fall_s = random.uniform(0.04, 0.15), random.uniform(0.05, 0.25)
        wave = _pulses(random, time_s, _between(random, 0.7, 4), rise_s, fall_s)
    else:
        wave = _rhythm(random, time_s, _between(random, 2, 8), np.zeros(1))[0] / 2
    return np.outer(_vertical(random, points), wave) * _between(random, 70, 500)


def _gaze(random: Generator, points: Floats, time_s: Floats) -> Floats:
    """Eyes that go to and fro, smoothly or in jumps, level or aslant."""
    wave = _rhythm(random, time_s, _between(random, 0.4, 4), np.zeros(1))[0]
    field = _sideways(random, points) + random.normal(0, 0.3) * _vertical(random, points)
    return np.outer(field * _between(random, 40, 300), np.tanh(_between(random, 0.5, 8) * wave))


def _shaking(random: Generator, points: Floats, time_s: Floats) -> Floats:
    """Shaking, rocking or brushing: each lead swings with its own size and lag."""
    lags = random.normal(0, _between(random, 0.15, 3), len(points))
    sizes = np.exp(random.normal(0, random.uniform(0.25, 0.9), len(points)))
    if random.random() < 0.4:
        sizes *= random.choice([-1, 1], len(points))
    if random.random() < 0.25:  # only the leads that lie on the pillow
        sizes *= points @ random.normal(size=3) > 0
    waves = _rhythm(random, time_s, _between(random, 0.8, 8), lags)
    return np.asarray(sizes[:, None] * waves * _between(random, 25, 300))


_KINDS: tuple[_Imitation, ...] = (_lead, _blinks, _gaze, _shaking, _shaking)


def imitate(random: Generator, points: Floats, duration_s: int) -> Floats:
    """Return one artefact of any kind, or sometimes two at once."""
    time_s = np.arange(duration_s * RATE_HZ) / RATE_HZ
    kinds = random.integers(len(_KINDS), size=1 + (random.random() < 0.15))
    swell = np.minimum(1, np.minimum(time_s, time_s[::-1]) / _between(random, 0.1, 3))
    return np.asarray(sum(_KINDS[kind](random, points, time_s) for kind in kinds) * swell)
