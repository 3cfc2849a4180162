"""Finds the recordings in files and folders, and works through them on every core."""

import contextlib
import logging
import logging.handlers
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import joblib

from detector.channels.montage import Selection
from detector.errors import IctalError
from models.corpus.datasets import recordings_in
from models.corpus.nights import join_files
from models.jobs.progress import progress
from models.jobs.workers import Workers
from replay.joining import Part, Parts, scored_alike

logger = logging.getLogger("ictal")
_MOST_LOOKED_AT = 20
Result = TypeVar("Result")
Advance = Callable[[float], None]
Watch = Callable[[str, float], contextlib.AbstractContextManager[Advance]]


@dataclass(frozen=True)
class Found:
    """A recording that was named, or found in a folder.

    `name` is the path below the folder that all have in common, so no two are alike.
    """

    path: Path
    name: Path
    root: Path | None  # the folder in which it was found
    joined: Parts = ()  # it and those that follow it, if they were joined

    @property
    def parts(self) -> Parts:
        return self.joined or (Part(self.path),)


def find(given: Sequence[str]) -> list[Found]:
    places = [Path(os.path.normpath(Path(text).absolute())) for text in given]
    folders = [place if place.is_dir() else place.parent for place in places]
    try:
        common = Path(os.path.commonpath(folders))
    except ValueError:
        raise IctalError("These are on different drives. Give those of one at a time.") from None
    found: dict[Path, Found] = {}
    for place in places:
        root = place if place.is_dir() else None
        if not (paths := recordings_in(root) if root else [place]):
            raise IctalError(f"There is no EDF or other recording in {place}. Check the path.")
        for path in paths:
            found.setdefault(path, Found(path, path.relative_to(common), root))
    return list(found.values())


def joined(files: Sequence[Found], selection: Selection, batch: "Batch") -> list[Found]:
    """Return the first file of each recording, with those that follow it."""
    by_path = {file.path: file for file in files}

    def failed(path: Path, error: IctalError) -> None:
        batch.failures[by_path[path].name] = error

    roots = {file.path: file.root for file in files}
    groups = join_files(roots, selection.stream, lambda r: scored_alike(r, selection), failed)
    return [replace(by_path[parts[0].path], joined=parts) for parts in groups]


def hint_at_joining(files: Sequence[Found], stream: str | None) -> None:
    """Say so if --join would join any. What is wrong with a file is said when its turn comes."""
    if len(files) < 2:
        return
    level, roots = logger.level, {file.path: file.root for file in files[:_MOST_LOOKED_AT]}
    logger.setLevel(logging.CRITICAL)
    groups = _attempt(join_files, roots, stream, lambda r: tuple(r.labels), lambda *_: None)
    logger.setLevel(level)
    if isinstance(groups, list) and any(len(parts) > 1 for parts in groups):
        logger.warning(
            "Some of these files follow each other, and each starts blind. --join takes them as "
            "one recording."
        )


@contextlib.contextmanager
def _unwatched(description: str, total: float) -> Iterator[Advance]:
    yield lambda amount: None


def _attempt(work: Callable[..., Result], *arguments: Any) -> Result | IctalError:
    try:
        return work(*arguments)
    except IctalError as error:
        return error
    except Exception as error:  # one file, however it is damaged, must not stop the rest
        return IctalError(f"{getattr(error, 'strerror', None) or repr(error)}. Check the file.")


def _elsewhere(
    work: Callable[..., Result], *arguments: Any
) -> tuple[Result | IctalError, list[str]]:
    """Bring the warnings back too: a worker has no terminal."""
    kept = logging.handlers.BufferingHandler(1000)
    before = logger.level, logger.propagate
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    logger.addHandler(kept)
    try:
        return _attempt(work, *arguments, _unwatched), [r.getMessage() for r in kept.buffer]
    finally:
        logger.removeHandler(kept)
        logger.setLevel(before[0])
        logger.propagate = before[1]


class Batch:
    """Goes on past a file that fails, and remembers why."""

    def __init__(self, jobs: int) -> None:
        self.failures: dict[Path, IctalError] = {}
        self._workers = Workers(jobs)
        self.processes = jobs if jobs > 0 else max(1, joblib.cpu_count() + 1 + jobs)

    def attempt(self, file: Found, work: Callable[[], Result]) -> Result | None:
        if isinstance(result := _attempt(work), IctalError):
            self.failures[file.name] = result
            return None
        return result

    def run(
        self,
        work: Callable[..., Result],
        tasks: Sequence[tuple[Found, tuple[Any, ...]]],
        take: Callable[[Found, Result], None],
    ) -> None:
        """Work through the files, and hand each result to `take`.

        `work` gets a task's arguments and a `Watch`. One file alone shows its own progress.
        """
        files = (file for file, _ in tasks)

        def settle(outcome: tuple[Result | IctalError, list[str]]) -> None:
            file, (result, warnings) = next(files), outcome
            for warning in warnings:
                logger.warning("%s", warning)
            if isinstance(result, IctalError):
                self.failures[file.name] = result
            else:
                take(file, result)

        if len(tasks) == 1:
            settle((_attempt(work, *tasks[0][1], progress), []))
        elif tasks:
            self._workers.each(
                "Recordings", _elsewhere, [(work, *task) for _, task in tasks], settle
            )

    def report(self, count: int) -> None:
        for name, error in self.failures.items():
            logger.error("%s: %s", name, error)
        if self.failures:
            logger.warning(
                "%d of %d recordings failed, as listed above.", len(self.failures), count
            )
