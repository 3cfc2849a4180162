"""Pages, reports and reviews of a whole head's record of 24 h, beside one of a tenth of that."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import repeat_hour, run_measured, spread_ms
from replay.marks.annotations import Interval
from tests.support.processes import ICTAL, Service
from tests.support.signals import BANANA, edf, head_signal

_HOURS = float(os.environ.get("HOURS", 24))
_PAGES = 200


def _timed(service: Service, route: str, **query: object) -> float:
    began = time.perf_counter()
    service.http.get(route, params=query).raise_for_status()
    return time.perf_counter() - began


def _look_back(service: Service, stream: str) -> str:
    span = service.http.get("/v1/trends", params={"stream": stream}).json()
    starts_s = np.random.default_rng(0).uniform(span["first_s"], span["last_s"] - 29, _PAGES)
    pages_s = [
        _timed(service, "/v1/record", stream=stream, from_s=s, to_s=s + 29) for s in starts_s
    ]
    trends_s = _timed(service, "/v1/trends", stream=stream, columns=1000)
    mb = psutil.Process(service.popen.pid).memory_info().rss / 1e6
    return (
        f"{(span['last_s'] - span['first_s']) / 3600:.1f} h, {mb:.0f} MB; a page: "
        f"{spread_ms(pages_s)}, slowest {1e3 * max(pages_s):.0f} ms; trends {1e3 * trends_s:.0f} ms"
    )


def run(folder: Path) -> None:
    signals = head_signal(duration_s=3600, seizure=Interval(1800, 1850)).T
    hour = edf(folder / "hour.edf", zip(BANANA, signals, strict=True))
    for hours in (_HOURS / 10, _HOURS):
        night = repeat_hour(hour, folder / "night.edf", int(np.ceil(hours)), round(3600 * hours))
        os.truncate(night, night.stat().st_size - round(-hours % 1 * 3600) * len(BANANA) * 512)
        db = folder / f"{hours}.db"
        with Service(db, "--edf", night, "--model", "scalp", "--speed", 1e5) as service:
            while service.stream()["state"] != "ended":
                time.sleep(1)
            print(f"  served: {_look_back(service, 'night')}", flush=True)
            service.stop(signal.SIGINT)
        report = ("report", "--db", db, "--output", folder / "report.html")
        print("  report: {:.1f} s, {:.0f} MB".format(*run_measured([*ICTAL, *report])))
        began, options = time.perf_counter(), {"command": "review", "patience_s": 3600}
        with Service(
            folder / f"{hours}-review.db", night, "--model", "scalp", **options
        ) as service:
            took_s = time.perf_counter() - began
            print(f"  review: ready in {took_s:.1f} s; {_look_back(service, night.name)}")
