"""Chooses the threshold for a rate of false alarms, from out-of-fold scores.

At 5 a day, two days of background hold ten false alarms, and one artefact more or less would move
the threshold. Their rate falls about exponentially as the threshold rises, so it is read from a
local fit, which also draws on the many false alarms at somewhat lower thresholds.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.linear_model import PoissonRegressor

from detector.arrays import Floats
from detector.decision.curve import Curve, Point
from detector.decision.episodes import EpisodeRule
from models.scoring.alarms import Scored
from models.training.recipes import Recipe

_THRESHOLDS = np.arange(995, 0, -5) / 1000
_OF_TREES = (_THRESHOLDS < 0.88) & (_THRESHOLDS > 0.125)  # Ictal's classifiers score no others
_SMOOTHED_OVER = 0.025
_ENDLESS_PER_DAY, _ENDLESS_COUNT = 400, 100  # past both, no lower threshold is of any use
_LONG_BACKGROUND_S = 600
_WORTHLESS_DELAY_S = 120.0
_FALSE_ALARM_S = 300.0


@dataclass(frozen=True)
class _ThresholdResult:
    """What one threshold gave. Nuisance counts a false alarm again for each 5 minutes it stands."""

    delays_s: list[float]
    nuisance: float
    steady_count: int
    steady_nuisance: int


def _steady(scored: Sequence[Scored]) -> list[bool]:
    """Mark the records that show a day's background: not a join, nor the minute by a seizure."""
    marks = [
        item.background().sum() >= (_LONG_BACKGROUND_S if item.record.seizures else 1)
        and not item.record.is_control
        for item in scored
    ]
    return marks if any(marks) else [True] * len(scored)


def _try(rule: EpisodeRule, scored: Sequence[Scored], steady: Sequence[bool]) -> _ThresholdResult:
    matches = [item.judge(rule) for item in scored]
    stood = [[(a.lowered_s - a.raised_s) / _FALSE_ALARM_S for a in m.false_alarms] for m in matches]
    counted = [time for times in itertools.compress(stood, steady) for time in times]
    return _ThresholdResult(
        [delay for match in matches for delay in match.delays_s if delay is not None],
        sum(1 + time for times in stood for time in times),
        len(counted),
        sum(1 + int(time) for time in counted),
    )


def smoothed(thresholds: Floats, counts: Floats) -> Floats:
    """Return the counts to expect. They never fall with the threshold, as merging alarms can."""
    rising, expected = np.maximum.accumulate(counts), np.zeros(len(counts))
    for index, threshold in enumerate(thresholds):
        apart = (thresholds - threshold) / _SMOOTHED_OVER
        near = np.abs(apart) < 3
        if rising[near].any():
            fit = PoissonRegressor(alpha=0.01, max_iter=500)
            fit.fit(apart[near, None], rising[near], np.exp(-(apart[near] ** 2) / 2))
            expected[index] = np.exp(fit.intercept_)
    return np.maximum.accumulate(expected)


def _weighed(trials: Sequence[_ThresholdResult], thresholds: Floats, cost: float) -> float:
    """Return the threshold whose detections most outweigh its false alarms.

    A detection is worth 1 at once, and 0.5 from a delay of a minute.
    """
    gains = [sum(1 - min(d, 60) / _WORTHLESS_DELAY_S for d in trial.delays_s) for trial in trials]
    worth = np.array(gains) - cost * np.array([trial.nuisance for trial in trials])
    # Averaging with the neighbours prefers a plateau to a lucky peak.
    smooth = np.convolve(np.pad(worth, 7, "edge"), np.bartlett(17)[1:-1], "valid").round(9)
    pairs = zip(smooth, thresholds.tolist(), strict=False)
    return float(max(pairs, key=lambda pair: (pair[0], -abs(pair[1] - 0.5)))[1])


def tune_rule(recipe: Recipe, scored: Sequence[Scored]) -> tuple[EpisodeRule, Curve]:
    """Return the recipe's rule with its threshold and lead, and what every threshold gave."""
    steady, seizures = _steady(scored), sum(len(item.record.seizures) for item in scored)
    days = sum(int(i.background().sum()) for i, s in zip(scored, steady, strict=True) if s) / 86_400
    trials, plain = [], replace(recipe.rule, onset_reach_s=0)  # the lead is of the scores alone
    thresholds = _THRESHOLDS if recipe.own else _THRESHOLDS[_OF_TREES]
    for threshold in thresholds.tolist():
        trials.append(_try(replace(plain, threshold=threshold), scored, steady))
        if trials[-1].steady_nuisance > max(_ENDLESS_PER_DAY * days, _ENDLESS_COUNT):
            break
    tried = thresholds[: len(trials)]
    rates = smoothed(tried, np.array([trial.steady_nuisance for trial in trials], float)) / days
    points = (
        Point(
            threshold,
            trial.steady_count,
            round(rate, 3),
            round(len(trial.delays_s) / seizures, 4),
            float(np.median(trial.delays_s)) if trial.delays_s else None,
        )
        for threshold, rate, trial in zip(tried.tolist(), rates.tolist(), trials, strict=True)
    )
    curve = Curve(tuple(points), 24 * days)
    if recipe.false_alarms_per_day or curve.supports(recipe.usual_per_day):
        chosen = curve.at(recipe.false_alarms_per_day or recipe.usual_per_day).threshold
    else:
        chosen = _weighed(trials, tried, recipe.false_alarm_cost)
    rule = replace(plain, threshold=chosen)
    leads_s = [
        hit.estimate.onset_s - seizure.onset_s
        for item in scored
        for hit, seizure in zip(item.judge(rule).hits, item.record.seizures, strict=True)
        if hit
    ]
    lead_s = float(np.clip(np.median(leads_s or [0]), 0, 30))
    return replace(recipe.rule, threshold=chosen, lead_s=lead_s), curve
