"""Measures detectors on folders of annotated recordings."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from detector.channels.montage import Selection
from detector.errors import IctalError
from detector.model import Model
from models.corpus.datasets import discover
from models.evaluation.comparison import compared
from models.evaluation.run import score_each
from models.evaluation.validation import cross_validate
from models.files import load_model
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from models.training.recipes import RECIPES, make_recipe, own_recipe
from replay.marks.annotations import Labels

Folder = str | os.PathLike[str]


def _listed(given: Any) -> list[Any]:
    return [*given] if isinstance(given, list | tuple) else [] if given is None else [given]


def evaluate(
    folders: Folder | Sequence[Folder],
    model: object = None,
    *,
    method: object = None,
    predictions: Folder | Sequence[Folder] | None = None,
    threshold: float | None = None,
    channel: str | Sequence[str] = (),
    folds: int | None = None,
    jobs: int = 1,
) -> dict[str, Any]:
    """Do as ``ictal evaluate``, and return what its ``--json`` prints.

    Parameters
    ----------
    folders
        Each has a folder for each subject.
    model, predictions
        What to score as it is: anything that `load_model` takes, and folders of SzCORE tables.
        Several in a list are compared.
    method
        Otherwise, what to cross-validate by subject: a bundled model's name, or a detector of
        your own that has ``fit``. By default ``"rusboost"``.
    """
    given: list[Model | Path] = [
        load_model(own).with_threshold(threshold) for own in _listed(model)
    ]
    given += map(Path, _listed(predictions))
    if given and (method or folds):
        raise IctalError(
            "model and predictions are scored as they are. Leave out method and folds."
        )
    choice, cache = Selection(_listed(channel)).for_model, os.environ.get("ICTAL_CACHE")
    dataset = discover([*map(Path, _listed(folders))])
    machinery = Cache.at(Path(cache) if cache else None), Workers(jobs)
    if given:
        return compared(score_each(dataset, given, choice, Labels(), *machinery))
    if method is None or (isinstance(method, str) and method in RECIPES):
        recipe = make_recipe(method, None, None, None, None, None, None, threshold=threshold)
    else:
        recipe = own_recipe(load_model(method), threshold, None)
    done = cross_validate(dataset, recipe, choice(recipe.channel), *machinery, folds)
    return compared([(recipe.name, done)])
