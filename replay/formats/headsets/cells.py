"""Splits a table's lines and reads its cells, whatever a spreadsheet has done to them."""

import contextlib
import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

_DELIMITERS = "\t;|, "
_CLOCK = re.compile(r"(?i)(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?([ap]m)?$")
_ISO_DAY = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)")
_OTHER_DAY = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")


def number(cell: str) -> float:
    """Read a number with either decimal mark, and with digits grouped by the other. Else NaN."""
    try:
        return float(cell)
    except ValueError:
        text = re.sub(r"[\s'\u2019]", "", cell).replace("−", "-")
        decimal = max(".,", key=text.rfind)
        with contextlib.suppress(ValueError):
            return float(text.replace("." if decimal == "," else ",", "").replace(",", "."))
    return math.nan


def clock_s(cell: str) -> float:
    """Read the time of day at a cell's end. A spreadsheet may leave only minutes and seconds."""
    if not (found := _CLOCK.search(cell[-24:].strip())):
        return math.nan
    hours = int(found[1] or 0)
    hours = hours % 12 + 12 * (found[4].lower() == "pm") if found[4] else hours
    return 3600 * hours + 60 * int(found[2]) + number(found[3])


def has_hour(cell: str) -> bool:
    return cell.count(":") > 1


def day_of(cell: str) -> datetime | None:
    """Read a date, unless its day and month cannot be told apart."""
    with contextlib.suppress(ValueError):
        if found := _ISO_DAY.search(cell):
            return datetime(int(found[1]), int(found[2]), int(found[3]))
        if found := _OTHER_DAY.search(cell):
            month, day = sorted((int(found[1]), int(found[2])))
            return datetime(int(found[3]), month, day) if day > 12 or day == month else None
    return None


def stamp_s(cell: str) -> float:
    """Read a timestamp. A spreadsheet may have taken its point for a grouping of thousands."""
    if ":" in cell:
        return clock_s(cell)
    return number(cell.replace(".", "") if cell.count(".") > 1 else cell)


def _unwrapped(line: str) -> str:
    """Undo the quoting of a whole line, which was opened in one column."""
    return (
        line.strip().strip('"')
        if line[:1] == '"' and line.count('"') == 2 and line.rstrip()[-1] == '"'
        else line
    )


def rows_of(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Split each line by itself, so that a stray quotation mark costs no other."""
    for line in lines:
        if '"' in line and len(line) < csv.field_size_limit():
            text = _unwrapped(line).replace("\0", "").rstrip("\n")
            yield next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        else:
            yield line.split(None if delimiter == " " else delimiter)


def delimiter_of(lines: Sequence[str]) -> str:
    """Return the separator that makes the most numbers of the lines, and the fewest other cells."""

    def merit(delimiter: str) -> int:
        cells = (cell for row in rows_of(lines, delimiter) for cell in row if cell.strip())
        return sum(-1 if math.isnan(number(cell)) else 1 for cell in cells)

    # With decimal commas, a comma would split numbers into more numbers. So it comes last.
    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    return next((d for d in _DELIMITERS if merits[d] > len(lines)), ",")
