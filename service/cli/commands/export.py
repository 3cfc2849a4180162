"""The command that turns a ward's reviews into a data set."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from service.cli import options
from service.cli.terminal import print_lines

logger = logging.getLogger("ictal")


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write, or an earlier export.")],
    db: options.Db = Path("ictal.db"),
    subject: Annotated[
        list[str] | None,
        Option(metavar="STREAM=NAME", help="Who was in a bed without being admitted. Repeatable."),
    ] = None,
) -> None:
    """Write the reviewed and marked clips as a data set, and a diary of all episodes."""
    from detector.errors import IctalError
    from models.jobs.progress import progress
    from service import export as exporting
    from service.values import Label, checked

    pairs = [text.rpartition("=") for text in subject or ()]
    if not all(stream and name for stream, _, name in pairs):
        raise IctalError("--subject needs a stream and a person, as in --subject bed-1=anna.")
    people = {stream: checked(Label, name, "--subject") for stream, _, name in pairs}
    with progress("Exporting", 1) as advance:
        counts, damage = exporting.export(db, folder, people, advance)
    for found in damage:
        logger.warning("%s", found)
    if counts["gone"]:
        logger.warning(
            "%d reviewed episode(s) have no EEG: none was coming then, or their clips are gone.",
            counts["gone"],
        )
    lines = [
        "clips of {} true alarm(s), {} false and {} missed seizure(s)".format(
            counts["true"], counts["false"], counts["missed"]
        ),
        f"diary.csv, with all {counts['episodes']} episode(s)",
        "Each folder counts as one person. Name those who were never admitted with --subject.",
    ]
    if witnessed := counts["witnessed"]:
        lines.insert(1, f"clips of {witnessed} seizure(s) for which a person raised the alarm")
    if guessed := counts["detector"] + counts["assumption"]:
        lines.append(
            f"{guessed} seizure(s) have no bounds from a reviewer, so their delays are no measure. "
            "Set the onset and the end on the dashboard."
        )
    print_lines(f"Wrote {folder}", lines)
