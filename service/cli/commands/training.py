"""The commands around data and models: fetch, train, evaluate, calibrate and learn."""

import json
import logging
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

from typer import Argument, Option, confirm

from service.cli import options
from service.cli.terminal import check_output, print_lines, print_table
from service.cli.training_options import ModelOptions, RunOptions

logger = logging.getLogger("ictal")
_ASK_ABOVE_BYTES = 1e9
ModelOutput = Annotated[Path, Option(metavar="FILE", help="The model file to write.")]


def fetch(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="CASE or RECORD...",
            help="chb01, chb01_03, paper, siena or PN00.  [default: chbmit]",
        ),
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="DIR", help="Where to put it.  [default: chbmit or siena]")
    ] = None,
    seizures_only: Annotated[bool, Option("--seizures-only", help="Skip the others.")] = False,
    paper: Annotated[bool, Option("--paper", help="The paper's 16 cases.")] = False,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="A mirror to use in place of PhysioNet.")
    ] = None,
    retries: Annotated[
        int, Option(metavar="N", min=0, max=100, help="Further tries for each file.")
    ] = 5,
    dry_run: Annotated[bool, Option("--dry-run", help="Only state the size.")] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask before a large download.")] = False,
) -> None:
    """Download CHB-MIT or Siena from PhysioNet."""
    import httpx

    from models.corpus.fetch import Mirror, set_of

    wanted = [*(names or ()), *["paper"] * paper]
    public = set_of(wanted)
    output = output or Path(public.folder)
    with httpx.Client(follow_redirects=True, timeout=30) as client:
        mirror = Mirror(client, base_url or public.url, output, retries)
        downloads = mirror.plan(wanted, seizures_only)
        size = sum(download.size for download in downloads)
        unknown = " or more" if any(not download.size for download in downloads) else ""
        print(f"{len(downloads)} file(s) to fetch, {size / 1e6:,.1f} MB{unknown}", flush=True)
        if dry_run:
            return
        if size > _ASK_ABOVE_BYTES and sys.stdin.isatty() and not yes:
            confirm("Download them?", abort=True, err=True)
        mirror.fetch(downloads)
    logger.info("All files in %s match their checksums. %s.", output, public.credit)


def train(
    folders: options.Folders,
    output: ModelOutput,
    name: Annotated[
        str | None, Option(metavar="NAME", help="Its name in events.  [default: the file's]")
    ] = None,
    credit: Annotated[
        str, Option(metavar="TEXT", help="Whose data this is; kept in the file.")
    ] = "",
    *,
    design: ModelOptions,
    run: RunOptions,
    marks: options.MarkOptions,
) -> None:
    """Train a model, and choose its threshold from out-of-fold scores."""
    from models.corpus.tracks import extract_all
    from models.evaluation.tables import left_out_lines
    from models.files import save_model
    from models.jobs.progress import progress
    from models.thresholds import expectation
    from models.training import fitting

    check_output(output)
    if (recipe := design.recipe(run)).own:
        recipe.own.require_features("A model file")
    choice, (store, workers) = run.choice(recipe.channel), run.machinery()
    tracks, left_out = extract_all(run.dataset(folders, marks), recipe, choice, store, workers)
    for line in left_out_lines([asdict(item) for item in left_out]):
        logger.warning("Left out: %s", line)
    with progress("Training and tuning", fitting.INNER_FOLDS + 1) as advance:
        model = fitting.train(recipe, tracks, store, advance)
    for warning in fitting.training_warnings(recipe, [model]):
        logger.warning("%s", warning)
    named = (name or output.stem)[:200]
    save_model(replace(model, name=named, credit=credit, channel=choice.channels[0]), output)
    count, rule = len(model.subjects), model.rule
    facts = (
        f"Trained on {count} subject{'s' * (count != 1)}.",
        f"An alarm needs a score of {rule.threshold:g} or more for at least "
        f"{rule.confirm_windows} s, and ends after {rule.quiet_s:g} s of lower scores.",
        expectation(model),
    )
    print_lines(f"Wrote {output}", filter(None, facts))


