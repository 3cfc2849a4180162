"""The event log: one SQLite file, in which ids only rise and survive restarts."""

import contextlib
import errno
import logging
import os
import sqlite3
import threading
import uuid
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from detector.errors import IctalError
from service.protocol.events import WardEvent, dumps, loads

logger = logging.getLogger("ictal")
VERSION = 1
_APPLICATION_ID = 0x49435441  # "ICTA"
_OPEN_S = 3.0
_SCHEMA = f"""
BEGIN;
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, type TEXT NOT NULL, stream TEXT, refers_to INTEGER, body TEXT NOT NULL
);
CREATE INDEX events_by_stream ON events (stream, id);
CREATE INDEX events_by_reference ON events (refers_to, type);
INSERT INTO meta VALUES ('log_id', '{{log_id}}');
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


@dataclass(frozen=True, slots=True)
class Entry:
    """An event as it is stored and sent. `refers_to` is the id of its onset or its fault."""

    id: int
    type: str
    stream: str | None
    refers_to: int | None
    body: str

    @classmethod
    def of(cls, event: WardEvent) -> "Entry":
        return cls(event.id, event.type, event.stream, event.refers_to, dumps(event))

    @property
    def event(self) -> WardEvent:
        return loads(self.body)


def _is_the_disks(error: Exception) -> bool:
    """Tell a disk that is full or failing from a path that is wrong."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (
        sqlite3.SQLITE_FULL,
        sqlite3.SQLITE_IOERR,
    )


def _connect(target: Path | str, timeout_s: float = 5) -> sqlite3.Connection:
    return sqlite3.connect(target, timeout_s, check_same_thread=False, uri=isinstance(target, str))


