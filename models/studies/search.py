"""The two stages of the wavelet search, as small tasks whose results are cached."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pywt
import sklearn
from sklearn.svm import SVC

from detector.arrays import Floats, Integers
from detector.features.wavelets import STATISTICS, band_names
from models.jobs.cache import Arrays, Cache, code_digest, key_of, load_arrays

NINE = ("max", "min", "mean", "sd", "skewness", "kurtosis", "energy", "nsd", "nenergy")


@dataclass(frozen=True)
class Choice:
    """A point in the search: each of the statistics, on each of the bands."""

    wavelet: str
    level: int
    bands: tuple[str, ...]
    statistics: tuple[str, ...] = NINE

    @classmethod
    def whole(cls, wavelet: str, level: int) -> "Choice":
        return cls(wavelet, level, tuple(band_names(level)))

    @property
    def names(self) -> list[str]:
        return [f"{statistic}_{band}" for band in self.bands for statistic in self.statistics]


@dataclass(frozen=True)
class Problem:
    """Segments in the cache, with each one's label and fold. Fold -1 takes no part."""

    cache: Cache
    segments: str
    labels: Integers
    folds: Integers

    def table(self, wavelet: str) -> Arrays:
        """Return the nine statistics of every band that any level gives."""

        def compute() -> Arrays:
            rest, table = load_arrays(self.cache.path("segments", self.segments))["signal"], {}
            for level in range(1, pywt.dwt_max_level(rest.shape[1], wavelet) + 1):
                rest, detail = pywt.dwt(rest, wavelet)
                for band, c in ((f"a{level}", rest), (f"d{level}", detail)):
                    table[band] = np.column_stack([STATISTICS[name](c) for name in NINE])
            return table

        return self.cache.arrays("search", key_of(self.segments, wavelet, _code()), compute)

    def correct(self, table: Arrays, choice: Choice, folds: Sequence[int]) -> int:
        """Count the right guesses in each of `folds`, from an SVM trained on the others."""
        columns = [NINE.index(name) for name in choice.statistics]
        features: Floats = np.hstack([table[band][:, columns] for band in choice.bands])
        total = 0
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            for fold in folds:
                test, training = self.folds == fold, (self.folds != fold) & (self.folds >= 0)
                known = features[training]
                scaled = (features - known.mean(axis=0)) / (known.std(axis=0) + 1e-12)
                svm = SVC(gamma="auto").fit(scaled[training], self.labels[training])
                total += int((svm.predict(scaled[test]) == self.labels[test]).sum())
        return total

    def accuracy(self, table: Arrays, choice: Choice) -> float:
        folds = np.unique(self.folds[self.folds >= 0]).tolist()
        return self.correct(table, choice, folds) / int((self.folds >= 0).sum())

    def accuracies(self, choices: Sequence[Choice]) -> list[float]:
        """Cross-validate choices of one wavelet, unless an earlier run has."""

        def compute() -> Arrays:
            table = self.table(choices[0].wavelet)
            return {"accuracy": np.array([self.accuracy(table, choice) for choice in choices])}

        key = key_of(self.segments, self.labels.tobytes(), self.folds.tobytes(), choices, _code())
        return list(self.cache.arrays("search", key, compute)["accuracy"].tolist())


Scores = list[tuple[float, Choice]]


def _code() -> str:
    return code_digest("models/studies/search.py", "detector/features/wavelets.py")


def _scored(problem: Problem, choices: Sequence[Choice]) -> Scores:
    return list(zip(problem.accuracies(choices), choices, strict=True))


def best(scores: Scores) -> tuple[float, Choice]:
    """Take the most accurate choice, and among equals the one with the fewest features."""
    return max(scores, key=lambda item: (item[0], -len(item[1].names)))


def each_level(problem: Problem, wavelet: str) -> Scores:
    """Stage one: all bands and statistics, at every level."""
    levels = range(1, len(problem.table(wavelet)) // 2 + 1)
    return _scored(problem, [Choice.whole(wavelet, level) for level in levels])


def subsets(items: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Yield every subset but the empty one."""
    for size in range(1, len(items) + 1):
        yield from itertools.combinations(items, size)


def exhaustive(problem: Problem, start: Choice, bands: tuple[str, ...]) -> tuple[float, Choice]:
    """Stage two, for one set of bands: every set of statistics."""
    return best(
        _scored(problem, [Choice(start.wavelet, start.level, bands, s) for s in subsets(NINE)])
    )


def greedy(problem: Problem, start: Choice) -> tuple[float, Choice]:
    """Stage two, quickly: drop the band or statistic that helps least, until each helps."""
    current = _scored(problem, [start])[0]
    while True:
        bands, statistics = current[1].bands, current[1].statistics
        fewer = [(b, statistics) for b in itertools.combinations(bands, len(bands) - 1) if b]
        fewer += [(bands, s) for s in itertools.combinations(statistics, len(statistics) - 1) if s]
        options = [Choice(start.wavelet, start.level, *option) for option in fewer]
        if not options or (following := best(_scored(problem, options)))[0] < current[0]:
            return current
        current = following
