"""Reads an event log. If SQLite fails or a row is unsound, it goes on with what is salvaged."""

import bisect
import contextlib
import errno
import itertools
import json
import shutil
import sqlite3
import tempfile
import threading
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path

from detector.errors import IctalError
from service.damage import Damage, DamagedError
from service.events.carving import journal_is_sound
from service.events.entries import Entry, Row, astray, concerns, last_stored_id, row_of
from service.events.salvage import Salvage, bytes_of, identity, is_a_log, journal_of, salvage
from service.protocol.events import WardEvent

VERSION = 1
"""A turned bit makes 0, 3, 5, 9 and so on of it, so later versions must be even."""
APPLICATION_ID = 0x49435441  # "ICTA"
_PAGE, _LAST_ID = 2000, 2**63 - 1
_OF_THE_DISK = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_OF_OTHERS = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL)
_OF_THE_PATH = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM, sqlite3.SQLITE_READONLY)


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def is_locked(error: Exception) -> bool:
    return _code(error) in _OF_OTHERS


def is_the_disks(error: Exception) -> bool:
    """Tell a disk that is full or failing from a path that is wrong."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
    return _code(error) in _OF_THE_DISK


def is_damage(error: Exception) -> bool:
    """Tell whether an error means that the log is damaged.

    SQLite has many ways to say it: a bit in the schema can make any statement wrong.
    """
    others = (*_OF_THE_DISK, *_OF_OTHERS, *_OF_THE_PATH)
    of_sqlite = isinstance(error, sqlite3.DatabaseError) and _code(error) not in others
    return of_sqlite or isinstance(error, DamagedError | UnicodeError | MemoryError)


def connect(target: Path | str, timeout_s: float = 5) -> sqlite3.Connection:
    link = sqlite3.connect(target, timeout_s, check_same_thread=False, uri=isinstance(target, str))
    link.text_factory = bytes
    return link


def lock_file(path: Path) -> Path:
    return path.with_name(f"{path.name}.lock")


def is_in_use(path: Path) -> bool:
    """Tell whether a service has a log open."""
    try:
        with contextlib.closing(
            connect(f"{lock_file(path).resolve().as_uri()}?mode=ro", 0)
        ) as lock:
            lock.execute("SELECT 1 FROM sqlite_master")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


class LogReader:
    """The ways to read a log. Without a `_reader` it seems empty.

    Attributes
    ----------
    salvaged
        What is read in the file's place, once that has been found damaged.
    held
        Gives the events that are still in memory, and so cannot be lost with the file.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.log_id = path, uuid.uuid4().hex
        self.salvaged: Salvage | None = None
        self.held: Callable[[], Iterable[WardEvent]] = tuple
        self._meta: dict[str, str] = {}
        self._reading = threading.RLock()
        self._reader: sqlite3.Connection | None = None
        self._journal_is_sound = True

    @property
    def damage(self) -> list[Damage]:
        """What has been found so far, and what was found in the files that this one replaced."""
        earlier = [Damage(*fields) for fields in json.loads(self._meta.get("damage", "[]"))]
        return earlier + ([Damage(self.path.name, self.salvaged.cost)] if self.salvaged else [])

    def _identify(self, link: sqlite3.Connection) -> None:
        """Refuse a database of another kind, and raise for a log that is damaged."""
        if link.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            schema = b"".join(
                sql or b"" for (sql,) in link.execute("SELECT sql FROM sqlite_master")
            )
            if b"refers_to INTEGER" in schema or not schema:
                raise DamagedError("its header is wrong")
            raise IctalError(
                f"{self.path} is a database, but not an event log. Name another with --db."
            )
        version = link.execute("PRAGMA user_version").fetchone()[0]
        if version != VERSION and ((version ^ VERSION) & 0xFFFFFFFF).bit_count() > 1:
            raise IctalError(
                f"The event log {self.path} has format version {version} and this Ictal reads "
                f"{VERSION}. Upgrade Ictal, or name another log with --db."
            )
        rows = link.execute("SELECT CAST(key AS BLOB), CAST(value AS BLOB) FROM meta NOT INDEXED")
        meta = {
            (key or b"").decode("latin-1"): (value or b"").decode("latin-1") for key, value in rows
        }
        self._meta = {
            key: value for key, value in meta.items() if key != "damage" or _is_list(value)
        }
        self.log_id = identity(self.path, meta.get("log_id"))
        if (version, self.log_id, self._meta) != (VERSION, meta.get("log_id"), meta):
            raise DamagedError("its identity is wrong")
        if not self._journal_is_sound:
            raise DamagedError("its journal is not whole")

    @contextlib.contextmanager
    def _salvaging(self) -> Iterator[None]:
        """Take an error that means damage, and read from then on what can be salvaged."""
        try:
            yield
        except Exception as error:
            if not is_damage(error):
                raise
            if not is_a_log(self.path):
                raise IctalError(
                    f"{self.path} is not an event log. Name another with --db."
                ) from None
            with self._reading:
                found_id, held = self.log_id if "log_id" in self._meta else None, [*self.held()]
                last_id = held[-1].id if held else self._last_id()
                self.salvaged = self.salvaged or salvage(self.path, found_id, last_id, held)
                self.log_id = self.salvaged.log_id

    def _last_id(self) -> int | None:
        with contextlib.suppress(sqlite3.Error, UnicodeError, MemoryError):
            if self._reader and self._journal_is_sound:
                return int(self._reader.execute("SELECT max(rowid) FROM events").fetchone()[0] or 0)
        return None

    def _page(self, beyond: int, count: int, backwards: bool = False) -> list[WardEvent]:
        """Return the first events after an id, or the last before it."""
        with self._reading:
            with self._salvaging():
                if not self.salvaged:
                    return self._stored(beyond, count, backwards)
            found = self.salvaged.events if self.salvaged else []
        at = bisect.bisect_right(found, beyond - backwards, key=lambda event: event.id)
        return found[max(0, at - count) : at] if backwards else found[at : at + count]

    def _stored(self, beyond: int, count: int, backwards: bool) -> list[WardEvent]:
        where = "id < ? ORDER BY id DESC" if backwards else "id > ? ORDER BY id"
        sql = f"SELECT id, type, stream, CAST(body AS BLOB) FROM events WHERE {where} LIMIT ?"
        found = self._reader.execute(sql, (beyond, count)).fetchall() if self._reader else []
        rows: list[Row] = []
        last_id = 0 if backwards else beyond
        for event_id, kind, stream, body in reversed(found) if backwards else found:
            rows.append(row := row_of(body or b""))
            event = row.event
            named = event.stream and event.stream.encode(errors="replace")
            fits = event.id == event_id and event.type.encode() == kind and named == stream
            if not fits or event_id <= last_id:
                raise DamagedError("an event is not in its place")
            last_id = event_id
        if astray(rows):
            raise DamagedError("an event has an impossible time")
        return [row.event for row in rows]

    def _after(self, event_id: int, count: int = _PAGE) -> Iterator[WardEvent]:
        while page := self._page(event_id, count):
            yield from page
            event_id = page[-1].id

    def events(self) -> Iterator[WardEvent]:
        """Check the whole file, and yield all that it has, in order."""
        with self._reading, self._salvaging():
            check = None if self.salvaged else self._reader
            if check and check.execute("PRAGMA quick_check(1)").fetchall() != [(b"ok",)]:
                raise DamagedError("SQLite finds it so")
        return self._after(0)

    def read(self, after: int, up_to: int, streams: Collection[str], limit: int) -> list[Entry]:
        """Return entries in order. Those of the whole service belong to every stream."""
        found = self._after(after, _PAGE if streams else min(limit, _PAGE))
        within = itertools.takewhile(lambda event: event.id <= up_to, found)
        wanted = (Entry.of(event) for event in within if concerns(event, streams))
        return [*itertools.islice(wanted, limit)]

    def read_with(
        self,
        unstored: Sequence[Entry],
        after: int,
        up_to: int,
        streams: Collection[str],
        limit: int,
    ) -> list[Entry]:
        """Do as `read`, and go on into the entries that the disk has not taken."""
        stored = self.read(after, last_stored_id(unstored, up_to), streams, limit)
        return (stored + [e for e in unstored if e.id > after and concerns(e, streams)])[:limit]

    def latest(self, limit: int, before: int = _LAST_ID) -> list[Entry]:
        """Return the last entries below an id, in order."""
        return [*map(Entry.of, self._page(before, limit, backwards=True))]


