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
from replay.marks.vocabulary import NO_LABELS, Labels, Meaning
from replay.text import MARKS_LIMIT_MB, read_text

COMMENT = re.compile(r"#(?![A-Z/0]+[!?A]$)")  # but not a spreadsheet's #N/A or #REF!
_TYPE_COLUMNS = ("eventtype", "trialtype", "type", "label", "description", "value")
_ABSENT = ("", "n/a")


@dataclass(frozen=True)
class Table:
    """SzCORE keeps the column of confidence for algorithms, which tells their tables apart."""

    marks: list[Mark]
    by_detector: bool


def siblings(path: Path) -> list[Path]:
    return sorted(file for file in path.parent.iterdir() if not file.name.startswith("."))


def find_tables(path: Path) -> list[Path]:
    """Return the tables of events that belong to a recording, named as BIDS does or plainly."""
    stem = stem_of(path)
    stems = dict.fromkeys((stem, re.sub(r"(_split-\d+)?_(i?eeg|meg)$", "", stem)))
    names = [f"{s}_events.{kind}" for s in stems for kind in ("tsv", "csv")]
    present = {sibling.name.lower(): sibling for sibling in siblings(path)}
    return [present[name] for name in (*names, f"{stem}.tsv") if name in present]


def peoples_tables(path: Path) -> list[Path]:
    """Return those of a recording's tables that running a detector again could not replace."""

    def by_detector(table: Path) -> bool:
        with contextlib.suppress(IctalError):
            return load_table(table).by_detector
        return False

    seizeit = [file for file in siblings(path) if file.name.lower().endswith("_a1.tsv")]
    return [*(table for table in find_tables(path) if not by_detector(table)), *seizeit]


def read_table(path: Path) -> list[Mark]:
    return load_table(path).marks


def load_table(path: Path, labels: Labels = NO_LABELS) -> Table:
    """Read a table with the columns onset, duration and one or more that name the event."""
    lines = read_text(path, "annotation file", MARKS_LIMIT_MB).split("\n")
    for number, line in enumerate(lines[:50]):
        for delimiter in "\t;,| ":
            names = [
                re.sub(r"\(.*|\[.*|[^a-z]", "", c)
                for c in line.lower().split(delimiter)
                if c or delimiter != " "
            ]
            if "onset" in names and "duration" in names:
                rows = [
                    (cells, f"{path}, line {number + 1 + offset}")
                    for offset, cells in _rows(lines[number + 1 :], delimiter, path)
                    if any(cells) and not COMMENT.match(cells[0])
                ]
                marks = [_mark(cells, names, place, labels) for cells, place in rows]
                stated = (
                    dict(zip(names, cells, strict=False)).get("confidence", "") for cells, _ in rows
                )
                return Table(marks, bool(rows) and all(map(_is_a_probability, stated)))
    raise IctalError(
        f"{path} has no header row. It needs the columns onset, duration and eventType."
    )


def _is_a_probability(text: str) -> bool:
    """Not 0.5, which the SzCORE copy of SeizeIT gives to a seizure without an end."""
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
