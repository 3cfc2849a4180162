"""The `scalp` model on 18 pairs: beside one channel of `adaptive`, and 200 replays at once."""

import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import median_times_s
from detector import Detector, choose_montage
from models import load_model
from replay.marks.annotations import Interval
from tests.support.processes import Service
from tests.support.signals import BANANA, edf, head_signal

_LIVE_HOPS, _STREAMS, _RUN_S = 300, 200, 210


def _beside_adaptive() -> None:
    head = head_signal(duration_s=3600, seizure=Interval(1000, 1060))
    one, montage = head[:, 5].copy(), choose_montage(BANANA, 256, "all")
    adaptive, scalp = load_model("adaptive"), load_model("scalp")
    narrow, wide = Detector(adaptive), Detector(scalp, montage=montage)
    hops = [np.split(signal, 3600)[:_LIVE_HOPS] for signal in (one, head)]
    times_s = median_times_s(
        lambda: [narrow.push(hop) for hop in hops[0]],
        lambda: [wide.push(hop) for hop in hops[1]],
        lambda: Detector(adaptive).push(one),
        lambda: Detector(scalp, montage=montage).push(head),
    )
    for name, scale, (base, ours) in (
        ("live hop", _LIVE_HOPS, times_s[:2]),
        ("hour", 1, times_s[2:]),
    ):
        print(
            f"  {name}: scalp on 18 pairs {1e3 * ours / scale:.2f} ms, adaptive on one "
            f"{1e3 * base / scale:.2f} ms, {ours / base:.1f} times"
        )


def _ward(folder: Path) -> None:
    """Run until every stream's memory of its last minutes is full, and each has had a seizure."""
    signal = head_signal(duration_s=_RUN_S + 60, seizure=Interval(130, 170))
    edf(folder / "head.edf", zip(BANANA, signal.T, strict=True))
    table = "[[stream]]\nname = 'bed-{}'\nedf = 'head.edf'\nmodel = 'scalp'\n"
    (folder / "ward.toml").write_text("".join(map(table.format, range(_STREAMS))))
    with Service(folder / "log.db", "--config", folder / "ward.toml") as service:
        process, peak, behind_s = psutil.Process(service.popen.pid), 0, []
        process.cpu_percent()
        for _ in range(_RUN_S):
            time.sleep(1)
            peak = max(peak, process.memory_info().rss)
            behind_s.append(max(s["behind_s"] for s in service.http.get("/v1/streams").json()))
        print(
            f"  {_STREAMS} replays: {process.cpu_percent() / 100:.2f} cores, {peak / 1e6:.0f} MB "
            f"at most; the slowest was {np.median(behind_s):.2f} s behind at the median, "
            f"{max(behind_s):.2f} s at most and {behind_s[-1]:.2f} s at the end; "
            f"{len(service.events('fault'))} faults, "
            f"{len(service.events('seizure_onset'))} alarms"
        )


def run(folder: Path) -> None:
    _beside_adaptive()
    _ward(folder)
