"""Tables of events, as BIDS and SzCORE have them, however they were saved."""

import contextlib
import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from detector.errors import IctalError
from replay.formats.sidecar import stem_of
from replay.formats.timeline import Mark
from replay.listing import listing
from replay.marks.vocabulary import NO_LABELS, Labels, Meaning, require_few_wordings
from replay.text import read_lines

COMMENT = re.compile(r"#(?![A-Z/0]+[!?A]$)")  # but not a spreadsheet's #N/A or #REF!
_TYPE_COLUMNS = ("eventtype", "trialtype", "type", "label", "description", "value")
_ABSENT = ("", "n/a")
_TIME_COLUMNS = ("onset", "duration")
_UNITS = {
    "s|secs?|seconds?|sek|sekunden": 1.0,
    "ms|msecs?|milliseconds?": 1e-3,
    "mins?|minutes?": 60.0,
    "h|hours?": 3600.0,
    "samples?|points?|frames?": None,
}
_TIME_COLUMN = re.compile(rf"(onset|duration)(time)?(in)?({'|'.join(_UNITS)})?")


@dataclass(frozen=True)
class EventTable:
    """The marks of one table of events.

    SzCORE keeps the column of confidence for algorithms, which tells their tables apart.
    """

    marks: list[Mark]
    by_detector: bool


def find_tables(path: Path) -> list[Path]:
    """Return the tables of events that belong to a recording, named as BIDS does or plainly."""
    stem = stem_of(path)
    stems = dict.fromkeys((stem, re.sub(r"(_split-\d+)?_(i?eeg|meg)$", "", stem)))
    names = [f"{s}_events.{kind}" for s in stems for kind in ("tsv", "csv")]
    found = map(listing(path.parent).named, (*names, f"{stem}.tsv"))
    return [table for table in found if table and table.name != path.name]


def is_by_detector(table: Path) -> bool:
    with contextlib.suppress(IctalError):
        return load_table(table).by_detector
    return False


def peoples_tables(path: Path) -> list[Path]:
    """Return those of a recording's tables that running a detector again could not replace."""
    seizeit = filter(None, [listing(path.parent).named(f"{stem_of(path)}_a1.tsv")])
    return [*(table for table in find_tables(path) if not is_by_detector(table)), *seizeit]


def read_table(path: Path) -> list[Mark]:
    return load_table(path).marks


def load_table(path: Path, labels: Labels = NO_LABELS) -> EventTable:
    """Read a table with the columns onset, duration and one or more that name the event."""
    lines = read_lines(path, "annotation file")
    for number, line in enumerate(lines[:50]):
        for delimiter in "\t;,| ":
            titles = [c for c in line.lower().split(delimiter) if c or delimiter != " "]
            if set(_TIME_COLUMNS) <= set(map(_name_of, titles)):
                rows = [
                    (cells, f"{path}, line {number + 1 + offset}")
                    for offset, cells in _rows(lines[number + 1 :], delimiter, path)
                    if any(cells) and not COMMENT.match(cells[0])
                ]
                return _table(titles, rows, f"{path}, line {number + 1}", labels)
    raise IctalError(
        f"{path} has no header row that names onset and duration. It needs the columns onset, "
        "duration and eventType."
    )


def _name_of(title: str) -> str:
    name = re.sub(r"\(.*|\[.*|[^a-z]", "", title)
    return time[1] if (time := _TIME_COLUMN.fullmatch(name)) else name


def _table(
    titles: list[str], rows: list[tuple[list[str], str]], place: str, labels: Labels
) -> EventTable:
    """Parse the rows of a table of events.

    The times' units may stand in their titles, or in a row of their own below those.
    """
    names = [*map(_name_of, titles)]
    times = [names.index(name) for name in _TIME_COLUMNS]
    stated = [titles[i].replace(names[i], " ") for i in times]
    if rows and _is_of_units(rows[0][0], times, labels):
        (cells, place), *rows = rows
        stated = [
            " ".join((title, *cells[i : i + 1])) for title, i in zip(stated, times, strict=True)
        ]
    onset_unit_s, duration_unit_s = (_unit_s(text, place) for text in stated)
    kinds = [i for i, name in enumerate(names) if name in _TYPE_COLUMNS]
    require_few_wordings(
        (cell for cells, _ in rows for i in kinds for cell in cells[i : i + 1]), place
    )
    marks = [_mark(cells, names, where, labels) for cells, where in rows]
    confidences = (dict(zip(names, cells, strict=False)).get("confidence", "") for cells, _ in rows)
    return EventTable(
        [Mark(m.onset_s * onset_unit_s, m.duration_s * duration_unit_s, m.text) for m in marks],
        bool(rows) and all(map(_is_a_probability, confidences)),
    )


