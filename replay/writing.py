"""Writes EDF+ recordings and SzCORE tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np

from detector.arrays import RATE_HZ, Floats
from replay.annotations import Seizure
from replay.atomic import replacing, write_text
from replay.timeline import Mark

_WIDEST_UV = 9_999_999  # the most that a header's eight characters hold


def write_edf(
    path: Path,
    signals_uv: Mapping[str, Floats],
    marks: Iterable[Mark] = (),
    rate_hz: float = RATE_HZ,
    start: datetime | None = None,
    scores: Floats | None = None,
) -> None:
    """Write EDF+ with no patient in it. `scores`, one a second, become a last signal."""
    signals = []
    for label, samples in signals_uv.items():
        bounded = np.clip(samples, -_WIDEST_UV, _WIDEST_UV - 1).astype(np.float64)
        signals.append(
            edfio.EdfSignal(
                bounded,
                rate_hz,
                label=label.encode("ascii", "replace").decode()[:16],
                physical_dimension="uV",
                physical_range=(math.floor(bounded.min()), math.floor(bounded.max()) + 1),
            )
        )
    if scores is not None:
        known = np.nan_to_num(scores).astype(np.float64)
        signals.append(edfio.EdfSignal(known, 1, label="score", physical_range=(0, 1)))
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(
            startdate=start.date() if start else None, equipment_code="Ictal"
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        annotations=[edfio.EdfAnnotation(m.onset_s, m.duration_s or None, m.text) for m in marks],
    )
    with replacing(path) as partial:
        edf.write(partial)


def write_szcore(
    path: Path,
    seizures: Sequence[Seizure],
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
