"""Tells from a file's first lines which program saved it, and which columns are its EEG."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from detector.channels.caps import place
from detector.channels.labels import electrodes
from replay.formats.headsets.cells import clock_s, delimiter_of, number, rows_of

_MUSE, _MUSE_HZ = ("TP9", "AF7", "AF8", "TP10"), (256, 220)
_USUAL_HZ = (100, 125, 128, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 1600, 2000, 2048)
_TIME = re.compile(r"(?i)(time ?stamps?|time)( ?[(\[]s[)\]])?")
_MARKS = re.compile(r"(?i)markers? ?(\d*|channel)|elements")
_FIRST_UNIX_S, _LAST_UNIX_S = 9e8, 5e9


@dataclass(frozen=True)
class TextLayout:
    """Where things are in each row, from the line `first`. A wiring of the user's has no labels."""

    delimiter: str
    first: int
    columns: Sequence[int]
    labels: Sequence[str]
    rates_hz: Sequence[float]  # those that it may have
    time: int | None
    written_time: int | None = None  # a column with the recorder's own clock, in words
    marks: Sequence[int] = ()


# BrainFlow saves no header. By the column of its timestamps: the first column of EEG, their count,
# and the rates of the boards that have it there.
_BOARDS: dict[int, tuple[int, int, tuple[int, ...]]] = {
    5: (1, 4, (256, 250)),
    6: (1, 4, (256, 250)),
    9: (1, 8, (250,)),
    13: (1, 4, (200,)),
    17: (0, 8, (250,)),
    22: (1, 8, (250, 1000, 500)),
    23: (1, 4, (1600,)),
    30: (1, 16, (125, 250, 1000, 500)),
}
FIXED_LABELS = {
    (5, 256): _MUSE,
    (6, 256): _MUSE,
    (17, 250): ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"),
}
"""By that column and the rate, for headsets whose electrodes cannot be moved."""


def _numbered(count: int) -> list[str]:
    return [f"Ch{number}" for number in range(1, count + 1)]


def _unix_column(row: Sequence[str]) -> int | None:
    """Find the timestamp among the last cells, in seconds or milliseconds since 1970."""
    for column in reversed(range(max(0, len(row) - 3), len(row))):
        if any(_FIRST_UNIX_S < number(row[column]) / unit < _LAST_UNIX_S for unit in (1, 1000)):
            return column
    return None


def _is_data(row: Sequence[str]) -> bool:
    values = [number(cell) if ":" not in cell else clock_s(cell) for cell in row if cell.strip()]
    return len(values) > 2 and 2 * sum(map(math.isnan, values)) < len(values)


def layout_of(lines: Sequence[str]) -> TextLayout | None:
    """Return None for text that no known program saved."""
    delimiter = delimiter_of(lines[-20:])
    rows = [[cell.strip() for cell in row] for row in rows_of(lines, delimiter)]
    data = [at for at, row in enumerate(rows) if _is_data(row)]
    if not data:
        return None
    first, above = data[0], "\n".join(lines[: data[0]])
    headed = [at for at, row in enumerate(rows[:first]) if any(map(_TIME.fullmatch, row))]
    first = headed[-1] + 1 if headed else first
    titles = next((row for row in reversed(rows[:first]) if sum(map(bool, row)) > 2), [])
    row = [*rows[data[-1]]]
    while row and not row[-1]:
        row.pop()
    if re.search(r"(?i)%\W*OpenBCI|EXG Channel 0", above):
        return _openbci(delimiter, first, above, titles, row)
    if any(_TIME.fullmatch(title) for title in titles):
        return _titled(delimiter, first, titles)
    if (time := _unix_column(row)) and time > 3 and all(title.isdigit() for title in titles):
        start, count, rates_hz = _BOARDS.get(time, (1, time - 1, _USUAL_HZ))
        columns, marks = range(start, start + count), [time + 1] * (len(row) > time + 1)
        return TextLayout(delimiter, first, columns, _numbered(count), rates_hz, time, None, marks)
    return None


def _titled(delimiter: str, first: int, titles: Sequence[str]) -> TextLayout | None:
    """Read muse-lsl's and Mind Monitor's, and any other with a time and names of electrodes."""
    raw = {i: title[4:] for i, title in enumerate(titles) if title.upper().startswith("RAW_")}
    time = next(i for i, title in enumerate(titles) if _TIME.fullmatch(title))
    marks = [i for i, title in enumerate(titles) if _MARKS.fullmatch(title)]
    named = raw or {i: t for i, t in enumerate(titles) if place((electrodes(t) or "-")[0])}
    if not named:
        return None
    rates_hz = (
        _MUSE_HZ
        if {label.upper() for label in named.values()} >= {"TP9", "TP10"} and len(named) < 7
        else _USUAL_HZ
    )
    return TextLayout(delimiter, first, [*named], [*named.values()], rates_hz, time, time, marks)


def _openbci(
    delimiter: str, first: int, above: str, titles: Sequence[str], row: Sequence[str]
) -> TextLayout:
    """Read the GUI's. Before version 5 it had no titles, and before 4 no count of channels."""
    stated = {
        key: re.search(rf"(?i){key}\W+(\d+)", above)
        for key in ("Number of channels", "Sample Rate")
    }
    count, rate_hz = (int(found[1][:6]) if found else 0 for found in stated.values())
    columns = [i for i, title in enumerate(titles) if title.startswith("EXG Channel")]
    columns = columns or [
        *range(
            1, 1 + min(len(row) - 1, count or (16 if len(row) > 16 else 8 if len(row) > 10 else 4))
        )
    ]
    written = next((i for i, cell in enumerate(row) if ":" in cell), None)
    time = titles.index("Timestamp") if "Timestamp" in titles else _unix_column(row)
    marks = [i for i, title in enumerate(titles) if _MARKS.fullmatch(title)]
    rates_hz = [rate_hz] if rate_hz else _USUAL_HZ
    time = written if time is None else time
    return TextLayout(
        delimiter, first, columns, _numbered(len(columns)), rates_hz, time, written, marks
    )
