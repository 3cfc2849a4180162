"""Ahammad et al. (2014): db2 features of short frames into a linear classifier."""

import math

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from detector.arrays import Flags, Floats
from detector.features.wavelets import ENERGY_FLOOR, bands, summarize
from models.evaluation.tables import Table, number
from models.studies import bonn_data, epochs
from models.studies.findings import Comparison, Finding, Request, draw_bars, draw_confusion

_BANDS = ("d3", "d4", "a4")
_STATISTICS = ("max", "min", "mean", "sd", "energy")
_VOTE = 0.6
_READING = (
    "The paper does not say which linear classifier; this is a linear discriminant with equal "
    "priors. Its entropy is read as the sum of c² log c²."
)


def _wavelet_features(frames: Floats) -> Floats:
    split = bands(frames, "db2", 4)
    energies = [split[band] ** 2 + ENERGY_FLOOR for band in _BANDS]
    entropies = np.stack([np.sum(e * np.log(e), axis=-1) for e in energies], axis=-1)
    names = [f"{statistic}_{band}" for band in _BANDS for statistic in _STATISTICS]
    return np.concatenate((summarize(split, names), entropies), axis=-1)


def _twenty_features(frames: Floats) -> Floats:
    quartiles = np.percentile(frames, [25, 75], axis=-1)
    deviation = np.abs(frames - frames.mean(axis=-1, keepdims=True)).mean(axis=-1)
    spreads = np.stack((quartiles[1] - quartiles[0], deviation), axis=-1)
    return np.concatenate((_wavelet_features(frames), spreads), axis=-1)


def _classifier(classes: int) -> Pipeline:
    return make_pipeline(
        StandardScaler(), LinearDiscriminantAnalysis(priors=np.ones(classes) / classes)
    )


def _on_bonn(request: Request) -> Finding:
    segments, labels, places = bonn_data.read_bonn(request.folder, ["Z", "F", "S"])
    features = _wavelet_features(segments.reshape(len(segments), 16, 256))
    truth = np.broadcast_to(labels[:, None], features.shape[:2])

    def tested(training: Flags) -> tuple[np.ndarray, np.ndarray]:
        training = np.broadcast_to(training, truth.shape)
        model = _classifier(3).fit(features[training], truth[training])
        return truth[~training], model.predict(features[~training])

    true, guess = tested(np.arange(16) < 10)
    accuracy = float(np.mean(true == guess))
    apart = float(np.mean(np.equal(*tested(places[:, None] < 10 / 16))))
    return Finding(
        "Bonn sets A, D and E; 10 frames of each segment train, and its other 6 test",
        accuracy,
        [
            Comparison("accuracy", accuracy, 0.842),
            Comparison("accuracy, segments kept apart", apart),
        ],
        [_READING, "The paper's split puts every segment on both sides.", bonn_data.NO_SUBJECTS],
        [draw_confusion("Test frames", true, guess, ("A", "D", "E"))],
    )


def _judge(
    data: epochs.Epochs, features: Floats, training: Flags, test: Flags
) -> tuple[list[float], float]:
    """Return each tested seizure's latency, and the share of seizure-free frames that alarm."""
    _, channels, width = features.shape
    labels = data.labels[training].repeat(channels)
    model = _classifier(2).fit(features[training].reshape(-1, width), labels)
    votes = model.predict(features[test].reshape(-1, width)).reshape(-1, channels)
    guess = votes.mean(axis=1) >= _VOTE
    return epochs.latencies_s(data, test, guess), epochs.mean(guess[~data.labels[test]].tolist())


def run(request: Request) -> Finding:
    if bonn_data.is_bonn(request.folder):
        return _on_bonn(request)
    data = epochs.seizure_epochs(request, request.channels or epochs.ALL_23.split(), 1)
    features = epochs.featurize(data.signal_uv, _twenty_features)
    figures, cells, series = [], [], {}
    for scheme, splits, published in (
        ("each patient", epochs.patient_splits(data, 0.6), (0.985, 1.76)),
        ("leave-one-subject-out", epochs.stranger_splits(data), (None, None)),
    ):
        judged = {subject: _judge(data, features, *split) for subject, split in splits.items()}
        pooled = [latency for latencies, _ in judged.values() for latency in latencies]
        found = epochs.mean([not math.isnan(latency) for latency in pooled])
        false = epochs.mean([share for _, share in judged.values()])
        figures += [
            Comparison(f"sensitivity over {len(pooled)} seizures, {scheme}", found, published[0]),
            Comparison(f"mean latency in s, {scheme}", epochs.mean(pooled), published[1]),
            Comparison(f"false share of seizure-free frames, {scheme}", false),
        ]
        series[scheme] = {subject: epochs.mean(result[0]) for subject, result in judged.items()}
        cells += [
            [f"{subject}, {scheme}", " ".join(map(number, latencies)), number(share, 1, 100)]
            for subject, (latencies, share) in judged.items()
        ]
    subjects = list(series["each patient"])
    bars = {
        scheme: [values.get(s, math.nan) for s in subjects] for scheme, values in series.items()
    }
    return Finding(
        f"db2 on 1 s frames, 20 features, a 60% vote of {features.shape[1]} channels",
        None,
        figures,
        [
            _READING,
            "Latency is the start of the first detected frame, since the paper reports zeros; a "
            "live alarm would come 1 s later. One frame is enough, so mind the false share.",
            epochs.PER_PATIENT,
            *data.limits,
        ],
        [draw_bars("Mean latency", "s", subjects, bars)],
        [Table("Each subject", ["", "latencies s", "false %"], cells)],
        data.left_out,
    )
