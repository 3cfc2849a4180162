"""The bundled recipes on real EEG: ``python -m benchmarks.real.quality DATA [MODEL...]``.

Every figure is by subject, with the threshold chosen inside each fold, except in the plot, which
sweeps one threshold over all folds.
"""

import json
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from detector.channels.montage import Selection
from detector.model import Model
from models import load_model
from models.corpus.datasets import discover
from models.corpus.tracks import Track, extract_all
from models.evaluation.plots import to_png
from models.evaluation.tables import number
from models.evaluation.validation import Evaluation, fold_models, plain, validate_tracks
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from models.scoring.outcomes import Outcome, judge
from models.scoring.statistics import Row, curve, summarize
from models.training.fitting import train
from models.training.folds import split
from models.training.recipes import RECIPES, Recipe

FOLDS = 5
# The two sets from Guinea-Bissau share an amplifier, so they are left out together.
AMPLIFIERS = (
    ("anaesthesia",),
    ("daytime",),
    ("rest",),
    ("seizure-free-headband",),
    ("epilepsy-awake", "seizure-free"),
)
BACKGROUND = tuple(name for names in AMPLIFIERS for name in names)
_ONE_CHANNEL = {"CHB-MIT": "chbmit-spliced", "Siena": "siena-spliced"}
_HEAD = {"CHB-MIT": "chbmit-head", "Siena": "siena-head", "true onsets": "chbmit-onsets"}
SEIZURES = {"scalp": _HEAD, "adaptive": _ONE_CHANNEL, "rusboost": _ONE_CHANNEL}
EXTRAS = {"scalp": (), "adaptive": (*_HEAD.values(),), "rusboost": ("chbmit",)}
CACHE, WORKERS = Cache.at(None), Workers()
_PLOT = Path(__file__).parents[2] / "docs" / "curves.png"


def tracks_of(data: Path, name: str) -> list[Track]:
    """Extract what ``make models`` trains this model on."""
    scored = [data / folder for folder in (*SEIZURES[name].values(), *BACKGROUND)]
    dataset = discover(scored, unscored=[data / folder for folder in EXTRAS[name]])
    choice = Selection([RECIPES[name].channel], named=False, fallback=["AF8-TP10", "1"])
    return extract_all(dataset, RECIPES[name], choice, CACHE, WORKERS)[0]


def scalp_out_of_fold(data: Path) -> dict[str, Model]:
    """Return, for each subject, a `scalp` that never saw them."""
    done = validate_tracks(tracks_of(data, "scalp"), RECIPES["scalp"], CACHE, WORKERS, FOLDS)
    return fold_models(done, RECIPES["scalp"].channel)


def _as_stranger(recipe: Recipe, tracks: Sequence[Track], sets: Sequence[str]) -> list[Outcome]:
    people = frozenset(track.record.subject for track in tracks if track.record.dataset in sets)
    training, test = split(tracks, people)
    model = train(recipe, training, CACHE)
    return [judge(model, track) for track in test]


def _of(outcomes: Sequence[Outcome], *sets: str) -> list[Outcome]:
    return [o for o in outcomes if o.record.dataset in sets and not o.record.is_control]


def _found(row: Row) -> str:
    low, high = (number(bound, 0, 100) for bound in row["sensitivity_ci"])
    return f"{row['detected']}/{row['seizures']} ({low}–{high}%) at {row['median_delay_s']:g} s"


def _rate(row: Row) -> str:
    low, high = (number(bound, 0) for bound in row["false_alarms_per_24h_ci"])
    count = f"{row['false_alarms']} in {row['background_hours']:.1f} h"
    return f"{row['false_alarms_per_24h']:.1f} ({low}–{high}): {count}"


def _column(name: str, done: Evaluation, strangers: Sequence[Outcome]) -> dict[str, str]:
    outcomes = done.outcomes
    cells = {title: _found(summarize(_of(outcomes, s))) for title, s in SEIZURES[name].items()}
    cells["false alarms a day"] = _rate(summarize(_of(outcomes, *BACKGROUND)))
    cells["the same, each amplifier left out"] = _rate(summarize(strangers))
    for folder in BACKGROUND:
        rows = [summarize(_of(side, folder)) for side in (outcomes, strangers)]
        cells[folder] = "{} / {} in {:.1f} h".format(
            *(row["false_alarms"] for row in rows), rows[0]["background_hours"]
        )
    for title, group in (
        ("splice controls", [o for o in outcomes if o.record.is_control]),
        ("beside the seizures", _of(outcomes, *SEIZURES[name].values())),
    ):
        row = summarize(group)
        cells[title] = f"{row['false_alarms']} in {row['background_hours']:.1f} h"
    thresholds = sorted(model.rule.threshold for model in done.models.values())
    bundled: Model = load_model(name)
    cells["threshold: bundled, folds"] = f"{bundled.rule.threshold:g}; {thresholds}"
    return cells


def _draw(done: dict[str, Evaluation]) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True)
    shown = (("CHB-MIT", "sensitivity"), ("Siena", "sensitivity"), ("CHB-MIT", "median_delay_s"))
    for axes, (title, key) in zip(panels, shown, strict=True):
        scale, unit = (
            (100, "seizures found (%)") if key == "sensitivity" else (1, "median delay (s)")
        )
        for (name, evaluation), style in zip(done.items(), ("-", "--", ":"), strict=False):
            quiet, loud = (
                _of(evaluation.outcomes, *s) for s in (BACKGROUND, [SEIZURES[name][title]])
            )
            points = [(0.0, 0.0)]
            for first, second in zip(curve(quiet), curve(loud), strict=True):
                if max(x for x, _ in points) < 200:
                    points.append((first["false_alarms_per_24h"], scale * second[key]))
            (line,) = axes.plot(*zip(*(p for p in points if p[0]), strict=True), style, label=name)
            chosen = (summarize(quiet)["false_alarms_per_24h"], scale * summarize(loud)[key])
            axes.plot(*chosen, "o", color=line.get_color())
        axes.set(title=title, xscale="log", xlim=(0.8, 200), xlabel="false alarms a day")
        axes.set(ylabel=unit, ylim=(0, 100 if scale > 1 else 45))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    panels[0].legend()
    _PLOT.write_bytes(to_png(figure))


def main(data: Path, names: Sequence[str]) -> None:
    done, columns = {}, {}
    for name in names:
        recipe, tracks = RECIPES[name], tracks_of(data, name)
        done[name] = validate_tracks(tracks, recipe, CACHE, WORKERS, FOLDS)
        tasks = [(recipe, tracks, sets) for sets in AMPLIFIERS]
        parts = WORKERS.map("Leaving out each amplifier", _as_stranger, tasks)
        columns[name] = _column(name, done[name], [outcome for part in parts for outcome in part])
        logging.info("%s: %s", name, json.dumps(plain(columns[name]), ensure_ascii=False))
    print(f"| | {' | '.join(f'`{name}`' for name in names)} |\n|{' --- |' * (len(names) + 1)}")
    for title in columns[names[0]]:
        print(f"| {title} | {' | '.join(columns[name].get(title, '') for name in names)} |")
    _draw(done)


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    main(Path(sys.argv[1]), sys.argv[2:] or list(SEIZURES))
