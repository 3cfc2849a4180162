"""Whole processes: help, and a day of EEG."""

import subprocess
import sys
from pathlib import Path

from benchmarks.measuring import median_times_s, repeat_hour, run_measured, wide_edf
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.processes import ICTAL

_PLAIN_DAY = """
import sys, pyedflib
from numpy.lib.stride_tricks import sliding_window_view
from detector.features.wavelets import plain_features
with pyedflib.EdfReader(sys.argv[1]) as reader:
    windows = sliding_window_view(reader.readSignal(reader.signals_in_file - 1), 7680)[::256]
for start in range(0, len(windows), 3600):
    plain_features(windows[start : start + 3600])
"""


def run(folder: Path) -> None:
    bare_s, help_s = median_times_s(
        lambda: subprocess.run([sys.executable, "-c", "pass"], check=True),
        lambda: subprocess.run([*ICTAL, "--help"], check=True, capture_output=True),
        rounds=11,
    )
    print(f"  ictal --help: {help_s:.2f} s, {help_s / bare_s:.1f} times a bare Python")
    hour = wide_edf(folder / "hour.edf", synthesize(3600, [Interval(900, 960)]))
    repeat_hour(hour, folder / "day.edf", 24)
    repeat_hour(hour, folder / "still-recording.edf", 24, count=-1)  # edfio reads this one
    plain_s, _ = run_measured([sys.executable, "-c", _PLAIN_DAY, folder / "day.edf"])
    print(f"  24 h, 23 channels, plain features alone: {plain_s:.1f} s")
    for name, model in (("day", "rusboost"), ("day", "adaptive"), ("still-recording", "rusboost")):
        seconds, mb = run_measured([*ICTAL, "detect", folder / f"{name}.edf", "--model", model])
        print(
            f"  detect {name}, {model}: {seconds:.1f} s, {plain_s / seconds:.1f} times, {mb:.0f} MB"
        )
