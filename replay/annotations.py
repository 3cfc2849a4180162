"""Seizure marks from SzCORE TSV files, CHB-MIT summaries and EDF+ annotations."""

import csv
import functools
import logging
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from detector.episodes import PROLONGED_S
from detector.errors import IctalError
from replay.recording import Recording
from replay.text import read_text
from replay.timeline import Mark

logger = logging.getLogger("ictal")
LIMIT_MB = 20
GRACE_S = 30.0
"""An alarm up to this long after a seizure has ended still belongs to it."""

_SEIZURE = re.compile(
    r"(?:^|[\W_])(?:sz|seiz|seizures?|ictal|(?:fn|gn|sp|cp|ab|tn|tc|my)sz)(?:$|[\W_\d])"
)
_DENIED = re.compile(r"\b(?:no|not|non|pre|post|inter)[\s_-]*(?:sz|seiz|ictal)|free\b")
_ENDS = re.compile(r"(?<![a-z])(?:ends?|offset|stop|off)(?![a-z])")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?A]$)")  # but not a spreadsheet's #N/A or #REF!
_BACKGROUND = {"bckg", "background"}
_TYPE_COLUMNS = ("eventtype", "trialtype", "type", "label", "description", "value")
_SUMMARY_TIME = re.compile(r"seizure\s*\d*\s*(start|end)\s*time")


@dataclass(frozen=True, order=True)
class Seizure:
    """A marked seizure, in seconds from the recording's first sample."""

    onset_s: float
    offset_s: float

    def covers(self, time_s: float) -> bool:
        """Tell whether an alarm raised at `time_s` belongs to this seizure."""
        return self.onset_s <= time_s <= self.offset_s + GRACE_S


def find_seizures(recording: Recording, open_ends: bool = False) -> list[Seizure] | None:
    """Return the marked seizures, or None if nothing says whether there are any.

    With `open_ends`, an EDF+ onset that has no end is taken to last five minutes, not refused.
    """
    path = recording.path
    if table := find_table(path):
        return _table_seizures(read_table(table), table)
    for summary in _siblings(path, "summary.txt"):
        if (seizures := read_summary(summary).get(path.name.lower())) is not None:
            return list(seizures)
    if seizures_in_file := seizures_of(recording.marks, path, open_ends):
        return seizures_in_file
    return [] if any(mark.text.strip().lower() in _BACKGROUND for mark in recording.marks) else None


def marked_seizures(recording: Recording) -> list[Seizure] | None:
    """Do as `find_seizures` where marks are a help and no more, so that bad ones only warn."""
    try:
        return find_seizures(recording, open_ends=True)
    except IctalError as error:
        logger.warning("The annotations are not used. %s", error)
        return None


def find_table(path: Path) -> Path | None:
    """Return the table of events that belongs to a recording, named as BIDS does or plainly."""
    stem = path.stem.lower()
    names = [
        f"{s}_events.{kind}" for s in (stem, stem.removesuffix("_eeg")) for kind in ("tsv", "csv")
    ]
    present = {sibling.name.lower(): sibling for sibling in _siblings(path, (".tsv", ".csv"))}
    return next((present[name] for name in (*names, f"{stem}.tsv") if name in present), None)


def _siblings(path: Path, ending: str | tuple[str, ...]) -> list[Path]:
    files = (file for file in path.parent.iterdir() if not file.name.startswith("."))
    return sorted(file for file in files if file.name.lower().endswith(ending))


def _table_seizures(marks: Sequence[Mark], path: Path) -> list[Seizure]:
    seizures = seizures_of(marks, path)
    kinds = {mark.text.strip().lower() for mark in marks}
    unknown = {k for k in kinds - _BACKGROUND if not (_SEIZURE.search(k) or _DENIED.search(k))}
    named = ", ".join(map(repr, sorted(unknown)[:5]))
    if unknown and unknown == kinds:
        raise IctalError(
            f"{path} marks only {named}, so it is unclear whether there are seizures. "
            "Mark each as 'sz', or add a 'bckg' row if there are none."
        )
    if unknown:
        logger.warning("%s: rows marked %s are not taken as seizures; 'sz' is.", path, named)
    return seizures


