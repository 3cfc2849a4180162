"""The files beside a recording: how they are named, and what BIDS's says of the channels."""

import csv
import logging
import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from detector.channels.labels import NOT_EEG, REFERENCE, electrodes
from detector.errors import IctalError
from replay.listing import listing
from replay.text import read_text

logger = logging.getLogger("ictal")
_LIMIT_MB = 5
_LEVELS = 4  # the recording's folder, its session, its subject and the data set


def stem_of(path: Path) -> str:
    """Return the part of a recording's name that the files beside it share, in lower case."""
    return Path(path.name.lower().removesuffix(".gz")).stem


def beside(path: Path, *suffixes: str) -> Path | None:
    """Find a file of the same stem with one of these suffixes, in capitals or not."""
    for suffix in suffixes:
        if (exact := path.with_suffix(suffix)).is_file():
            return exact
        if (other := listing(path.parent).named(exact.name)) and other.is_file():
            return other
    return None


def value_of(header: str, key: str) -> str:
    """Return a value from a header of ``key=value`` lines, or nothing."""
    match = re.search(rf"(?im)^[ \t]*+{key}[ \t]*=(.*)$", header)
    return match[1].strip() if match else ""


def file_named(path: Path, header: str, key: str, *suffixes: str) -> Path | None:
    """Find the file that a header names, unless one has been renamed along with the header."""
    name = PureWindowsPath(value_of(header, key))
    named = beside(path.with_name(name.name), name.suffix) if name.suffix else None
    own = beside(path, name.suffix or suffixes[0], *suffixes)
    if own and named and not own.samefile(named):
        logger.warning("%s names %s, but %s is read.", path, named.name, own.name)
    return own or named


def samples_named(path: Path, header: str, key: str, *suffixes: str) -> Path:
    """Do as `file_named` for the file of samples, without which there is no recording."""
    if found := file_named(path, header, key, *suffixes):
        return found
    raise IctalError(
        f"{path} has no samples beside it. Put {path.stem}{suffixes[0]} in its folder, or export "
        "it again."
    )


def _table_of(path: Path) -> Path | None:
    """Find the nearest table whose name's parts are all among the recording's, as BIDS inherits."""
    parts = path.name.lower().partition(".")[0].split("_")
    for folder in path.absolute().parents[: _LEVELS if parts[0].startswith("sub-") else 1]:
        held = listing(folder)
        if own := held.named(
            "_".join([*parts[: -1 if parts[-1] == "eeg" else None], "channels.tsv"])
        ):
            return own
        tables = {t: t.stem.lower().split("_")[:-1] for t in held.matching("*channels.tsv")}
        if fitting := [table for table, named in tables.items() if set(named) <= set(parts)]:
            return max(fitting, key=lambda table: len(tables[table]))
    return None


def _columns_called(name: str, labels: Sequence[str]) -> list[int]:
    """Go by the spelling, then by the electrodes, and then by one electrode on any reference."""
    pair, pairs = electrodes(name), [electrodes(label) for label in labels]
    ways = (
        [label.strip().upper() == name for label in labels],
        [re.sub(r"[\W_]", "", label.upper()) == re.sub(r"[\W_]", "", name) for label in labels],
        [other == pair is not None for other in pairs],
        [
            bool(
                pair
                and o
                and ((pair[1] == REFERENCE and pair[0] in o) or o == (pair[0], REFERENCE))
            )
            for o in pairs
        ],
    )
    return next(([i for i, fits in enumerate(way) if fits] for way in ways if any(way)), [])


def unfit_channels(path: Path, labels: Sequence[str]) -> dict[int, str]:
    """Say why, by column, each channel that is marked bad or not EEG is unfit."""
    if (table := _table_of(path)) is None:
        return {}
    try:
        lines = [line for line in read_text(table, "table", _LIMIT_MB).split("\n") if line.strip()]
        at = next(
            i for i, line in enumerate(lines) if "name" in line.lower() and "type" in line.lower()
        )
        delimiter = max("\t;,", key=lines[at].count)
        rows = [
            [cell.strip().upper() for cell in row]
            for row in csv.reader(lines[at:], delimiter=delimiter)
        ]
    except (IctalError, csv.Error, StopIteration) as error:
        cause = str(error) or "It needs the columns name and type."
        logger.warning("%s is not used, so bad channels are not known. %s", table, cause)
        return {}
    unfit: dict[int, str] = {}
    for row in (dict(zip(rows[0], cells, strict=False)) for cells in rows[1:]):
        name, bad = row.get("NAME", ""), row.get("STATUS") == "BAD"
        if bad or row.get("TYPE") in NOT_EEG:
            why = f"is {'marked bad' if bad else row['TYPE']} in channels.tsv"
            unfit |= dict.fromkeys(columns := _columns_called(name, labels), why)
            if bad and not columns:
                said = "%s marks %s as bad, and %s has no such channel. Spell it as the file does."
                logger.warning(said, table, name, path.name)
    return unfit
