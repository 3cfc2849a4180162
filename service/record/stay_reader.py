"""Reads one stay's EEG and trends: from the disk, and then what is still in memory."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from detector.errors import IctalError
from replay.formats.record_edf import RecordEdf
from service.damage import Damage
from service.protocol.timestamps import local
from service.record import trends
from service.record.pieces import LONGEST_S
from service.record.seconds import Second, StreamContext, unbroken
from service.record.stamps import PIECE, Stamp, listed


class StayReader:
    """Reads one stay's EEG and trends.

    It reads the disk, but not for a span that `tail` covers. A span is of the seconds' ends.
    """

    def __init__(self, folder: Path, tail: Sequence[Second] = ()) -> None:
        self._folder, self._tail = folder, tail
        self.damage: list[Damage] = []  # what has been met so far

    def _note(self, damage: Damage) -> None:
        self.damage += [damage] * (damage not in self.damage)

    def open_piece(self, stamp: Stamp, path: Path) -> RecordEdf | None:
        """Return None for one that is damaged, or just gone."""
        file = None
        with contextlib.suppress(IctalError, FileNotFoundError):
            file = RecordEdf(path)
        if (not file or file.cut_short) and path.exists():
            from_s = stamp.clock_s + stamp.pace * (file.count if file else 0)
            cost = f"up to 10 minutes of EEG from {local(from_s)} are lost"
            to_s = stamp.clock_s + stamp.pace * LONGEST_S
            self._note(Damage(f"The piece {path.parent.name}/{path.name}", cost, from_s, to_s))
        return file

    def _stored(self, from_s: float, to_s: float, run: int | None) -> Iterator[Second]:
        """Yield the seconds that are on disk.

        The span is of the signal's time in `run`, or else of the clock.
        """
        pieces = listed(self._folder, PIECE)
        for (stamp, path), (after, _) in zip(pieces, [*pieces[1:], (None, None)], strict=False):
            start_s, pace = (stamp.clock_s, stamp.pace) if run is None else (stamp.signal_s, 1)
            first_s, last_s = (from_s - start_s) / pace, (to_s - start_s) / pace
            # The next piece tells how long this one can be, without opening it.
            ended = after and after.run == stamp.run and first_s >= after.signal_s - stamp.signal_s
            wanted = run in (None, stamp.run) and first_s <= LONGEST_S and last_s > 0 and not ended
            if wanted and (file := self.open_piece(stamp, path)):
                with contextlib.suppress(FileNotFoundError):
                    yield from _of_piece(file, stamp, first_s, last_s)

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
        for rows in trends.read_rows(self._folder, from_s, to_s, self._note):
            stored_s = float(rows["clock_s"][-1])
            yield rows
        fresh = [second for second in self._tail if stored_s < second.clock_s <= to_s]
        for stretch in unbroken(fresh, 60):
            yield trends.rows_of_seconds(stretch)

    def span(self, run: int | None = None) -> tuple[float, float] | None:
        """Return the clock at the first and the last moment of which anything is kept."""
        tail = [second for second in self._tail if run in (None, second.setting.run)]
        times = [*(trends.span_of(self._folder, run, self._note) or ())]
        times += [Stamp.of(tail[0]).clock_s, tail[-1].clock_s] if tail else []
        return (min(times), max(times)) if times else None


def _of_piece(file: RecordEdf, stamp: Stamp, from_s: float, to_s: float) -> Iterator[Second]:
    first, last = (min(file.count, max(0, math.floor(s + 1e-3))) for s in (from_s, to_s))
    setting = StreamContext(stamp.run, file.labels, stamp.timebase, 0, file.derivation)
    content = zip(file.stored_uv(first, last), file.scores(first, last).tolist(), strict=True)
    for count, (signal_uv, score) in enumerate(content, first + 1):
        yield Second.of(setting, stamp.signal_s + count, signal_uv, score)
