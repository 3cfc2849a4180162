"""Makes the sinks fail, and checks that the record is whole and on time all the same."""

import contextlib
import errno
from collections import defaultdict
from unittest import mock

from replay.formats.record_edf import RecordEdf
from service.record.clips import ClipSource
from service.record.history import read_stays
from service.record.pieces import PieceWriter
from service.record.stamps import PIECE, listed
from service.record.trends import TrendWriter, read_rows

_WRITERS = {"record fails": PieceWriter, "trends fail": TrendWriter, "clips fail": ClipSource}
FAILURES = (*_WRITERS, "event sink fails")


def _same(stored, taken):
    """A piece's name gives its time to the millisecond."""
    pairs = zip(stored, taken, strict=False)
    return len(stored) == len(taken) and all(
        a[0] == b[0] and abs(a[1] - b[1]) < 0.01 for a, b in pairs
    )


class Records:
    """`failing` holds the kinds of failure that there are just now."""

    def __init__(self):
        self.failing, self.breaches, self._seconds = set(), [], defaultdict(set)
        self._last = {}

    @contextlib.contextmanager
    def in_place(self):
        with contextlib.ExitStack() as patches:
            for kind, writer in _WRITERS.items():
                flaky = self._flaky(kind, writer.write)
                patches.enter_context(mock.patch.object(writer, "write", flaky))
            yield

    def _flaky(self, kind, usual):
        def write(*arguments):
            if kind in self.failing:
                raise OSError(errno.EIO, "Input/output error")
            return usual(*arguments)

        return write

    def event_sink(self, event):
        self._flaky("event sink fails", lambda: None)()

    def look(self, ward, beds, now):
        if self.failing:
            ward.archive.flush()  # or the night would be over before the sink's next try
        for name in beds:
            record = ward.beds[name].record
            self._seconds[name] |= {(s.setting.run, s.end_s) for s in record.recent[-20:]}
            if record.last and record.last is not self._last.get(name):  # a sample has just come
                self._last[name], error_s = record.last, record.present()[1] - ward.hub.clock.wall()
                self.breaches += [(now, "record astray", name, error_s)] * (abs(error_s) > 2)

    def finish(self, db, now):
        folders, stays, _ = read_stays(db)
        for name, taken in self._seconds.items():
            own = [past for past in stays if past.bed == name]
            homes = [folders.stay(name, past.stay.id) for past in own]
            pieces = [(s, RecordEdf(path)) for home in homes for s, path in listed(home, PIECE)]
            stored = sorted(
                (stamp.run, stamp.signal_s + second + 1)
                for stamp, file in pieces
                for second in range(file.count)
            )
            rows = sum(len(rows) for home in homes for rows in read_rows(home, 0, 1e12, print))
            alarms = (e for past in own for e in past.episodes if e.kind == "alarm")
            for whole, what in (
                (_same(stored, sorted(taken)), "EEG lost or doubled"),
                (rows == len(taken), "trends lost or doubled"),
                (all(folders.clip(alarm.id).exists() for alarm in alarms), "clip lost"),
            ):
                self.breaches += [] if whole else [(now, what, name)]
