"""XDF, as LSL's recorder writes it.

Time is counted in samples and gaps are found in the timestamps, just as for a live stream.
"""

import contextlib
import itertools
import logging
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.channels.labels import NOT_EEG
from detector.channels.units import are_counts, of_counts
from detector.errors import IctalError
from replay.formats.reader import Run, Trace
from replay.formats.timeline import Mark
from replay.formats.xdf_streams import XdfStream, amplifier_of, first, load
from replay.lsl import MAKER
from replay.text import require_file
from replay.timestamps import GapFinder

logger = logging.getLogger("ictal")
LIMIT_GB = 4
_WRONG_RATE, _RATE_OVER_S = 0.04, 10
_LONGEST_GAP_S = 86_400.0  # a longer jump is a clock being set
_STEP_S, _LASTING_S = 1.0, 5.0  # of a clock that is set; a chunk stamped wrongly is shorter


class XdfFile:
    """One amplifier's EEG, with the marks of all streams of markers."""

    def __init__(self, path: Path, wanted: str | None = None) -> None:
        require_file(path, "recording")
        if (stat := path.stat()).st_size > LIMIT_GB * 1e9:
            raise IctalError(f"{path} exceeds the limit of {LIMIT_GB} GB for XDF. Split it.")
        streams, header = load(path.resolve(), (stat.st_size, stat.st_mtime_ns))
        parts, self.files = amplifier_of(streams, wanted, path), [path]
        self._rows = np.concatenate([p.rows for p in parts]) if parts[1:] else parts[0].rows
        stamps, self._rate_hz = np.concatenate([part.stamps for part in parts]), parts[0].rate_hz
        times_s = self._place(stamps)
        self._check_rate(stamps - times_s, path)
        counted = are_counts(self._rows[: round(self._rate_hz)])
        self.traces = [self._trace(channel, counted) for channel in parts[0].channels]
        clock = _Clock(stamps, times_s, self._rate_hz)
        self.marks = [mark for s in streams if s.is_markers for mark in clock.place(_events(s))]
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

    def _place(self, stamps: Floats) -> Floats:
        """Find the runs, and return each sample's time."""
        finder, step = GapFinder(self._rate_hz, _LONGEST_GAP_S), round(60 * self._rate_hz)
        parts = []
        for start in range(0, len(stamps), step):
            chunk = stamps[start : start + step]
            parts += finder.push(np.empty((len(chunk), 0)), chunk, 0.0)
        parts += finder.push(np.empty((0, 0)), np.empty(0), np.inf)
        self._firsts, starts_s, count = [0], [0.0], 0
        for part in parts:
            if not isinstance(part, float):
                count += len(part)
            elif part:
                starts_s.append(starts_s[-1] + (count - self._firsts[-1]) / self._rate_hz + part)
                self._firsts.append(count)
        self._firsts.append(count)
        runs = [*zip(starts_s, np.diff(self._firsts).tolist(), strict=True)]
        self.runs = [Run(start_s, size / self._rate_hz, start_s) for start_s, size in runs]
        return np.concatenate([start_s + np.arange(size) / self._rate_hz for start_s, size in runs])

    def _check_rate(self, late_s: Floats, path: Path) -> None:
        """Go by the median of the drifts, which a clock that is set does not move."""
        drifts_s = np.diff(late_s[:: round(_RATE_OVER_S * self._rate_hz)])
        drifts_s = drifts_s[np.abs(drifts_s) < 100 * _RATE_OVER_S]
        ratio = 1 + float(np.median(drifts_s)) / _RATE_OVER_S if len(drifts_s) else 1
        if abs(ratio - 1) > _WRONG_RATE:
            raise IctalError(
                f"{path} declares {self._rate_hz:g} Hz, and its timestamps show about "
                f"{self._rate_hz / max(ratio, 1e-9):.0f}: the rate is wrong, or many samples are "
                "lost. Check the connector, or export the recording at its true rate."
            )

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        begin, end = self._firsts[run : run + 2]
        step = max(1, int(min(block_s, 60) * self._rate_hz))
        for start in range(begin + skip, end, step):
            yield self._rows[start : min(start + step, end), list(columns)].astype(np.float64)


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
        self._epochs = [(np.maximum.accumulate(stamps[a:b]), times_s[a:b]) for a, b in lasting]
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
            yield Mark(round(last_s, 4), 0.0, text)
