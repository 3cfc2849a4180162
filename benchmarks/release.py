"""One channel beside the released commit, each with its own bundled models. It needs git."""

import contextlib
import functools
import os
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

from benchmarks.measuring import median_times_s

RELEASED = "6eda95e"
_TOP = Path(__file__).parents[1]
_LIVE_HOPS = 100
_WORKER = f"""
import itertools, sys
from detector import Detector
from models import load_model
from replay.marks.annotations import Seizure
from replay.playing.synthetic import synthesize

model, hour = load_model(sys.argv[1]), synthesize(3600, [Seizure(1000, 1060)])
detector, hops = Detector(model), itertools.cycle(hour.reshape(-1, 256))
for line in sys.stdin:
    if line.startswith("hour"):
        Detector(model).push(hour)
    else:
        for hop in itertools.islice(hops, {_LIVE_HOPS}):
            detector.push(hop)
    print(flush=True)
"""


def _start(tree: Path, model: str) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [sys.executable, "-c", _WORKER, model],
        cwd=tree,  # which comes first on its path
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _ask(worker: "subprocess.Popen[str]", work: str) -> None:
    assert worker.stdin and worker.stdout
    print(work, file=worker.stdin, flush=True)
    if not worker.stdout.readline():
        raise RuntimeError("A worker has failed.")


def run(folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASED], cwd=_TOP)
    with tarfile.open(fileobj=BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    for model in ("rusboost", "adaptive"):
        with contextlib.ExitStack() as stack:
            workers = [stack.enter_context(_start(tree, model)) for tree in (folder, _TOP)]
            for work, scale, rounds in (("live hop", _LIVE_HOPS, 107), ("hour", 1, 21)):
                asks = (functools.partial(_ask, worker, work) for worker in workers)
                then, now = median_times_s(*asks, rounds=rounds)
                print(
                    f"  {model}, {work}: {1e3 * now / scale:.3f} ms against "
                    f"{1e3 * then / scale:.3f} ms, {now / then:.2f} times"
                )
