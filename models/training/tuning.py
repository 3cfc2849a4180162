"""Chooses the threshold and the episode rule from out-of-fold scores."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from detector.episodes import EpisodeRule
from models.scoring.verdicts import THRESHOLDS, Scored, Verdict
from models.training.recipes import Recipe

_WORTHLESS_DELAY_S = 120.0
_FALSE_ALARM_S = 300.0  # a false alarm counts once more for each such time that it stays raised


def _gain(verdicts: Sequence[Verdict]) -> float:
    """Count detections, each worth 1 at once and 0.5 from a delay of a minute."""
    delays_s = [delay for verdict in verdicts for delay in verdict.delays_s if delay is not None]
    return sum(1 - min(delay, 60) / _WORTHLESS_DELAY_S for delay in delays_s)


def _nuisance(verdicts: Sequence[Verdict]) -> float:
    alarms = [alarm for verdict in verdicts for alarm in verdict.false_alarms]
    return sum(1 + (alarm.lowered_s - alarm.raised_s) / _FALSE_ALARM_S for alarm in alarms)


def tune_rule(recipe: Recipe, scored: Sequence[Scored]) -> EpisodeRule:
    """Return the rule whose detections most outweigh its false alarms."""
    seizures = sum(len(item.record.seizures) for item in scored)
    candidates: list[tuple[float, float, EpisodeRule]] = []
    for windows, evidence in recipe.confirmations:
        rules, worth = [], []
        for threshold in THRESHOLDS:
            rules.append(EpisodeRule(threshold, windows, evidence))
            verdicts = [item.judge(rules[-1]) for item in scored]
            cost = recipe.false_alarm_cost * _nuisance(verdicts)
            worth.append(_gain(verdicts) - cost)
            if cost > seizures:  # no lower threshold can pay for its false alarms
                break
        # Averaging with the neighbours prefers a plateau to a lucky peak.
        smooth = np.convolve(np.pad(worth, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        candidates += [(s, -abs(r.threshold - 0.5), r) for s, r in zip(smooth, rules, strict=True)]
    rule = max(candidates, key=lambda candidate: candidate[:2])[2]
    leads_s = [
        hit.estimate.onset_s - seizure.onset_s
        for item in scored
        for hit, seizure in zip(item.judge(rule).hits, item.record.seizures, strict=True)
        if hit
    ]
    return replace(rule, lead_s=float(np.clip(np.median(leads_s or [0]), 0, 30)))