def _is_list(text: str) -> bool:
    with contextlib.suppress(ValueError, TypeError):
        return all(len(fields) == 2 and "".join(fields) for fields in json.loads(text))
    return False


class ReadOnlyLog(LogReader):
    """Opens a log whether or not a service has it, and in a folder that cannot be written."""

    def __init__(self, path: Path, closers: contextlib.ExitStack) -> None:
        super().__init__(path)
        if not path.is_file():
            raise IctalError(f"The event log {path} does not exist. Name it with --db.")
        uri, journal, in_use = f"{path.resolve().as_uri()}?mode=ro", b"", is_in_use(path)
        if not in_use and (journal := bytes_of(journal_of(path))):
            # SQLite cannot read a journal without writing beside it.
            copy = Path(closers.enter_context(tempfile.TemporaryDirectory(prefix="ictal-")), "log")
            journal_of(shutil.copyfile(path, copy)).write_bytes(journal)
            uri, self._journal_is_sound = copy.as_uri(), journal_is_sound(journal)
        elif not in_use:
            uri += "&immutable=1"
        self._reader = closers.enter_context(contextlib.closing(connect(uri)))
        with self._salvaging():
            if not (journal or path.stat().st_size):
                raise DamagedError("it is empty")
            self._identify(self._reader)
        self._alone = "open" in self._meta and not (in_use or journal)

    @property
    def damage(self) -> list[Damage]:
        cost = (
            f"it was not closed, and {journal_of(self.path).name} is missing or empty, so its last "
            "events may be lost. 'ictal backup' makes a whole copy"
        )
        return super().damage + [Damage(self.path.name, cost)] * self._alone


@contextlib.contextmanager
def reading(path: Path) -> Iterator[ReadOnlyLog]:
    """Open a log to read it, and word any error of that."""
    try:
        with contextlib.ExitStack() as closers:
            yield ReadOnlyLog(path, closers)
    except sqlite3.Error as error:
        raise IctalError(f"The event log {path} cannot be read: {error}. Check --db.") from None
