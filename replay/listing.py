"""Lists a folder once for all the recordings in it, so that a large one costs no more for each."""

import fnmatch
import functools
import os
import time
from pathlib import Path

_LARGE, _REST_PER_WORK = 100, 20
_latest: dict[Path, "Listing"] = {}  # of a few large folders


class Listing:
    """A folder's files but the hidden ones, by their names in lower case."""

    def __init__(self, folder: Path, changed_ns: int = 0) -> None:
        began = time.monotonic()
        names = sorted(os.listdir(folder)) if changed_ns else []  # noqa: PTH208  (paths are slow)
        self._folder, self.names = folder, {n.lower(): n for n in names if n[0] != "."}
        self.changed_ns = changed_ns
        # A folder into which results are being written changes with each recording.
        self.trusted_until = began + _REST_PER_WORK * (time.monotonic() - began)
        self.matching = functools.cache(self._matching)

    def named(self, name: str) -> Path | None:
        """Find a file, in capitals or not."""
        found = self.names.get(name.lower())
        return self._folder / found if found else None

    def _matching(self, pattern: str) -> list[Path]:
        return [self._folder / self.names[name] for name in fnmatch.filter(self.names, pattern)]


def listing(folder: Path) -> Listing:
    """Return what a folder holds; nothing, if it is absent or may not be listed."""
    try:
        changed_ns, known = folder.stat().st_mtime_ns or 1, _latest.get(folder)
        if known and (known.changed_ns == changed_ns or time.monotonic() < known.trusted_until):
            return known
        found = Listing(folder, changed_ns)
    except OSError:
        return Listing(folder)
    if len(_latest) > 8:
        _latest.clear()
    if len(found.names) >= _LARGE:
        _latest[folder] = found
    return found
