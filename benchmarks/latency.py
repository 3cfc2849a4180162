"""From pushing a window's last sample into LSL until a client has the stored event."""

import os
import time
from pathlib import Path
from statistics import median

from benchmarks.measuring import spread_ms
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.outlets import make_outlet, push, unique_name
from tests.support.processes import Service, receive, until
from tests.support.signals import onsets
from tests.support.signals import run as detect

_SEIZURES, _APART_S = 300, 120


def _synced_write_s(path: Path) -> float:
    began = time.perf_counter()
    with path.open("ab", buffering=0) as file:
        file.write(bytes(4096))
        os.fsync(file.fileno())
    return time.perf_counter() - began


def run(folder: Path) -> None:
    seizures = [Interval(40 + i * _APART_S, 80 + i * _APART_S) for i in range(_SEIZURES)]
    signal = synthesize(_SEIZURES * _APART_S, seizures).astype("float32")
    outlet, sent, delays_s, writes_s = make_outlet(name := unique_name()), 0, [], []
    with Service(folder / "log.db", "--lsl", name) as service, service.socket() as client:
        for onset_s in onsets(detect(signal)):
            last = round(onset_s * 256) - 1
            push(outlet, signal[sent:last], sent / 256)  # the time between is skipped at full speed
            until(lambda: service.stream()["signal_time_s"] == onset_s - 1)  # noqa: B023
            time.sleep(0.05)
            began = time.perf_counter()
            outlet.push_sample([signal[last]], 1000 + last / 256)
            event = receive(client, "seizure_onset")[-1]
            delays_s.append(time.perf_counter() - began)
            assert event["signal_time_s"] == onset_s
            sent = last + 1
            time.sleep(0.03)
            writes_s.append(_synced_write_s(folder / "baseline"))
    print(f"  LSL push to client: {spread_ms(delays_s)}")
    print(f"  baseline, one synced write: {spread_ms(writes_s)}")
    print(f"  ratio of the medians: {median(delays_s) / median(writes_s):.1f}")
