"""Trials of the service under failure. The tests run them briefly, the benchmarks at length."""

import json
import random
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from websockets.exceptions import ConnectionClosed

from replay.marks.annotations import Interval
from replay.playing.synthetic import write_synthetic
from service.events.hub import Hub
from service.events.log import EventLog
from tests.support.events import publish
from tests.support.outlets import unique_name
from tests.support.processes import Process, Service, drain, receive, until

_OUTLET = """
import sys, time
from tests.support.outlets import make_outlet
from replay.playing.synthetic import synthesize
outlet = make_outlet(sys.argv[1])
for chunk in synthesize(600).reshape(-1, 32, 1):
    outlet.push_chunk(chunk)
    time.sleep(1 / 8)
"""


def busy_ward(folder, streams, speed):
    """Write a configuration whose streams each have a seizure every two minutes, for an hour."""
    seizures = [Interval(start, start + 40) for start in range(40, 3500, 120)]
    write_synthetic(folder / "busy.edf", 3600, seizures)
    tables = (
        f'[[stream]]\nname = "bed-{i}"\nedf = "busy.edf"\nspeed = {speed}\n' for i in range(streams)
    )
    (folder / "ward.toml").write_text("".join(tables))
    return folder / "ward.toml"


def kill_rounds(folder, rounds):
    """Kill a busy service at random moments. Return what a client saw, and what the log holds."""
    config, seen, chance = busy_ward(folder, 4, 300), [], random.Random(0)
    for _ in range(rounds):
        with (
            Service(folder / "log.db", "--config", config) as service,
            service.socket(f"?after={seen[-1]['id'] if seen else 0}") as client,
        ):
            seen += [m for m in receive(client, "seizure_onset") if "id" in m]
            killer = threading.Timer(chance.uniform(0.1, 1.2), service.popen.kill)
            killer.start()
            seen += drain(client)
            killer.join()
    with Service(folder / "log.db", "--lsl", unique_name()) as service:
        return seen, service.events()


def outlet_rounds(folder, rounds):
    """Kill and restart an outlet's process. Return the seconds to each fault and each recovery."""
    name, to_fault_s, to_recovery_s = unique_name(), [], []
    with Service(folder / "log.db", "--lsl", name) as service:
        for index in range(rounds + 1):
            began, before = time.monotonic(), service.stream()["samples"]
            with Process("-c", _OUTLET, name, command=[sys.executable]) as outlet:
                until(lambda before=before: service.stream()["samples"] > before)
                until(lambda: not service.stream()["faults"])
                to_recovery_s.append(time.monotonic() - began)
                assert service.stream()["state"] == "warming_up"
                if index < rounds:
                    outlet.stop()
                    began = time.monotonic()
                    until(lambda: service.stream()["state"] == "fault")
                    to_fault_s.append(time.monotonic() - began)
    return to_fault_s, to_recovery_s[1:]


def stalled_client(folder, streams=2):
    """Stall one client beside a healthy one. Return its close code, and the other's event ids."""
    config = busy_ward(folder, streams, 100)
    with closing(Hub(EventLog(folder / "log.db"))) as hub:  # more than any buffer holds
        for _ in range(1000):
            publish(hub, {"type": "stream_ended", "stream": "earlier", "padding": "x" * 2000})
    with Service(folder / "log.db", "--config", config) as service:
        narrow = socket.socket()
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        narrow.connect(("127.0.0.1", service.port))
        with (
            service.socket("?after=0", sock=narrow, max_queue=1, ping_interval=None) as stalled,
            service.socket("?after=0") as healthy,
            ThreadPoolExecutor(1) as pool,
        ):
            reading = pool.submit(drain, healthy)
            try:
                until(lambda: "dropped_total 1.0" in service.http.get("/metrics").text, 90)
                try:
                    while True:
                        json.loads(stalled.recv(30))
                except ConnectionClosed as closed:
                    code = closed.rcvd and closed.rcvd.code
            finally:
                service.stop()
            return code, [event["id"] for event in reading.result()]
