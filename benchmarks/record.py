"""Pages, reports and reviews of a whole head's record of 24 h, beside one of a tenth of that."""

import contextlib
import itertools
import os
import signal
import time
from pathlib import Path
from typing import get_args

import numpy as np
import psutil

from benchmarks.measuring import median_times_s, repeat_hour, run_measured, spread_ms
from detector.arrays import Floats
from detector.channels.leads import with_leads
from detector.channels.montage import Montage, choose_montage
from replay.marks.annotations import Interval
from service.reading.montages import MontageName
from service.sources.messages import Connected
from tests.support.floor import Floor
from tests.support.formats import cap_with_ecg
from tests.support.processes import ICTAL, Service, until
from tests.support.signals import edf

_HOURS = float(os.environ.get("HOURS", 24))
_PAGES = 200


def _timed(service: Service, route: str, **query: object) -> float:
    began = time.perf_counter()
    service.http.get(route, params=query).raise_for_status()
    return time.perf_counter() - began


def _look_back(service: Service, stream: str) -> str:
    span = service.http.get("/v1/trends", params={"stream": stream}).json()
    starts_s = np.random.default_rng(0).uniform(span["first_s"], span["last_s"] - 70, _PAGES)
    said = ""
    for page_s, asked_s in ((10, 29), (60, 70)):  # the dashboard asks for more than it shows
        pages_s = [
            _timed(service, "/v1/record", stream=stream, from_s=s, to_s=s + asked_s, montage=name)
            for s, name in zip(starts_s, itertools.cycle(get_args(MontageName)))
        ]
        said += f"a page of {page_s} s: {spread_ms(pages_s)}, slowest {1e3 * max(pages_s):.0f} ms; "
    trends_s = _timed(service, "/v1/trends", stream=stream, columns=1000)
    mb = psutil.Process(service.popen.pid).memory_info().rss / 1e6
    return (
        f"{(span['last_s'] - span['first_s']) / 3600:.1f} h, {mb:.0f} MB; {said}"
        f"trends {1e3 * trends_s:.0f} ms; EDF+: {_download(service, stream)}"
    )


def _download(service: Service, stream: str) -> str:
    """Word the size, the time and the peak memory of the process that makes it."""
    began, size, peak = time.perf_counter(), 0, 0
    with service.http.stream(
        "GET", "/v1/record.edf", params={"stream": stream}, timeout=600
    ) as got:
        children = psutil.Process(service.popen.pid).children()
        (maker,) = (child for child in children if "service.reading.download" in child.cmdline())
        for part in got.raise_for_status().iter_bytes(2**23):
            size += len(part)
            with contextlib.suppress(psutil.Error):
                peak = max(peak, maker.memory_info().rss)
    return f"{size / 1e6:.0f} MB in {time.perf_counter() - began:.0f} s, with {peak / 1e6:.0f} MB"


def _recording_cost(folder: Path, signals: dict[str, Floats]) -> None:
    """Time live seconds from the samples to the disk, with the leads and with only the pairs."""
    labels, rows = [*signals], np.column_stack([*signals.values()])[: 600 * 256]
    pairs, counter = choose_montage(labels, 256, "all"), itertools.count()

    def record(montage: Montage) -> None:
        with Floor(folder / f"cost-{next(counter)}.db", model="scalp") as floor:
            floor.tell(Connected(montage.narrowed()))
            floor.feed(rows[:, montage.all_columns], chunk_s=1)

    leads = with_leads(pairs, "auto", labels, "uV", {})
    base_s, ours_s = median_times_s(lambda: record(pairs), lambda: record(leads))
    print(f"  {len(leads.kept)} leads cost {ours_s / base_s:.2f} times as much as their 18 pairs")


def run(folder: Path) -> None:
    hour = edf(folder / "hour.edf", signals := cap_with_ecg(3600, Interval(1800, 1850)))
    _recording_cost(folder, signals)
    for hours in (_HOURS / 10, _HOURS):
        night = repeat_hour(hour, folder / "night.edf", int(np.ceil(hours)), round(3600 * hours))
        os.truncate(night, night.stat().st_size - round(-hours % 1 * 3600) * len(signals) * 512)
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
            ready_s = time.perf_counter() - began
            span = service.http.get("/v1/trends", params={"stream": night.name}).json()
            _timed(
                service,
                "/v1/record",
                stream=night.name,
                from_s=span["last_s"] - 29,
                to_s=span["last_s"],
            )
            shown_s = time.perf_counter() - began
            until(lambda: service.http.get("/v1/ward").json()[0]["scored"] == 1, 3600)
            print(
                f"  review: serves after {ready_s:.1f} s, EEG after {shown_s:.1f} s, all scored "
                f"after {time.perf_counter() - began:.0f} s; {_look_back(service, night.name)}"
            )
