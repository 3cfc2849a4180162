"""The search paper (doi 10.1371/journal.pone.0173138): its protocol, and a nested check."""

import hashlib
import re
from dataclasses import replace

import numpy as np
import pywt
from matplotlib.figure import Figure

from detector.arrays import Integers
from detector.channels.montage import DEFAULT_CHANNEL
from detector.errors import IctalError, choices
from models.corpus.datasets import LeftOut
from models.evaluation.plots import new_plot
from models.evaluation.tables import Table, number
from models.studies import bonn_data, search
from models.studies.epochs import seizure_epochs
from models.studies.findings import Comparison, Finding, Request
from models.studies.search import Choice, Problem, Scores

WAVELETS = (
    *pywt.wavelist("bior"),
    *(f"coif{order}" for order in range(1, 6)),
    *(f"db{order}" for order in range(1, 11)),
    *pywt.wavelist("rbio"),
    *(f"sym{order}" for order in range(2, 9)),
    "dmey",
    "haar",
)
_SEGMENT_S = 20
_NESTED_FOLDS = 5
_ENOUGH_ON_BONN = 0.95


def _problem(request: Request, bonn: bool) -> tuple[Problem, list[str], list[LeftOut]]:
    left_out: list[LeftOut] = []
    if bonn:
        signal, labels, _ = bonn_data.read_bonn(request.folder, ["NF", "S"])
        folds = np.empty(len(labels), int)
        shuffled = np.random.default_rng(request.seed).permutation(len(labels))
        folds[shuffled[np.argsort(labels[shuffled], kind="stable")]] = np.arange(len(labels)) % 10
        limits = [bonn_data.NO_SUBJECTS]
    else:
        data = seizure_epochs(request, request.channels or [DEFAULT_CHANNEL], _SEGMENT_S, True)
        count, left_out = data.signal_uv.shape[1], data.left_out
        signal = data.signal_uv.reshape(-1, data.signal_uv.shape[2]).astype(float)
        labels = data.labels.repeat(count).astype(int)
        folds = np.unique(data.subject, return_inverse=True)[1].repeat(count)
        if folds.max(initial=0) < 2:
            raise IctalError(
                "A nested search needs three subjects with 20 s of seizure and without."
            )
        limits = [
            "The paper's 38 h of seizure imply that each channel is a segment. Here it is each "
            "--channel, FT10-T8 by default.",
            *data.limits,
        ]
    key = hashlib.sha256(signal.tobytes()).hexdigest()[:40]
    request.cache.arrays("segments", key, lambda: {"signal": signal})
    return Problem(request.cache, key, labels, folds), limits, left_out


def _best_of_families(levels: list[Scores], bonn: bool) -> list[Choice]:
    """On Bonn the paper takes the lowest level that reaches 95%, elsewhere the most accurate."""
    families: dict[str, Scores] = {}
    for scores in levels:
        families.setdefault(re.sub(r"[\d.]", "", scores[0][1].wavelet), []).extend(scores)
    starts = []
    for scores in families.values():
        enough = [choice for accuracy, choice in scores if bonn and accuracy >= _ENOUGH_ON_BONN]
        starts.append(min(enough, key=lambda c: c.level) if enough else search.best(scores)[1])
    return starts


def _search(
    request: Request, problem: Problem, bonn: bool, title: str
) -> tuple[list[Scores], Scores]:
    """Return stage one's scores for each wavelet, and stage two's best for each family."""
    run = request.workers.map
    tasks = [(problem, wavelet) for wavelet in request.wavelets or WAVELETS]
    levels = run(f"{title}: wavelets and levels", search.each_level, tasks)
    starts, description = _best_of_families(levels, bonn), f"{title}: bands and features"
    if request.greedy:
        return levels, run(description, search.greedy, [(problem, start) for start in starts])
    sets = [(problem, start, bands) for start in starts for bands in search.subsets(start.bands)]
    found = run(description, search.exhaustive, sets)
    return levels, [search.best([f for f in found if f[1].wavelet == s.wavelet]) for s in starts]


def _regrouped(folds: Integers) -> Integers:
    """Merge folds into at most five, whole, so that a subject is still never split."""
    ranks = np.searchsorted(np.unique(folds[folds >= 0]), folds)
    return np.where(folds >= 0, ranks % _NESTED_FOLDS, -1)


def _nested_accuracy(request: Request, problem: Problem, bonn: bool) -> float:
    outer, correct = replace(problem, folds=_regrouped(problem.folds)), 0
    for fold in range(count := int(outer.folds.max()) + 1):
        inner = replace(problem, folds=_regrouped(np.where(outer.folds == fold, -1, problem.folds)))
        choice = search.best(_search(request, inner, bonn, f"Nested {fold + 1} of {count}")[1])[1]
        correct += outer.correct(outer.table(choice.wavelet), choice, [fold])
    return correct / len(problem.labels)


def _draw_levels(levels: list[Scores]) -> Figure:
    figure, axes = new_plot("Each wavelet, with all bands and features", "level", "accuracy")
    for scores in levels:
        axes.plot([c.level for _, c in scores], [a for a, _ in scores], color="C0", alpha=0.3)
    return figure


def run(request: Request) -> Finding:
    for name in set(request.wavelets) - set(pywt.wavelist(kind="discrete")):
        raise IctalError(f"Unknown wavelet {name!r}. {choices(name, WAVELETS)}")
    bonn = bonn_data.is_bonn(request.folder)
    problem, limits, left_out = _problem(request, bonn)
    levels, families = _search(request, problem, bonn, "The paper's protocol")
    accuracy, choice = search.best(families)
    nested = _nested_accuracy(request, problem, bonn)
    options = (
        f"--wavelet {choice.wavelet} --level {choice.level} --features {','.join(choice.names)}"
    )
    cells = [
        [c.wavelet, str(c.level), " ".join(c.bands), " ".join(c.statistics), number(a, 4)]
        for a, c in families
    ]
    return Finding(
        f"{len(levels)} wavelets, {'greedy' if request.greedy else 'exhaustive'} search, RBF SVM, "
        f"{len(problem.labels)} segments, {'10-fold' if bonn else 'leave-one-subject-out'}",
        nested,
        [
            Comparison("accuracy, chosen on the test folds", accuracy, 0.9933 if bonn else 0.923),
            Comparison("accuracy, nested", nested),
        ],
        [
            "The paper selects on the folds that it reports, which flatters. The headline here is "
            "the nested figure, for which the whole search is repeated inside five training sides.",
            "It gives no SVM settings: C is 1 and gamma is 1 over the number of standardized "
            "features. Its list has 52 wavelets and its results 54; the 54 are used.",
            *limits,
            *["Bands hold other frequencies at Ictal's 256 Hz than at Bonn's 173.61 Hz."] * bonn,
        ],
        [_draw_levels(levels)],
        [
            Table("The best of each family", ["", "level", "bands", "features", "accuracy"], cells),
            Table("To serve the choice", [""], [[f"ictal train DIR --output FILE {options}"]]),
        ],
        left_out,
        {
            "protocol_accuracy": accuracy,
            "nested_accuracy": nested,
            "train_options": options.split(),
        },
    )