def seizures_of(marks: Iterable[Mark], source: Path, open_ends: bool = False) -> list[Seizure]:
    """Pick the seizures: marks with a duration, or a mark at the start and another at the end."""
    seizures: list[Seizure] = []
    open_s: list[float] = []
    endless_s: list[float] = []
    for mark in sorted(marks, key=lambda mark: mark.onset_s):
        text = mark.text.strip().lower()
        if not _SEIZURE.search(text) or _DENIED.search(text):
            continue
        if _ENDS.search(text):
            # An end belongs to the last onset. Joining it to an earlier one could span hours.
            seizures += [Seizure(onset_s, mark.onset_s) for onset_s in open_s[-1:]]
            endless_s, open_s = endless_s + open_s[:-1], []
        elif mark.duration_s > 0:
            seizures.append(Seizure(mark.onset_s, mark.onset_s + mark.duration_s))
        else:
            open_s.append(mark.onset_s)
    if (endless_s := endless_s + open_s) and not open_ends:
        raise IctalError(
            f"{source}: the seizure at {endless_s[0]:g} s has no end. Give it a duration, "
            "or add a 'seizure end' mark."
        )
    return sorted({*seizures, *(Seizure(onset_s, onset_s + PROLONGED_S) for onset_s in endless_s)})


def read_table(path: Path) -> list[Mark]:
    """Read a table with the columns onset, duration and eventType."""
    lines = read_text(path, "annotation file", LIMIT_MB).split("\n")
    for number, line in enumerate(lines[:50]):
        for delimiter in "\t;,| ":
            names = [
                re.sub(r"\(.*|\[.*|[^a-z]", "", c)
                for c in line.lower().split(delimiter)
                if c or delimiter != " "
            ]
            kind = next((name for name in _TYPE_COLUMNS if name in names), None)
            if kind and "onset" in names and "duration" in names:
                columns = [names.index(name) for name in ("onset", "duration", kind)]
                return [
                    _mark(cells, columns, len(names), f"{path}, line {number + 1 + offset}")
                    for offset, cells in _rows(lines[number + 1 :], delimiter, path)
                    if any(cells) and not _COMMENT.match(cells[0])
                ]
    raise IctalError(
        f"{path} has no header row. It needs the columns onset, duration and eventType."
    )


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


def _mark(cells: list[str], columns: list[int], width: int, place: str) -> Mark:
    if len(cells) <= max(columns) or any(cells[width:]):
        raise IctalError(
            f"{place} does not have the header's {width} columns. Check its separators."
        )
    onset, duration, kind = (cells[column] for column in columns)
    duration_s = 0.0 if duration.lower() in ("", "n/a") else _seconds(duration, place)
    return Mark(_seconds(onset, place), duration_s, kind)


def _seconds(text: str, place: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise IctalError(
            f"{place}: the comma in {text!r} may mark decimals or thousands. "
            "Write it with a decimal point and without grouping."
        )
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e9:
        raise IctalError(f"{place}: {text[:40]!r} is not a time. Give seconds, such as 12.5.")
    return value


def read_summary(path: Path) -> dict[str, tuple[Seizure, ...]]:
    """Read a CHB-MIT summary: the seizures of each record, by its name in lower case."""
    return _parse_summary(read_text(path, "summary", LIMIT_MB), str(path))


@functools.lru_cache(maxsize=4)
def _parse_summary(text: str, source: str) -> dict[str, tuple[Seizure, ...]]:
    records: dict[str, dict[str, list[float]]] = {}
    fields: dict[str, list[float]] = {"start": [], "end": [], "count": []}
    for number, line in enumerate(text.lower().split("\n"), 1):
        key, _, value = (" ".join(part.split()) for part in line.partition(":"))
        place = f"{source}, line {number}"
        if key == "file name":
            fields = records[value] = {"start": [], "end": [], "count": []}
        elif key.startswith("number of seizures"):
            fields["count"].append(_seconds(value, place))
        elif match := _SUMMARY_TIME.fullmatch(key):
            fields[match[1]].append(_seconds(re.sub(r" ?s(ec(onds?)?)?$", "", value), place))
    seizures = {}
    for name, fields in records.items():
        pairs = list(zip(fields["start"], fields["end"], strict=False))
        counts = {len(fields["start"]), len(fields["end"]), *fields["count"]}
        if len(counts) > 1 or not (pairs or fields["count"]) or any(a >= b for a, b in pairs):
            raise IctalError(
                f"{source}: the seizures of {name} do not add up. Give their number, "
                "and for each a start time and a later end time."
            )
        seizures[name] = tuple(Seizure(*pair) for pair in pairs)
    return seizures


def onset_delay_s(seizures: Sequence[Seizure] | None, time_s: float) -> float | None:
    """Return the time since the onset of the seizure that an alarm at `time_s` belongs to."""
    begun = [s for s in seizures or () if s.covers(time_s)]
    return round(time_s - begun[-1].onset_s, 3) if begun else None
