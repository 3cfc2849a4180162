"""Andres and Rabino: the dual-tree complex transform against db4, with an SVM for each patient."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from detector.arrays import Flags, Floats
from detector.features.wavelets import bands
from models.evaluation.plots import new_plot
from models.evaluation.tables import Table, number
from models.studies import epochs
from models.studies.findings import Comparison, Finding, Request, draw_bars
from models.studies.transforms import dtcwt

_PUBLISHED = {  # accuracy, sensitivity, specificity, latency in seconds
    "dual-tree": (0.783827, 0.867455, 0.674728, 0.99),
    "db4": (0.832891, 0.825642, 0.839181, 1.85),
}
_MEASURES = ("accuracy", "sensitivity", "specificity", "latency in s")


def _d4_and_a4(transform: str, frames: Floats) -> Sequence[Any]:
    if transform == "dual-tree":
        return dtcwt(frames, 4)[-2:]
    return [bands(frames, "db4", 4)[name] for name in ("d4", "a4")]


def _features(transform: str, frames: Floats) -> Floats:
    columns = []
    for band in _d4_and_a4(transform, frames):
        size = np.abs(band)
        columns += [*np.percentile(size, [90, 10], axis=-1), size.mean(-1), band.std(-1, ddof=1)]
    return np.concatenate(columns, axis=1)


def _judge(data: epochs.Epochs, features: Floats, training: Flags, test: Flags) -> list[float]:
    model = make_pipeline(StandardScaler(), SVC(gamma=1 / 8**2))
    guess = model.fit(features[training], data.labels[training]).predict(features[test])
    truth = data.labels[test]
    parts = (guess == truth, guess[truth], ~guess[~truth])
    return [
        *(epochs.mean(p.tolist()) for p in parts),
        epochs.mean(epochs.latencies_s(data, test, guess)),
    ]


def _draw_shifts() -> Figure:
    figure, axes = new_plot("An impulse, moved a sample at a time", "shift", "energy in D4")
    for transform in _PUBLISHED:
        energy = (np.abs(_d4_and_a4(transform, np.eye(256)[112:144])[0]) ** 2).sum(axis=1)
        axes.plot(energy, ".-", label=transform)
    axes.legend()
    return figure


def run(request: Request) -> Finding:
    data = epochs.seizure_epochs(request, request.channels or epochs.ALL_23.split(), 1)
    own, strangers = epochs.patient_splits(data, 0.8), epochs.stranger_splits(data)
    figures, accuracies = [], {}
    for transform, published in _PUBLISHED.items():
        features = epochs.featurize(data.signal_uv, lambda f: _features(transform, f))  # noqa: B023
        tasks = [
            (data.without_signal(), features, *s) for s in (*own.values(), *strangers.values())
        ]
        rows = request.workers.map(f"An SVM for each split, {transform}", _judge, tasks)
        accuracies[transform] = [row[0] for row in rows[: len(own)]]
        means = map(epochs.mean, zip(*rows[: len(own)], strict=True))
        for measure, measured, theirs in zip(_MEASURES, means, published, strict=True):
            figures.append(Comparison(f"{measure}, {transform}", measured, theirs))
        unseen = epochs.mean([row[0] for row in rows[len(own) :]])
        figures.append(Comparison(f"accuracy, {transform}, leave-one-subject-out", unseen))
    cells = [[s, *(number(a[i], 3) for a in accuracies.values())] for i, s in enumerate(own)]
    return Finding(
        f"{features.shape[1]} features of 1 s frames, an RBF SVM for each patient",
        figures[0].measured,
        figures,
        [
            "The headline accuracy is the dual tree's, as a mean over patients.",
            "The paper's scaling factor of 8 is read as gamma = 1/64 on standardized features. It "
            "names no dual-tree filters; these are sym8, then a 16-tap Hilbert pair.",
            "Its D4 is said to be 16–32 Hz, but at 256 Hz the fourth level is 8–16 Hz; the fourth "
            "level is used. It calls the data intracranial; CHB-MIT is scalp EEG.",
            "A recording with less seizure-free signal than seizure gives all that it has, so the "
            "classes can be unequal: read accuracy beside specificity.",
            epochs.PER_PATIENT,
            *data.limits,
        ],
        [draw_bars("Each patient", "accuracy", list(own), accuracies), _draw_shifts()],
        [Table("Accuracy of each patient", ["", *accuracies], cells)],
        data.left_out,
    )
