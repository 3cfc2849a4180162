"""What a study is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import ConfusionMatrixDisplay

from detector.arrays import Integers
from models.corpus.datasets import LeftOut
from models.evaluation.plots import new_plot
from models.evaluation.tables import Table, number
from models.evaluation.validation import RESULTS_VERSION, plain
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from replay.marks.annotations import Labels


@dataclass(frozen=True)
class Request:
    """A data set and the user's options. Empty `channels` or `wavelets` mean the paper's."""

    folder: Path
    cache: Cache
    workers: Workers
    channels: Sequence[str] = ()
    unit: str | None = None
    cases: Sequence[str] = ()
    wavelets: Sequence[str] = ()
    greedy: bool = True
    seed: int = 0
    labels: Labels = field(default_factory=Labels)


@dataclass(frozen=True)
class Comparison:
    """One figure. Shares are fractions."""

    name: str
    measured: float
    published: float | None = None


@dataclass(frozen=True)
class Finding:
    """A study's result. `limits` give each reading of the paper and each reason to doubt."""

    method: str
    accuracy: float | None
    figures: Sequence[Comparison]
    limits: Sequence[str]
    plots: Sequence[Figure]
    tables: Sequence[Table] = ()
    left_out: Sequence[LeftOut] = ()
    details: dict[str, Any] = field(default_factory=dict)

    def results(self) -> dict[str, Any]:
        """Return the finding as plain data."""
        data = {
            "version": RESULTS_VERSION,
            "method": self.method,
            **({} if self.accuracy is None else {"accuracy": self.accuracy}),
            "figures": [asdict(figure) for figure in self.figures],
            **self.details,
            "tables": [asdict(table) for table in self.tables],
            "left_out": [asdict(item) for item in self.left_out],
            "limits": list(self.limits),
        }
        return dict(plain(data))

    def all_tables(self) -> list[Table]:
        rows = [[f.name, number(f.measured, 3), number(f.published, 3)] for f in self.figures]
        return [Table("Beside the paper", ["", "measured", "published"], rows), *self.tables]


def draw_confusion(title: str, truth: Integers, guess: Integers, classes: Sequence[str]) -> Figure:
    """Draw which classes were taken for which."""
    figure, axes = new_plot(title, "", "")
    axes.grid(False)
    ConfusionMatrixDisplay.from_predictions(
        truth, guess, display_labels=classes, ax=axes, cmap="Blues", colorbar=False
    )
    return figure


def draw_bars(
    title: str, ylabel: str, names: Sequence[str], series: dict[str, list[float]]
) -> Figure:
    """Draw one or more values for each name."""
    figure, axes = new_plot(title, "", ylabel, width=max(6.5, len(names) * 0.17))
    width = 0.8 / len(series)
    for index, (label, values) in enumerate(series.items()):
        shift = (index - (len(series) - 1) / 2) * width
        axes.bar(np.arange(len(names)) + shift, values, width, label=label)
    axes.set_xticks(range(len(names)), names, rotation=90 if len(names) > 6 else 0, fontsize=8)
    if len(series) > 1:
        axes.legend(loc="lower right")
    return figure
