"""Cross-validation by subject, or the scoring of one given model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from detector.channels.montage import Selection
from detector.decision.svm import PolynomialSvm
from detector.errors import IctalError
from detector.model import Model
from models.corpus import chbmit
from models.corpus.datasets import Dataset, LeftOut
from models.corpus.tracks import Track, extract_all
from models.evaluation.caveats import caveats
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from models.scoring.outcomes import Outcome, judge
from models.scoring.statistics import Row, curve, grouped, paper_columns, ratio, summarize
from models.training.fitting import train, training_warnings
from models.training.folds import split, subject_folds, subjects_with_seizures
from models.training.recipes import Recipe

RESULTS_VERSION = 1


@dataclass(frozen=True)
class Evaluation:
    """Every record's outcome, and each fold's model by the subjects that it never saw."""

    method: str
    outcomes: list[Outcome]
    models: dict[frozenset[str], Model]
    warnings: list[str]
    left_out: Sequence[LeftOut] = ()
    notes: Sequence[str] = ()


def _judge_unseen(model: Model, tracks: Sequence[Track]) -> list[Outcome]:
    if leaked := {track.record.subject for track in tracks} & set(model.subjects):
        raise AssertionError(f"{sorted(leaked)} are on both sides of a split")
    return [judge(model, track) for track in tracks]


def _run_fold(
    recipe: Recipe, training: Sequence[Track], test: Sequence[Track], cache: Cache
) -> tuple[Model, list[Outcome]]:
    model = train(recipe, training, cache)
    return model, _judge_unseen(model, test)


def cross_validate(
    dataset: Dataset,
    recipe: Recipe,
    choice: Selection,
    cache: Cache,
    workers: Workers,
    fold_count: int | None = None,
) -> Evaluation:
    """Judge each subject with a model, and a threshold, fitted on the others alone."""
    tracks, left_out = extract_all(dataset, recipe, choice, cache, workers)
    done = validate_tracks(tracks, recipe, cache, workers, fold_count)
    return replace(done, left_out=left_out, notes=dataset.notes)


def validate_tracks(
    tracks: Sequence[Track],
    recipe: Recipe,
    cache: Cache,
    workers: Workers,
    fold_count: int | None = None,
) -> Evaluation:
    """Cross-validate on features that are already cached."""
    if (count := subjects_with_seizures(tracks)) < 2:
        raise IctalError(
            f"Cross-validation needs two subjects with seizures, and there are {count}. "
            "Add a folder for each subject, or score a trained model with --model."
        )
    folds = subject_folds((track.record for track in tracks), fold_count)
    tasks = [(recipe, *split(tracks, held_out), cache) for held_out in folds]
    results = workers.map("Training and scoring each fold", _run_fold, tasks)
    models = {held_out: model for held_out, (model, _) in zip(folds, results, strict=True)}
    singly = max(map(len, folds)) == 1
    scheme = "leave-one-subject-out" if singly else f"{len(folds)}-fold by subject"
    threshold = "chosen inside each fold" if recipe.threshold is None else f"{recipe.threshold:g}"
    shuffled = ", with shuffled training labels" if recipe.shuffle_labels else ""
    return Evaluation(
        f"{recipe.name}, {scheme}, threshold {threshold}{shuffled}",
        [outcome for _, outcomes in results for outcome in outcomes],
        models,
        training_warnings(recipe, list(models.values())),
    )


def score_model(
    dataset: Dataset, model: Model, choice: Selection, cache: Cache, workers: Workers
) -> Evaluation:
    """Judge every record with one model, and warn of those that it was trained on."""
    needs = Recipe(features=model.features, own=model if model.own else None)
    tracks, left_out = extract_all(dataset, needs, choice, cache, workers)
    outcomes = workers.map("Scoring each recording", judge, [(model, track) for track in tracks])
    warnings = []
    if seen := sorted({track.record.subject for track in tracks} & set(model.subjects)):
        warnings.append(
            f"{len(seen)} subject(s) were in the training data of {model.name!r}, so these figures "
            f"flatter it: {', '.join(seen)}. Leave out --model to cross-validate."
        )
    learnt = model.notes.get("learnt") if model.personal else None
    known = learnt.get("recordings", ()) if isinstance(learnt, dict) else ()
    if shown := sum(track.identity in known for track in tracks):
        warnings.append(
            f"{model.name!r} learnt from {shown} of these recordings, so these figures flatter it. "
            "--learn-from judges learning on later seizures alone."
        )
    warnings += sorted({*filter(None, (model.lacks(track.montage.names) for track in tracks))})
    method = f"{model.name} as given, threshold {model.rule.threshold:g}"
    return Evaluation(method, outcomes, {}, warnings, left_out, dataset.notes)


def _groups(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    """Group by data set, with the paper's cases and the splice controls shown apart."""
    groups = {}
    for name, members in grouped(outcomes, lambda outcome: outcome.record.dataset).items():
        groups[name] = main = [o for o in members if not o.record.is_control]
        paper = [o for o in main if o.record.subject in chbmit.PAPER_CASES]
        groups[f"{name}, the paper's subjects"] = paper if len(paper) < len(main) else []
    groups["splice controls"] = [outcome for outcome in outcomes if outcome.record.is_control]
    return {name: members for name, members in groups.items() if members}


