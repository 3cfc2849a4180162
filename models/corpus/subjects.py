"""Names the subject of a recording. That decides its fold, so every doubt merges people."""

import logging
import re
from pathlib import Path

from detector.model import Model
from models.corpus.chbmit import SAME_PERSON, case_of
from replay.text import read_text

logger = logging.getLogger("ictal")
_BIDS_PREFIXES = {"chb-mit": "chb", "siena": "pn"}


def case_name(path: Path, root: Path) -> str:
    """Name the case as its public set or BIDS does, or after the first folder below `root`."""
    first, *rest = path.relative_to(root).parts
    return public_case(path, root) or (first if rest else root.name).lower()


def public_case(path: Path, root: Path) -> str | None:
    """Return the name that a public set or BIDS gives the case, which leaves no doubt."""
    folders = path.relative_to(root).parts[:-1]
    names = (path.name, *reversed(folders), root.name)
    for name in names:
        if case := case_of(name):
            return case
    for name in names:
        if match := re.match(r"sub-([a-z0-9]+)", name.lower()):
            return _bids_prefix(path) + match[1]
    if match := re.match(r"([a-z]{8}|\d{8})_s\d{3}_t\d{3}\.", path.name.lower()):  # TUH
        return match[1]
    if match := re.match(r"(pn\d\d)-", path.name.lower()):  # Siena
        return match[1]
    return None


def _bids_prefix(path: Path) -> str:
    """Recognize the BIDS copies of public sets, whose people the bundled models know."""
    for folder in path.parents[:4]:
        if (description := folder / "dataset_description.json").is_file():
            text = read_text(description, "description", 5).lower()
            name = re.search(r'"name"\s*:\s*"([^"]*)', text)
            return next((p for key, p in _BIDS_PREFIXES.items() if name and key in name[1]), "sub-")
    return "sub-"


def subject_of(case: str) -> str:
    """Return the person behind a case."""
    return SAME_PERSON.get(case, case)


def subjects_of(path: Path) -> frozenset[str]:
    """Return the names that a recording's subject may have had in training, as its path tells."""
    path = path.absolute()
    names = {case_name(path, path.parent), re.split("[-_.]", path.name.lower())[0]}
    return frozenset(map(subject_of, names))


def warn_if_seen(model: Model, *paths: Path) -> None:
    """Warn when the subject of any of these recordings trained the model."""
    if seen := sorted({name for path in paths for name in subjects_of(path)} & {*model.subjects}):
        logger.warning(
            "%s was in the training data of the model %r, so this result flatters it. "
            "'ictal train --exclude' gives a model that never saw the subject.",
            *(", ".join(seen), model.name),
        )
