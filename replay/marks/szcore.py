"""Writes seizures as the table that SzCORE scores."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from replay.atomic import write_text
from replay.marks.annotations import Interval


def write_szcore(
    path: Path,
    seizures: Sequence[Interval],
    duration_s: float,
    start: datetime | None = None,
    confidences: Sequence[float] = (),
) -> None:
    """Write a SzCORE table. Without seizures it holds the one ``bckg`` row that SzCORE asks for.

    A detector gives each row a confidence, by which its table is later told from the truth.
    """
    bounded = (round(min(max(value, 0.0001), 0.9999), 4) for value in confidences)
    stated = (f"{0.5001 if value == 0.5 else value:.4f}" for value in bounded)
    rows = [(s.onset_s, s.offset_s - s.onset_s, "sz") for s in seizures]
    began = start or datetime(1985, 1, 1)  # the date that EDF gives to "unknown"
    lines = ["onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"]
    for onset_s, length_s, kind in rows or [(0.0, duration_s, "bckg")]:
        lines.append(
            f"{onset_s:.2f}\t{length_s:.2f}\t{kind}\t{next(stated, 'n/a')}\tn/a\t"
            f"{began:%Y-%m-%d %H:%M:%S}\t{duration_s:.2f}"
        )
    write_text(path, "\n".join(lines) + "\n")
