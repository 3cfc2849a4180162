"""Fills short holes in the samples, so that a hiccup of the link does not empty the window.

A hole is a gap, or a run of NaN or junk in one column. It is held back until its end has come.
Up to 0.25 s becomes a straight line. Over a longer one a line would read as a pause in a seizure,
so the signal before it is played backwards, tilted to meet the signal after it. That keeps the
spectrum, and has no step at either join.
"""

from collections import deque

import numpy as np

from detector.arrays import Flags, Floats, Integers
from detector.channels.montage import Montage

LONGEST_HOLE_S = 2.25
_STRAIGHT_S = 0.25
_LARGEST_UV = 1e12


class GapFiller:
    """Passes on the columns that a montage needs. What it cannot fill comes out as NaN."""

    def __init__(self, montage: Montage) -> None:
        self._columns = np.array(montage.columns)
        self._largest = _LARGEST_UV / max(abs(w) for c in montage.channels for w in c.weights)
        self._rate_hz = montage.rate_hz
        self._longest = round(LONGEST_HOLE_S * montage.rate_hz)
        self._past: deque[Floats] = deque()  # enough of what was passed on to mirror
        self._past_count = self._passed = 0
        self._held: Floats = np.empty((0, len(montage.columns)))
        self._filled: deque[tuple[int, Flags]] = deque()  # each with its first sample's number

    @property
    def held(self) -> int:
        """How many samples wait for the end of a hole."""
        return len(self._held)

    def skip(self, gap_s: float) -> bool:
        """Take a gap as a hole in every column, unless it is too long or nothing precedes it."""
        count, broken = round(gap_s * self._rate_hz), np.isnan(self._held[::-1]).all(axis=1)
        if not self._passed or count + np.logical_and.accumulate(broken).sum() > self._longest:
            return False
        self._held = np.concatenate((self._held, np.full((count, self._held.shape[1]), np.nan)))
        return True

    def push(self, samples: Floats) -> Floats:
        """Return the samples that are final, in an array of their own: callers reuse theirs."""
        rows = samples.take(self._columns, axis=1)
        if len(self._held) or not self._ordinary(rows):
            rows[~(np.abs(rows) < self._largest)] = np.nan
            rows = self._mend(np.concatenate((self._held, rows)))
        self._passed += len(rows)
        if not len(rows):
            return rows
        self._past.append(rows if len(rows) <= self._longest else rows[-self._longest - 2 :].copy())
        self._past_count += len(self._past[-1])
        while self._past_count - len(self._past[0]) >= self._longest + 2:
            self._past_count -= len(self._past.popleft())
        return rows

    def _ordinary(self, rows: Floats) -> bool:
        """Tell in one pass that no value is NaN or junk. A doubt only costs a closer look."""
        return bool(np.vdot(rows, rows) < self._largest**2)

    def _mend(self, rows: Floats) -> Floats:
        known = self._past_count
        joined = np.concatenate((*self._past, rows))
        filled, final = np.zeros(joined.shape, bool), len(joined)
        for column in np.flatnonzero(np.isnan(rows).any(axis=0)).tolist():
            final = min(final, self._fill(joined[:, column], filled[:, column], known))
        self._held = joined[final:].copy()
        if filled.any():
            self._filled.append((self._passed, filled[known:]))
        return joined[known:final]

    def _fill(self, values: Floats, filled: Flags, known: int) -> int:
        """Fill one column's holes after `known`. Return where one begins that may yet be filled."""
        missing = np.isnan(values)
        starts, ends = (
            np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
        )
        short = (starts >= max(known, 1)) & (ends - starts <= self._longest)
        closed = short & (ends < len(values))
        if closed.any():
            filled[missing] = closed.repeat(ends - starts)
            present = np.flatnonzero(~missing)
            values[filled] = np.interp(np.flatnonzero(filled), present, values[present])
        for index in np.flatnonzero(closed & (ends - starts > _STRAIGHT_S * self._rate_hz)):
            start, end = starts[index], ends[index]
            mirrored = values[max(0, 2 * start - end - 2) : start - 1][::-1]
            if len(mirrored) > end - start and not np.isnan(mirrored).any():
                tilt = np.linspace(0, values[end] - mirrored[-1], len(mirrored) + 1)[1:]
                values[start:end] = (mirrored + tilt)[:-1]
        return int(starts[-1]) if short[-1] and not closed[-1] else len(values)

    def shares(self, bounds: Integers) -> Floats | None:
        """Return the share that was filled in, by column and between `bounds`; None for none."""
        while self._filled and self._filled[0][0] + len(self._filled[0][1]) <= bounds[0]:
            self._filled.popleft()
        if not self._filled:
            return None
        counts = np.zeros((self._held.shape[1], len(bounds) - 1))
        for first, filled in self._filled:
            places = np.clip(bounds - first, 0, len(filled))
            totals = filled[places[0] : places[-1]].cumsum(axis=0)
            counts += np.diff(np.pad(totals, ((1, 0), (0, 0)))[places - places[0]], axis=0).T
        return counts / np.diff(bounds)
