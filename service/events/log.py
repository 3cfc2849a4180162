"""The event log: one SQLite file, in which ids rise by one and survive restarts."""

import contextlib
import json
import os
import sqlite3
import threading
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from detector.errors import IctalError
from service.events.messages import Message

VERSION = 1
_APPLICATION_ID = 0x49435441  # "ICTA"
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
_UNSETTLED = """
WITH opened AS (
    SELECT id FROM events e WHERE type IN ('fault', 'seizure_onset') AND (
        NOT EXISTS (SELECT 1 FROM events
                    WHERE refers_to = e.id AND type IN ('fault_cleared', 'seizure_offset'))
        OR type = 'seizure_onset' AND 'acknowledged' IS NOT (
            SELECT type FROM events WHERE refers_to = e.id AND type != 'seizure_offset'
            ORDER BY id DESC LIMIT 1)))
SELECT body FROM events WHERE id IN opened OR refers_to IN opened ORDER BY id
"""


@dataclass(frozen=True, slots=True)
class Entry:
    """An event as it is stored and sent. `refers_to` is the id of its onset or its fault."""

    id: int
    type: str
    stream: str | None
    refers_to: int | None
    body: str


class EventLog:
    """Opens or creates the log. Only one service may have it open."""

    def __init__(self, path: Path) -> None:
        self._reading = threading.Lock()
        self._journal = Path(f"{path.resolve()}-wal")
        self._unsynced = False
        with contextlib.ExitStack() as stack:
            try:
                self._open(path, stack)
            except (sqlite3.Error, OSError) as error:
                raise IctalError(
                    f"The event log {path} cannot be opened: {error}. Name another with --db."
                ) from None
            self._closers = stack.pop_all()

    def _open(self, path: Path, stack: contextlib.ExitStack) -> None:
        def connect(file: Path, timeout_s: float) -> sqlite3.Connection:
            connection = sqlite3.connect(file, timeout=timeout_s, check_same_thread=False)
            return stack.enter_context(contextlib.closing(connection))

        path.parent.mkdir(parents=True, exist_ok=True)
        # SQLite's lock works on every platform and ends with the process, however that ends.
        lock = connect(path.with_name(f"{path.name}.lock"), 1)
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise IctalError(
                f"Another Ictal is using the event log {path}. Stop it, or name another with --db."
            ) from None
        # An alarm must not wait long for someone else's lock: it goes out, and is stored later.
        self._writer = writer = connect(path, 0.05)
        if not writer.execute("SELECT 1 FROM sqlite_master").fetchone():
            writer.executescript(_SCHEMA.format(log_id=uuid.uuid4().hex))
        if writer.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise IctalError(f"{path} is a database, but not an event log. Name another with --db.")
        if (version := writer.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
            raise IctalError(
                f"The event log {path} has format version {version} and this Ictal reads "
                f"{VERSION}. Upgrade Ictal, or name another log with --db."
            )
        writer.execute("PRAGMA journal_mode = WAL")
        # A commit survives any death of the process. Waiting for the disk as well could hold an
        # alarm for hundreds of milliseconds, so that is left to `sync`.
        writer.execute("PRAGMA synchronous = NORMAL")
        self._reader = connect(path, 5)
        self.log_id: str = self._query("SELECT value FROM meta WHERE key = 'log_id'")[0][0]

    def _query(self, sql: str, *values: object) -> list[Any]:
        with self._reading:
            return self._reader.execute(sql, values).fetchall()

    def last_id(self) -> int:
        return int(self._query("SELECT coalesce(max(id), 0) FROM events")[0][0])

    def append(self, entries: Sequence[Entry]) -> None:
        """Store all the entries or none. Raises `sqlite3.Error`."""
        rows = [(e.id, e.type, e.stream, e.refers_to, e.body) for e in entries]
        with self._writer:
            self._writer.executemany("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?)", rows)
        self._unsynced = True

    def sync(self) -> None:
        """Make what has been appended safe from a power cut too."""
        if self._unsynced:
            self._unsynced = False
            with contextlib.suppress(OSError), self._journal.open("r+b") as journal:
                os.fsync(journal.fileno())

    def read(self, after: int, up_to: int, stream: str | None, limit: int) -> list[Entry]:
        """Return entries in order. Those of the whole service belong to every stream."""
        rows = self._query(
            "SELECT * FROM events WHERE id > ? AND id <= ? "
            "AND (? IS NULL OR stream = ? OR stream IS NULL) ORDER BY id LIMIT ?",
            *(after, up_to, stream, stream, limit),
        )
        return [Entry(*row) for row in rows]

    def unsettled(self) -> list[Message]:
        """Return the history of each fault, episode and alarm that is still open or raised."""
        return [json.loads(body) for (body,) in self._query(_UNSETTLED)]

    def close(self) -> None:
        with self._reading:
            self._closers.close()
