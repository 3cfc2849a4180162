"""From tracks to a model."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

import numpy as np

from detector.arrays import Floats, Integers
from detector.episodes import EpisodeRule
from detector.errors import IctalError
from detector.model import Model
from detector.trees import Forest
from models.corpus.datasets import Record
from models.corpus.tracks import Track
from models.files import load_model, save_model
from models.jobs.cache import Cache, code_digest, key_of
from models.scoring.verdicts import Scored
from models.scoring.windows import paper_epochs, window_labels
from models.training.classifiers import fit_classifier
from models.training.folds import split, subject_folds, subjects_with_seizures
from models.training.recipes import Recipe
from models.training.tuning import tune_rule

INNER_FOLDS = 4


def _chances(
    recipe: Recipe, record: Record, features: Floats, labels: Integers, share: float
) -> Floats:
    """Give each window of each channel its chance of being trained on."""
    positive = np.full(features.shape[:2], float(record.case not in recipe.unlearned_cases))
    negative = np.full(features.shape[:2], share)
    if focus := recipe.focus:
        names = recipe.features.names
        visible = features[:, :, [names.index(name) for name in focus.visible]].max(axis=2)
        hard = features[:, :, names.index(focus.hard)] > focus.level
        thinning = 1 if record.scored else focus.extra_share
        positive *= (visible > focus.level) * thinning
        negative = np.minimum(1, negative) * np.where(hard, 1, focus.easy_share * thinning)
    return np.select([labels[:, None] == 1, labels[:, None] == 0], [positive, negative])


def training_windows(recipe: Recipe, tracks: Sequence[Track]) -> tuple[Floats, Integers]:
    """Collect the features and labels to fit on, one recording in memory at a time."""
    random = np.random.default_rng(recipe.seed)
    window_s = recipe.features.window_s
    if all(t.record.case in recipe.unlearned_cases for t in tracks if t.record.seizures):
        recipe = replace(recipe, unlearned_cases=())
    available = sum(track.duration_s * len(track.montage.channels) for track in tracks)
    share = recipe.max_negatives / available * (window_s if recipe.training == "epochs" else 1)
    all_features, all_labels = [], []
    for track in tracks:
        seconds, seizures = track.load(), track.record.seizures
        labels = window_labels(seconds.end_s, seizures, window_s, recipe.positive_s)
        chance = _chances(recipe, track.record, seconds.features, labels, share)
        if recipe.training == "epochs":
            chance[~paper_epochs(seconds.end_s, seizures, window_s)] = 0
        rows, channels = np.nonzero((random.random(chance.shape) < chance) & (seconds.status == 0))
        all_features.append(seconds.features[rows, channels])
        all_labels.append(labels[rows])
    labels = np.concatenate(all_labels)
    if labels.all() or not labels.any():
        lacking = "seizure-free signal" if labels.any() else "seizure"
        raise IctalError(
            f"The training data has no window of {lacking}. Add recordings that have it, and check "
            "their annotations."
        )
    if recipe.shuffle_labels:
        random.shuffle(labels)
    return np.concatenate(all_features), labels


def _fit(recipe: Recipe, tracks: Sequence[Track]) -> Model:
    features, labels = training_windows(recipe, tracks)
    windows, evidence = recipe.confirmations[0]
    return Model(
        name=recipe.name,
        classifier=fit_classifier(recipe, features, labels),
        features=recipe.features,
        rule=EpisodeRule(0.5 if recipe.threshold is None else recipe.threshold, windows, evidence),
        subjects=tuple(sorted({track.record.subject for track in tracks})),
        notes={
            "recipe": {k: v for k, v in asdict(recipe).items() if k not in ("name", "features")},
            "datasets": sorted({track.record.dataset for track in tracks}),
            "windows": {"seizure": int(labels.sum()), "seizure_free": int((labels == 0).sum())},
        },
    )


def _train(recipe: Recipe, tracks: Sequence[Track], advance: Callable[[float], None]) -> Model:
    model = _fit(recipe, tracks)
    advance(1)
    scored: list[Scored] = []
    if recipe.threshold is None and subjects_with_seizures(tracks) > 1:
        for held_out in subject_folds((track.record for track in tracks), INNER_FOLDS):
            inner, outer = split(tracks, held_out)
            with contextlib.suppress(IctalError):  # an inner side may lack one of the classes
                inner_model = _fit(recipe, inner)
                scored += [Scored.by(inner_model, track) for track in outer]
            advance(1)
    tuned = subjects_with_seizures(scored) > 0
    rule = tune_rule(recipe, scored) if tuned else model.rule
    return replace(model, rule=rule, notes={**model.notes, "tuned": tuned})


def train(
    recipe: Recipe,
    tracks: Sequence[Track],
    cache: Cache,
    advance: Callable[[float], None] = lambda fits: None,
) -> Model:
    """Fit a model and tune its rule, on `tracks` and nothing else; or load it from the cache.

    `advance` is called after each fit, of which there are INNER_FOLDS + 1 at most.
    """
    data = [
        (t.file.name, t.record.case, t.record.dataset, t.record.seizures, t.record.scored)
        for t in tracks
    ]
    path = cache.path("models", key_of(recipe, data, code_digest("models")), ".json")
    with contextlib.suppress(IctalError):
        return load_model(path)
    save_model(_train(recipe, tracks, advance), path)
    return load_model(path)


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
            "Tuning needs two subjects with seizures on the training side, so the threshold is 0.5."
        )
    return warnings
