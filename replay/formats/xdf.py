"""XDF, as LSL's recorder writes it, through pyxdf.

Time is counted in samples and gaps are found in the timestamps, just as for a live stream.
"""

import functools
import logging
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.channels.labels import NOT_EEG
from detector.channels.montage import RATE_RANGE_HZ
from detector.errors import IctalError
from replay.formats.reader import Run, Trace, extra
from replay.formats.timeline import Mark
from replay.text import require_file
from replay.timestamps import GapFinder

logger = logging.getLogger("ictal")
LIMIT_GB = 4
_WRONG_RATE = 0.04


def _first(node: Any, *keys: str) -> Any:
    """Follow pyxdf's lists of one, and give None where a part is absent."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node


def _rate_hz(stream: Any) -> float:
    return float(_first(stream["info"], "nominal_srate") or 0)


def _is_text(stream: Any) -> bool:
    return bool(_first(stream["info"], "channel_format") == "string")


def _eeg_of(streams: Sequence[Any], path: Path) -> Any:
    signals = [
        s
        for s in streams
        if not _is_text(s) and _rate_hz(s) >= RATE_RANGE_HZ[0] and len(s["time_stamps"])
    ]
    found = [s for s in signals if str(_first(s["info"], "type")).upper() == "EEG"] or signals
    if len(found) != 1:
        names = ", ".join(repr(_first(s["info"], "name")) for s in found or streams) or "none"
        raise IctalError(
            f"{path} has {len(found)} streams that could be EEG (its streams: {names}). "
            "Record or export one amplifier to a file."
        )
    return found[0]


@functools.lru_cache(maxsize=1)
def _load(path: Path, _: tuple[int, int]) -> tuple[Any, Any]:
    """pyxdf reads the whole file, so the last one is kept for its next use."""
    pyxdf = extra("pyxdf", path)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        with path.open("rb") as file:
            streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
    except Exception as error:  # a damaged file fails anywhere in its parser
        raise IctalError(f"{path} is not a readable XDF file ({error}). Export it again.") from None
    return streams, header


class XdfFile:
    """Its one stream of EEG, with the marks of all its streams of markers."""

    def __init__(self, path: Path) -> None:
        require_file(path, "recording")
        if (stat := path.stat()).st_size > LIMIT_GB * 1e9:
            raise IctalError(f"{path} exceeds the limit of {LIMIT_GB} GB for XDF. Split it.")
        streams, header = _load(path.resolve(), (stat.st_size, stat.st_mtime_ns))
        eeg, self.files = _eeg_of(streams, path), [path]
        self._rows, self._stamps = eeg["time_series"], np.asarray(eeg["time_stamps"], float)
        self._rate_hz = _rate_hz(eeg)
        self._place()
        stamped_s = (
            self._stamps[-1] - self._stamps[0] - (self.runs[-1].start_s + self.runs[-1].duration_s)
        )
        ratio = 1 + stamped_s * self._rate_hz / len(self._stamps)
        if len(self._stamps) > 10 * self._rate_hz and abs(ratio - 1) > _WRONG_RATE:
            raise IctalError(
                f"{path} declares {self._rate_hz:g} Hz, and its timestamps show about "
                f"{self._rate_hz / max(ratio, 1e-9):.0f}: the rate is wrong, or many samples are "
                "lost. Check the connector, or export the recording at its true rate."
            )
        description = _first(eeg["info"], "desc")
        described = (_first(description, "channels") or description or {}).get("channel", [])
        self.traces = [
            self._trace(c)
            for c in [*described, *[None] * self._rows.shape[1]][: self._rows.shape[1]]
        ]
        self.marks = [
            mark for stream in streams if not _rate_hz(stream) for mark in self._marks(stream)
        ]
        try:
            self.start: datetime | None = datetime.fromisoformat(
                _first(header["info"], "datetime")
            ).replace(tzinfo=None)
        except (TypeError, ValueError):
            self.start = None

    def _trace(self, channel: Any) -> Trace:
        label, unit, kind = (_first(channel, key) or "" for key in ("label", "unit", "type"))
        unfit = f"is {kind}" if kind.upper() in NOT_EEG else None
        return Trace(label or _first(channel, "name") or "", unit, self._rate_hz, unfit=unfit)

    def _place(self) -> None:
        finder, step, parts = GapFinder(self._rate_hz), round(60 * self._rate_hz), []
        for first in range(0, len(self._stamps), step):
            stamps = self._stamps[first : first + step]
            parts += finder.push(np.empty((len(stamps), 0)), stamps, float(stamps[-1]))
        parts += finder.push(np.empty((0, 0)), np.empty(0), np.inf)
        self._firsts, starts_s, count = [0], [0.0], 0
        for part in parts:
            if not isinstance(part, float):
                count += len(part)
            elif part:
                starts_s.append(starts_s[-1] + (count - self._firsts[-1]) / self._rate_hz + part)
                self._firsts.append(count)
        self._firsts.append(count)
        lengths_s = (np.diff(self._firsts) / self._rate_hz).tolist()
        self.runs = [
            Run(start_s, s, start_s) for start_s, s in zip(starts_s, lengths_s, strict=True)
        ]

    def _marks(self, stream: Any) -> Iterator[Mark]:
        """Place each by the sample before it, since the samples' clock drifts from the stamps'."""
        rising = np.maximum.accumulate(self._stamps)
        for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
            sample = max(0, int(rising.searchsorted(stamp, "right")) - 1)
            run = int(np.searchsorted(self._firsts, sample, "right")) - 1
            onset_s = self.runs[run].start_s + (sample - self._firsts[run]) / self._rate_hz
            text = " ".join(value if _is_text(stream) else f"{value:g}" for value in values)
            yield Mark(round(float(onset_s + stamp - rising[sample]), 4), 0.0, text)

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        first, end = self._firsts[run : run + 2]
        step = max(1, int(min(block_s, 60) * self._rate_hz))
        for start in range(first + skip, end, step):
            yield self._rows[start : min(start + step, end), list(columns)].astype(np.float64)