def evaluate(
    folders: options.Folders,
    as_json: options.Json = False,
    report: options.Report = None,
    model: Annotated[
        list[str] | None,
        Option(metavar="NAME_OR_FILE", help="Score this model as it is. Repeat it to compare."),
    ] = None,
    predictions: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="Score another tool's SzCORE tables. Repeatable."),
    ] = None,
    folds: Annotated[
        int | None, Option(metavar="N", min=2, help="[default: one for each subject]")
    ] = None,
    keep_models: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep, as SUBJECT.json, the model that never saw it."),
    ] = None,
    shuffle_labels: Annotated[bool, Option("--shuffle-labels", help="Measure chance.")] = False,
    learn_from: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Learn each person's first N seizures; judge the rest."),
    ] = None,
    *,
    design: ModelOptions,
    run: RunOptions,
    marks: options.MarkOptions,
) -> None:
    """Cross-validate by subject, or score and compare given models."""
    from detector.errors import IctalError
    from detector.model import Model
    from models.evaluation import personal, validation
    from models.evaluation.comparison import compared
    from models.evaluation.run import score_each
    from models.evaluation.tables import evaluation_tables, left_out_lines
    from models.files import load_model, save_model
    from models.thresholds import with_setting

    if (model or predictions) and (
        design != ModelOptions() or any((folds, keep_models, shuffle_labels, run.also_train))
    ):
        raise IctalError(
            "--model and --predictions score what is trained. Leave out the training options."
        )
    if learn_from and report:
        raise IctalError("--learn-from has no report. Leave out --report; --json has every figure.")
    for folder in filter(None, (report, keep_models)):
        folder.mkdir(parents=True, exist_ok=True)
    store, workers = run.machinery()
    setting = run.threshold, run.false_alarms_per_day
    models = [with_setting(load_model(name), *setting) for name in model or ()]
    given: list[Model | Path] = [*models, *(predictions or ())]
    if learn_from and (predictions or len(models) > 1):
        raise IctalError("--learn-from judges one model. Give one --model, and no --predictions.")
    recipe = None if given else design.recipe(run, shuffle_labels=shuffle_labels)
    if learn_from or keep_models:
        for own in [recipe.own] if recipe and recipe.own else models:
            own.require_features("--learn-from" if learn_from else "--keep-models")
    dataset = run.dataset(folders, marks)
    if recipe:
        choice = run.choice(recipe.channel)
        done = validation.cross_validate(dataset, recipe, choice, store, workers, folds)
        named = [(recipe.name, done)]
        if keep_models:
            for subject, kept in validation.fold_models(done, choice.channels[0]).items():
                save_model(kept, keep_models / f"{quote(subject, safe=' ')}.json")
    else:
        named = score_each(dataset, given, run.choice, marks.labels(), store, workers)
        done = named[-1][1]
    if learn_from:
        results = personal.judge_learning(done, learn_from, workers)
        tables = personal.learning_tables
    else:
        results, tables = compared(named), evaluation_tables
    for warning in done.warnings if learn_from else results["warnings"]:
        logger.warning("%s", warning)
    if as_json:
        print(json.dumps(results, allow_nan=False))
    else:
        print_lines(
            "Method", [own.method for _, own in named] if named[1:] else [results["method"]]
        )
        for table in tables(results):
            print_table(table)
        print_lines("Left out", left_out_lines(results["left_out"]))
        print_lines("What these figures cannot show", results["warnings"] + results["limits"])
    if report:
        from models.evaluation.report import write_report

        logger.info("Wrote %s", write_report(report, done, results, workers))


def calibrate(
    files: options.Files,
    output: Annotated[
        Path | None,
        Option(metavar="FILE", help="The model file to write. Your own code needs none."),
    ] = None,
    false_alarms_per_day: Annotated[
        float, Option(metavar="N", help="The rate to keep within.")
    ] = 2.0,
    model: options.Model = None,
    threshold: options.Threshold = None,
    *,
    signal: options.SignalOptions,
    marks: options.MarkOptions,
) -> None:
    """Fit a model's threshold to one person's seizure-free recordings."""
    from detector.errors import IctalError
    from models.files import load_model, save_model, save_threshold
    from models.training import calibration

    paths = [Path(file) for file in files]
    check_output(output, paths)
    given = load_model(model or "rusboost").with_threshold(threshold)
    if not (output or given.own):
        raise IctalError("Give --output FILE, for the calibrated model.")
    selection = signal.selection(given.channel)
    result = calibration.calibrate(given, paths, selection, false_alarms_per_day, marks.labels())
    if output:
        (save_threshold if given.own else save_model)(result.model, output)
    if not result.supported:
        logger.warning(
            "%.2f h of recording is too short to support %g false alarms a day: that needs %.1f h. "
            "The threshold may be raised on so little, but is not lowered.",
            *(result.hours, false_alarms_per_day, result.hours_needed),
        )
    lines = [
        f"threshold {result.model.rule.threshold:g} (it was {given.rule.threshold:g})",
        f"{result.false_alarms} false alarm(s) in {result.hours:.2f} h, so up to "
        f"{result.upper_per_24h:.1f} a day (95% interval)",
        "Seizure-free signal cannot show how many seizures this threshold finds.",
    ]
    if given.own:
        lines.append(f"Run it with --model {model} --threshold {result.model.rule.threshold:g}")
    print_lines(f"Wrote {output}" if output else "Calibrated", lines)


def learn(
    recordings: options.Recordings,
    output: ModelOutput,
    model: Annotated[
        str, Option(metavar="NAME_OR_FILE", help="The general model, which keeps its say.")
    ] = "scalp",
    threshold: options.Threshold = None,
    *,
    signal: options.SignalOptions,
    marks: options.MarkOptions,
) -> None:
    """Fit a model to one person's marked seizures, and to their false alarms."""
    from models.corpus.labelled import read_labelled, require_one_person
    from models.files import load_model, save_model
    from models.jobs.progress import progress
    from models.training import learning
    from service.cli.batch import find

    found = find(recordings)
    check_output(output, [file.path for file in found])
    require_one_person([(file.path, file.root) for file in found])
    (given := load_model(model).with_threshold(threshold)).require_features("Learning a person")
    selection = signal.selection(given.channel)
    labelled_files = [read_labelled(file.path, selection, marks.labels()) for file in found]
    total_s = sum(labelled.open().recorded_s for labelled in labelled_files)
    with progress("Learning", total_s) as advance:
        learnt = learning.learn(given, labelled_files, advance)
    if len(selection.channels) == 1:
        learnt = replace(learnt, channel=selection.channels[0])
    save_model(learnt, output)
    facts = learnt.notes["learnt"]
    lines = [
        f"It learnt {facts['seizures']} seizure(s) and {facts['false_alarms']} false alarm(s), "
        f"from {total_s / 60:.1f} min on {len(labelled_files[0].montage.names)} channel(s).",
        "It is for this person and this cap only. Judge it on later recordings, not on these.",
    ]
    print_lines(f"Wrote {output}", lines)
