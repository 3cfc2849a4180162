"""The command that runs a published method."""

import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from service.cli import options
from service.cli.terminal import print_lines, print_table

logger = logging.getLogger("ictal")


def study(
    name: Annotated[
        str,
        Argument(
            metavar="NAME", help="bonn, tqwt, wavelet-search, linear-onset, dual-tree or spikes."
        ),
    ],
    folder: Annotated[Path, Argument(metavar="DIR", help="The Bonn set, or folders of subjects.")],
    as_json: options.Json = False,
    report: options.Report = None,
    greedy: Annotated[
        bool, Option("--greedy/--exhaustive", help="How wavelet-search picks bands and features.")
    ] = True,
    wavelets: Annotated[
        str, Option(metavar="NAMES", help="Only these, with commas, in wavelet-search and tqwt.")
    ] = "",
    seed: options.Seed = 0,
    cases: options.Cases = None,
    channel: options.Channels = None,
    unit: options.Unit = None,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    cache: options.CacheFolder = None,
    *,
    marks: options.MarkOptions,
) -> None:
    """Run a published method beside its paper's figures."""
    from models.evaluation.plots import to_png
    from models.evaluation.report import write_page
    from models.evaluation.tables import left_out_lines
    from models.jobs.cache import Cache
    from models.jobs.workers import Workers
    from models.studies import run_study
    from models.studies.findings import Request

    if report:
        report.mkdir(parents=True, exist_ok=True)
    data = (channel or (), unit, cases or (), wavelets.lower().replace(",", " ").split())
    request = Request(
        folder, Cache.at(cache), Workers(jobs, scheduler), *data, greedy, seed, marks.labels()
    )
    finding = run_study(name, request)
    results = {"study": name, **finding.results()}
    if as_json:
        print(json.dumps(results, allow_nan=False))
    else:
        print_lines("Method", [finding.method])
        for table in finding.all_tables():
            print_table(table)
        print_lines("Left out", left_out_lines(results["left_out"]))
        print_lines("Readings and limits", finding.limits)
    if report:
        plots = [(figure.axes[0].get_title(), to_png(figure)) for figure in finding.plots]
        page = write_page(report, f"Ictal study: {name}", results, finding.all_tables(), plots)
        logger.info("Wrote %s", page)
    else:
        logger.info("--report DIR draws the plots.")
