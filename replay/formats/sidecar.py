"""The files beside a recording: how they are named, and what BIDS's says of the channels."""

import csv
import logging
from pathlib import Path

from detector.channels.labels import NOT_EEG
from detector.errors import IctalError
from replay.text import read_text

logger = logging.getLogger("ictal")
_LIMIT_MB = 5
_LEVELS = 4  # the recording's folder, its session, its subject and the data set


def stem_of(path: Path) -> str:
    """Return the part of a recording's name that the files beside it share, in lower case."""
    return Path(path.name.lower().removesuffix(".gz")).stem


def _table_of(path: Path) -> Path | None:
    """Find the nearest table whose name's parts are all among the recording's, as BIDS inherits."""
    parts = path.name.lower().partition(".")[0].split("_")
    for folder in path.absolute().parents[: _LEVELS if parts[0].startswith("sub-") else 1]:
        tables = {t: t.stem.lower().split("_")[:-1] for t in sorted(folder.glob("*channels.tsv"))}
        if fitting := [table for table, own in tables.items() if set(own) <= set(parts)]:
            return max(fitting, key=lambda table: len(tables[table]))
    return None


def unfit_channels(path: Path) -> dict[str, str]:
    """Say why, by label in upper case, each channel that is marked bad or not EEG is unfit."""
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
    unfit = {}
    for row in (dict(zip(rows[0], cells, strict=False)) for cells in rows[1:]):
        if row.get("STATUS") == "BAD":
            unfit[row.get("NAME", "")] = "is marked bad in channels.tsv"
        elif row.get("TYPE") in NOT_EEG:
            unfit[row.get("NAME", "")] = f"is {row['TYPE']} in channels.tsv"
    return unfit
