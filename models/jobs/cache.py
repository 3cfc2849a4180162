"""Results on disk, named by all that they depend on, so that a stopped run resumes."""

import functools
import hashlib
import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay.atomic import replacing

Arrays = dict[str, NDArray[Any]]


def file_digest(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def code_digest(*places: str) -> str:
    """Identify the code behind a result. A version number would be forgotten sooner or later."""
    top = Path(__file__).parents[2]
    files = sorted(f for p in places for f in top.glob(p if p.endswith(".py") else f"{p}/**/*.py"))
    assert files, f"{places} hold no code, so a change would go unnoticed"
    libraries = ("numpy", "PyWavelets", "scikit-learn", "imbalanced-learn")
    return key_of(*map(file_digest, files), *map(version, libraries))


def key_of(*parts: object) -> str:
    """Digest values whose repr is complete."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:40]


@dataclass(frozen=True)
class Cache:
    """A folder that is safe to delete at any time between runs."""

    folder: Path

    @classmethod
    def at(cls, folder: Path | None) -> "Cache":
        """Use `folder`, or else ``ictal`` in the user's cache folder."""
        usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ictal"
        return cls((folder or usual).absolute())

    def path(self, kind: str, key: str, suffix: str = ".npz") -> Path:
        return self.folder / kind / f"{key}{suffix}"

    def arrays(self, kind: str, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """Load arrays, or compute and store them if they are absent or damaged."""
        path = self.path(kind, key)
        try:
            return load_arrays(path)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            arrays = compute()
        with replacing(path) as partial, partial.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
        return arrays


def load_arrays(path: Path) -> Arrays:
    """Read what `Cache.arrays` stored."""
    with path.open("rb") as file, np.load(file) as stored:
        return dict(stored)