def _total(rows: Mapping[str, Row], others: Mapping[str, Row]) -> Row:
    """Sum up as the paper does, which averages its rows. A case counts where both have a figure."""
    total = {key: sum(row[key] for row in rows.values()) for key in ("seizures", "detected")}
    total["sensitivity_percent"] = 100 * ratio(total["detected"], total["seizures"])
    for key in ("fp_percent", "delay_s", "signed_delay_s", "accuracy_percent"):
        both = [
            row[key] for case, row in rows.items() if not math.isnan(row[key] + others[case][key])
        ]
        total[key] = ratio(sum(both), len(both))
    return total


def _beside_paper(outcomes: Sequence[Outcome]) -> list[Row]:
    svm = isinstance((model := outcomes[0].model) and model.classifier, PolynomialSvm)
    theirs = chbmit.published("svm" if svm else "rusboost")
    cases = grouped(outcomes, lambda outcome: outcome.record.case)
    ours = {case: paper_columns(cases[case]) for case in theirs if case in cases}
    if not ours:
        return []
    theirs = {case: theirs[case] | {"signed_delay_s": theirs[case]["delay_s"]} for case in ours}
    ours["total"], theirs["total"] = _total(ours, theirs), _total(theirs, ours)
    return [
        {"case": case, "measured": row, "published": theirs[case]} for case, row in ours.items()
    ]


def results(evaluation: Evaluation) -> Row:
    """Return all figures as plain data, the form of ``--json`` and of the report."""
    outcomes = sorted(evaluation.outcomes, key=lambda outcome: outcome.record.name)
    subjects = grouped(outcomes, lambda outcome: outcome.record.subject)
    lost = sum(len(item.seizures) for item in evaluation.left_out)
    data = {
        "version": RESULTS_VERSION,
        "method": evaluation.method,
        "summary": {**summarize(outcomes), "seizures_left_out": lost},
        "subjects": [
            {
                "subject": name,
                "threshold": (m := group[0].model) and m.rule.threshold,
                **summarize(group),
            }
            for name, group in subjects.items()
        ],
        "sets": [
            {"set": name, **summarize(group), "curve": curve(group)}
            for name, group in _groups(outcomes).items()
        ],
        "paper": _beside_paper(outcomes),
        "curve": curve(outcomes),
        "seizures": [
            {"record": o.record.name, "subject": o.record.subject, **asdict(s), "delay_s": delay_s}
            for o in outcomes
            for s, delay_s in zip(o.record.seizures, o.match.delays_s, strict=True)
        ],
        "false_alarms": [
            {"record": o.record.name, "raised_s": a.raised_s, "lowered_s": a.lowered_s}
            for o in outcomes
            for a in o.match.false_alarms
        ],
        "folds": [
            {"held_out": sorted(held_out), "trained_on": model.subjects, **asdict(model.rule)}
            for held_out, model in evaluation.models.items()
        ],
        "left_out": [asdict(item) for item in evaluation.left_out],
        "warnings": evaluation.warnings,
        "limits": [*caveats(outcomes), *evaluation.notes],
    }
    return dict(plain(data))


def fold_models(evaluation: Evaluation, channel: str) -> dict[str, Model]:
    """Return, for each subject, the model that never saw it."""
    return {
        subject: replace(model, name=f"{model.name}-without-{subject}"[:200], channel=channel)
        for held_out, model in evaluation.models.items()
        for subject in sorted(held_out)
    }


def plain(value: Any) -> Any:
    """Make nested figures fit for JSON: six decimals, and None for NaN."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return round(float(value), 6) if math.isfinite(value) else None
    return value
