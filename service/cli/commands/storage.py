"""The commands that look after what is stored: check and backup."""

import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from service.cli import options
from service.cli.terminal import print_lines

logger = logging.getLogger("ictal")


def check(db: options.Db = Path("ictal.db"), as_json: options.Json = False) -> None:
    """List what is damaged in a log and its EEG, and what that cost. It changes nothing."""
    from detector.errors import IctalError
    from models.jobs.progress import progress
    from replay.text import printable
    from service.damage import Damage
    from service.events.reader import reading
    from service.folders import Folders
    from service.record.checking import check_eeg, check_sealed
    from service.state.reducer import fold
    from service.users import Users

    with reading(db) as log:
        state, found, folders = fold(log.events()), log.damage, Folders(db, log.log_id)
    with progress("Checking", 1) as advance:
        found += check_eeg(folders, state, advance)
    found += filter(None, [check_sealed(folders.tally, "the time monitored is counted afresh")])
    try:
        Users(db).refresh()
    except IctalError:
        found.append(Damage(Users(db).path.name, "no named user gets in"))
    if as_json:
        print(json.dumps({"damaged": [{"what": d.what, "cost": d.cost} for d in found]}))
    else:
        whole = f"All is sound: {len(state.episodes)} episode(s), up to event {state.last_id}."
        print("\n".join(printable(str(damage)) for damage in found) or whole)
    raise Exit(int(bool(found)))


def backup(
    folder: Annotated[
        Path | None, Argument(metavar="DIR", help="Where to write, or an earlier backup.")
    ] = None,
    output: Annotated[
        Path | None,
        Option(metavar="DIR_OR_FILE", help="The same. A name in .db is the copy's own."),
    ] = None,
    db: options.Db = Path("ictal.db"),
) -> None:
    """Copy a log and its clips, whole, also under a running service."""
    from detector.errors import IctalError
    from models.jobs.progress import progress
    from service.backup import back_up

    if not (place := folder or output) or (folder and output):
        raise IctalError("Say once where the copy goes, as in 'ictal backup DIR --db ictal.db'.")
    named = place.is_file() or (place.suffix == ".db" and not place.is_dir())
    with progress("Copying", 1) as advance:
        copied = back_up(db, target := place if named else place / db.name, advance)
    for damage in copied.damage:
        logger.warning("%s", damage)
    print_lines(f"Wrote {target}", [f"{copied.events} event(s) and {copied.clips} clip(s)"])
