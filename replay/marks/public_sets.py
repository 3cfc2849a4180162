"""The files of marks that the public data sets come with: CHB-MIT, Siena, TUH and SeizeIT."""

import functools
import logging
import re
from datetime import datetime
from pathlib import Path

from detector.errors import IctalError
from replay.formats.timeline import Mark
from replay.marks.tables import COMMENT, seconds
from replay.text import read_lines

logger = logging.getLogger("ictal")
_DAY_S = 86_400
_SUMMARY_TIME = re.compile(r"seizure\s*\d*\s*(start|end)\s*time")
_CLOCK = re.compile(r"(\d{1,2})[.:](\d\d)[.:](\d\d)")
_HEADING = re.compile(r"(?i)version|sep=|(channel|start|start_time|onset)$")
Spans = tuple[tuple[float, float], ...]


def _fields(text: str, source: str) -> list[tuple[str, str, str]]:
    """Split lines of the form ``key: value``, and give each its place."""
    parts = (line.partition(":") for line in text.lower().split("\n"))
    return [
        (" ".join(key.split()), " ".join(value.split()), f"{source}, line {number}")
        for number, (key, _, value) in enumerate(parts, 1)
    ]


def read_summary(path: Path) -> dict[str, Spans]:
    """Read a CHB-MIT summary: the seizures of each record, by its name in lower case."""
    return _parse_summary("\n".join(read_lines(path, "summary")), str(path))


@functools.lru_cache(maxsize=4)
def _parse_summary(text: str, source: str) -> dict[str, Spans]:
    records: dict[str, dict[str, list[float]]] = {}
    fields: dict[str, list[float]] = {"start": [], "end": [], "count": []}
    for key, value, place in _fields(text, source):
        if key == "file name":
            fields = records[value] = {"start": [], "end": [], "count": []}
        elif key.startswith("number of seizures"):
            fields["count"].append(seconds(value, place))
        elif match := _SUMMARY_TIME.fullmatch(key):
            fields[match[1]].append(seconds(re.sub(r" ?s(ec(onds?)?)?$", "", value), place))
    seizures = {}
    for name, fields in records.items():
        pairs = tuple(zip(fields["start"], fields["end"], strict=False))
        counts = {len(fields["start"]), len(fields["end"]), *fields["count"]}
        if len(counts) > 1 or not (pairs or fields["count"]) or any(a >= b for a, b in pairs):
            raise IctalError(
                f"{source}: the seizures of {name} do not add up. Give their number, "
                "and for each a start time and a later end time."
            )
        seizures[name] = pairs
    return seizures


def _siena_name(name: str) -> str:
    """Correct a file's name as Siena's lists give it.

    The lists have a letter O for a zero, and leave the number off a patient's only file.
    """
    return re.sub(r"-1?$", "", name.lower().replace("pno", "pn0"))


def _clock_s(value: str, place: str) -> int:
    """Parse a time of day from Siena's lists.

    Of two times, take the electrical onset if one is called that, and else the first.
    """
    parts = [part for part in value.split(";") if "electr" in part] or [value]
    found = _CLOCK.search(re.sub(r"^(\d) (\d[.:])", r"\1\2", parts[0]))
    if not found or int(found[1]) > 24 or max(int(found[2]), int(found[3])) > 59:
        raise IctalError(f"{place}: {value[:40]!r} is not a time of day. Write it as 19.58.36.")
    return int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3])


