"""Alarms of 100 whole heads while six clients read as fast as they can, and while none does.

The clients and the amplifiers are processes on the service's own machine.
"""

import asyncio
import contextlib
import json
import multiprocessing
import os
import random
import time
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil
from websockets.asyncio.client import connect

from benchmarks.measuring import spread_ms, stolen
from replay.marks.annotations import Interval
from tests.support.outlets import make_outlet, unique_name
from tests.support.processes import Service
from tests.support.signals import BANANA, edf, field_of_seizure, head_signal

_BEDS, _KINDS, _RUN_S = int(os.environ.get("BEDS", 100)), 50, 105
_ROUTES = (*["/v1/record"] * 3, "/v1/trends", "/v1/episodes?limit=10000", "/v1/eeg")
_SPAWN = multiprocessing.get_context("spawn")


def _signal(kind: int) -> np.ndarray:
    seizure = Interval(35 + kind, 70 + kind)
    return np.asarray(head_signal((), 140) + field_of_seizure(BANANA, 140, seizure), np.float32)


def _amplifiers(prefix: str, folder: Path) -> None:
    """Send a quarter of a second at a time, and begin each bed at its own moment of the second."""
    signals = np.load(folder / "signals.npy")
    outlets = [make_outlet(f"{prefix}-{i}", BANANA) for i in range(_BEDS)]
    while not all(outlet.have_consumers() for outlet in outlets):
        time.sleep(0.1)
    began = time.perf_counter()
    for step in range(4 * 135):
        for i, outlet in enumerate(outlets):
            time.sleep(max(0, began + (step + i / _BEDS) / 4 - time.perf_counter()))
            if (part := step - i % 4) >= 0:
                outlet.push_chunk(signals[i % _KINDS, 64 * part : 64 * part + 64])


def _read(url: str, route: str, until: float, pages: "multiprocessing.Queue[list[float]]") -> None:
    times_s = []
    with httpx.Client(base_url=url, timeout=60) as http:
        while (began := time.time()) < until:
            end_s = began - random.uniform(0, 20)
            asked: dict[str, Any] = {
                "stream": f"bed-{random.randrange(_BEDS)}",
                "from_s": end_s - 29,
                "to_s": end_s,
            }
            http.get(route, params=None if "?" in route else asked).raise_for_status()
            times_s.append(time.time() - began)
    pages.put(times_s if route == "/v1/record" else [])


async def _listen(url: str) -> tuple[list[float], float]:
    """Return each alarm's delay, and the longest wait for a heartbeat."""
    delays_s, beats = [], []
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_RUN_S), connect(url, max_size=None, proxy=None) as socket:
            async for text in socket:
                received, event = time.time(), json.loads(text)
                if event["type"] == "seizure_onset":
                    published = datetime.fromisoformat(event["time"]).timestamp()
                    delays_s.append(received - published + event["latency"]["processing_ms"] / 1e3)
                beats += [received] * (event["type"] == "heartbeat")
    return delays_s, float(np.diff(beats).max())


def _trial(folder: Path, live: bool, readers: int) -> None:
    prefix, pages = unique_name(), _SPAWN.Queue()
    sources = (
        f"lsl = '{prefix}-{i}'" if live else f"edf = '{i % _KINDS}.edf'" for i in range(_BEDS)
    )
    beds = (f"[[stream]]\nname = 'bed-{i}'\nmodel = 'scalp'\n{s}\n" for i, s in enumerate(sources))
    (folder / "ward.toml").write_text("".join(beds))
    others = [_SPAWN.Process(target=_amplifiers, args=(prefix, folder), daemon=True)] * live
    for process in others:
        process.start()
    with Service(folder / f"{prefix}.db", "--config", folder / "ward.toml") as service:
        while not all(bed["samples"] for bed in service.http.get("/v1/streams").json()):
            time.sleep(1)
        for route in _ROUTES[:readers]:
            asked = (service.url, route, time.time() + _RUN_S, pages)
            others.append(_SPAWN.Process(target=_read, args=asked, daemon=True))
            others[-1].start()
        own, known = psutil.Process(service.popen.pid), len(service.events("fault"))
        _ = own.cpu_percent(), stolen()
        delays_s, silence_s = asyncio.run(_listen(f"ws://127.0.0.1:{service.port}/v1/events"))
        share = own.cpu_percent() / 100
        faults = Counter(fault["reason"] for fault in service.events("fault")[known:])
        pages_s = [page_s for _ in range(readers) for page_s in pages.get(timeout=120)]
    for process in others:
        process.kill()
    print(
        f"  {'live' if live else 'replayed'}, {readers} readers: {share:.2f} cores, faults "
        f"{dict(faults)}, heartbeats at most {silence_s:.1f} s apart, {stolen()}\n"
        f"    alarms: {spread_ms(delays_s)}\n    pages: {spread_ms(pages_s)}",
        flush=True,
    )


def run(folder: Path) -> None:
    """TRIALS chooses, as in "replayed:0 live:6"."""
    np.save(folder / "signals.npy", signals := [_signal(kind) for kind in range(_KINDS)])
    for kind, signal in enumerate(signals):
        edf(folder / f"{kind}.edf", zip(BANANA, signal.T.astype(float), strict=True))
    for trial in os.environ.get("TRIALS", "replayed:0 replayed:6 live:0 live:6").split():
        _trial(folder, trial.startswith("live"), int(trial.partition(":")[2]))
