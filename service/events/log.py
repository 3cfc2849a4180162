"""The event log: one SQLite file, in which ids only rise and survive restarts."""

import contextlib
import json
import logging
import os
import shutil
import sqlite3
import threading
import uuid
from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from pathlib import Path

from detector.errors import IctalError
from replay.atomic import replacing
from service.clock import REAL
from service.damage import Damage, DamagedError, sealed
from service.events.carving import PAGE, journal_is_sound
from service.events.entries import Entry
from service.events.reader import (
    APPLICATION_ID,
    VERSION,
    LogReader,
    connect,
    is_damage,
    is_locked,
    is_the_disks,
    lock_file,
)
from service.events.salvage import Salvage, bytes_of, journal_of
from service.folders import Folders
from service.protocol.timestamps import local

logger = logging.getLogger("ictal")
_OPEN_S, _BUSY_S = 3.0, 0.2
_SCHEMA = f"""
BEGIN;
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, type TEXT NOT NULL, stream TEXT, refers_to INTEGER, body TEXT NOT NULL
);
CREATE INDEX events_by_stream ON events (stream, id);
CREATE INDEX events_by_reference ON events (refers_to, type);
INSERT INTO meta VALUES ('log_id', '{{log_id}}');
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


def _insert(link: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    rows = ((e.id, e.type, e.stream, e.refers_to, sealed(e.body)) for e in entries)
    link.executemany("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?)", rows)


def write_log(path: Path, log_id: str, entries: Iterable[Entry], damage: Sequence[Damage]) -> None:
    """Write a whole log as a new file. Its original may have gone further, so its ids will leap."""
    with contextlib.closing(connect(path)) as link:
        link.executescript("PRAGMA journal_mode = OFF;" + _SCHEMA.format(log_id=log_id))
        with link:
            _insert(link, entries)
            notes = json.dumps([[found.what, found.cost] for found in damage])
            link.executemany("INSERT INTO meta VALUES (?, ?)", [("copied", ""), ("damage", notes)])


class EventLog(LogReader):
    """Opens or creates the log. Only one service may have it open.

    On a disk that is full or hangs, it reads what it can, and `append` tries to open it again. A
    file that is damaged is set aside by the next `append`, and what can be read of it carried over.

    Attributes
    ----------
    found
        The damage that was last found, whether or not the file has been replaced since.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._replaced: Salvage | None = None
        self._was_open = self._unmerged = False
        self._opening = threading.Lock()
        self._locks, self._closers = contextlib.ExitStack(), contextlib.ExitStack()
        self._locked = self._existed = False
        self._writer: sqlite3.Connection | None = None
        self._files: dict[Path, os.stat_result] = {}
        opened: Future[None] = Future()
        threading.Thread(target=self._open_into, args=(opened,), daemon=True).start()
        try:
            try:
                opened.result(_OPEN_S)
            except (sqlite3.Error, OSError) as error:
                if not (isinstance(error, TimeoutError) or is_the_disks(error) or is_locked(error)):
                    raise
                self._peek(beside_a_writer=is_locked(error))
        except (sqlite3.Error, OSError, IctalError) as error:
            self.close(whole=False)
            if isinstance(error, IctalError):
                raise
            raise IctalError(
                f"The event log {path} cannot be opened: {error}. Name another with --db."
            ) from None

    @property
    def found(self) -> Salvage | None:
        return self.salvaged or self._replaced

    @property
    def was_cut_off(self) -> bool:
        """Whether events may have been sent that are not here."""
        return self._was_open or bool(self.found)

    def _open_into(self, opened: Future[None]) -> None:
        try:
            with self._salvaging():
                self._open(busy_s=_OPEN_S - 1)
        except Exception as error:
            opened.set_exception(error)
        else:
            opened.set_result(None)

    def _open(self, busy_s: float = _BUSY_S) -> sqlite3.Connection:
        with self._opening:
            if self._writer:
                return self._writer
            self._lock()
            if self.salvaged:
                self._replace(self.salvaged)
            journal, size = bytes_of(journal_of(self.path)), self.path.stat().st_size
            self._journal_is_sound = journal_is_sound(journal)
            # SQLite would throw the journal away: from its first bad frame, or all of it.
            if not self._journal_is_sound or (size < PAGE and self._had_events(journal or size)):
                raise DamagedError("it is cut short")
            writer = self._closers.enter_context(contextlib.closing(connect(self.path, busy_s)))
            try:
                self._begin(writer)
            except sqlite3.Error as error:
                if error.sqlite_errorcode == sqlite3.SQLITE_READONLY and os.access(
                    self.path, os.W_OK
                ):
                    raise DamagedError("its header forbids writing") from None
                if is_the_disks(error) or is_locked(error):
                    writer.close()
                raise
            self._writer = writer
            return writer

    def _had_events(self, left: object = None) -> bool:
        folders = Folders(self.path, "")
        return self._existed and bool(left or folders.tally.exists() or folders.logs_named())

    def _begin(self, writer: sqlite3.Connection) -> None:
        try:
            # A commit returns when the disk has it. macOS says so too early, unless it is asked.
            writer.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")
            if (
                not writer.execute("SELECT 1 FROM sqlite_master").fetchone()
                and not self._had_events()
            ):
                writer.executescript(_SCHEMA.format(log_id=self.log_id))
            self._identify(writer)
            self._was_open |= not {"open", "copied"}.isdisjoint(self._meta)
            writer.executescript("PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 0")
            self._commit(writer, ())
            self._merge(writer)
        except Exception as error:
            if is_damage(error):
                with self._reading:
                    self._reader = self._reader or writer  # for a salvage to ask how far it goes
            raise
        writer.execute(f"PRAGMA busy_timeout = {1000 * _BUSY_S:.0f}")
        files = (self.path, journal_of(self.path))
        self._files = {file: file.stat() for file in files if file.exists()}
        reader = self._closers.enter_context(contextlib.closing(connect(self.path)))
        with self._reading:
            self._reader = reader

    def _lock(self) -> None:
        """Take the lock that keeps a second service from the log.

        SQLite's lock works on every platform and ends with the process, however that ends.
        """
        if self._locked:
            return
        path, self._existed = lock_file(self.path), self.path.exists()
        path.parent.mkdir(parents=True, exist_ok=True)
        for file in (path, self.path):  # SQLite would not say why a file cannot be made
            if not file.exists():
                file.touch(0o600)
        if path.stat().st_size:  # nothing is ever written to it, and SQLite must be able to open it
            os.truncate(path, 0)
        lock = self._locks.enter_context(contextlib.closing(connect(path, 1)))
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise IctalError(
                f"Another Ictal is using the event log {self.path}. "
                "Stop it, or name another with --db."
            ) from None
        self._locked = True

    def _replace(self, found: Salvage) -> None:
        """Set the damaged file aside, and write a new log in its place.

        At every moment the log's name has a file with all that can be read.
        """
        path = self.path.resolve()
        aside = path.with_name(
            f"{path.name}.damaged-{local(REAL.wall(), form='%Y%m%d-%H%M%S')[:15]}"
        )
        while aside.exists():
            aside = aside.with_name(f"{aside.name}+")
        events = {event.id: event for event in (*found.events, *self.held())}
        entries = (Entry.of(events[event_id]) for event_id in sorted(events))
        damage = [*self.damage[:-1], Damage(aside.name, found.cost)]
        with replacing(path, private=True, durable=True) as partial:
            write_log(partial, self.log_id, entries, damage)
            for source, copy in ((path, aside), (journal_of(path), journal_of(aside))):
                if source.exists():
                    with replacing(copy, private=True, durable=True) as kept:
                        shutil.copyfile(source, kept)
            with self._reading:
                self._reader, self._files = None, {}
                self._closers.close()
            for left in (journal_of(path), Path(f"{path}-shm")):
                left.unlink(missing_ok=True)
        with self._reading:
            self._reader = self._closers.enter_context(contextlib.closing(connect(path)))
            self._replaced, self.salvaged = found, None
        logger.warning(
            "The damaged log is kept as %s, and a new one has all that could be read.", aside
        )

    def _peek(self, beside_a_writer: bool) -> None:
        """Read without writing a byte. Alone, that leaves out whatever is still in the journal."""
        if self.salvaged or not (self.path.is_file() and self.path.stat().st_size):
            return
        journal = journal_of(self.path)
        unmerged = journal.exists() and journal.stat().st_size > 0
        how = "mode=ro" if beside_a_writer and unmerged else "immutable=1"
        reader = connect(f"{self.path.resolve().as_uri()}?{how}")
        self._closers.enter_context(contextlib.closing(reader))
        with contextlib.suppress(
            sqlite3.DatabaseError, DamagedError
        ):  # perhaps half a first start's
            if reader.execute("SELECT 1 FROM sqlite_master").fetchone():
                self._identify(reader)
                self._was_open |= unmerged or not {"open", "copied"}.isdisjoint(self._meta)
                with self._reading:
                    self._reader = reader if self._writer is None else self._reader

    def append(self, entries: Sequence[Entry]) -> None:
        """Store all the entries or none, safe from a power cut. With none, it tries the disk."""
        self._verify()
        with self._salvaging():
            if not self.salvaged:
                return self._commit(self._writer or self._open(), entries)
        self._writer = None
        self._commit(self._open(), entries)

    def rest(self) -> None:
        """Do what can wait for a quiet moment, so that a copy of the file alone lacks little."""
        self._verify()
        with self._salvaging():
            if self._unmerged and self._writer and not self.salvaged:
                self._merge(self._writer)
        if self.salvaged:
            self.append(())

    def _merge(self, writer: sqlite3.Connection) -> None:
        _, frames, merged = writer.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        self._unmerged = merged < frames

    def _verify(self) -> None:
        """Raise an error if a file is no longer under its name: SQLite would go on writing it."""
        for path, opened in self._files.items():
            if not (path.exists() and os.path.samestat(path.stat(), opened)):
                raise IctalError(f"{path.name} was deleted or replaced, which takes a restart")

    def _commit(self, writer: sqlite3.Connection, entries: Sequence[Entry]) -> None:
        self._unmerged = True
        with writer:
            _insert(writer, entries)
            if not entries:
                writer.execute("DELETE FROM meta WHERE key = 'copied'")
                writer.execute("REPLACE INTO meta VALUES ('open', ?)", (uuid.uuid4().hex,))

    def close(self, whole: bool = True) -> None:
        """Close the log, and release its lock.

        `whole` says that every event that was sent has been stored.
        """
        if whole and self._writer and not self.salvaged:
            with contextlib.suppress(sqlite3.Error), self._writer:
                self._writer.execute("DELETE FROM meta WHERE key = 'open'")
        with self._reading:
            self._reader = self._writer = None
            self._closers.close()
            self._locks.close()
