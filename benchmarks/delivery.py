"""From an onset to a webhook, and whether every alarm gets there while all else fails."""

import contextlib
import http.client
import os
import random
import threading
import time
from datetime import datetime
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.measuring import spread_ms
from service.client import AlarmClient
from tests.support.disks import Disk
from tests.support.outlets import unique_name
from tests.support.processes import Process, Service, until
from tests.support.targets import Target
from tests.support.trials import busy_ward

_ALARMS = 100
_ROUNDS = int(os.environ.get("ROUNDS", 200))


def _listen(service: Any, target: Any, folder: Path) -> Any:
    return Process("listen", service.url, "--notify", target.url, "--state", folder / "state.json")


def _bare_post_s(target: Any) -> float:
    began = time.perf_counter()
    with contextlib.closing(http.client.HTTPConnection(target.host)) as connection:
        connection.request("POST", "/", '{"title": "baseline"}')
        connection.getresponse()
    return time.perf_counter() - began


def _latency(folder: Path) -> None:
    with (
        Target() as target,
        Service(folder / "log.db", "--config", busy_ward(folder, 4, 100)) as service,
        _listen(service, target, folder),
    ):
        until(lambda: len(target.got) >= _ALARMS + 10, 90)
        delays_s = [
            at
            - datetime.fromisoformat(body["event"]["time"]).timestamp()
            + body["event"]["latency"]["processing_ms"] / 1e3
            for at, body in [*zip(target.times, target.got, strict=False)][10:]
        ]  # the first may have stood before the listener began
        bare_s = [_bare_post_s(target) for _ in range(_ALARMS)]
    print(f"  onset to webhook: {spread_ms(delays_s)}")
    print(f"  a bare POST: {spread_ms(bare_s)}; {median(delays_s) / median(bare_s):.0f} times")


def _hung_disk(folder: Path) -> None:
    disk, delays_s = Disk(folder), []
    with Service(folder / "log.db", "--config", busy_ward(folder, 1, 60), env=disk.env) as service:
        events = (e for e in AlarmClient(service.url) if "latency" in e or "fault_id" in e)
        for _ in range(10):
            next(event for event in events if "latency" in event)
            disk.set("hung")
            onset = next(event for event in events if "latency" in event)
            delays_s.append(time.time() - datetime.fromisoformat(onset["time"]).timestamp())
            assert onset["stored"] is False
            disk.set("well")
            next(event for event in events if "fault_id" in event)
    print(f"  the first alarm after the disk hangs: {max(delays_s) * 1e3:.0f} ms at most, of 10")


def _rounds(folder: Path) -> None:
    """A second client, which is never killed, witnesses the alarms that the log never gets."""
    disk, chance, raised = Disk(folder), random.Random(0), set[int]()
    options = ("--config", busy_ward(folder, 2, 300))

    def witness(url: str) -> None:
        raised.update(e["id"] for e in AlarmClient(url, after=0) if e["type"] == "seizure_onset")

    with Target() as target, contextlib.ExitStack() as stack:
        service = stack.enter_context(Service(folder / "log.db", *options, env=disk.env))
        listener = stack.enter_context(_listen(service, target, folder))
        threading.Thread(target=witness, args=(service.url,), daemon=True).start()
        for _ in range(_ROUNDS):
            until(lambda: "ictal_clients 2.0" in service.http.get("/metrics").text)  # noqa: B023
            disk.set(chance.choice(["well", "hung", "sync hangs"]))
            target.mode = chance.choice(["up", "down", "hung"])
            time.sleep(chance.uniform(0.2, 0.9))
            if chance.random() < 0.5:
                listener.stop()
                listener = stack.enter_context(_listen(service, target, folder))
            else:
                service.stop()
                disk.set("well")
                service = Service(folder / "log.db", *options, env=disk.env, port=service.port)
                stack.enter_context(service)
        target.mode = "up"
        disk.set("well")
        time.sleep(3)
        service.stop()
        with Service(folder / "log.db", "--lsl", unique_name(), port=service.port) as last:
            stored = {event["id"] for event in last.events("seizure_onset")}
            time.sleep(30)
        got = [body["event"]["id"] for body in target.titled("SEIZURE")]
    print(
        f"  {_ROUNDS} rounds: {len(raised | stored)} alarms, {len(raised - stored)} of them never "
        f"stored; {len((raised | stored) - set(got))} did not reach the target, and "
        f"{len(got) - len(set(got))} deliveries were repeats"
    )


def run(folder: Path) -> None:
    for trial in (_latency, _hung_disk, _rounds):
        trial(folder / trial.__name__)
