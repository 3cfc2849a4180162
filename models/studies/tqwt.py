"""Shen et al. (2022)'s comparisons: the tunable-Q transform, db4 to db20, and a 10 s window."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from detector.arrays import RATE_HZ, Floats
from detector.channels.montage import DEFAULT_CHANNEL, Selection
from detector.features.extractor import FeatureSettings
from detector.features.wavelets import PAPER_FEATURES, bands, summarize
from models.corpus.datasets import discover
from models.corpus.tracks import Track, extract_all
from models.evaluation.caveats import caveats
from models.evaluation.plots import new_plot
from models.evaluation.tables import Table, number
from models.evaluation.validation import validate_tracks
from models.jobs.cache import Arrays, Cache, code_digest, key_of
from models.scoring.statistics import summarize as figures_of
from models.studies import bonn, bonn_data, transforms
from models.studies.epochs import cut, featurize
from models.studies.findings import Comparison, Finding, Request, draw_bars, draw_confusion
from models.training.recipes import Recipe

Q, REDUNDANCY = 2, 3
_READING = (
    "The paper keeps its features and swaps the transform, so sub-band j stands for Dj. At Q 2 "
    "those lie at far higher frequencies (see the plot), which may explain its poor result."
)
_BATCH = 256


def _bands(signal: Floats, levels: int) -> dict[str, Floats]:
    *details, rest = transforms.tqwt(signal, Q, REDUNDANCY, levels)
    return {f"d{j}": band for j, band in enumerate(details, 1)} | {"a4": rest}


def _draw_bands(rate_hz: float, levels: int) -> Figure:
    figure, axes = new_plot("What sub-bands 4 and 5 hold", "Hz", "share of a tone's energy")
    hz = np.arange(1, 256) * rate_hz / 512
    tones = np.sin(2 * np.pi * hz[:, None] * np.arange(2048) / rate_hz) * np.hanning(2048)
    for name, split in (("TQWT", _bands(tones, levels)), ("db16", bands(tones, "db16", 6))):
        for band in ("d4", "d5"):
            axes.plot(hz, (split[band] ** 2).sum(1) / (tones**2).sum(1), label=f"{name} {band}")
    axes.legend()
    return figure


def _on_bonn(request: Request) -> Finding:
    segments, labels, places = bonn_data.read_bonn(request.folder, bonn.SETS)
    truth, guess = bonn.classify(_bands(segments, 5), labels, places)
    plain_guess = bonn.classify(bands(segments, "db4", 4), labels, places)[1]
    accuracy = float(np.mean(truth == guess))
    return Finding(
        "TQWT (Q 2, r 3, five levels) in place of db4 on the Bonn set",
        accuracy,
        [
            Comparison("accuracy, TQWT", accuracy, 0.79),
            Comparison("accuracy, db4", float(np.mean(truth == plain_guess)), 0.97),
        ],
        [_READING, *bonn.LIMITS],
        [draw_confusion("TQWT", truth, guess, bonn.CLASSES), _draw_bands(bonn_data.RATE_HZ, 5)],
    )


def _with_tqwt(track: Track, cache: Cache) -> Track:
    """Return the track with the same windows, and TQWT features in place of the DWT's."""

    def compute() -> Arrays:
        seconds = track.load()
        features = seconds.features.copy()
        rows = np.flatnonzero(~np.isnan(features).all(axis=(1, 2)))
        for part in np.array_split(rows, -(-len(rows) // (8 * _BATCH))):
            windows = cut(track.record, track.montage, seconds.end_s[part] - 30, 30)
            features[part] = featurize(windows, lambda w: summarize(_bands(w, 6), PAPER_FEATURES))
        return vars(replace(seconds, features=features))

    key = key_of(track.file.name, code_digest("models/studies"))
    cache.arrays("tqwt", key, compute)
    return replace(track, file=cache.path("tqwt", key))


def run(request: Request) -> Finding:
    if bonn_data.is_bonn(request.folder):
        return _on_bonn(request)
    dataset = discover([request.folder], request.cases, labels=request.labels)
    choice = Selection(request.channels, request.unit).for_model(DEFAULT_CHANNEL)
    wavelets = request.wavelets or [f"db{order}" for order in range(4, 21, 2)]
    variants = {
        "TQWT": FeatureSettings(PAPER_FEATURES),
        "db16, 10 s": FeatureSettings(PAPER_FEATURES, window_s=10),
    }
    variants |= {name: FeatureSettings(PAPER_FEATURES, name) for name in ("db16", *wavelets)}
    rows = {}
    for name, settings in variants.items():
        recipe = Recipe(name=name, features=settings, threshold=0.5)
        tracks, left_out = extract_all(dataset, recipe, choice, request.cache, request.workers)
        if name == "TQWT":
            tracks = request.workers.map("TQWT", _with_tqwt, [(t, request.cache) for t in tracks])
        done = validate_tracks(tracks, recipe, request.cache, request.workers)
        rows[name] = figures_of(done.outcomes)
    shares = {name: row["paper"]["sensitivity_percent"] / 100 for name, row in rows.items()}
    cells = [
        [
            name,
            f"{row['paper']['detected']}/{row['seizures']}",
            number(row["paper"]["fp_percent"]),
            number(row["window_auc"], 3),
        ]
        for name, row in rows.items()
    ]
    return Finding(
        "seven features into RUSBoost, leave-one-subject-out, threshold 0.5",
        None,
        [
            Comparison("sensitivity, TQWT", shares["TQWT"], 0.7436),
            Comparison("sensitivity, db16", shares["db16"], 0.9615),
        ],
        [
            _READING,
            "A seizure counts, as in the paper, if any episode overlaps it. Read that beside the "
            "false time. The 10 s window also scores recordings that are too short for the others.",
            "The paper's 74.36% is also its figure for the SVM. It gives none for other wavelets.",
            *caveats(done.outcomes),
        ],
        [
            draw_bars(
                "Variants", "window AUC", [*rows], {"": [r["window_auc"] for r in rows.values()]}
            ),
            _draw_bands(RATE_HZ, 6),
        ],
        [Table("Each variant", ["", "detected", "false % of time", "window AUC"], cells)],
        left_out,
    )
