"""Reads one amplifier's EEG from an XDF file, and puts the markers in its time."""

import contextlib
import itertools
import logging
import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.channels.labels import NOT_EEG
from detector.channels.units import are_counts, of_counts
from replay.formats.reader import Trace
from replay.formats.stamped import StampedSamples, version_of
from replay.formats.timeline import Mark
from replay.formats.xdf.streams import XdfStream, amplifier_of, first, load
from replay.lsl import MAKER

logger = logging.getLogger("ictal")
LOST_MARKS = "marks lost to damage"  # which nobody understands, so the file is no background
_MOST_EPOCHS = 20
_STEP_S, _LASTING_S = 1.0, 5.0  # of a clock that is set; a chunk stamped wrongly is shorter


class XdfFile:
    """One amplifier's EEG, with the marks of all streams of markers."""

    def __init__(self, path: Path, wanted: str | None = None) -> None:
        streams, header, damage = load(*version_of(path))
        for said in damage.wording():
            logger.warning("%s %s", path, said)
        parts, self.files = amplifier_of(streams, wanted, path), [path]
        rows = np.concatenate([p.rows for p in parts]) if parts[1:] else parts[0].rows
        stamps, self._rate_hz = np.concatenate([part.stamps for part in parts]), parts[0].rate_hz
        samples = StampedSamples(path, rows, stamps, self._rate_hz)
        self.runs, self.read = samples.runs, samples.read
        counted = are_counts(rows[: round(self._rate_hz)])
        self.traces = [self._trace(channel, counted) for channel in parts[0].channels]
        with np.errstate(all="ignore"):
            clock = _Clock(stamps, samples.times_s, self._rate_hz)
            self.marks = [m for s in streams if s.is_markers for m in clock.place(_events(s))]
        self.marks += [Mark(0.0, 0.0, LOST_MARKS)] * damage.lost_marks
        self.start: datetime | None = None
        with contextlib.suppress(TypeError, ValueError):
            written = first(header["info"], "datetime")
            self.start = datetime.fromisoformat(written).replace(tzinfo=None)
        if parts[1:]:
            said = "%s has %d streams %r, one after the other. They are read as one amplifier's."
            logger.info(said, path, len(parts), parts[0].says("name"))
        if not parts[-1].whole:
            said = "%s has no end: it is cut short or still being written. Reading its %g s."
            logger.warning(said, path, round(len(stamps) / self._rate_hz, 1))

    def _trace(self, channel: Any, counted: bool) -> Trace:
        keys = ("label", "name", "unit", "type", "scaling_factor")
        label, name, unit, kind, factor = (str(first(channel, key) or "").strip() for key in keys)
        unfit = f"is {kind}" if kind.upper() in NOT_EEG else None
        unit = of_counts(unit, factor) if counted else unit
        return Trace(label or name, unit, self._rate_hz, unfit=unfit)


def _events(stream: XdfStream) -> Iterator[tuple[float, str]]:
    """Yield stamps and texts. A stream with a rate may fill the time between its markers."""
    own, before = stream.says("desc", "manufacturer") == MAKER, ""
    filled = stream.rate_hz and not stream.is_text
    for stamp, values in zip(stream.stamps.tolist(), stream.rows, strict=True):
        text = " ".join(value if stream.is_text else f"{value:g}" for value in values).strip()
        if own:  # what --lsl-markers sent is no person's mark
            if text.startswith("seizure_onset"):
                yield stamp, "seizure (detected by Ictal)"
        elif text and not (filled and (text == before or not any(values))):
            yield stamp, text
        before = text


class _Clock:
    """Tells a stamp's time by the sample before it, since the samples drift from the stamps.

    Once the clock has been set, it is another epoch, in which the same stamps may come again.
    """

    def __init__(self, stamps: Floats, times_s: Floats, rate_hz: float) -> None:
        steps = np.flatnonzero(np.abs(np.diff(stamps - times_s)) > _STEP_S) + 1
        spans = [*itertools.pairwise([0, *steps.tolist(), len(stamps)])]
        lasting = [(a, b) for a, b in spans if b - a > _LASTING_S * rate_hz] or [(0, len(stamps))]
        epochs = sorted(lasting, key=lambda span: span[0] - span[1])[:_MOST_EPOCHS]
        self._epochs = [(np.fmax.accumulate(stamps[a:b]), times_s[a:b]) for a, b in epochs]
        self._end_s = float(times_s[-1])

    def _readings(self, stamp: float) -> Iterator[tuple[float, bool]]:
        """Yield its time by each epoch, and whether it lies outside that one."""
        for rising, times_s in self._epochs:
            sample = max(0, int(rising.searchsorted(stamp, "right")) - 1)
            outside = not rising[0] - _STEP_S <= stamp <= rising[-1] + _STEP_S
            yield float(times_s[sample] + stamp - rising[sample]), outside

    def place(self, events: Iterator[tuple[float, str]]) -> Iterator[Mark]:
        last_s = -np.inf
        for stamp, text in events:
            *_, last_s = min(
                (max(0, -time_s, time_s - self._end_s), time_s < last_s - _STEP_S, outside, time_s)
                for time_s, outside in self._readings(stamp)
            )
            yield Mark(round(last_s, 4) if math.isfinite(last_s) else -1e9, 0.0, text)
