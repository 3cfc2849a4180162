"""48 real LSL streams of 32 channels at 500 Hz, in chunks of 20 ms."""

import time
from pathlib import Path

import numpy as np
import psutil

from replay.playing.synthetic import synthesize
from tests.support.outlets import make_outlet, unique_name
from tests.support.processes import Service, until

_STREAMS, _RATE_HZ, _RUN_S, _CHUNK = 48, 500, 60, 10


def run(folder: Path) -> None:
    labels = ["FT10", "T8", *(f"X{index}" for index in range(30))]
    names = [unique_name() for _ in range(_STREAMS)]
    outlets = [make_outlet(name, labels, _RATE_HZ) for name in names]
    columns = [synthesize(_RUN_S + 1, seed=seed, rate_hz=_RATE_HZ) for seed in range(32)]
    chunks = np.column_stack(columns).astype("float32").reshape(-1, _CHUNK, 32)
    (folder / "ward.toml").write_text("".join(f"[[stream]]\nlsl = '{name}'\n" for name in names))
    with Service(folder / "log.db", "--config", folder / "ward.toml") as service:
        until(lambda: all(outlet.have_consumers() for outlet in outlets))
        receiver, sender = psutil.Process(service.popen.pid), psutil.Process()
        _, _, began = receiver.cpu_percent(), sender.cpu_percent(), time.perf_counter()
        for index, chunk in enumerate(chunks):
            time.sleep(max(0, began + index * _CHUNK / _RATE_HZ - time.perf_counter()))
            for outlet in outlets:
                outlet.push_chunk(chunk)
        share, baseline = receiver.cpu_percent() / 100, sender.cpu_percent() / 100
        time.sleep(1)
        received = sum(stream["samples"] for stream in service.http.get("/v1/streams").json())
        faults = [event for event in service.events("fault") if event["signal_time_s"]]
        print(
            f"  {received:,} of {_STREAMS * len(chunks) * _CHUNK:,} samples, {len(faults)} faults, "
            f"{share:.2f} cores ({share / baseline:.1f} times the sender), "
            f"{receiver.memory_info().rss / 1e6:.0f} MB"
        )
