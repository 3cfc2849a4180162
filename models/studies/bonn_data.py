"""Reads the Bonn set (Andrzejak et al. 2001): five folders of text files, a sample on each line."""

from pathlib import Path

import numpy as np

from detector.arrays import Floats, Integers
from detector.errors import IctalError
from replay.text import read_text

RATE_HZ = 173.61
NO_SUBJECTS = (
    "The Bonn set does not say whose each segment is, so the same people are on both sides of any "
    "split, and its seizure-free and healthy sets differ in electrodes too. The figure flatters."
)
_LETTERS = {"Z": "A", "O": "B", "N": "C", "F": "D", "S": "E"}
_SAMPLES = 4096


def _folders(root: Path) -> dict[str, Path]:
    present = {path.name.upper(): path for path in root.iterdir() if path.is_dir()}
    found = {name: present.get(name) or present.get(letter) for name, letter in _LETTERS.items()}
    return {name: path for name, path in found.items() if path and _files(path)}


def _files(folder: Path) -> list[Path]:
    files = (f for f in folder.iterdir() if f.suffix.lower() == ".txt" and f.name[0] != ".")
    return sorted(files, key=lambda file: file.name.lower())


def is_bonn(root: Path) -> bool:
    """Tell whether a folder is laid out as the Bonn set is."""
    return len(_folders(root)) > 2 and not any(root.glob("*/*.[eEbB][dD][fF]"))


def _segment(path: Path) -> Floats:
    try:
        values = np.array(read_text(path, "segment", 1).replace(",", ".").split(), float)
    except ValueError as error:
        raise IctalError(f"{path} must hold one number on each line ({error}).") from None
    if len(values) < _SAMPLES or not np.abs(values).max() < 1e9:
        raise IctalError(f"{path} must hold at least {_SAMPLES} finite samples. Copy it again.")
    return values[:_SAMPLES]  # the files have one sample more than 23.6 s


def read_bonn(root: Path, classes: list[str]) -> tuple[Floats, Integers, Floats]:
    """Return the segments, each one's class, and how far through its set it lies, from 0 to 1.

    Each of `classes` lists its sets, as in ``["ZO", "NF", "S"]``.
    """
    folders = _folders(root)
    rows = []
    for label, names in enumerate(classes):
        for name in names:
            files = _files(folders[name]) if name in folders else []
            if len(files) < 10:
                raise IctalError(
                    f"{root} is not the Bonn set: it needs a folder {name} (or {_LETTERS[name]}) "
                    "with that set's text files, ten at least."
                )
            rows += [(_segment(file), label, i / len(files)) for i, file in enumerate(files)]
    segments, labels, places = map(np.array, zip(*rows, strict=True))
    return segments, labels, places
