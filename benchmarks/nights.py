"""Simulated nights of the whole chain, with the promise to phones checked at every step."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from models.jobs.workers import Workers
from tests.simulation.night import Night
from tests.simulation.script import random_script

_NIGHTS = int(os.environ.get("NIGHTS", 1000))


def _night(seed: int) -> Any:
    memory = Path("/dev/shm")  # it is no test of the disk
    with tempfile.TemporaryDirectory(dir=memory if memory.is_dir() else None) as folder:
        return Night(random_script(seed), Path(folder)).play()


def run(_: Path) -> None:
    nights = Workers().map("Nights", _night, [(seed,) for seed in range(_NIGHTS)])
    for seed, night in enumerate(nights):
        for breach in night.breaches:
            print(f"  night {seed}: {breach}")
    counts = [len(messages) for night in nights for messages in night.messages]
    print(
        f"  {_NIGHTS} nights with {sum(night.seizures for night in nights)} synthetic seizures: "
        f"{sum(len(night.breaches) for night in nights)} breaches; the longest untold blindness "
        f"was {max(night.longest_untold_s for night in nights):.0f} s; an address had "
        f"{np.median(counts):.0f} messages a night at the median, and {max(counts)} at most"
    )
