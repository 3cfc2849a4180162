"""A user's own detector: what its process adds to a live second, 50 beds, and ``import ictal``."""

import runpy
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import run_measured, spread_ms
from detector import Detector, choose_montage
from models import load_model
from models.own.code import OwnCode
from models.own.live import LiveCode
from replay.marks.annotations import Interval
from tests.support.detectors import EXAMPLES, LINE_LENGTH
from tests.support.processes import Service
from tests.support.signals import BANANA, edf, head_signal

_BEDS, _RUN_S = 50, 60


def _seam(folder: Path, window_s: int) -> None:
    """Time live seconds in a process of its own, beside the same class called in place."""
    file, montage = folder / f"own_{window_s}.py", choose_montage(BANANA, 256, "all")
    source = (EXAMPLES / "line_length.py").read_text()
    file.write_text(source.replace("window_s = 4", f"window_s = {window_s}"))
    apart = load_model(f"{file}:LineLength")
    assert isinstance(apart.own, OwnCode)
    apart = replace(apart, own=LiveCode(apart.own, time.monotonic, lambda: True))
    models = apart, load_model(runpy.run_path(str(file))["LineLength"])
    detectors, times_s = [Detector(model, montage=montage) for model in models], np.zeros((420, 2))
    for second, hop in enumerate(np.split(head_signal(duration_s=420), 420)):
        for place, detector in enumerate(detectors):
            time.sleep(0.005)
            began = time.perf_counter()
            detector.push(hop)
            times_s[second, place] = time.perf_counter() - began
    ours_s, base_s = times_s[120:].T
    print(f"  window of {window_s} s: adds {spread_ms((ours_s - base_s).tolist())}", end=" ")
    print(f"to {1e3 * np.median(base_s):.1f} ms in place")


def _ward(folder: Path) -> None:
    signal = head_signal(duration_s=3 * _RUN_S, seizure=Interval(50, 70))
    edf(folder / "head.edf", zip(BANANA, signal.T, strict=True))
    table = f"[[stream]]\nname = 'bed-{{}}'\nedf = 'head.edf'\nmodel = '{LINE_LENGTH}'\n"
    (folder / "ward.toml").write_text("".join(map(table.format, range(_BEDS))))
    with Service(folder / "log.db", "--config", folder / "ward.toml") as service:
        time.sleep(20)
        family = [parent := psutil.Process(service.popen.pid), *parent.children()]
        before_s = sum(sum(process.cpu_times()[:2]) for process in family)
        time.sleep(_RUN_S)
        cores = (sum(sum(process.cpu_times()[:2]) for process in family) - before_s) / _RUN_S
        mb = sum(process.memory_full_info().pss for process in family) / 1e6
        alarms = service.events("seizure_onset")
        faults = [fault["detail"] for fault in service.events("fault")]
        print(f"  {_BEDS} whole heads: {cores:.2f} cores, {mb:.0f} MB, faults: {faults}")
        print(f"  their alarms: {spread_ms([a['latency']['processing_ms'] / 1e3 for a in alarms])}")


def run(folder: Path) -> None:
    for window_s in (4, 30, 120):
        _seam(folder, window_s)
    _ward(folder)
    for program in ("pass", "import ictal", "import ictal; ictal.detect"):
        print(f"  python -c {program!r}: {run_measured([sys.executable, '-c', program])[0]:.2f} s")
