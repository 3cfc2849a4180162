"""Writes EDF+ recordings."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np

from detector.arrays import RATE_HZ, Floats
from replay.atomic import replacing
from replay.formats.timeline import Mark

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
