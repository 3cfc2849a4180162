"""Timing, memory and inputs that the benchmarks share."""

import contextlib
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import psutil

from detector.arrays import Floats
from tests.support.signals import edf


def median_times_s(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Time each in turn, round after round, so that a busy moment slows them all alike."""
    times_s = np.empty((rounds + 1, len(works)))
    for index in np.ndindex(times_s.shape):
        began = time.perf_counter()
        works[index[1]]()
        times_s[index] = time.perf_counter() - began
    return list(np.median(times_s[1:], axis=0).tolist())  # the first round warms up


def run_measured(command: Sequence[object]) -> tuple[float, float]:
    """Run a command. Return its seconds, and the peak MB of it and its children together."""
    began, peak = time.perf_counter(), 0
    quiet = subprocess.DEVNULL
    with subprocess.Popen([*map(str, command)], stdout=quiet, stderr=quiet) as popen:
        process = psutil.Process(popen.pid)
        while popen.poll() is None:
            with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(member.memory_info().rss for member in family))
                popen.wait(0.05)
    if popen.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began, peak / 1e6


def wide_edf(path: Path, signal: Floats) -> Path:
    """Write FT10-T8 among 22 empty channels, which take the room that real ones do."""
    edf(path, [*((f"X{index}", None) for index in range(22)), ("FT10-T8", signal)])
    return path


def repeat_hour(source: Path, path: Path, hours: int, count: int | None = None) -> Path:
    """Write an hour's plain EDF many times over. `count` replaces the true number of records."""
    content = source.read_bytes()
    size = int(content[184:192])
    header = content[:236] + f"{count or hours * 3600:<8}".encode() + content[244:size]
    with path.open("wb") as file:
        file.writelines([header, *[content[size:]] * hours])
    return path


def stolen() -> str:
    """Word how much time a virtual machine's host took since the last call. It spoils the tails."""
    return f"{getattr(psutil.cpu_times_percent(), 'steal', 0):.0f}% of processor time stolen"


def spread_ms(seconds: Sequence[float]) -> str:
    """Word the median and the 99th percentile."""
    if not seconds:
        return "nothing arrived"
    median, p99 = 1e3 * np.quantile(seconds, [0.5, 0.99])
    return f"median {median:.1f} ms, 99th percentile {p99:.1f} ms (n = {len(seconds)})"
