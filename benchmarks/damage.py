"""Cuts, zeroes and turns bits in each kind of stored file. TRIALS and FIRST choose the seeds."""

import os
import shutil
import traceback
from collections import Counter
from pathlib import Path
from typing import Any

from models.jobs.workers import Workers
from tests.support.damage import prepare, trial


def _trial(stores: list[Path], folder: Path, seed: int) -> Any:
    try:
        return trial(stores, folder, seed)
    except Exception:
        print(traceback.format_exc(limit=-3), flush=True)
        return "broken promises", True
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def run(folder: Path) -> None:
    first, stores = int(os.environ.get("FIRST", 0)), prepare(folder)
    seeds = range(first, first + int(os.environ.get("TRIALS", 1000)))
    found = Workers().map("Trials", _trial, [(stores, folder / str(s), s) for s in seeds])
    counts, named = Counter(kind for kind, _ in found), Counter(kind for kind, n in found if n)
    for kind in sorted({*counts, "broken promises"}):
        print(f"  {kind}: {counts[kind]}, of which {named[kind]} were named as damaged")
