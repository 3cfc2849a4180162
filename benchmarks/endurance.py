"""The long forms of the trials that the tests run briefly."""

import os
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from models.jobs.workers import Workers
from tests.simulation.night import Night
from tests.simulation.script import random_script
from tests.support.trials import kill_rounds, outlet_rounds, stalled_client

_ROUNDS = 20
_NIGHTS = int(os.environ.get("NIGHTS", 1000))


def _night(seed: int) -> Any:
    memory = Path("/dev/shm")  # it is no test of the disk
    with tempfile.TemporaryDirectory(dir=memory if memory.is_dir() else None) as folder:
        return Night(random_script(seed), Path(folder)).play()


def _nights() -> None:
    """Simulate the whole chain, checking the promise to phones, and what is whose."""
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
    done = sum((Counter(night.done) for night in nights), Counter[str]())
    print(
        "  The carers gave {reviews} verdicts and {marks} marks, and had {refused} stale or "
        "repeated commands refused. {files} files of EEG were checked.".format_map(done)
    )


def run(folder: Path) -> None:
    seen, stored = kill_rounds(folder / "kill", _ROUNDS)
    wrong = sum(ours != theirs for ours, theirs in zip(seen, stored, strict=False))
    wrong += max(0, len(seen) - len(stored))
    print(f"  {_ROUNDS} rounds of kill -9: {len(seen)} events, {wrong} lost or repeated")
    faults_s, recoveries_s = outlet_rounds(folder / "outlet", _ROUNDS)
    print(
        f"  {len(faults_s)} kills of an outlet: a fault within {max(faults_s):.2f} s; "
        f"{len(recoveries_s)} recoveries, within {max(recoveries_s):.1f} s of the relaunch"
    )
    code, ids = stalled_client(folder / "stall", streams=64)
    whole = ids == list(range(1, len(ids) + 1))
    print(f"  stalled client: code {code}; its neighbour: {len(ids)} events, in order: {whole}")
    _nights()
