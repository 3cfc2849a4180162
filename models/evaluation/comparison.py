"""Compares several detectors on the recordings that all of them could score."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np

from detector.arrays import Integers
from detector.errors import IctalError
from models.evaluation.validation import Evaluation, plain, results
from models.scoring.intervals import resampled_interval
from models.scoring.outcomes import Outcome
from models.scoring.statistics import DAY_S, Row, curve, grouped, ratio, summarize


def _totals(outcomes: Sequence[Outcome]) -> list[float]:
    """Return the seizures found, the seizures, the false alarms and the days of background."""
    delays_s = [delay_s for outcome in outcomes for delay_s in outcome.match.delays_s]
    false_alarms = sum(len(outcome.match.false_alarms) for outcome in outcomes)
    days = sum(outcome.counts["background_s"] for outcome in outcomes) / DAY_S
    return [sum(delay_s is not None for delay_s in delays_s), len(delays_s), false_alarms, days]


def _paired(first: Sequence[Outcome], other: Sequence[Outcome]) -> Row:
    """Give each figure of the other less the first's. The delay is over the seizures of both."""
    people = [grouped(side, lambda outcome: outcome.record.subject) for side in (first, other)]
    totals = np.array([[*map(_totals, side.values())] for side in people])
    later_s: dict[str, list[float]] = {subject: [] for subject in people[0]}
    row: Row = {"only_first": [], "only_this": []}
    for a, b in zip(first, other, strict=True):
        for seizure, own_s, other_s in zip(
            a.record.seizures, a.match.delays_s, b.match.delays_s, strict=True
        ):
            if own_s is not None and other_s is not None:
                later_s[a.record.subject].append(other_s - own_s)
            elif own_s != other_s:
                whose = {"record": a.record.name, "subject": a.record.subject, **asdict(seizure)}
                row["only_first" if other_s is None else "only_this"].append(whose)
    by_person = [*later_s.values()]

    def share(column: int) -> Callable[[Integers], float]:
        def difference(draw: Integers) -> float:
            before, after = totals[:, draw, column : column + 2].sum(axis=1).tolist()
            return ratio(*after) - ratio(*before)

        return difference

    def delay_s(draw: Integers) -> float:
        values = [value for place in draw for value in by_person[place]]
        return float(np.median(values)) if values else math.nan

    row["both_found"] = sum(map(len, by_person))
    figures = {"sensitivity": share(0), "median_delay_s": delay_s, "false_alarms_per_24h": share(2)}
    for name, figure in figures.items():
        row[f"{name}_difference"] = figure(np.arange(len(by_person)))
        row[f"{name}_difference_ci"] = resampled_interval(len(by_person), figure)
    return row


def compared(named: Sequence[tuple[str, Evaluation]]) -> Row:
    """Return the last one's results, with `models`, and `paired` for each against the first."""
    uses = Counter(outcome.record.path for _, done in named for outcome in done.outcomes)
    sides = [
        sorted(
            (o for o in done.outcomes if uses[o.record.path] == len(named)),
            key=lambda o: o.record.path,
        )
        for _, done in named
    ]
    if not sides[0]:
        raise IctalError("No recording suits all of these models. Check --channel.")
    names, data = [name for name, _ in named], results(named[-1][1])
    data["warnings"] = [*dict.fromkeys(text for _, done in named for text in done.warnings)]
    data["limits"] = [*dict.fromkeys([*data["limits"], *(t for _, d in named for t in d.notes)])]
    if lost := len(uses) - len(sides[0]):
        data["warnings"].append(
            f"{lost} recording(s) do not suit every model, and are left out of the comparison."
        )
    if len(named) > 1:
        data["limits"].append(
            "The intervals of differences come from resampling subjects, so with few subjects or "
            "few differences they are too narrow."
        )
    models: list[Row] = [
        {"name": name, "method": done.method, "summary": summarize(side), "curve": curve(side)}
        for (name, done), side in zip(named, sides, strict=True)
    ]
    for row, (_, done) in zip(models, named, strict=True):
        lost = sum(
            len(o.record.seizures) for o in done.outcomes if uses[o.record.path] < len(named)
        )
        row["summary"]["seizures_left_out"] = lost + sum(len(i.seizures) for i in done.left_out)
    paired = [
        {"name": name, "first": names[0], **_paired(sides[0], side)}
        for name, side in zip(names[1:], sides[1:], strict=True)
    ]
    return data | dict(plain({"models": models, "paired": paired}))
