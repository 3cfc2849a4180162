"""Writes files so that a final name never holds a partial one."""

import contextlib
import os
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

_PATIENCE_S = 5.0


@contextlib.contextmanager
def replacing(path: Path, private: bool = False, durable: bool = False) -> Iterator[Path]:
    """Give a path to write to, and move it to `path` if all goes well.

    If `durable`, a power cut leaves the old file or the new one, and never a part.
    """
    if path.exists() and not path.is_file():  # /dev/stdout must not be replaced
        yield path
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        if private:
            partial.touch(0o600)
        yield partial
        if durable:
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _replace(partial: Path, path: Path) -> None:
    """Rename a file over another, and try again if that is refused.

    Windows refuses to replace a file while anyone reads it, which is seldom for long.
    """
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(0.05)
    partial.replace(path)


def write_text(path: Path, text: str, durable: bool = False, private: bool = False) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path, private, durable) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