def _is_of_units(cells: list[str], times: list[int], labels: Labels) -> bool:
    """Tell whether a row gives the columns' units.

    A seizure whose times are missing is no such row, and must not be passed over.
    """
    unit = rf"(?i)[\W_]*(in )?({'|'.join(_UNITS)})?[\W_]*"
    return all(re.fullmatch(unit, cell) for i in times for cell in cells[i : i + 1]) and not any(
        labels.meaning(cell) in (Meaning.SEIZURE, Meaning.END) for cell in cells
    )


def _unit_s(text: str, place: str) -> float:
    words = re.findall("[a-z]+", text.lower())
    sizes = {s for unit, s in _UNITS.items() if any(re.fullmatch(unit, word) for word in words)}
    size_s = sizes.pop() if sizes else 1.0
    if size_s is None or sizes:
        raise IctalError(
            f"{place} gives times in {text.strip()[:40]!r}. Give them in seconds, and say so."
        )
    return size_s


def _is_a_probability(text: str) -> bool:
    """Tell whether a confidence looks like a detector's.

    Not 0.5, which the SzCORE copy of SeizeIT gives to a seizure without an end.
    """
    return bool(re.fullmatch(r"0?[.,]\d*[1-9]\d*", text)) and float(text.replace(",", ".")) != 0.5


def _rows(lines: Sequence[str], delimiter: str, path: Path) -> list[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise IctalError(f"{path} is not a table ({error}). Save it as TSV.") from None
    # An unclosed quote would swallow every seizure after it.
    if len(rows) < len(lines) and sum(line.count('"') for line in lines) % 2:
        raise IctalError(f"{path} has a quotation mark that is never closed. Remove it.")
    return rows


def _mark(cells: list[str], names: list[str], place: str, labels: Labels) -> Mark:
    kinds = [names.index(name) for name in _TYPE_COLUMNS if name in names]
    needed = max(names.index("onset"), names.index("duration"), *kinds[:1])
    if len(cells) <= needed or any(cells[len(names) :]):
        raise IctalError(
            f"{place} does not have the header's {len(names)} columns. Check its separators."
        )
    texts = [cells[i] for i in kinds if i < len(cells) and cells[i].lower() not in _ABSENT] or [""]
    # The first column that speaks of seizures decides: trial_type may be "n/a", or just "marker".
    silent = (Meaning.UNKNOWN, Meaning.OTHER)
    text = next((text for text in texts if labels.meaning(text) not in silent), None)
    text = text or next(
        (
            text
            for text in texts[1:]
            if re.search(r"[^\W\d]", text) and labels.meaning(text) == Meaning.UNKNOWN
        ),
        texts[0],
    )
    onset, duration = cells[names.index("onset")], cells[names.index("duration")]
    if onset.lower() == "n/a" and labels.meaning(text) in (Meaning.OTHER, Meaning.IGNORED):
        return Mark(0.0, 0.0, text)
    duration_s = 0.0 if duration.lower() in _ABSENT else seconds(duration, place)
    return Mark(seconds(onset, place, signed=True), duration_s, text)


def seconds(text: str, place: str, signed: bool = False) -> float:
    """Read a time. BIDS allows an event to begin before the recording does."""
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise IctalError(
            f"{place}: the comma in {text!r} may mark decimals or thousands. "
            "Write it with a decimal point and without grouping."
        )
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not -1e9 * signed <= value < 1e9:
        raise IctalError(f"{place}: {text[:40]!r} is not a time. Give seconds, such as 12.5.")
    return value
