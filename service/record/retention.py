"""Deletes the record and clips when their time or room runs out.

First goes the oldest record, then clips judged false, then unreviewed ones, and confirmed seizures
last: never for their age, and only when they alone overfill the room. The clip of an alarm that is
raised, or still going on, never goes.
"""

import contextlib
import math
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path

from service.folders import Folders
from service.record.stamps import PIECE, TRENDS, listed

_MB_PER_HOUR = 1.87  # of one channel, with its share of the scores and times
_TRENDS_SHARE = 0.1  # of the record's room
_SPARE_BYTES, _SPARE_SHARE = 100e6, 0.05  # the lesser stays free on the disk, for the log
_ABANDONED_S = 600


class KeepPriority(IntEnum):
    FALSE = 0
    UNREVIEWED = 1
    RAISED = 2
    CONFIRMED = 3


@dataclass(frozen=True)
class Limits:
    """How long the record and the clips are kept, and how much room they may take.

    Trends stay as long as clips.
    """

    record_hours: float = 24
    record_mb: float = 4000
    clip_days: float = 30
    clip_mb: float = 1000


NO_LIMITS = Limits(math.inf, math.inf, math.inf, math.inf)


@dataclass(frozen=True)
class _StoredFile:
    path: Path
    size: int
    age_s: float


@dataclass
class RetentionResult:
    """The confirmed seizures that lost their clips, and whether room is still lacking."""

    dropped: list[int] = field(default_factory=list)
    over: bool = False  # the clips exceed their limit
    short: bool = False  # the disk is nearly full


def _files(paths: Iterable[Path], now: float) -> Iterator[_StoredFile]:
    for path in paths:
        with contextlib.suppress(FileNotFoundError):
            stat = path.stat()
            yield _StoredFile(path, stat.st_size, now - stat.st_mtime)


def _delete(file: _StoredFile) -> bool:
    with contextlib.suppress(OSError):  # as when Windows has a reader on it
        file.path.unlink()
        return True
    return False


def _keep(files: Iterable[_StoredFile], room: float, longest_s: float) -> list[_StoredFile]:
    """Keep the newest that fit, and return them."""
    kept = []
    for file in sorted(files, key=lambda file: (file.age_s, file.path)):
        room -= file.size
        if (room >= 0 and file.age_s <= longest_s) or not _delete(file):
            kept.append(file)
    return kept


def _pieces(stay: Path, now: float) -> Iterator[_StoredFile]:
    """List a stay's pieces with their ages.

    A piece is as old as the signal that came after it, which in a fast replay is more.
    """
    files = listed(stay, PIECE)
    followed_s, ages_s = 0.0, {}
    for (stamp, path), (after, _) in reversed([*zip(files, files[1:] + files[-1:], strict=True)]):
        ages_s[path] = followed_s
        followed_s += (after.signal_s - stamp.signal_s) * (after.run == stamp.run)
    for file in _files(ages_s, now):
        yield _StoredFile(file.path, file.size, max(file.age_s, ages_s[file.path]))


def _tidy_record(folders: Folders, limits: Limits, now: float) -> bool:
    stays, room = [*folders.record.glob("*_stay*")], limits.record_mb * 1e6
    trends = _files((path for stay in stays for _, path in listed(stay, TRENDS)), now)
    kept = _keep(trends, room * _TRENDS_SHARE, limits.clip_days * 86_400)
    pieces = [piece for stay in stays for piece in _pieces(stay, now)]
    disk = shutil.disk_usage(folders.db.parent)
    lacking = min(_SPARE_BYTES, _SPARE_SHARE * disk.total) - disk.free
    lacking *= disk.total > 0  # some network disks do not say
    room = min(room - sum(f.size for f in kept), sum(p.size for p in pieces) - lacking)
    _keep(pieces, room, limits.record_hours * 3600)
    for stay in (file for file in _files(stays, now) if file.age_s > _ABANDONED_S):
        with contextlib.suppress(OSError):  # unless it is empty
            stay.path.rmdir()
    return lacking > 0


def _tidy_clips(
    folders: Folders, limits: Limits, now: float, worth_of: Callable[[int | None], KeepPriority]
) -> RetentionResult:
    files = _files(folders.clips.glob("*-*.edf"), now)
    ranked = [(worth_of(folders.episode_of(file.path)), file) for file in files]
    dropped, used, kept, room = [], 0, 0, limits.clip_mb * 1e6
    for worth, file in sorted(ranked, key=lambda pair: (-pair[0], pair[1].age_s)):
        expired = worth < KeepPriority.RAISED and file.age_s > limits.clip_days * 86_400
        alone = expired or file.size > room  # then it takes no other with it
        used += 0 if alone else file.size
        doomed = worth != KeepPriority.RAISED and (alone or used > room)
        if not (doomed and _delete(file)):
            kept += file.size
        elif worth == KeepPriority.CONFIRMED:
            dropped.append(folders.episode_of(file.path) or 0)
    return RetentionResult(dropped, over=kept > room)


def tidy(
    folders: Folders, limits: Limits, now: float, worth_of: Callable[[int | None], KeepPriority]
) -> RetentionResult:
    """Delete what is past its time or its room.

    `worth_of` takes an episode's id, or None for a clip of another log.
    """
    left = (*folders.clips.glob(".*.part"), *folders.record.glob("*/.*.part"))  # by a kill
    _keep(_files(left, now), math.inf, _ABANDONED_S)
    short = _tidy_record(folders, limits, now)
    return replace(_tidy_clips(folders, limits, now, worth_of), short=short)


def hours_that_fit(limits: Limits, channels: int) -> float:
    """Return how long a record of so many channels can be, once the trends have their share."""
    return limits.record_mb * (1 - _TRENDS_SHARE) / (channels * _MB_PER_HOUR)
