"""Leave-one-subject-out over 23 subjects at 10 h and 100 h, projected to all of CHB-MIT."""

import shutil
from pathlib import Path

import numpy as np

from benchmarks.measuring import run_measured, wide_edf
from replay.marks.annotations import Interval
from replay.marks.szcore import write_szcore
from replay.playing.synthetic import synthesize
from tests.support.processes import ICTAL

_SUBJECTS, _FULL_H = 23, 983


def _generate(folder: Path, hours: int) -> None:
    """Unmarked look-alikes and invisible seizures keep boosting from ending on its first tree."""
    files = _SUBJECTS * max(1, hours // _SUBJECTS)
    duration_s = hours * 3600 // files
    for index in range(files):
        gain = np.random.default_rng(index).uniform(0.5, 3)
        shown = [Interval(300, 360), Interval(900, 920)]
        path = folder / f"person{index % _SUBJECTS}" / f"{index}.edf"
        wide_edf(path, gain * synthesize(duration_s, shown, index))
        write_szcore(
            path.with_name(f"{index}_events.tsv"), [shown[0], Interval(1300, 1320)], duration_s
        )


def run(folder: Path) -> None:
    points = []
    for hours in (10, 100):
        _generate(folder / "set", hours)
        command = [*ICTAL, "evaluate", folder / "set", "--json", "--jobs", 2]
        seconds, mb = run_measured([*command, "--cache", folder / f"cache-{hours}"])
        points.append((seconds, mb))
        print(
            f"  {hours} h: {seconds:.0f} s ({seconds / points[0][0]:.1f} times), {mb:.0f} MB",
            flush=True,
        )
        shutil.rmtree(folder / "set")
    small, large = np.array(points)
    seconds, mb = large + np.maximum(large - small, 0) / 90 * (_FULL_H - 100)
    print(f"  the line through both gives {_FULL_H} h: {seconds / 60:.0f} min, {mb / 1e3:.1f} GB")
