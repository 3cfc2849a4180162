"""The examples from which a model learns an artefact's field, and the fit to them.

A brain's rhythms are those of marked seizures. An artefact's are those of imitations, laid over the
same people's EEG, with and without a seizure under them, and those outside seizures that are
plainly the eyes' or one electrode's. Each recording is also seen with some electrodes missing.
"""

import math
import random as seeding
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from detector.arrays import RATE_HZ, Classifier, Flags, Floats, Recent
from detector.channels.caps import pairs_of
from detector.channels.geometry import Layout, layout_of
from detector.features import field
from detector.features.spectra import SPAN_S, Transforms, power_of, transforms
from detector.frames import SignalPath
from detector.quality.status import Status
from models.corpus.tracks import Track
from models.jobs.cache import Arrays, Cache, code_digest, key_of
from models.scoring.windows import window_labels
from models.training.classifiers import export_boosting, fit_boosting
from models.training.imitations import imitate
from models.training.recipes import Recipe

_LEAD_IN_S, _PIECE_S = 18, 40
_QUIET_PIECES, _VIEWS = 3, 3
_MOSTLY, _PLAINLY = 0.7, 0.88
# More of these never speaks for a brain.
_ONLY_AGAINST = ("electrode", "narrower", "blink", "gaze", "rough", "lag_rough", "all_rough")
_FEWEST_EXAMPLES = 200  # of each class
_TREES = Recipe(trees=120, depth=5, learning_rate=0.12, min_leaf=60, split_features=0.4)


def _pieces(track: Track) -> Iterator[tuple[Floats, Flags, Flags]]:
    """Yield each seizure's start and some quiet pieces: hops, good seconds and seizure seconds."""
    recording, seizures = track.record.open(), track.record.seizures
    length_s, columns = _LEAD_IN_S + _PIECE_S, track.montage.columns
    starts_s = [s.onset_s - _LEAD_IN_S for s in seizures]
    starts_s += [k * track.duration_s // _QUIET_PIECES for k in range(_QUIET_PIECES)]
    for index, start_s in enumerate(starts_s):
        quiet = index >= len(seizures)
        until_s = min(
            [start_s + length_s, *(s.onset_s for s in seizures if quiet and s.offset_s > start_s)]
        )
        for number, run in enumerate(recording.runs):
            if run.start_s <= start_s and start_s + _LEAD_IN_S + 10 <= min(
                until_s, run.start_s + run.duration_s
            ):
                samples = recording.excerpt(
                    number, columns, start_s - run.start_s, until_s - start_s
                )
                parts = SignalPath(None, track.montage.narrowed()).push(samples)
                hops = np.concatenate([part.signal_uv for part in parts]).swapaxes(0, 1)
                good = np.concatenate([part.status for part in parts]).T
                end_s = start_s + 1 + np.arange(hops.shape[1])
                seizing = window_labels(end_s, seizures, 1, (2, math.inf)) == 1
                yield hops, np.isin(good, (Status.GOOD, Status.WARMING_UP)), seizing


def _fewer(random: np.random.Generator, layout: Layout) -> tuple[tuple[str, ...], Floats]:
    """Return the pairs of a cap that lacks some electrodes, and how to make them from the old."""
    kept = [e for e in layout.electrodes if random.random() > random.choice([0.1, 0.35])]
    to_electrodes = dict(zip(layout.electrodes, np.linalg.pinv(layout.pairs), strict=True))

    def joined(first: str, second: str) -> bool:
        made = (to_electrodes[first] - to_electrodes[second]) @ layout.pairs
        return bool(made.max() > 0.999 and made.min() < -0.999)

    pairs = [pair for pair in pairs_of([(e, "REF") for e in kept], joined) if pair[1] != "REF"]
    rows = np.array([to_electrodes[first] - to_electrodes[second] for first, second in pairs])
    return tuple("-".join(pair) for pair in pairs), rows


def _spectra(hops: Floats) -> Transforms:
    return transforms(Recent(SPAN_S).push(hops).reshape(*hops.shape[:2], -1))


def _labelled(
    names: Sequence[str], hops: Floats, good: Flags, seizing: Flags, laid: Floats
) -> Iterator[tuple[Floats, Flags]]:
    """Yield the measures of the rhythms whose origin is known, and which are the artefact's."""
    whole, alone = _spectra(hops + laid), _spectra(laid)
    for rhythms in field.Field(names).push(whole, good)[1]:
        places = rhythms.lanes, rhythms.seconds[:, None], field.BINS
        artefact, total = (
            power_of((rhythms.patterns[:, None] @ part.long[places])[:, 0] * rhythms.weights).sum(1)
            for part in (alone, whole)
        )
        false = artefact > _MOSTLY * total
        real, ictal = artefact < (1 - _MOSTLY) * total, seizing[rhythms.seconds]
        electrode, eyes = (rhythms.measures[:, field.NAMES.index(n)] for n in ("electrode", "eyes"))
        false |= real & ~ictal & ((electrode > _PLAINLY) | (eyes > _PLAINLY))
        known = false | (real & ictal & (electrode <= _PLAINLY))
        yield rhythms.measures[known], false[known]


def _examples(track: Track) -> Arrays:
    random = np.random.default_rng(seeding.Random(track.record.name).getrandbits(32))
    channels = track.montage.names
    layout = layout_of(tuple(channels))
    found: list[tuple[Floats, Flags]] = [(np.empty((0, len(field.NAMES))), np.empty(0, bool))]
    for hops, good, seizing in _pieces(track):
        hops, good = hops[[*layout.lanes]], good[[*layout.lanes]]
        for view in range(_VIEWS):
            whole = tuple(channels[lane] for lane in layout.lanes), np.eye(len(hops))
            names, rows = _fewer(random, layout) if view else whole
            if not (cap := layout_of(names)).shows_field:
                continue
            made, sound = np.tensordot(rows, hops, 1), (np.abs(rows) > 0.3) @ ~good == 0
            laid = np.zeros(made.shape)
            found += _labelled(names, made, sound, seizing, laid)
            for_s = made.shape[1] - _LEAD_IN_S
            waves = cap.pairs @ imitate(random, cap.points, for_s)
            laid[:, _LEAD_IN_S:] = waves.reshape(len(names), for_s, RATE_HZ)
            found += _labelled(names, made, sound, seizing, laid)
    measures, labels = map(np.concatenate, zip(*found, strict=True))
    return {"measures": measures.astype(np.float32), "labels": labels}


def fit_artefacts(tracks: Sequence[Track], cache: Cache, seed: int) -> Classifier | None:
    """Return None if too little was recorded with a cap."""
    code = code_digest("models/training/rhythms.py", "models/training/imitations.py")
    parts = [
        cache.arrays(
            "rhythms",
            key_of(t.file.name, t.record.name, t.record.seizures, code),
            lambda t=t: _examples(t),  # type: ignore[misc]
        )
        for t in tracks
        if t.record.scored and t.shows_field
    ]
    labels = np.concatenate([np.empty(0, bool), *(part["labels"] for part in parts)])
    if min(labels.sum(), (~labels).sum()) < _FEWEST_EXAMPLES:
        return None
    measures = np.concatenate([part["measures"] for part in parts])
    rising = [name in _ONLY_AGAINST for name in field.NAMES]
    fitted = export_boosting(fit_boosting(replace(_TREES, seed=seed), measures, labels, rising))
    # Neither kind is to be likelier for having had more examples.
    evened = math.log((~labels).sum() / labels.sum())
    return replace(fitted, intercept=fitted.intercept + evened)
