"""Chooses the windows that a model is fitted on."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from detector.arrays import Flags, Floats, Integers
from detector.errors import IctalError
from detector.features.extractor import GAIN_POWERS
from models.corpus.datasets import Record
from models.corpus.tracks import Seconds, Track
from models.scoring.windows import paper_epochs, window_labels
from models.training.recipes import Recipe

_CAP_FROM = 5  # channels
_RISE = re.compile(r"(rise|floor|above)(?!.*(spread|step)).*|peak\d")  # measured from the baseline


def _chances(
    recipe: Recipe, record: Record, seconds: Seconds, labels: Integers, share: float
) -> Floats:
    """Give each window of each channel its chance of being trained on."""
    positive = np.full(seconds.status.shape, float(record.case not in recipe.unlearned_cases))
    negative = np.full(seconds.status.shape, share)
    if focus := recipe.focus:

        def exceeds(name: str, level: float) -> Flags:
            return np.asarray(seconds.features[:, :, recipe.features.names.index(name)] > level)

        thinning = 1 if record.scored else focus.extra_share
        early = window_labels(seconds.end_s, record.seizures, 1, (0, focus.early_s)) == 1
        positive *= np.any([exceeds(*test) for test in focus.visible], axis=0) * thinning
        positive[~early] *= focus.late_share
        negative = np.minimum(1, negative) * np.where(
            exceeds(*focus.hard), 1, focus.easy_share * thinning
        )
        negative *= focus.cap_share if negative.shape[1] >= _CAP_FROM else 1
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
        chance = _chances(recipe, track.record, seconds, labels, share)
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
    features = np.concatenate(all_features)
    if recipe.gain_spread or recipe.baseline_spread:
        spreads = [[recipe.gain_spread], [recipe.baseline_spread]]
        log_gains, rises = random.normal(0, spreads, (2, len(features)))
        for column, name in enumerate(recipe.features.names):
            features[:, column] += (
                rises if _RISE.fullmatch(name) else GAIN_POWERS.get(name, 0) * log_gains
            )
    return features, labels
