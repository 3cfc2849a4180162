"""Writes one self-contained HTML page, with the same figures as CSV and JSON beside it."""

import base64
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from detector.model import Model
from models.corpus.tracks import Track
from models.evaluation.plots import PlotTrace, draw_curve, draw_delays, to_png
from models.evaluation.tables import Table, evaluation_tables, left_out_lines, to_csv
from models.evaluation.validation import Evaluation
from models.jobs.workers import Workers
from replay.atomic import write_text
from replay.scan import scan

_AROUND_S = 60
Picture = tuple[str, bytes]  # a caption and a PNG


def write_page(
    folder: Path,
    title: str,
    results: Mapping[str, Any],
    tables: Sequence[Table],
    plots: Sequence[Picture],
    traces: Sequence[Picture] = (),
) -> Path:
    """Write ``index.html`` and ``results.json``, and return the page's path."""
    template = (Path(__file__).parents[1] / "report.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    page = environment.from_string(template).render(
        title=title,
        method=results["method"],
        limits=[*results.get("warnings", ()), *results["limits"]],
        left_out=left_out_lines(results.get("left_out", ())),
        tables=tables,
        plots=plots,
        traces=traces,
    )
    write_text(folder / "results.json", json.dumps(results, indent=1, allow_nan=False))
    write_text(folder / "index.html", page)
    return folder / "index.html"


def _seizure_pictures(track: Track, model: Model, delays_s: list[float | None]) -> list[Picture]:
    record = track.record
    names = track.montage.names
    trace = PlotTrace(track.duration_s, names, model.rule.threshold, record.seizures)
    for item in scan(record.open(), model, track.montage):
        trace.add(item)
    pictures = []
    for seizure, delay_s in zip(record.seizures, delays_s, strict=True):
        verdict = "missed" if delay_s is None else f"detected after {delay_s:g} s"
        caption = f"{record.name} at {seizure.onset_s:g} s: {verdict}"
        span_s = (
            max(0, seizure.onset_s - _AROUND_S),
            min(track.duration_s, seizure.offset_s + _AROUND_S),
        )
        pictures.append((caption, to_png(trace.draw(caption, span_s), dpi=80)))
    return pictures


def write_report(
    folder: Path, evaluation: Evaluation, results: Mapping[str, Any], workers: Workers
) -> Path:
    """Write an evaluation's report, and return the page's path."""
    outcomes = sorted(evaluation.outcomes, key=lambda outcome: outcome.record.name)
    tasks = [
        (o.track, o.model, o.match.delays_s) for o in outcomes if o.record.seizures and o.model
    ]
    drawn = workers.map("Drawing each seizure", _seizure_pictures, tasks)
    for name in ("subjects", "sets", "paper", "curve", "seizures", "false_alarms", "left_out"):
        write_text(folder / f"{name}.csv", to_csv(results[name]))
    plots = [
        ("Sensitivity against false alarms", to_png(draw_curve(results))),
        ("Seizures detected within each delay", to_png(draw_delays(results))),
    ]
    traces = [picture for pictures in drawn for picture in pictures]
    return write_page(
        folder, "Ictal evaluation", results, evaluation_tables(results), plots, traces
    )
