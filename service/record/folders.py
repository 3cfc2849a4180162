"""Where the record and the clips are, and what the files' names say.

With the log's identity in each name, a replaced log never shows an old log's EEG.
"""

import contextlib
import hashlib
import os
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

PIECE, TRENDS = ".edf", ".trends"
_NAME = re.compile(r"v1_(\d{8}T\d{6}\.\d{3}Z)_run(\d+)_([\d.]+)s\.\w+")


def folder_name(name: str) -> str:
    """Keep a name that every system takes for a folder, or make one that is like it."""
    safe = re.sub(r"[^\w-]+", "_", name)[:60]
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|com\d|lpt\d|derivatives|sourcedata", safe)
    return safe if safe == name and not reserved else f"{safe}-{_digest(name)}"


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:6]


@dataclass(frozen=True)
class Folders:
    """Those of one event log."""

    db: Path
    log_id: str

    @property
    def record(self) -> Path:
        return self.db.with_name(f"{self.db.name}.record")

    @property
    def clips(self) -> Path:
        return self.db.with_name(f"{self.db.name}.clips")

    @property
    def erasing(self) -> Path:
        """A request to a running service, which names stays' folders. It deletes it when done."""
        return self.db.with_name(f"{self.db.name}.erasing")

    def stay(self, bed: str, stay: int) -> Path:
        """The digest keeps "A" from "a" on a disk that takes them for one."""
        name = f"{folder_name(bed)[:40]}-{_digest(bed)}"
        return self.record / f"{name}_stay{stay}_{self.log_id[:12]}"

    def clip(self, episode_id: int) -> Path:
        return self.clips / f"{self.log_id[:12]}-{episode_id}.edf"

    def episode_of(self, clip: Path) -> int | None:
        """None for another log's."""
        number = clip.stem.removeprefix(f"{self.log_id[:12]}-")
        return int(number) if number.isdecimal() else None


def make_private(*folders: Path) -> None:
    for folder in folders:
        folder.mkdir(0o700, exist_ok=True)


@dataclass(frozen=True, order=True)
class Stamp:
    """When a file of the record begins: in which run, by the signal's time, and by the clock."""

    run: int
    signal_s: float
    clock_s: float

    def name(self, suffix: str) -> str:
        clock = f"{datetime.fromtimestamp(round(self.clock_s, 3), UTC):%Y%m%dT%H%M%S.%f}"[:-3]
        return f"v1_{clock}Z_run{self.run}_{max(0, self.signal_s):.3f}s{suffix}"


def listed(folder: Path, suffix: str) -> list[tuple[Stamp, Path]]:
    """Return a stay's files of one kind, in the order in which they were written."""
    names: list[str] = []
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        names = os.listdir(folder)  # noqa: PTH208  (most names are not wanted as paths)
    found = (_NAME.fullmatch(name) for name in names if name.endswith(suffix))
    return sorted(
        (Stamp(int(m[2]), float(m[3]), datetime.fromisoformat(m[1]).timestamp()), folder / m[0])
        for m in found
        if m
    )
