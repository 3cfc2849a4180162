"""Writes EDF+ recordings."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np

from detector.arrays import RATE_HZ, Floats
from replay.atomic import replacing
from replay.formats.record_edf import WIDEST_UV
from replay.formats.timeline import Mark


def write_edf(
    path: Path,
    signals_uv: Mapping[str, Floats],
    marks: Iterable[Mark] = (),
    rate_hz: float = RATE_HZ,
    start: datetime | None = None,
) -> None:
    """Write EDF+ with no patient in it."""
    signals = []
    for label, samples in signals_uv.items():
        bounded = np.clip(samples, -WIDEST_UV, WIDEST_UV - 1).astype(np.float64)
        signals.append(
            edfio.EdfSignal(
                bounded,
                rate_hz,
                label=label.encode("ascii", "replace").decode()[:16],
                physical_dimension="uV",
                physical_range=(math.floor(bounded.min()), math.floor(bounded.max()) + 1),
            )
        )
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
