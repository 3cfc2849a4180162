"""Finds which files of one person follow each other, and so are one recording."""

import logging
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path

from detector.errors import IctalError
from models.corpus.datasets import recordings_in
from models.corpus.subjects import public_case, subject_of
from replay.joining import Parts, arrange, describe, end_to_end, signal_keys
from replay.playing.pacing import LONGEST_WAIT_S
from replay.recording import Recording

logger = logging.getLogger("ictal")
Likeness = Callable[[Recording], Hashable]


def join_files(
    roots: Mapping[Path, Path | None],
    stream: str | None,
    likeness: Likeness,
    failed: Callable[[Path, IctalError], None],
) -> list[Parts]:
    """Take each file with the folder in which it was found, if any. Say what was joined.

    Files of two cases are never joined, nor those of two folders below the one that was named.
    """

    def alike(recording: Recording) -> Hashable:
        path, root = recording.path, roots[recording.path]
        case = public_case(path, root or path.parent)
        below = path.relative_to(root).parts[:-1][:1] if root else ()
        return subject_of(case) if case else below, likeness(recording)

    groups = arrange(roots, stream, alike, failed)
    for parts in (parts for parts in groups if len(parts) > 1):
        logger.info("%s", describe(parts))
    if len(groups) > 1 and (undated := sum(parts[0].start is None for parts in groups)):
        logger.info(
            "%d file(s) have equal or made-up start times. They are taken in the order of their "
            "names, and not joined.",
            undated,
        )
    return groups


def recordings_to_play(folder: Path, stream: str | None, likeness: Likeness) -> list[Parts]:
    """Return a folder's recordings in order. It warns of each file that cannot be used."""
    errors: list[IctalError] = []

    def failed(_: Path, error: IctalError) -> None:
        errors.append(error)

    root = folder.absolute()
    groups = join_files(dict.fromkeys(recordings_in(root), root), stream, likeness, failed)
    if not groups:
        cause = f" {errors[0]}" if errors else " Check the path."
        raise IctalError(f"There is no EDF or other recording that can be used in {folder}.{cause}")
    for error in errors:
        logger.warning("Left out, with any seizure in it: %s", error)
    return groups


def parts_of_one_outlet(folder: Path, stream: str | None) -> Parts:
    """Lay a folder's recordings in a row for LSL, whose stream keeps the first file's signals.

    A receiver believes a gap only if it has had to wait through it, so long ones are shortened.
    """
    signals: dict[Path, set[Hashable]] = {}

    def note(recording: Recording) -> None:
        signals[recording.path] = {*signal_keys(recording.traces)}

    parts = end_to_end(recordings_to_play(folder, stream, note), LONGEST_WAIT_S)
    first = signals[parts[0].path]
    for part in parts:
        if not first & signals[part.path]:
            raise IctalError(
                f"{part.path} has none of the signals of {parts[0].path.name} at their rate, and "
                "an LSL stream cannot change. Play it by itself, or use 'ictal serve --edf'."
            )
        if lacking := len(first - signals[part.path]):
            logger.warning("%s lacks %d of the signals, which play as NaN.", part.path, lacking)
    return parts
