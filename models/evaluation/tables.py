"""Results as tables of text, for the terminal and the report alike."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    """A titled table. The first column names the row."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


def number(value: float | None, digits: int = 1, scale: float = 1) -> str:
    """Format a figure, with a dash for one that is undefined."""
    return "–" if value is None or math.isnan(value) else f"{value * scale:.{digits}f}"


def _bounded(row: Row, key: str, digits: int, scale: float = 1) -> str:
    low, high = (number(bound, digits, scale) for bound in row[f"{key}_ci"])
    text = number(row[key], digits, scale)
    return text if low == "–" else f"{text} ({low}–{high})"


def strict_table(title: str, rows: Mapping[str, Row]) -> Table:
    """Tabulate strict figures, with 95% intervals in brackets."""
    columns = ["", "detected", "sensitivity %", "median delay s", "90% delay s", "false alarms"]
    columns += ["in hours", "per 24 h", "time in alarm %", "window AUC"]
    cells = [
        [
            name,
            f"{row['detected']}/{row['seizures']}",
            _bounded(row, "sensitivity", 0, 100),
            _bounded(row, "median_delay_s", 1),
            number(row["p90_delay_s"]),
            str(row["false_alarms"]),
            number(row["background_hours"], 2),
            _bounded(row, "false_alarms_per_24h", 1),
            number(row["time_in_alarm"], 1, 100),
            number(row["window_auc"], 3),
        ]
        for name, row in rows.items()
    ]
    return Table(title, columns, cells)


def _szcore_table(rows: Mapping[str, Row]) -> Table:
    names = {"sensitivity": "sensitivity", "precision": "precision", "f1": "F1"}
    keys = [(kind, key) for kind in ("event", "sample") for key in names]
    cells = [
        [
            name,
            *(number(row["szcore"][kind][key], 2) for kind, key in keys),
            number(row["szcore"]["event"]["fp_per_24h"]),
        ]
        for name, row in rows.items()
    ]
    columns = ["", *(f"{kind} {names[key]}" for kind, key in keys), "false events per 24 h"]
    return Table("SzCORE", columns, cells)


def _paper_table(rows: Sequence[Row]) -> Table:
    columns = {"seizures": 0, "detected": 0, "fp_percent": 2, "sensitivity_percent": 1}
    columns |= {"signed_delay_s": 1, "accuracy_percent": 2}
    cells = [
        [
            row["case"],
            *(
                f"{number(row['measured'][key], digits)} [{number(row['published'][key], digits)}]"
                for key, digits in columns.items()
            ),
            number(row["measured"]["delay_s"]),
        ]
        for row in rows
    ]
    names = ["", *(key.replace("_percent", " %").replace("_", " ") for key in columns)]
    names.append("Ictal's delay s")
    return Table("The paper's columns: measured [published]", names, cells)


def _comparison_tables(results: Row) -> list[Table]:
    paired, first = results["paired"], results["models"][0]["name"]
    figures = {"sensitivity": (0, 100), "median_delay_s": (1, 1), "false_alarms_per_24h": (1, 1)}

    def signed(row: Row, key: str) -> str:
        values = (row[f"{key}_difference"], *row[f"{key}_difference_ci"])
        own, low, high = (number(value, *figures[key]) for value in values)
        return own if low == "–" else f"{own} ({low} to {high})"

    columns = ["", "sensitivity, points", "delay s, where both found", "false alarms per 24 h"]
    differences = [[row["name"], *(signed(row, key) for key in figures)] for row in paired]
    alone = [
        [seizure["record"], f"{seizure['onset_s']:g}", found, missed]
        for row in paired
        for key, found, missed in (
            ("only_first", first, row["name"]),
            ("only_this", row["name"], first),
        )
        for seizure in row[key]
    ]
    summaries = {row["name"]: row["summary"] for row in results["models"]}
    return [
        strict_table("Each model, on the same recordings (95% intervals)", summaries),
        Table(f"Each less {first} (95% intervals, by subject)", columns, differences),
        *[Table("Seizures that only one found", ["", "onset s", "found by", "missed by"], alone)]
        * bool(alone),
    ]


def evaluation_tables(results: Row) -> list[Table]:
    """Lay out the results of an evaluation."""
    sets = {row["set"]: row for row in results["sets"]} | {"total": results["summary"]}
    subjects = {row["subject"]: row for row in results["subjects"]}
    tables = [
        strict_table("Strict scores by data set (95% intervals)", sets),
        strict_table("Strict scores by subject (95% intervals)", subjects),
        _szcore_table(
            subjects
            | {
                "SzCORE (mean of subjects)": results["summary"],
                "pooled (not SzCORE's figure)": {"szcore": results["summary"]["szcore_pooled"]},
            }
        ),
    ]
    tables += [_paper_table(results["paper"])] if results["paper"] else []
    if not results.get("paired"):
        return tables
    last = results["models"][-1]["name"]
    own = (replace(table, title=f"{last}: {table.title}") for table in tables)
    return [*_comparison_tables(results), *own]


def left_out_lines(left_out: Sequence[Row]) -> list[str]:
    """Name every record and seizure that was left out, grouped by reason."""
    names = defaultdict(list)
    for item in left_out:
        spans = ", ".join(f"{s['onset_s']:g}–{s['offset_s']:g} s" for s in item["seizures"])
        names[item["reason"]].append(item["record"] + (f" (seizure {spans})" if spans else ""))
    return [f"{'; '.join(records)}: {reason}" for reason, records in names.items()]


def _flat(row: Row, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}_")
        elif key.endswith("_ci"):
            yield from zip((f"{prefix}{key}_low", f"{prefix}{key}_high"), value, strict=True)
        elif key != "curve":
            yield prefix + key, len(value) if isinstance(value, list) else value


def csv_text(value: Any) -> Any:
    """Keep a spreadsheet from running a user's text as a formula."""
    risky = isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r\n")
    return f"'{value}" if risky else value


def to_csv(rows: Sequence[Row]) -> str:
    """Flatten rows of figures into CSV."""
    flat = [dict(_flat(row)) for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in flat for key in row)))
    writer.writeheader()
    writer.writerows({key: csv_text(value) for key, value in row.items()} for row in flat)
    return text.getvalue()