def read_siena(
    path: Path, recording: Path, start: datetime | None, duration_s: float
) -> list[Mark]:
    """Read a recording's seizures from a Seizures-list. Its times are of the day.

    They count from the recording's own start. The list states that too, and in the real set it is
    wrong more often than the header, so it serves only where the header's leaves a seizure outside.
    """
    wanted, name, origin_s = _siena_name(recording.stem), "", None
    spans: list[tuple[int | None, list[int]]] = []
    text = "\n".join(read_lines(path, "list of seizures"))
    for key, value, place in _fields(text, str(path)):
        if key == "file name":
            before, name = name, _siena_name(value.removesuffix(".edf"))
            origin_s = origin_s if name == before else None
        elif name == wanted and key == "registration start time":
            origin_s = _clock_s(value, place)
        elif name == wanted and key in ("seizure start time", "start time"):
            spans.append((origin_s, [_clock_s(value, place)]))
        elif name == wanted and key in ("seizure end time", "end time"):
            if not spans or len(spans[-1][1]) > 1:
                raise IctalError(f"{place}: this end has no start. Add 'Seizure start time'.")
            spans[-1][1].append(_clock_s(value, place))
    header_s = start.hour * 3600 + start.minute * 60 + start.second if start else None
    marks = []
    for listed_s, times_s in spans:
        onsets_s = [(times_s[0] - s) % _DAY_S for s in (header_s, listed_s) if s is not None]
        if not onsets_s:
            raise IctalError(
                f"{path} gives no 'Registration start time' for {recording.name}. Add it."
            )
        onset_s = next((s for s in onsets_s if s < duration_s), onsets_s[-1])
        if len(set(onsets_s)) > 1:
            logger.warning(
                "%s and the header of %s give different starts. A seizure is taken to be at %d s.",
                *(path, recording.name, onset_s),
            )
        length_s = (times_s[-1] - times_s[0]) % _DAY_S
        if length_s > 3600 and onset_s + length_s > duration_s >= onset_s + length_s % 3600:
            length_s %= 3600  # PN00-3 has the wrong hour
            logger.warning(
                "%s: a seizure ends after %s does. It is taken to last %d s.",
                path,
                recording.name,
                length_s,
            )
        marks.append(Mark(onset_s, length_s, "seizure"))
    return marks


def _rows(path: Path, separators: str) -> list[tuple[list[str], str]]:
    """Split each line that is no comment. A time may have a decimal comma if tabs separate."""
    rows = []
    for number, line in enumerate(read_lines(path, "annotation file"), 1):
        separator = next((s for s in separators if s in line.strip()), None)
        cells = [
            cell.strip().strip('"')
            for cell in line.strip().split(separator if separator != " " else None)
        ]
        if any(cells) and not (COMMENT.match(cells[0]) or _HEADING.match(cells[0])):
            rows.append((cells, f"{path}, line {number}"))
    return rows


def _span(start: str, stop: str | None, text: str, place: str) -> Mark:
    onset_s = seconds(start, place)
    if stop is not None and seconds(stop, place) < onset_s:
        raise IctalError(f"{place} ends before it begins. Give a start and a stop in seconds.")
    return Mark(onset_s, 0.0 if stop is None else seconds(stop, place) - onset_s, text)


def read_tuh(path: Path) -> list[Mark]:
    """Read a .tse file (start, stop, label) or a .csv_bi file (with a channel before those)."""
    skipped, marks = int("csv" in path.suffix.lower()), []
    for cells, place in _rows(path, "\t;," if skipped else "\t "):
        if len(cells) < skipped + 3:
            raise IctalError(f"{place} lacks its start, stop or label. Fetch the file again.")
        marks.append(_span(cells[skipped], cells[skipped + 1], cells[skipped + 2], place))
    return marks


def read_seizeit(path: Path) -> list[Mark]:
    """Read an _a1.tsv file. Each row is a seizure, with its type, and some have no stop."""
    marks = []
    for cells, place in _rows(path, "\t;, "):
        start, stop, kind, *_ = (*cells, "", "")
        known = None if stop.lower() in ("", "none", "nan", "n/a") else stop
        marks.append(
            _span(start, known, f"seizure ({kind})" if kind.lower() != "bckg" else kind, place)
        )
    if not marks and "#" not in "".join(read_lines(path, "annotation file")):
        return []  # an empty file may be a failed copy
    return marks or [Mark(0, 0, "bckg")]
