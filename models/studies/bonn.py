"""Shen et al. (2022) on the Bonn set: twelve db4 features, a polynomial SVM, three classes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import pdist
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from detector.arrays import Floats, Integers
from detector.features.wavelets import bands, summarize
from models.studies.bonn_data import NO_SUBJECTS, read_bonn
from models.studies.findings import Comparison, Finding, Request, draw_confusion
from models.training.classifiers import paper_svm

SETS = ["ZO", "NF", "S"]
CLASSES = ("healthy", "seizure-free", "seizure")
LIMITS = (
    "The paper's text says five levels, and its tables show four with A4; four are used.",
    "It gives the kernel no degree or constant, and does not mention scaling: degree 3 and "
    "constant 1 are used, on features standardized on the training side.",
    "It chose its twelve features on this same set.",
    NO_SUBJECTS,
)
_TABLE_4A = (
    "sd_d3 sd_a4 mean_d3 mean_d4 le_d2 le_d3 max_d2 max_d3 median_d3 kurtosis_d2 kurtosis_d3"
)


def fuzzy_entropy(values: Floats, dimension: int = 2, power: int = 2, share: float = 0.15) -> float:
    """Return Chen's fuzzy entropy, with a tolerance of `share` of the standard deviation."""
    tolerance = share * values.std() + 1e-12

    def similarity(length: int) -> float:
        vectors = sliding_window_view(values, length)[: len(values) - dimension]
        distances = pdist(vectors - vectors.mean(axis=1, keepdims=True), "chebyshev")
        # Millions of terms: exp is several times as fast in 32 bits, and slow where it underflows.
        exponents = np.minimum(distances.astype(np.float32) ** power / np.float32(tolerance), 80)
        return float(np.exp(-exponents).mean(dtype=np.float64))

    return float(np.log(similarity(dimension) / similarity(dimension + 1)))


def classify(
    coefficients: dict[str, Floats], labels: Integers, places: Floats
) -> tuple[Integers, Integers]:
    """Train on the first four fifths of each set. Return the truth and the guesses for the rest."""
    fuzzy = [fuzzy_entropy(row) for row in coefficients["d3"]]
    features = np.column_stack((summarize(coefficients, _TABLE_4A.split()), fuzzy))
    training = places < 0.8
    model = make_pipeline(StandardScaler(), paper_svm()).fit(features[training], labels[training])
    return labels[~training], model.predict(features[~training])


def run(request: Request) -> Finding:
    segments, labels, places = read_bonn(request.folder, SETS)
    truth, guess = classify(bands(segments, "db4", 4), labels, places)
    accuracy = float(np.mean(truth == guess))
    sensitivity = float(np.mean([np.mean(guess[truth == label] == label) for label in range(3)]))
    return Finding(
        f"db4, twelve features, polynomial SVM; the last {len(truth)} segments are the test",
        accuracy,
        [
            Comparison("accuracy", accuracy, 0.97),
            Comparison("sensitivity, mean of the classes", sensitivity, 0.9667),
        ],
        LIMITS,
        [draw_confusion("Test segments", truth, guess, CLASSES)],
    )
