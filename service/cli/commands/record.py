"""The commands that look back: report, review and erase."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from service.cli import options
from service.cli.terminal import check_output, print_lines

if TYPE_CHECKING:
    from service.damage import Damage
    from service.folders import Folders
    from service.record.history import LoggedStay

logger = logging.getLogger("ictal")
_OPEN_FIRST_S = 0.5  # for files that are opened before the page is served


@dataclass(frozen=True)
class StayFilter:
    """The options that choose stays."""

    db: options.Db = Path("ictal.db")
    person: Annotated[str | None, Option(metavar="NAME", help="This person's stays.")] = None
    stream: Annotated[str | None, Option(metavar="BED", help="This bed's stays.")] = None
    stay: Annotated[int | None, Option(metavar="ID", help="One stay, by its number.")] = None

    def choose(self) -> tuple["Folders", list["LoggedStay"], list["Damage"]]:
        from service.record.history import choose, read_stays
        from service.values import Label, checked

        person = checked(Label, self.person, "--person")
        folders, stays, damage = read_stays(self.db)
        for found in damage:
            logger.warning("%s", found)
        return folders, choose(stays, person, self.stream, self.stay), damage


def report(
    output: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path(
        "report.html"
    ),
    hours: Annotated[
        float | None,
        Option(
            metavar="N", help="Only the last so many.  [default: 24, or all of a person's stay]"
        ),
    ] = None,
    *,
    whose: StayFilter,
) -> None:
    """Sum up a night or a stay in one HTML file."""
    from models.jobs.progress import progress
    from service.report.page import sections, write_report
    from service.values import Hours, checked

    checked(Hours, hours, "--hours")
    check_output(output, [whose.db])
    folders, chosen, damage = whose.choose()
    whole = whose.person is not None or whose.stay is not None
    parts = sections(folders, chosen, hours or (None if whole else 24))
    with progress("Drawing", sum(1 + len(part.episodes) for part in parts)) as advance:
        left_out = sum(len(stay.episodes) for stay in chosen) - sum(len(p.inside) for p in parts)
        for found in write_report(output, folders, parts, advance, damage, left_out):
            logger.warning("%s", found)
    print_lines(f"Wrote {output}", (f"{p.stay}: {len(p.episodes)} episode(s)" for p in parts))


def erase(*, whose: StayFilter) -> None:
    """Delete the EEG of a stay, or of all of a person's: record, trends and clips."""
    from detector.errors import IctalError
    from service.record import erasing

    folders, chosen, damage = whose.choose()
    if whose.person is None and (len(chosen) > 1 or (whose.stream, whose.stay) == (None, None)):
        listed = "; ".join(map(str, chosen[-20:]))
        raise IctalError(f"Say whose EEG with --person, or --stream and --stay. There is {listed}.")
    sizes = erasing.erase(folders, chosen)
    lines = [f"{stay}: {size / 1e6:.1f} MB" for stay, size in zip(chosen, sizes, strict=True)]
    lines.append("The log keeps the names, alarms and notes. Exports and reports are not touched.")
    print_lines("Erased", lines)
    if damage:
        logger.warning(
            "The clip of an episode that the log has lost is not erased. See %s.", folders.clips
        )
    for stay in (stay for stay in chosen if not stay.stay.until):
        logger.warning("%s is not discharged, so a running service goes on recording.", stay.bed)


def review(
    files: options.Recordings,
    db: Annotated[Path, Option(metavar="FILE", help="Keeps the verdicts.")] = Path("review.db"),
    port: Annotated[int, Option(metavar="N", help="0 takes a free one.")] = 8765,
    token: options.Token = None,
    jobs: options.Jobs = -1,
    join: options.Join = False,
    *,
    scoring: options.ScoringOptions,
    signal: options.SignalOptions,
    marks: options.MarkOptions,
) -> None:
    """Find the seizures in recordings, and review them on the dashboard."""
    import contextlib
    import threading

    from service.cli.batch import Batch, find, hint_at_joining, joined
    from service.cli.file_review import FileReview
    from service.cli.file_scoring import FileScoring
    from service.clock import REAL
    from service.record.retention import NO_LIMITS
    from service.ward.config import validate
    from service.ward.ward import Ward
    from service.web import server

    found, batch = find(files), Batch(jobs)
    settings = validate(
        {"db": db, "port": port, "token": token, "stream": [{"edf": "-"}]}, "review"
    )
    loaded, stopped = scoring.load(), threading.Event()
    selection = signal.selection(loaded.channel)
    with server.listening(settings) as serve, Ward([], db, NO_LIMITS) as ward:
        if not join:
            hint_at_joining(found, selection.stream)
        waiting = (joined(found, selection, batch) if join else found)[::-1]
        background = FileScoring(ward.hub, batch.processes)
        opener = FileReview(ward, batch, loaded, selection, marks.labels(), background)

        def open_the_rest() -> None:
            while waiting and not stopped.is_set():
                opener.open(waiting[-1])
                waiting.pop()
            batch.report(len(found))

        ward.is_scoring_files = lambda: bool(waiting) or background.is_busy
        try:
            until = REAL.steady() + _OPEN_FIRST_S
            while waiting and not (ward.beds and REAL.steady() > until):
                opener.open(waiting.pop())
            if waiting:
                ward.hub.threads.start("opening of files", open_the_rest)
            else:
                batch.report(len(found))
            if not ward.beds:
                raise Exit(1)
            logger.info("Verdicts, trends and each episode's clip are kept with %s.", db.absolute())
            with contextlib.suppress(KeyboardInterrupt):  # the ordinary way to stop
                serve(ward, lambda _: False)
        finally:
            stopped.set()
            background.stop()
