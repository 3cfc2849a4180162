"""Runs the named benchmarks, or all of them."""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import stolen

NAMES = (
    "speed",
    "head",
    "own",
    "commands",
    "start",
    "latency",
    "age",
    "ward",
    "readers",
    "amplifiers",
    "endurance",
    "delivery",
    "damage",
    "record",
    "page",
    "week",
    "scale",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"Unknown benchmark {unknown.pop()!r}. Choose from: {', '.join(NAMES)}.")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n{name}", flush=True)
        stolen()
        with tempfile.TemporaryDirectory() as folder:
            importlib.import_module(f"benchmarks.{name}").run(Path(folder))
        print(f"  ({stolen()})")
