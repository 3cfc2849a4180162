"""Fits a model to cached features, and tunes its threshold."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from detector.decision.curve import hours_to_support
from detector.decision.trees import Forest
from detector.errors import IctalError
from detector.model import Model
from models.corpus.tracks import Track
from models.files import load_model, save_model
from models.jobs.cache import Cache, code_digest, key_of
from models.scoring.alarms import Scored
from models.training.classifiers import fit_classifier
from models.training.folds import split, subject_folds, subjects_with_seizures
from models.training.own import fit_own
from models.training.recipes import Recipe
from models.training.rhythms import fit_artefacts
from models.training.sampling import training_windows
from models.training.tuning import tune_rule

INNER_FOLDS = 4


def _fit(recipe: Recipe, tracks: Sequence[Track], cache: Cache) -> Model:
    if recipe.own:
        return replace(fit_own(recipe.own, tracks, cache), rule=recipe.rule)
    features, labels = training_windows(recipe, tracks)
    described = {
        k: v for k, v in asdict(recipe).items() if k not in ("name", "features", "own", "rule")
    }
    knows_fields = recipe.artefacts and recipe.features.has_baseline
    return Model(
        name=recipe.name,
        classifier=fit_classifier(recipe, features, labels),
        features=recipe.features,
        rule=recipe.rule,
        channel=recipe.channel,
        subjects=tuple(sorted({track.record.subject for track in tracks})),
        notes={
            "recipe": described,
            "datasets": sorted({track.record.dataset for track in tracks}),
            "windows": {"seizure": int(labels.sum()), "seizure_free": int((labels == 0).sum())},
        },
        artefacts=fit_artefacts(tracks, cache, recipe.seed) if knows_fields else None,
    ).with_threshold(recipe.threshold)


def _cached(
    kind: str, recipe: Recipe, tracks: Sequence[Track], cache: Cache, make: Callable[[], Model]
) -> Model:
    if recipe.own:  # whose code may read anything
        return make()
    data = [
        (t.file.name, t.record.case, t.record.dataset, t.record.seizures, t.record.scored)
        for t in tracks
    ]
    code = code_digest("models/training", "models/scoring", "models/files.py")
    path = cache.path(kind, key_of(recipe, data, code), ".json")
    with contextlib.suppress(IctalError):
        return load_model(path)
    save_model(make(), path)
    return load_model(path)


def _train(
    recipe: Recipe, tracks: Sequence[Track], cache: Cache, advance: Callable[[float], None]
) -> Model:
    def fit(some: Sequence[Track]) -> Model:
        # In five folds, each inner side is shared by two outer ones.
        return _cached("fits", recipe, some, cache, lambda: _fit(recipe, some, cache))

    model = fit(tracks)
    advance(1)
    scored: list[Scored] = []
    if recipe.threshold is None and subjects_with_seizures(tracks) > 1:
        for held_out in subject_folds((track.record for track in tracks), INNER_FOLDS):
            inner, outer = split(tracks, held_out)
            if recipe.own and not subjects_with_seizures(inner):
                continue
            # An inner side may lack one of the classes. A user's own error is never passed over.
            with contextlib.suppress(*(() if recipe.own else (IctalError,))):
                inner_model = fit(inner)
                # No threshold is known yet, so no episode holds the baseline back.
                scored += [
                    Scored.of(inner_model, t.record, t.montage, t.without_episodes(inner_model))
                    for t in outer
                ]
            advance(1)
    if not (subjects_with_seizures(scored) and any(item.background().any() for item in scored)):
        return replace(model, notes={**model.notes, "tuned": False})
    rule, curve = tune_rule(recipe, scored)
    return replace(model, rule=rule, curve=curve, notes={**model.notes, "tuned": True})


def train(
    recipe: Recipe,
    tracks: Sequence[Track],
    cache: Cache,
    advance: Callable[[float], None] = lambda fits: None,
) -> Model:
    """Fit a model and tune its rule, on `tracks` and nothing else; or load it from the cache.

    `advance` is called after each fit, of which there are INNER_FOLDS + 1 at most.
    """
    return _cached("models", recipe, tracks, cache, lambda: _train(recipe, tracks, cache, advance))


def training_warnings(recipe: Recipe, models: Sequence[Model]) -> list[str]:
    """Word what went less well than asked, which the libraries pass over in silence."""
    warnings = []
    kept = [len(m.classifier.trees) for m in models if isinstance(m.classifier, Forest)]
    if short := [count for count in kept if count < recipe.trees]:
        warnings.append(
            f"Boosting stopped early in {len(short)} of {len(kept)} model(s), with as few as "
            f"{min(short)} of {recipe.trees} trees. A lower --learning-rate keeps more, unless the "
            "data is so easy that one tree makes no mistake."
        )
    if recipe.threshold is None and not all(model.notes["tuned"] for model in models):
        warnings.append(
            "Tuning needs two subjects with seizures on the training side, "
            f"so the threshold is {recipe.rule.threshold:g}."
        )
    rate = recipe.false_alarms_per_day or recipe.usual_per_day
    if hours := [m.curve.hours for m in models if m.curve and not m.curve.supports(rate)]:
        weighed = "the threshold weighs detections against false alarms instead"
        warnings.append(
            f"{min(hours):.1f} h of seizure-free signal cannot show {rate:g} false alarms a day, "
            f"which takes {hours_to_support(rate):.1f} h, so "
            f"{'that rate is a guess' if recipe.false_alarms_per_day else weighed}."
        )
    return warnings
