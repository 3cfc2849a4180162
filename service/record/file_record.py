"""Serves a recording as a record: its trends are stored, and its EEG is read from the file."""

import functools
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from detector.channels.montage import Montage
from detector.errors import IctalError
from detector.events import Event
from detector.frames import SignalPath
from detector.model import Model
from models.jobs.child import Receive, Send
from replay.joining import Parts, open_parts
from replay.scan import scan
from service.record import trends
from service.record.seconds import Second, StreamContext
from service.record.stamps import Stamp
from service.record.stay_reader import StayReader

_SETTLING_S = 2  # for the resampler, on either side
_opened = functools.lru_cache(maxsize=2)(open_parts)


@dataclass(frozen=True)
class FileScan:
    """A recording, how it is scored, and where its trends go."""

    parts: Parts
    montage: Montage
    model: Model
    setting: StreamContext
    folder: Path
    stream: str | None = None  # of an XDF file

    def detect(self) -> Iterator[float | list[Event]]:
        """Write the trends. Yield the time that is reached, and each episode once it has ended."""
        writer, events = trends.TrendWriter(self.folder), []
        montage = replace(self.montage, kept=())
        for item in scan(_opened(self.parts, self.stream), self.model, montage):
            if not isinstance(item, Event):
                frames = item.frames
                facts = (frames.end_s, frames.signal_uv, item.pooled_score, frames.seen)
                start_s = float(frames.end_s[0]) - 1
                start = Stamp(self.setting.run, start_s, self.setting.timebase.clock_at(start_s))
                writer.append(start, trends.rows_of(self.setting, *facts))
                yield float(frames.end_s[-1])
            elif item.type.startswith("seizure"):
                events.append(item)
                if item.type == "seizure_offset":
                    yield events
                    events = []


def score_files(receive: Receive, send: Send) -> None:
    """Work as a `Child`: send all that each `FileScan` yields, and then None or an error."""
    logging.disable()  # the parent has given each file's warnings
    while True:
        try:
            for news in receive().detect():
                send(news)
        except (IctalError, OSError) as error:
            send(error if isinstance(error, IctalError) else IctalError(str(error)))
        else:
            send(None)


class FileRecord(StayReader):
    def __init__(self, filed: FileScan, duration_s: float) -> None:
        super().__init__(filed.folder)
        # Not the model itself: all of this goes to the reading process with each request.
        self._file = filed.parts, filed.stream
        self._montage, self._setting = filed.montage, filed.setting
        self._origin_s, self._duration_s = filed.setting.timebase.origin_s, duration_s

    def span(self, run: int | None = None) -> tuple[float, float]:
        return self._origin_s, self._origin_s + math.floor(self._duration_s + 1e-6)

    def origins(self) -> list[Stamp]:
        return [Stamp(self._setting.run, 0.0, self._origin_s)]

    def _stored(self, from_s: float, to_s: float, run: int | None) -> Iterator[Second]:
        origin_s = self._origin_s
        if run is None:
            from_s, to_s = from_s - origin_s, to_s - origin_s
        recording, scores = _opened(*self._file), dict[float, float]()
        for rows in self.rows(origin_s + from_s, origin_s + to_s):
            shares = np.where(rows["score"], rows["score"] / 255, np.nan).tolist()
            scores |= dict(zip(np.round(rows["clock_s"] - origin_s).tolist(), shares, strict=True))
        for index, part in enumerate(recording.runs):
            skip_s = max(0, math.floor(from_s - part.start_s) - _SETTLING_S)
            length_s = min(to_s + _SETTLING_S - part.start_s, part.duration_s) - skip_s
            if length_s <= 0:
                continue
            samples = recording.excerpt(index, self._montage.all_columns, skip_s, length_s)
            for frames in SignalPath(None, self._montage.narrowed()).push(samples):
                ends_s = (frames.end_s + part.start_s + skip_s).tolist()
                for end_s, signal_uv in zip(ends_s, frames.stored_uv, strict=True):
                    if from_s < end_s <= to_s:
                        score = scores.get(round(end_s), math.nan)
                        yield Second.of(self._setting, end_s, signal_uv, score)
