"""Deletes the EEG of stays: from a running service's memory first, and then from the disk."""

import contextlib
import json
import shutil
import time
from collections.abc import Sequence

from detector.errors import IctalError
from service.clock import REAL
from service.events.reader import is_in_use
from service.folders import Folders
from service.record.clips import set_aside
from service.record.history import LoggedStay

_PATIENCE_S, _LOOK_EVERY_S = 20.0, 0.05


def erase(folders: Folders, stays: Sequence[LoggedStay]) -> list[int]:
    """Delete each stay's record, trends, clips and personal model, and return its bytes."""
    if is_in_use(folders.db):
        _ask_service(folders, [folders.stay(logged.bed, logged.stay.id).name for logged in stays])
    return [_delete(folders, stay) for stay in stays]


def _ask_service(folders: Folders, names: Sequence[str]) -> None:
    """Return once the service has forgotten the stays of these folders, or has ended."""
    request, deadline = folders.erasing, REAL.steady() + _PATIENCE_S
    try:
        with request.open("x") as file:
            json.dump(names, file)
        while request.exists() and is_in_use(folders.db):
            if REAL.steady() > deadline:
                request.unlink(missing_ok=True)
                raise IctalError(
                    "The running service does not answer, and could write the EEG again, so "
                    "nothing was erased. Stop or restart it, and erase again."
                )
            time.sleep(_LOOK_EVERY_S)
    except FileExistsError:
        raise IctalError(f"Another erase is under way. Wait for it, or delete {request}.") from None


def _delete(folders: Folders, logged: LoggedStay) -> int:
    folder, erased = folders.stay(logged.bed, logged.stay.id), 0
    clips = [folders.clip(episode.id) for episode in logged.episodes]
    for path in (*folder.glob("*"), *clips, *map(set_aside, clips)):
        with contextlib.suppress(FileNotFoundError):
            erased += path.stat().st_size
            path.unlink()
    shutil.rmtree(folder, ignore_errors=True)  # a stay that goes on may be adding to it
    return erased
