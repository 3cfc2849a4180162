"""Names the files beside an event log: the record, the clips and the tally.

With the log's identity in each name, a replaced log never shows an old log's EEG.
"""

import contextlib
import hashlib
import re
from dataclasses import dataclass
from pathlib import Path


def folder_name(name: str) -> str:
    """Keep a name that every system takes for a folder, or make one that is like it."""
    safe = re.sub(r"[^\w-]+", "_", name)[:60]
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|com\d|lpt\d|derivatives|sourcedata", safe)
    return safe if safe == name and not reserved else f"{safe}-{_digest(name)}"


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:6]


@dataclass(frozen=True)
class Folders:
    """The paths of the files that belong to one event log."""

    db: Path
    log_id: str

    @property
    def record(self) -> Path:
        return self.db.with_name(f"{self.db.name}.record")

    @property
    def clips(self) -> Path:
        return self.db.with_name(f"{self.db.name}.clips")

    @property
    def tally(self) -> Path:
        return self.db.with_name(f"{self.db.name}.tally")

    @property
    def erasing(self) -> Path:
        """A request to a running service, which names stays' folders. It deletes it when done."""
        return self.db.with_name(f"{self.db.name}.erasing")

    def stay(self, bed: str, stay: int) -> Path:
        """Return the folder of a stay's record.

        The digest keeps "A" from "a" on a disk that takes them for one.
        """
        name = f"{folder_name(bed)[:40]}-{_digest(bed)}"
        return self.record / f"{name}_stay{stay}_{self.log_id[:12]}"

    def lesson(self, bed: str, stay: int, lesson: str) -> Path:
        """Return the file of a model that was learnt of a stay's person."""
        return self.stay(bed, stay) / f"model-{lesson}.json"

    def stays_of(self, bed: str) -> set[int]:
        """Return the ids of the stays that have a folder."""
        pattern = self.stay(bed, 0).name.replace("_stay0_", "_stay*_")
        found = (re.search(r"_stay(\d+)_\w+$", path.name) for path in self.record.glob(pattern))
        return {int(match[1]) for match in found if match}

    def logs_named(self) -> list[str]:
        """Return how the identity begins of each log that has files here, the latest first."""
        paths = [*self.clips.glob("*-*.edf"), *self.record.glob("*_stay*_*")]
        with contextlib.suppress(FileNotFoundError):  # one has just expired
            paths.sort(key=lambda path: -path.stat().st_mtime)
        found = (re.search(r"^([0-9a-f]{12})-\d+\.edf$|_([0-9a-f]{12})$", p.name) for p in paths)
        return [*dict.fromkeys(match[1] or match[2] for match in found if match)]

    def clip(self, episode_id: int) -> Path:
        return self.clips / f"{self.log_id[:12]}-{episode_id}.edf"

    def episode_of(self, clip: Path) -> int | None:
        """Return the id of a clip's episode, or None for a clip of another log."""
        number = clip.stem.removeprefix(f"{self.log_id[:12]}-")
        return int(number) if number.isdecimal() else None


def make_private(*folders: Path) -> None:
    for folder in folders:
        folder.mkdir(0o700, exist_ok=True)
