"""Notices a user's file that hides one of Ictal's packages."""

import importlib.util
import sys
from pathlib import Path


def require_packages(*names: str) -> None:
    """Raise `ImportError`, with the file's name, unless each is Ictal's own."""
    for name in names:
        spec = sys.modules[name].__spec__ if name in sys.modules else importlib.util.find_spec(name)
        places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
        found = next(filter(None, places), None)
        if found and Path(found).resolve().parent != Path(__file__).resolve().parents[1] / name:
            raise ImportError(
                f"{found} hides Ictal's package {name!r}. Rename it, or move it into a package of "
                "your own. Beside a detector that is given as mine.py:Mine it may stay.",
                name=name,
                path=found,
            )
