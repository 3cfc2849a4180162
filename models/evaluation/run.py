"""Runs an evaluation as the command and Python both ask for it."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from detector.channels.montage import Selection
from detector.model import Model
from models.corpus.datasets import Dataset
from models.evaluation import validation
from models.evaluation.predictions import score_predictions
from models.evaluation.validation import Evaluation
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from replay.marks.annotations import Labels


def score_each(
    dataset: Dataset,
    given: Sequence[Model | Path],
    choice: Callable[[str], Selection],
    labels: Labels,
    cache: Cache,
    workers: Workers,
) -> list[tuple[str, Evaluation]]:
    """Score models, and folders of tables, each under a name that no other has."""
    named, uses = [], Counter[str]()
    for own in given:
        if isinstance(own, Path):
            name, done = own.absolute().name, score_predictions(dataset, own, labels)
        else:
            name = own.name
            done = validation.score_model(dataset, own, choice(own.channel), cache, workers)
        uses[name] += 1
        named.append((name if uses[name] == 1 else f"{name} ({uses[name]})", done))
    return named
