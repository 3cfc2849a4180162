"""Facts about CHB-MIT, and the figures that Shen, Wen, Song and Li (2022) published on it."""

import re
from collections.abc import Iterable

PAPER_CASES = tuple(
    f"chb{number:02}" for number in (1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 17, 18, 19, 20, 22, 23)
)
SAME_PERSON = {"chb21": "chb01"}

COLUMNS = (
    "seizures",
    "detected",
    "fp_percent",
    "sensitivity_percent",
    "delay_s",
    "accuracy_percent",
)
_TABLE_5 = """7 7 0.0 100 20.7 99.60; 3 3 0.0 100 19.0 99.76; 7 4 0.2 57.1 25.8 99.30;
    4 3 0.1 75 60.0 99.62; 5 5 16.3 100 16.4 83.59; 3 3 0.2 100 18.7 99.64; 5 5 0.1 100 19.6 98.60;
    4 3 11.4 75 -171.0 88.40; 7 7 0.7 100 23.6 98.83; 3 1 0.1 33.3 91.0 98.16;
    3 2 0.0 66.7 43.0 99.53; 6 3 0.0 50 30.3 99.57; 3 3 0.0 100 46.0 99.66; 8 0 0.0 0 nan 99.41;
    3 3 0.0 100 39.7 99.66; 7 6 0.7 85.7 29.0 98.60; 78 58 1.86 74.36 20.79 97.62"""
_TABLE_6 = """7 7 0.0 100 3.1 99.70; 3 3 6.1 100 -52.7 93.86; 7 7 2.3 100 18.6 97.32;
    4 4 8.3 100 38.5 91.49; 5 5 7.0 100 -4.2 92.75; 3 3 4.6 100 4.3 95.41; 5 5 3.0 100 1.8 96.50;
    4 4 0.0 100 13.6 98.72; 7 7 5.6 100 18.3 94.09; 3 1 0.6 33.3 19.0 98.14;
    3 3 0.5 100 22.7 99.27; 6 5 1.2 83.3 27.0 98.42; 3 3 0.4 100 15.7 99.48;
    8 8 3.4 100 27.8 96.10; 3 3 0.2 100 14.7 99.68; 7 7 8.6 100 -1.5 91.13;
    78 75 3.24 96.15 10.42 96.38"""


def published(classifier: str) -> dict[str, dict[str, float]]:
    """Return the paper's Table 5 (``svm``) or Table 6, by case and then ``total``."""
    rows = (_TABLE_5 if classifier == "svm" else _TABLE_6).split(";")
    return {
        case: dict(zip(COLUMNS, map(float, row.split()), strict=True))
        for case, row in zip((*PAPER_CASES, "total"), rows, strict=True)
    }


def case_of(name: str) -> str | None:
    """Return the case in a name such as ``chb17a_03.edf`` or ``chb01``."""
    match = re.match(r"chb\d\d(?!\d)", name.lower())
    return match[0] if match else None


def expand_cases(names: Iterable[str]) -> list[str]:
    """Split names at commas, and put the paper's 16 cases for ``paper``."""
    words = [word.strip().lower() for name in names for word in name.split(",") if word.strip()]
    return [case for word in words for case in (PAPER_CASES if word == "paper" else (word,))]
