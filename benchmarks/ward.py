"""Many replays at real time, with 100 clients. The clients share the machine with the service."""

import asyncio
import json
import os
import time
from datetime import datetime
from pathlib import Path

import psutil
from websockets.asyncio.client import connect

from benchmarks.measuring import spread_ms, stolen
from replay.marks.annotations import Interval
from replay.playing.synthetic import write_synthetic
from tests.support.processes import Service
from tests.support.signals import BANANA, edf, field_of_seizure, head_signal

_CLIENTS, _RUN_S = 100, 100
_FILES = 50  # their seizures begin a second apart, so every stream alarms within 50 s


async def _client(url: str, delays_s: list[float]) -> None:
    async with connect(url, max_size=None, proxy=None, open_timeout=60) as socket:
        async for text in socket:
            received = time.time()
            if '"seizure_onset"' in str(text[:60]):
                event = json.loads(text)
                published = datetime.fromisoformat(event["time"]).timestamp()
                delays_s.append(received - published + event["latency"]["processing_ms"] / 1e3)


async def _listen(url: str) -> list[float]:
    delays_s: list[float] = []
    tasks = [asyncio.create_task(_client(url, delays_s)) for _ in range(_CLIENTS)]
    await asyncio.wait(tasks, timeout=_RUN_S)
    for task in tasks:
        task.cancel()
    return delays_s


def _beds(folder: Path, count: int, head: bool) -> str:
    for index in range(_FILES):
        seizure = Interval(25 + index, 60 + index)
        if head:
            signals = head_signal((), 130) + field_of_seizure(BANANA, 130, seizure)
            edf(folder / f"{index}.edf", zip(BANANA, signals.T, strict=True))
        else:
            write_synthetic(folder / f"{index}.edf", 300, [seizure], index)
    model = "scalp" if head else "rusboost"
    return "".join(
        f"[[stream]]\nname = 'bed-{i}'\nedf = '{i % _FILES}.edf'\nmodel = '{model}'\n"
        for i in range(count)
    )


def run(folder: Path) -> None:
    """A count that ends in "h" is of whole heads. The record is on."""
    first_share = None
    for count in os.environ.get("STREAMS", "5 50 500 1000 100h").split():
        (folder / "ward.toml").write_text(_beds(folder, int(count.rstrip("h")), "h" in count))
        with Service(folder / f"{count}.db", "--config", folder / "ward.toml") as service:
            process = psutil.Process(service.popen.pid)
            _ = process.cpu_percent(), stolen()
            delays_s = asyncio.run(_listen(f"ws://127.0.0.1:{service.port}/v1/events"))
            share, mb = process.cpu_percent() / 100, process.memory_info().rss / 1e6
            faults, alarms = len(service.events("fault")), len(service.events("seizure_onset"))
        first_share = first_share or share
        print(
            f"  {count} streams: {share:.2f} cores ({share / first_share:.1f} times the first), "
            f"{mb:.0f} MB, {faults} faults, {alarms} alarms, {spread_ms(delays_s)}, " + stolen(),
            flush=True,
        )
