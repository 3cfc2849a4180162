"""95% confidence intervals that respect who the seizures came from.

One person's seizures are alike, so subjects are resampled, not seizures. With few subjects or no
events that gives too narrow an interval (zero false alarms would give 0 to 0), so the exact
binomial or Poisson interval is taken wherever it is the wider.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from detector.arrays import Integers

_RESAMPLES = 2000
_TAILS = (0.025, 0.975)


def _draws(subjects: int) -> Integers:
    return np.random.default_rng(0).integers(subjects, size=(_RESAMPLES, subjects))


def _widened(
    exact: Sequence[float], counts: Sequence[float], bases: Sequence[float]
) -> list[float]:
    pairs = np.array([pair for pair in zip(counts, bases, strict=True) if pair[1] > 0])
    totals = pairs[_draws(len(pairs))].sum(axis=1)
    low, high = np.quantile(totals[:, 0] / totals[:, 1], _TAILS)
    return [float(min(low, exact[0])), float(max(high, exact[1]))]


def share_interval(hits: Sequence[int], totals: Sequence[int]) -> list[float]:
    """Bound a share, from each subject's hits and total."""
    if not sum(totals):
        return [math.nan, math.nan]
    return _widened(stats.binomtest(sum(hits), sum(totals)).proportion_ci(), hits, totals)


def poisson_interval(count: int, exposure: float) -> list[float]:
    """Bound a rate of independent events."""
    low = stats.gamma.ppf(_TAILS[0], count) if count else 0.0
    return [float(low / exposure), float(stats.gamma.ppf(_TAILS[1], count + 1) / exposure)]


def rate_interval(counts: Sequence[int], exposures: Sequence[float]) -> list[float]:
    """Bound a rate, from each subject's events and exposure."""
    if not sum(exposures):
        return [math.nan, math.nan]
    return _widened(poisson_interval(sum(counts), sum(exposures)), counts, exposures)


def median_interval(values: Sequence[Sequence[float]]) -> list[float]:
    """Bound a median, from each subject's values. One subject gives no interval."""
    groups = [np.array(group) for group in values if len(group)]
    return resampled_interval(
        len(groups), lambda draw: float(np.median(np.concatenate([groups[i] for i in draw])))
    )


def resampled_interval(subjects: int, figure: Callable[[Integers], float]) -> list[float]:
    """Bound any figure of some subjects, who are given by their places. One gives no interval."""
    values = [figure(draw) for draw in _draws(subjects)] if subjects > 1 else []
    if not (defined := [value for value in values if not math.isnan(value)]):
        return [math.nan, math.nan]
    return [float(bound) for bound in np.quantile(defined, _TAILS)]
