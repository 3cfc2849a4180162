"""The command that scores files at full speed."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from service.cli import options
from service.cli.terminal import check_copy, check_output, report_error


def detect(
    files: options.Recordings,
    as_json: Annotated[bool, Option("--json", help="Print events as JSON Lines.")] = False,
    scores: Annotated[
        Path | None, Option(metavar="FILE", help="Write each window's score and features as CSV.")
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE_OR_DIR",
            help="Write the seizures as a SzCORE TSV, or one for each; FILE.edf gives an "
            "annotated copy.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the recording as a PNG.")
    ] = None,
    jobs: options.Jobs = -1,
    join: options.Join = False,
    *,
    scoring: options.ScoringOptions,
    signal: options.SignalOptions,
    marks: options.MarkOptions,
) -> None:
    """Find the seizures in recordings, at full speed."""
    import contextlib

    from detector.channels.montage import ALL_PAIRS
    from detector.errors import IctalError
    from replay.joining import Part
    from replay.marks.tables import peoples_tables
    from service.cli.batch import Batch, find, hint_at_joining, joined
    from service.cli.file_run import FileRun, NamedFile, score_writer

    loaded = scoring.load()
    run = FileRun(loaded, signal.selection(loaded.channel), as_json, marks.labels())
    many = len(files) > 1 or any(Path(file).is_dir() for file in files)
    if output and output.suffix.lower() == ".edf" and not output.is_dir():
        run.copy, output = output, None
    one_table = output and (output.suffix.lower() == ".tsv" or output.is_file())
    if many and (plot or one_table or run.copy):
        raise IctalError(
            "A table, an annotated copy and --plot describe one recording. Give one FILE at a "
            "time, or a folder as --output."
        )
    mirrored = output if output and (many or output.is_dir()) else None
    batch, found = Batch(jobs), find(files) if mirrored else [f for t in files for f in find([t])]
    recordings = joined(found, run.selection, batch) if join and many else found
    if not join:
        hint_at_joining(found, run.selection.stream)
    if mirrored:
        if scores or plot:
            raise IctalError(
                "--scores and --plot do not go with a folder as --output. Leave one out."
            )
        run.mirror(found, recordings, mirrored, batch)
        batch.report(len(found))
        raise Exit(int(bool(batch.failures)))
    files = [
        name
        for file in files
        for name in ([str(f.path) for f in find([file])] if Path(file).is_dir() else [file])
    ]
    truths = [
        table for file in files if Path(file).exists() for table in peoples_tables(Path(file))
    ]
    for path in (scores, output, plot):
        check_output(path, [*map(Path, files), *truths])
    check_copy(run.copy, map(Path, files))
    channels = run.selection.channels
    work = [[NamedFile(Part(Path(file)), file, output)] for file in files]
    if join and many:
        names = {own.path: file for file in files for own in find([file])}
        work = [[NamedFile(part, names[part.path]) for part in own.parts] for own in recordings]
    batch.report(len(found))
    failed = bool(batch.failures)
    with contextlib.ExitStack() as stack:
        if scores:
            labelled = len(files) > 1 or len(channels) > 1 or channels[0].lower() == ALL_PAIRS
            run.write_scores = stack.enter_context(score_writer(scores, loaded, labelled))
        for recording in work:
            try:
                run.detect(recording, plot)
            except IctalError as error:
                if len(files) == 1:
                    raise
                report_error(error)
                failed = True
    raise Exit(int(failed))
