"""Sums a long span of trends up, in memory that does not grow with the span."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.quality.status import Status
from service.record.trends import LATE, SIZE_UV, TOP_HZ, Rows
from service.state.view import is_enough

NO_SIGNAL, CLOCK_SET = "no_signal", "clock_set"
_BELOW_DB, _ABOVE_DB = 6, 22  # the colours' range, around the span's usual level


@dataclass(frozen=True)
class Overview:
    """Trends reduced to the columns of a picture.

    The first axis is the column. NaN is where there is nothing to show.
    """

    score: Floats  # the highest
    watched: Floats  # the share of the time
    seen: Floats  # the share of the channels, over that time
    artefact: Floats  # the share of the time in which one hid some channels
    power_uv2: Floats  # by side and hertz; of the mean amplitude, which a jolt moves less
    sided: bool
    step_s: int

    @property
    def amplitude_uv(self) -> Floats:
        """The root mean square of each side, from 2 Hz: below that is mostly movement."""
        return np.asarray(np.sqrt(self.power_uv2[..., 1:].sum(axis=2)))

    @property
    def shades(self) -> Floats:
        """The spectrogram from 0 to 1. It is power times frequency, or slow waves hide all."""
        level_db = 10 * np.log10(self.power_uv2 * np.arange(1, TOP_HZ + 1))
        known = level_db[np.isfinite(level_db)]
        usual_db = np.median(known) if len(known) else 0
        return np.asarray(((level_db - usual_db + _BELOW_DB) / (_BELOW_DB + _ABOVE_DB)).clip(0, 1))


def overview(chunks: Iterable[Rows], from_s: float, to_s: float, columns: int) -> Overview:
    """Reduce a span of trends to `columns` columns.

    A column is never under a second, so a short span has fewer.
    """
    step_s = max(1, int(np.ceil((to_s - from_s) / columns)))
    columns = max(1, int(np.ceil((to_s - from_s) / step_s)))
    score, watched, seen, artefact = np.zeros((4, columns))
    size, counts, sided = np.zeros((columns, 2, TOP_HZ)), np.zeros((columns, 2, 1)), False
    for rows in chunks:
        places = ((rows["clock_s"] - 0.5 - from_s) // step_s).astype(int).clip(0, columns - 1)
        at, firsts = np.unique(places, return_index=True)
        enough = is_enough(rows["seen"], rows["expected"]) * rows["length_s"].astype(float)
        score[at] = np.maximum(score[at], np.maximum.reduceat(rows["score"], firsts) / 255)
        watched[at] += np.add.reduceat(enough, firsts)
        seen[at] += np.add.reduceat(enough * rows["seen"] / np.maximum(1, rows["expected"]), firsts)
        artefact[at] += np.add.reduceat((rows["status"] == Status.ARTEFACT) * 1.0, firsts)
        size[at] += np.add.reduceat(SIZE_UV[rows["power"]], firsts)
        counts[at] += np.add.reduceat(rows["power"].any(axis=2, keepdims=True) * 1.0, firsts)
        sided |= bool(rows["sided"].any())
    widths_s = np.diff(np.minimum(np.arange(columns + 1) * step_s, max(1, to_s - from_s)))
    return Overview(
        np.where(score > 0, score, np.nan),
        (watched / widths_s).clip(0, 1),
        seen / np.where(watched > 0, watched, np.nan),
        (artefact / widths_s).clip(0, 1),
        ((size + 1e-6) / np.where(counts > 0, counts, np.nan)) ** 2,
        sided,
        step_s,
    )


@dataclass
class BlindSpan:
    """A span in which the person was not watched."""

    from_s: float
    to_s: float
    reason: str


def blind_spans(chunks: Iterable[Rows], from_s: float, to_s: float) -> list[BlindSpan]:
    """Find the spans in which the person was not watched.

    The reason is the signal's worst status, or `NO_SIGNAL` where there is no row.

    Time over which the clock leapt is not watched: a machine that slept looks just the same.
    """
    spans: list[BlindSpan] = []

    def note(start_s: float, end_s: float, reason: str) -> None:
        if spans and spans[-1].reason == reason and start_s - spans[-1].to_s < 0.01:
            spans[-1].to_s = end_s
        elif end_s - start_s > 0.01:
            spans.append(BlindSpan(start_s, end_s, reason))

    known_s = from_s
    for chunk in chunks:
        if not len(rows := chunk[chunk["clock_s"] > known_s]):
            continue
        ends_s, blind = rows["clock_s"], ~is_enough(rows["seen"], rows["expected"])
        befores_s = np.append(known_s, ends_s[:-1])
        starts_s = ends_s - rows["length_s"]
        for row in np.flatnonzero(blind | (starts_s - befores_s > 0.01)).tolist():
            start_s, before_s = max(from_s, round(float(starts_s[row]), 3)), float(befores_s[row])
            leapt_s = max(before_s, start_s - max(0.0, float(rows["set_by_s"][row])))
            note(before_s, leapt_s, NO_SIGNAL)
            note(leapt_s, start_s, CLOCK_SET)
            if blind[row]:
                note(start_s, float(ends_s[row]), _reason(int(rows["status"][row])))
        known_s = float(ends_s[-1])
    note(known_s, to_s, NO_SIGNAL)
    return spans


def _reason(status: int) -> str:
    if status == LATE:
        return "late_or_wrong_rate"
    return Status(status).name.lower() if status > Status.DOUBTFUL else "channels_missing"
