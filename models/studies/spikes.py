"""The spike paper's two methods: a multiresolution filter, and scalograms into a small network."""

import warnings

import numpy as np
import pywt
from matplotlib.figure import Figure
from scipy.signal import fftconvolve
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import roc_auc_score, roc_curve
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.neural_network import MLPClassifier

from detector.arrays import RATE_HZ, Floats
from detector.features.wavelets import bands
from models.evaluation.plots import new_plot
from models.evaluation.tables import Table, number
from models.studies.findings import Comparison, Finding, Request, draw_bars
from models.studies.spike_data import EPOCH, spike_pieces

WAVELETS = (
    *(f"{family}{order}" for family in ("db", "sym") for order in range(1, 16)),
    *pywt.wavelist("bior"),
    *pywt.wavelist("rbio"),
    *(f"coif{order}" for order in range(1, 6)),
)
_KEPT = ("d3", "d4", "d5")  # 4 to 32 Hz; at the paper's 512 Hz these are D4 to D6
_SCALOGRAM_WAVELET, _SCALES = "bior3.9", (4, 5, 6, 7)


def band_filter(signal: Floats, wavelet: str) -> Floats:
    """Keep 4 to 32 Hz, by rebuilding the signal from three detail bands."""
    wavelet = "haar" if wavelet == "sym1" else wavelet  # the same wavelet, by PyWavelets' name
    kept = [c * (name in _KEPT) for name, c in bands(signal, wavelet, 5).items()]
    return np.asarray(pywt.waverec(kept, wavelet))


def _likeness(spikes: Floats, wavelet: str) -> tuple[float, float]:
    """Return the mean correlation and RMSE between the epochs and their filtered forms."""
    before, after = spikes[:, EPOCH], band_filter(spikes, wavelet)[:, EPOCH]
    correlation = np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(before, after, strict=True)])
    return float(correlation), float(np.sqrt(np.mean((before - after) ** 2, axis=1)).mean())


def scalograms(signal: Floats) -> Floats:
    """Return each epoch's energy at four dyadic scales, sample by sample, scaled to 0..1."""
    rows = []
    for level in _SCALES:
        wave = pywt.upcoef("d", [1.0], _SCALOGRAM_WAVELET, level)
        delay = round(np.average(np.arange(len(wave)), weights=wave[::-1] ** 2))
        rows.append(fftconvolve(signal, wave[None, ::-1], axes=1)[:, delay:][:, EPOCH] ** 2)
    energy = np.stack(rows, axis=1)
    return np.asarray(energy / energy.max(axis=(1, 2), keepdims=True))


def _draw_example(piece: Floats, scalogram: Floats, title: str) -> Figure:
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    upper, lower = figure.subplots(2, 1, sharex=True)
    time_s = np.arange(RATE_HZ) / RATE_HZ
    upper.plot(time_s, piece[EPOCH], label="as recorded")
    upper.plot(time_s, band_filter(piece, "db4")[EPOCH], label="4–32 Hz, db4")
    upper.set(title=title, ylabel="µV")
    upper.legend()
    lower.pcolormesh(time_s, _SCALES, scalogram)
    lower.set(xlabel="s", ylabel="level", yticks=_SCALES)
    return figure


def run(request: Request) -> Finding:
    data = spike_pieces(request)
    kind, truth = "SYNTHETIC spikes" if data.synthetic else "marked spikes", data.is_spike
    spikes = data.signal_uv[truth]
    found = request.workers.map("Each wavelet", _likeness, [(spikes, name) for name in WAVELETS])
    ranking = dict(sorted(zip(WAVELETS, found, strict=True), key=lambda item: -item[1][0]))
    images = scalograms(data.signal_uv)
    network = MLPClassifier((10,), "logistic", solver="lbfgs", alpha=1, random_state=request.seed)
    folds = GroupKFold(min(5, len(set(data.subject))))
    with warnings.catch_warnings():  # the limit on iterations stands in for early stopping
        warnings.simplefilter("ignore", ConvergenceWarning)
        inputs = images.reshape(len(images), -1)
        scores = cross_val_predict(
            network, inputs, truth, groups=data.subject, cv=folds, method="predict_proba"
        )[:, 1]
    guess, auc = scores >= 0.5, float(roc_auc_score(truth, scores))
    curve, axes = new_plot(f"The network, on {kind}", "false positive rate", "sensitivity")
    axes.plot(*roc_curve(truth, scores)[:2])
    cells = [[name, number(r, 3), number(rmse, 2)] for name, (r, rmse) in ranking.items()]
    return Finding(
        f"{truth.sum()} {kind} and {(~truth).sum()} other epochs, {folds.n_splits}-fold by subject",
        None,
        [
            Comparison(f"correlation, db4, {kind}", ranking["db4"][0], 0.717658),
            Comparison(f"rank of db4 among 65, {kind}", list(ranking).index("db4") + 1, 1),
            Comparison(f"AUC, {kind}", auc, 0.9613),
            Comparison(f"sensitivity, {kind}", float(guess[truth].mean()), 0.7798),
            Comparison(f"specificity, {kind}", float(1 - guess[~truth].mean()), 0.9408),
        ],
        [
            *[
                "No spike is marked here, so synthetic ones were added to the real background. The "
                "figures show that the method runs, and say nothing about real spikes."
            ]
            * data.synthetic,
            "The paper's data is private, so no figure is comparable with its own.",
            "Its four scales are said to cover 0–16 Hz; levels 4 to 7 (1–16 Hz) are used, with "
            "256 samples where it had 512. Its choice of bior3.9, made on its test set, is kept.",
        ],
        [
            _draw_example(spikes[0], images[truth][0], f"One of the {kind}"),
            curve,
            draw_bars(kind, "correlation", list(ranking), {"": [r for r, _ in ranking.values()]}),
        ],
        [Table(f"The wavelets, on {kind}", ["", "correlation", "RMSE µV"], cells)],
        data.left_out,
        {"synthetic": data.synthetic, "auc": auc, "best_wavelet": next(iter(ranking))},
    )
