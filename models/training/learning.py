"""Fits a model to one person's seizures and false alarms. It needs no data but theirs."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from sklearn.tree import ExtraTreeRegressor

from detector.arrays import Floats
from detector.decision.personal import Personal, Veto, with_scores
from detector.decision.trees import LEAF, Boosting, ValueTree
from detector.errors import IctalError
from detector.model import Model
from models.corpus.labelled import LabelledRecording, require_one_cap
from models.corpus.tracks import identity_of
from models.training.examples import SHORTEST_LEAD_IN_S, examples_of

logger = logging.getLogger("ictal")
# The start of a seizure is told by what has just risen. A false alarm is known again by what it
# is like, whatever came before it.
_OF_ONSETS = re.compile(r"rise[25]_.*|rise_mean|above_1hz|rhythm|peak2|peak_hz2|ridge4_top")
_OF_LIKENESS = re.compile(
    r"share_.*|(power_.*|crossings|centroid|cycle)_mean5|peak_hz2|(ridge4|spectral)_hz"
    r"|rhythm|kurtosis"
)
_TREES, _DEPTH, _QUIET_PER_SEIZURE = 100, 16, 2
_FEWEST_ROWS, _MOST_ROWS = 3, 1000
_MOST_VETO_NUMBERS = 120_000  # of each kind; it bounds the file, and the time that a second takes


def _columns(model: Model, wanted: re.Pattern[str]) -> list[int]:
    names = model.features.names
    return [i for i, name in enumerate(names) if wanted.fullmatch(name)] or [*range(len(names))]


def _thinned(rows: Floats, most: int) -> Floats:
    return np.asarray(rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)])


def _fit_trees(starts: Floats, quiet: Floats) -> Boosting:
    """Fit the trees that recognize the start of this person's seizures.

    Each tree draws its own quiet seconds, so the sum means the same however many there are.
    """
    starts, quiet = (rows.reshape(len(rows), -1) for rows in (_thinned(starts, _MOST_ROWS), quiet))
    random, trees = np.random.default_rng(0), []
    count = min(len(quiet), _QUIET_PER_SEIZURE * len(starts))
    labels = np.arange(len(starts) + count) < len(starts)
    weights = np.where(labels, 1 / len(starts), 1 / count)
    for seed in range(_TREES):
        rows = np.concatenate((starts, quiet[random.choice(len(quiet), count, replace=False)]))
        tree = ExtraTreeRegressor(
            max_depth=_DEPTH, min_samples_leaf=2, max_features="sqrt", random_state=seed
        )
        nodes = tree.fit(rows, labels, sample_weight=weights).tree_
        splits = nodes.children_left != LEAF
        lists = (
            np.where(splits, nodes.feature, LEAF),
            np.where(splits, nodes.threshold, 0),
            *(nodes.children_left, nodes.children_right),
            np.where(splits, 0, nodes.value[:, 0, 0] / _TREES),
        )
        trees.append(ValueTree(*(tuple(values.tolist()) for values in lists)))
    return Boosting(tuple(trees), starts.shape[1], 0.0, 1.0)


def _fit_veto(columns: Sequence[int], false: Floats, seizing: Floats, quiet: Floats) -> Veto:
    shown = np.concatenate((seizing, false, _thinned(quiet, len(seizing))))
    scales = shown[shown[..., -1] > 0].std(axis=0) + 1e-6
    scales[-1] = 1
    most = max(1, _MOST_VETO_NUMBERS // false[0].size)
    kept = ((_thinned(rows, most) / scales).round(2) for rows in (false, seizing))
    return Veto(tuple(columns), scales, *kept)


def learn(
    model: Model,
    labelled_files: Sequence[LabelledRecording],
    advance: Callable[[float], None] = lambda s: None,
) -> Model:
    """Return `model` with what these teach, in place of anything that it had learnt before.

    `advance` is called with each number of seconds that have been read.
    """
    model.require_features("Learning a person")
    if not any(labelled.seizures for labelled in labelled_files):
        raise IctalError(
            "No seizure is marked in these recordings, and learning needs one. 'ictal inspect' "
            "shows their marks. To fit a model to seizure-free EEG, use 'ictal calibrate'."
        )
    require_one_cap(labelled_files)
    model = model.with_personal(None)
    onsets, likeness = _columns(model, _OF_ONSETS), _columns(model, _OF_LIKENESS)
    columns = onsets + likeness
    found = [examples_of(model, one, labelled_files, columns, advance) for one in labelled_files]
    for labelled, part in zip(labelled_files, found, strict=True):
        if part and part.counts[0] < len(labelled.seizures):
            logger.warning("A seizure in %s has no usable signal, and is left out.", labelled.path)
    parts = [part for part in found if part]
    if not parts or sum(part.quiet.sum() for part in parts) < _FEWEST_ROWS:
        raise IctalError(
            "There is no background to compare the seizures with. Give a recording with at least "
            f"{SHORTEST_LEAD_IN_S} s of usable EEG before the onset; 30 s is better."
        )
    features, scores, starting, seizing, false, quiet = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("features", "scores", "starting", "seizing", "false", "quiet")
    )
    if starting.sum() < _FEWEST_ROWS:
        raise IctalError(
            "The marked seizures have under 5 s of usable signal. Check their marks with "
            "'ictal inspect', and the signal with 'ictal detect'."
        )
    rows = with_scores(features, scores, range(len(onsets)))
    trees, veto = _fit_trees(rows[starting], rows[quiet]), None
    if false.any():
        rows = with_scores(features, scores, range(len(onsets), features.shape[2]))
        veto = _fit_veto(likeness, rows[false], rows[seizing], rows[quiet])
    seizures, false_alarms = np.sum([part.counts for part in parts], axis=0).tolist()
    known = sorted({identity_of(labelled.open()) for labelled in labelled_files})
    note = {"seizures": seizures, "false_alarms": false_alarms, "recordings": known}
    personal = Personal(tuple(sorted(labelled_files[0].montage.names)), tuple(onsets), trees, veto)
    return replace(model.with_personal(personal), notes={**model.notes, "learnt": note})
