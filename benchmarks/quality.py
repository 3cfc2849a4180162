"""Both models side by side on real EEG, as Markdown: ``python -m benchmarks.quality DATA``.

Every figure is cross-validated by subject, with the threshold tuned inside each fold, except in the
tables that say they sweep one threshold over all folds.
"""

import logging
import sys
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from detector.extractor import FeatureSettings
from models.corpus.datasets import discover
from models.corpus.tracks import ChannelChoice
from models.evaluation.tables import Table, number, strict_table
from models.evaluation.validation import Evaluation, cross_validate, results, score_model
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from models.scoring.statistics import Row, summarize
from models.training.recipes import RECIPES, Recipe

SETS = ("chbmit-spliced", "siena-spliced", "seizure-free", "seizure-free-headband")
_SHOWN = ("chbmit-spliced, the paper's subjects", *SETS, "splice controls")
_BRIEF = [
    "paper's cases",
    "delay s",
    "all CHB-MIT",
    "Siena",
    "seizure-free",
    "headband",
    "controls",
]
_ALLOWED = 12
_CACHE, _WORKERS = Cache.at(None), Workers()


def _validate(data: Path, recipe: Recipe) -> Evaluation:
    dataset = discover([data / name for name in SETS], unscored=[data / "chbmit"])
    return cross_validate(dataset, recipe, ChannelChoice(fallback="AF8-TP10"), _CACHE, _WORKERS, 6)


def _sets(done: Evaluation) -> list[Row]:
    rows = {row["set"]: row for row in results(done)["sets"]}
    return [rows[name] for name in _SHOWN]


def _sweep(rows: list[Row]) -> list[list[Row]]:
    """Regroup the sets' curves by threshold, from the highest down."""
    return [list(point) for point in zip(*(row["curve"] for row in rows), strict=True)]


def _brief(name: str, rows: list[Row]) -> list[str]:
    detected = [str(row["detected"]) for row in rows[:3]]
    false = [str(row["false_alarms"]) for row in rows[3:]]
    return [name, detected[0], number(rows[0]["median_delay_s"]), *detected[1:], *false]


def _print(table: Table) -> None:
    print(f"\n### {table.title}\n")
    for row in (table.columns, ["---"] * len(table.columns), *table.rows):
        print(f"| {' | '.join(row)} |", flush=True)


def _both_sides(data: Path, done: Evaluation) -> dict[str, Row]:
    """Score Siena's left side too, with each fold's model and threshold as they are."""
    rows = {}
    for name, channels in (("right", ("FT10-T8",)), ("both sides", ("FT10-T8", "T7-FT9"))):
        outcomes = []
        for subjects, model in done.models.items():
            if cases := [subject for subject in subjects if subject.startswith("pn")]:
                dataset = discover([data / "siena-spliced"], cases)
                outcomes += score_model(
                    dataset, model, ChannelChoice(channels), _CACHE, _WORKERS
                ).outcomes
        rows[name] = summarize(outcomes)
    return rows


def _ablations(full: Recipe) -> dict[str, Recipe]:
    def without(*starts: str) -> Recipe:
        # The two features that choose the training windows stay, or two things would change.
        assert full.focus
        kept = (*full.focus.visible, full.focus.hard)
        names = (n for n in full.features.names if n in kept or not n.startswith(starts))
        return replace(full, features=FeatureSettings(tuple(names)))

    absolute = FeatureSettings((*full.features.names, "bp_d4", "bp_d5"))
    return {
        "all of it": full,
        "without most baseline features": without("rise", "floor", "above", "tilt", "peak"),
        "without rhythm and kurtosis": without("rhythm", "kurtosis", "skew"),
        "without the wavelet entropies": without("se_", "le_"),
        "with absolute band power": replace(full, features=absolute),
        "without neighbours or the focus on hard windows": replace(full, focus=None, neighbours=()),
        "without neighbouring channels": replace(full, neighbours=()),
        "counting windows, not evidence": replace(full, confirmations=((3, 0.0),)),
    }


def main(data: Path) -> None:
    done = {name: _validate(data, recipe) for name, recipe in RECIPES.items()}
    sets = {name: _sets(evaluation) for name, evaluation in done.items()}
    pairs = {f"{title}: `{name}`": sets[name][i] for i, title in enumerate(_SHOWN) for name in sets}
    _print(strict_table("Side by side", pairs))
    for name, evaluation in done.items():
        print(
            f"\n{name}'s thresholds: {sorted(m.rule.threshold for m in evaluation.models.values())}"
        )
    sides = {
        f"`{n}`, {side}": row for n, d in done.items() for side, row in _both_sides(data, d).items()
    }
    _print(strict_table("Siena and its controls, on one side and on both", sides))
    for name, rows in sets.items():
        title = f"One threshold for all folds, `{name}`"
        cells = [_brief(f"{point[0]['threshold']:.2f}", point) for point in _sweep(rows)[2:28:2]]
        _print(Table(title, ["threshold", *_BRIEF], cells))
    cells = []
    for name, recipe in _ablations(replace(RECIPES["adaptive"], threshold=0.5)).items():
        points = _sweep(_sets(_validate(data, recipe)))
        within = takewhile(lambda p: sum(r["false_alarms"] for r in p[3:]) <= _ALLOWED, points)
        cells.append(_brief(name, [points[0], *within][-1]))
    title = f"Ablation, at the lowest threshold with at most {_ALLOWED} false alarms in all"
    _print(Table(title, ["`adaptive`", *_BRIEF], cells))


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    main(Path(sys.argv[1]))
