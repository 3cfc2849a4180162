"""Looks back over one stay: what is on disk, and then what is still in memory."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from detector.errors import IctalError
from replay.formats.own import OwnFile
from replay.formats.timeline import Mark
from service.record import trends
from service.record.folders import PIECE, Stamp, listed
from service.record.pieces import LONGEST_S
from service.record.seconds import Second, Setting, unbroken


class Past:
    """It reads the disk, but not for a span that `tail` covers. A span is of the seconds' ends."""

    is_file = False
    marks: Sequence[Mark] = ()
    """A file's own, by the clock."""

    def __init__(self, folder: Path, tail: Sequence[Second] = ()) -> None:
        self._folder, self._tail = folder, tail

    def _stored(self, from_s: float, to_s: float, run: int | None) -> Iterator[Second]:
        """The span is of the signal's time in `run`, or else of the clock."""
        for stamp, path in listed(self._folder, PIECE):
            start_s, pace = (stamp.clock_s, stamp.pace) if run is None else (stamp.signal_s, 1)
            first_s, last_s = (from_s - start_s) / pace, (to_s - start_s) / pace
            if run in (None, stamp.run) and first_s <= LONGEST_S and last_s > 0:
                with contextlib.suppress(IctalError, FileNotFoundError):  # damaged, or just gone
                    yield from _of_piece(path, stamp, first_s, last_s)

    def _seconds(
        self, from_s: float, to_s: float, run: int | None, time_of: Callable[[Second], float]
    ) -> list[Second]:
        tail = [second for second in self._tail if run in (None, second.setting.run)]
        found = [second for second in tail if from_s < time_of(second) <= to_s]
        from_s = from_s if run is None else max(0, from_s)
        if not tail or from_s < time_of(tail[0]) - 1 or not found:
            found = [*self._stored(from_s, to_s, run), *found]
        # A clock that was set back gives a moment twice. The later is shown.
        kept, until_s = [], math.inf
        for second in reversed(found):
            if time_of(second) <= until_s + 0.01:
                kept.append(second)
                until_s = time_of(second) - (second.length_s if run is None else 1)
        return kept[::-1]

    def by_clock(self, from_s: float, to_s: float) -> list[Second]:
        return self._seconds(from_s, to_s, None, lambda second: second.clock_s)

    def by_signal(self, run: int, from_s: float, to_s: float) -> list[Second]:
        return self._seconds(from_s, to_s, run, lambda second: second.end_s)

    def origins(self) -> list[Stamp]:
        """Return moments at which there is EEG, by both times, in the order of their coming."""
        known = [Stamp.of(second) for second in self._tail]
        return sorted([*(stamp for stamp, _ in listed(self._folder, PIECE)), *known])

    def rows(self, from_s: float, to_s: float) -> Iterator[trends.Rows]:
        stored_s = from_s
        for rows in trends.read_rows(self._folder, from_s, to_s):
            stored_s = float(rows["clock_s"][-1])
            yield rows
        fresh = [second for second in self._tail if stored_s < second.clock_s <= to_s]
        for stretch in unbroken(fresh, 60):
            yield trends.rows_of_seconds(stretch)

    def span(self, run: int | None = None) -> tuple[float, float] | None:
        """Return the clock at the first and the last moment of which anything is kept."""
        tail = [second for second in self._tail if run in (None, second.setting.run)]
        times = [*(trends.span_of(self._folder, run) or ())]
        times += [Stamp.of(tail[0]).clock_s, tail[-1].clock_s] if tail else []
        return (min(times), max(times)) if times else None


def _of_piece(path: Path, stamp: Stamp, from_s: float, to_s: float) -> Iterator[Second]:
    file = OwnFile(path)
    first, last = (min(file.count, max(0, math.floor(s + 1e-3))) for s in (from_s, to_s))
    setting = Setting(stamp.run, file.labels, stamp.timebase)
    content = zip(file.signal_uv(first, last), file.scores(first, last).tolist(), strict=True)
    for count, (signal_uv, score) in enumerate(content, first + 1):
        yield Second.of(setting, stamp.signal_s + count, signal_uv, score)