def _check(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise IctalError(f"{path} is a database, but not an event log. Name another with --db.")
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
        raise IctalError(
            f"The event log {path} has format version {version} and this Ictal reads "
            f"{VERSION}. Upgrade Ictal, or name another log with --db."
        )


def concerns(entry: Entry, streams: Collection[str]) -> bool:
    """Tell whether a client that asked for `streams`, or with none for all, gets this entry."""
    return not streams or entry.stream is None or entry.stream in streams


def last_stored_id(unstored: Sequence[Entry], last_id: int) -> int:
    """Return the id up to which the disk has the events."""
    return unstored[0].id - 1 if unstored else last_id


def readable(rows: Iterable[tuple[int, str]]) -> Iterator[WardEvent]:
    """Read events from their ids and bodies."""
    for event_id, body in rows:
        try:
            yield loads(body)
        except (ValueError, KeyError, TypeError):
            logger.warning("Event %d of the log is damaged, and is left out.", event_id)


class _Queries:
    """The ways to read a log. Without a `_reader` it seems empty."""

    def __init__(self) -> None:
        self._reading = threading.Lock()
        self._reader: sqlite3.Connection | None = None

    def _query(self, sql: str, *values: object) -> list[Any]:
        with self._reading:
            return self._reader.execute(sql, values).fetchall() if self._reader else []

    def read(self, after: int, up_to: int, streams: Collection[str], limit: int) -> list[Entry]:
        """Return entries in order. Those of the whole service belong to every stream."""
        rows = self._query(
            "SELECT * FROM events WHERE id > ? AND id <= ? "
            f"AND (? OR stream IN ({','.join('?' * len(streams))}) OR stream IS NULL) "
            "ORDER BY id LIMIT ?",
            *(after, up_to, not streams, *streams, limit),
        )
        return [Entry(*row) for row in rows]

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

    def latest(self, limit: int, before: int = 2**63 - 1) -> list[Entry]:
        """Return the last entries below an id, in order."""
        rows = self._query(
            "SELECT * FROM events WHERE id < ? ORDER BY id DESC LIMIT ?", before, limit
        )
        return [Entry(*row) for row in reversed(rows)]

    def events(self) -> Iterator[WardEvent]:
        """Yield all that are stored, in order."""
        with self._reading:
            if self._reader:
                yield from readable(self._reader.execute("SELECT id, body FROM events ORDER BY id"))


class ReadOnlyLog(_Queries):
    """Opens a log whether or not a service has it."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        if not path.is_file():
            raise IctalError(f"The event log {path} does not exist. Name it with --db.")
        self._reader = connection = _connect(f"{path.resolve().as_uri()}?mode=ro")
        try:
            _check(connection, path)
            ((self.log_id,),) = self._query("SELECT value FROM meta WHERE key = 'log_id'")
        except BaseException:
            connection.close()
            raise
        self.close = connection.close


@contextlib.contextmanager
def reading(path: Path) -> Iterator[ReadOnlyLog]:
    """Open a log to read it, and word any error of that."""
    try:
        with contextlib.closing(ReadOnlyLog(path)) as log:
            yield log
    except sqlite3.Error as error:
        raise IctalError(f"The event log {path} cannot be read: {error}. Check --db.") from None


def _lock_file(path: Path) -> Path:
    return path.with_name(f"{path.name}.lock")


def is_in_use(path: Path) -> bool:
    """Tell whether a service has a log open."""
    uri = f"{_lock_file(path).resolve().as_uri()}?mode=ro"
    try:
        with contextlib.closing(_connect(uri, 0)) as lock:
            lock.execute("SELECT 1 FROM sqlite_master")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


class EventLog(_Queries):
    """Opens or creates the log. Only one service may have it open.

    On a disk that is full or hangs, it reads what it can, and `append` tries to open it again.

    Attributes
    ----------
    was_cut_off
        The last service did not close it, so it may have sent events that are not here.
    """

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.log_id = uuid.uuid4().hex
        self.was_cut_off = False
        self._opening = threading.Lock()
        self._closers = contextlib.ExitStack()
        self._writer: sqlite3.Connection | None = None
        self._files: dict[Path, os.stat_result] = {}
        opened: Future[None] = Future()
        threading.Thread(target=self._open_into, args=(opened,), daemon=True).start()
        try:
            try:
                opened.result(_OPEN_S)
            except (sqlite3.Error, OSError) as error:
                if not (isinstance(error, TimeoutError) or _is_the_disks(error)):
                    raise
                self._peek()
        except (sqlite3.Error, OSError) as error:
            raise IctalError(
                f"The event log {path} cannot be opened: {error}. Name another with --db."
            ) from None

    def _open_into(self, opened: Future[None]) -> None:
        try:
            self._open()
        except Exception as error:
            opened.set_exception(error)
        else:
            opened.set_result(None)

    def _open(self) -> sqlite3.Connection:
        with self._opening, contextlib.ExitStack() as stack:
            if self._writer:
                return self._writer
            self._lock(stack)
            writer = stack.enter_context(contextlib.closing(_connect(self.path, 0.2)))
            # A commit returns when the disk has it. macOS says so too early, unless it is asked.
            writer.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")
            if not writer.execute("SELECT 1 FROM sqlite_master").fetchone():
                writer.executescript(_SCHEMA.format(log_id=self.log_id))
            _check(writer, self.path)
            writer.execute("PRAGMA journal_mode = WAL")
            self._identify(writer)
            self._commit(writer, ())
            files = (self.path, Path(f"{self.path.resolve()}-wal"))
            self._files = {file: file.stat() for file in files if file.exists()}
            reader = stack.enter_context(contextlib.closing(_connect(self.path)))
            with self._reading:
                self._reader, self._writer = reader, writer
            self._closers.push(stack.pop_all())
            return writer

    def _lock(self, stack: contextlib.ExitStack) -> None:
        """SQLite's lock works on every platform and ends with the process, however that ends."""
        path = _lock_file(self.path)
        path.parent.mkdir(parents=True, exist_ok=True)
        for file in (path, self.path):  # SQLite would not say why a file cannot be made
            if not file.exists():
                file.touch(0o600)
        lock = stack.enter_context(contextlib.closing(_connect(path, 1)))
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise IctalError(
                f"Another Ictal is using the event log {self.path}. "
                "Stop it, or name another with --db."
            ) from None

    def _identify(self, connection: sqlite3.Connection) -> None:
        meta = dict(connection.execute("SELECT key, value FROM meta").fetchall())
        self.log_id, self.was_cut_off = meta["log_id"], "open" in meta

    def _peek(self) -> None:
        """Read without writing a byte. That leaves out whatever is still in the journal."""
        if not (self.path.is_file() and self.path.stat().st_size):
            return
        uri = f"{self.path.resolve().as_uri()}?immutable=1"
        reader = self._closers.enter_context(contextlib.closing(_connect(uri)))
        with contextlib.suppress(sqlite3.DatabaseError):  # a first start may have left half a file
            if reader.execute("SELECT 1 FROM sqlite_master").fetchone():
                _check(reader, self.path)
                self._identify(reader)
                journal = Path(f"{self.path.resolve()}-wal")
                self.was_cut_off |= journal.exists() and journal.stat().st_size > 0
                with self._reading:
                    self._reader = self._reader or reader

    def append(self, entries: Sequence[Entry]) -> None:
        """Store all the entries or none, safe from a power cut. With none, it tries the disk."""
        self.verify()
        self._commit(self._writer or self._open(), entries)

    def verify(self) -> None:
        """Raise an error if a file is no longer under its name: SQLite would go on writing it."""
        for path, opened in self._files.items():
            if not (path.exists() and os.path.samestat(path.stat(), opened)):
                raise IctalError(f"{path.name} was deleted or replaced, which takes a restart")

    def _commit(self, writer: sqlite3.Connection, entries: Sequence[Entry]) -> None:
        rows = [(e.id, e.type, e.stream, e.refers_to, e.body) for e in entries]
        with writer:
            writer.executemany("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?)", rows)
            if not rows:
                writer.execute("REPLACE INTO meta VALUES ('open', ?)", (uuid.uuid4().hex,))

    def close(self, whole: bool = True) -> None:
        """`whole` says that every event that was sent has been stored."""
        if whole and self._writer:
            with contextlib.suppress(sqlite3.Error), self._writer:
                self._writer.execute("DELETE FROM meta WHERE key = 'open'")
        with self._reading:
            self._reader = self._writer = None
            self._closers.close()
