"""The figures of a group of records. An undefined figure is NaN here and null in JSON."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from models.scoring.alarms import THRESHOLDS
from models.scoring.intervals import median_interval, rate_interval, share_interval
from models.scoring.outcomes import Outcome

DAY_S = 86_400
Row = dict[str, Any]


def ratio(top: float, bottom: float) -> float:
    """Divide, giving NaN where there is nothing to divide by."""
    return top / bottom if bottom else math.nan


def grouped(outcomes: Sequence[Outcome], key: Callable[[Outcome], str]) -> dict[str, list[Outcome]]:
    """Group outcomes, in the order of their keys."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in sorted(outcomes, key=key):
        groups.setdefault(key(outcome), []).append(outcome)
    return groups


def _delays_s(outcomes: Sequence[Outcome]) -> list[float]:
    return [d for outcome in outcomes for d in outcome.match.delays_s if d is not None]


def _quantile(values: Sequence[float], share: float) -> float:
    return float(np.quantile(values, share)) if values else math.nan


def _total(outcomes: Sequence[Outcome]) -> Counter[str]:
    return sum((outcome.counts for outcome in outcomes), Counter[str]())


def summarize(outcomes: Sequence[Outcome]) -> Row:
    """Return the strict figures, with the paper's and SzCORE's nested in them."""
    people = list(grouped(outcomes, lambda outcome: outcome.record.subject).values())
    seizures = [sum(len(o.record.seizures) for o in person) for person in people]
    delays_s = [_delays_s(person) for person in people]
    false_alarms = [sum(len(o.match.false_alarms) for o in person) for person in people]
    days = [_total(person)["background_s"] / DAY_S for person in people]
    counts, pooled_s = _total(outcomes), _delays_s(outcomes)
    return {
        "subject_count": len(people),
        "records": len(outcomes),
        "scored_hours": counts["scored_s"] / 3600,
        "seizures": sum(seizures),
        "detected": len(pooled_s),
        "sensitivity": ratio(len(pooled_s), sum(seizures)),
        "sensitivity_ci": share_interval(list(map(len, delays_s)), seizures),
        "median_delay_s": _quantile(pooled_s, 0.5),
        "median_delay_s_ci": median_interval(delays_s),
        "p90_delay_s": _quantile(pooled_s, 0.9),
        "false_alarms": sum(false_alarms),
        "background_hours": sum(days) * 24,
        "false_alarms_per_24h": ratio(sum(false_alarms), sum(days)),
        "false_alarms_per_24h_ci": rate_interval(false_alarms, days),
        "time_in_alarm": ratio(counts["alarm_s"], counts["scored_s"]),
        "window_auc": _window_auc(outcomes),
        "paper": paper_columns(outcomes),
        "szcore": {kind: _by_subject(people, kind) for kind in ("event", "sample")},
        "szcore_pooled": {kind: _szcore(counts, kind) for kind in ("event", "sample")},
    }


def _window_auc(outcomes: Sequence[Outcome]) -> float:
    positive = np.concatenate([outcome.seizure_scores for outcome in outcomes])
    negative = np.concatenate([outcome.background_scores for outcome in outcomes])
    if not (len(positive) and len(negative)):
        return math.nan
    truth = np.arange(len(positive) + len(negative)) < len(positive)
    return float(roc_auc_score(truth, np.concatenate((positive, negative))))


def paper_columns(outcomes: Sequence[Outcome]) -> Row:
    """Count as the paper does. `delay_s` is Ictal's, and `signed_delay_s` is the paper's kind."""
    signed_s = [delay_s for outcome in outcomes for delay_s in _signed_delays_s(outcome)]
    counts, delays_s = _total(outcomes), _delays_s(outcomes)
    seizures = sum(len(outcome.record.seizures) for outcome in outcomes)
    return {
        "seizures": seizures,
        "detected": counts["paper_detected"],
        "fp_percent": 100 * ratio(counts["paper_false_s"], counts["paper_negative_s"]),
        "sensitivity_percent": 100 * ratio(counts["paper_detected"], seizures),
        "delay_s": ratio(sum(delays_s), len(delays_s)),
        "signed_delay_s": ratio(sum(signed_s), len(signed_s)),
        "accuracy_percent": 100 * ratio(counts["paper_correct_s"], counts["scored_s"]),
    }


def _signed_delays_s(outcome: Outcome) -> Iterator[float]:
    """Time each seizure's first overlapping episode. One that was raised early is negative."""
    for seizure in outcome.record.seizures:
        if alarms := [a for a in outcome.match.alarms if a.estimate.overlaps(seizure)]:
            yield alarms[0].raised_s - seizure.onset_s


def _szcore(counts: Counter[str], kind: str) -> Row:
    true, tp, fp = (counts[f"{kind}_{name}"] for name in ("true", "tp", "fp"))
    return {
        "sensitivity": ratio(tp, true),
        "precision": ratio(tp, tp + fp),
        "f1": ratio(2 * tp, tp + fp + true),
        "fp_per_24h": ratio(fp * DAY_S, counts["duration_s"]),
    }


def _by_subject(people: Sequence[Sequence[Outcome]], kind: str) -> Row:
    """Average as SzCORE does: over the subjects for whom a figure is defined."""
    rows = [_szcore(_total(person), kind) for person in people]
    defined = {key: [row[key] for row in rows if not math.isnan(row[key])] for key in rows[0]}
    return {key: ratio(sum(values), len(values)) for key, values in defined.items()}


def curve(outcomes: Sequence[Outcome]) -> list[Row]:
    """Trade sensitivity against false alarms, with one threshold for all folds at each point."""
    seizures = sum(len(outcome.record.seizures) for outcome in outcomes)
    background_s, rows = _total(outcomes)["background_s"], []
    for index, threshold in enumerate(THRESHOLDS if outcomes[0].curve else ()):
        delays_s = [delay for outcome in outcomes for delay in outcome.curve[index][0]]
        false_alarms = sum(outcome.curve[index][1] for outcome in outcomes)
        rows.append(
            {
                "threshold": threshold,
                "detected": len(delays_s),
                "sensitivity": ratio(len(delays_s), seizures),
                "median_delay_s": _quantile(delays_s, 0.5),
                "false_alarms": false_alarms,
                "false_alarms_per_24h": ratio(false_alarms * DAY_S, background_s),
            }
        )
    return rows
