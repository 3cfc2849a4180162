"""Named users and their roles. They are in a file beside the event log, which holds no token."""

import contextlib
import hashlib
import os
import secrets
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args

import msgspec

from detector.errors import IctalError, choices
from replay.atomic import write_text
from service.protocol.messages import Role
from service.tokens import key_secret, session_of
from service.values import person_key

LOOK_EVERY_S = 0.1
"""How often a running service looks whether the file has changed."""
ROLES: tuple[Role, ...] = get_args(Role)


class Account(msgspec.Struct, frozen=True):
    """The digests are of the token and of its cookie. `key_secret` checks its phones' buttons."""

    name: str
    role: Role
    token_sha256: str
    session_sha256: str
    key_secret: bytes


class _UsersFile(msgspec.Struct):
    version: Literal[1]
    users: list[Account]


def digest(secret: str) -> str:
    """Hash a token for storing. A token is 256 random bits, so a quick hash is enough."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Users:
    """Reads and changes the file of named users.

    `accounts` is None until the first is added. From then on, everyone needs a token.
    """

    def __init__(self, db: Path) -> None:
        self._db, self.path = db, db.with_name(f"{db.name}.users")
        self.accounts: list[Account] | None = None
        self._read: bytes | None = None
        self._known = False

    def refresh(self) -> list[Account]:
        """Read the file. One that is damaged or forbidden lets no named user in.

        A disk that fails changes nothing, so that alarms go on to those who had them.
        """
        try:
            content = self.path.read_bytes()
            if content != self._read:
                text = content.decode("utf-8-sig", "replace")
                self.accounts, self._read = (
                    msgspec.json.decode(text, type=_UsersFile).users,
                    content,
                )
        except (FileNotFoundError, NotADirectoryError):
            self.accounts = self._read = None
        except (OSError, msgspec.DecodeError) as error:
            if not self._known or isinstance(error, PermissionError | msgspec.DecodeError):
                self.accounts, self._read = [], None
            raise IctalError(
                f"{self.path} is damaged or cannot be read ({error}). Restore it, or delete it "
                "and add the users again."
            ) from None
        self._known = True
        return self.accounts or []

    def add(self, name: str, role: str) -> str:
        """Return the new user's token, which cannot be had again."""
        if (known := next((own for own in ROLES if own == role), None)) is None:
            raise IctalError(f"Unknown --role {role!r}. {choices(role, ROLES)}")
        token = secrets.token_hex(32)
        with self._changing() as accounts:
            if any(person_key(account.name) == person_key(name) for account in accounts):
                raise IctalError(f"{name!r} is a user already. For a new token, remove them first.")
            digests = digest(token), digest(session_of(token)), key_secret(token)
            accounts.append(Account(name, known, *digests))
        return token

    def remove(self, name: str) -> None:
        with self._changing() as accounts:
            names = [account.name for account in accounts]
            accounts[:] = [a for a in accounts if person_key(a.name) != person_key(name)]
            if len(accounts) == len(names):
                raise IctalError(f"There is no user {name!r}. Check --db. {choices(name, names)}")

    @contextlib.contextmanager
    def _changing(self) -> Iterator[list[Account]]:
        """Lock the file of users for a change.

        Two commands at once must not undo each other. SQLite has a lock on every system.
        """
        try:
            with contextlib.closing(sqlite3.connect(f"{self.path}.lock", timeout=10)) as lock:
                lock.execute("BEGIN EXCLUSIVE")
                yield (accounts := [*self.refresh()])
                text = msgspec.json.format(msgspec.json.encode(_UsersFile(1, accounts))).decode()
                write_text(self.path, text, durable=True, private=True)
                # Under sudo it would be root's, and the service could not read it.
                with contextlib.suppress(OSError, AttributeError):
                    os.chown(self.path, self._db.stat().st_uid, -1)
        except sqlite3.Error as error:
            raise IctalError(f"{self.path} cannot be changed ({error}). Check --db.") from None
