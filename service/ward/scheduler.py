"""Gives streams their threads.

A live stream blocks while it waits for samples, so it has a thread of its own. Replays only wait
for the clock, and many of them share one thread. Hundreds of threads would spend an overloaded
machine on fighting for the interpreter's lock, and starve the event loop that reports the backlog.
"""

import functools
import heapq
import math
import threading
from collections.abc import Iterator, Sequence

from service.clock import REAL
from service.events.hub import Hub
from service.ward.monitor import Monitor

_OWN_THREADS = 8  # up to so many replays cannot hold one another up, even on a hung disk
_STARTS_PER_S, _AGAIN_S = 100, 1.0
# Windows that are scored in a row find the code in the processor's cache, and cost half as much.
_CROWD, _GATHER_S = 200, 0.015


def start(monitors: Sequence[Monitor], stop: threading.Event, hub: Hub) -> list[threading.Thread]:
    """Start the threads that run `monitors` until they end.

    `stop` wakes them all. Each monitor has its own too, which must be set before it.
    """
    # Replays that began together would all want the processor at the same instant each second.
    count, now = len(monitors), REAL.steady()
    seconds = -(-count // _STARTS_PER_S)
    lives = {m: m.run(now + i / count + i % seconds) for i, m in enumerate(monitors)}
    replays = {m: life for m, life in lives.items() if not m.stream.source.live}
    may_wait = any(monitor.stream.model.own for monitor in monitors)  # any bed may be given it
    shared = replays if len(replays) > _OWN_THREADS and not may_wait else {}
    groups = [shared, *({m: life} for m, life in lives.items() if m not in shared)]
    return [
        hub.threads.start("scheduler", functools.partial(_drive, group, stop, hub))
        for group in groups
        if group
    ]


def _drive(lives: dict[Monitor, Iterator[float]], stop: threading.Event, hub: Hub) -> None:
    """Resume each life at the time that it last asked for, or at once when stopping."""
    queue = [(0.0, index, monitor) for index, monitor in enumerate(lives)]
    while queue:
        due, index, monitor = heapq.heappop(queue)
        if (wait_s := due - REAL.steady()) > 0:
            stop.wait(min(wait_s + _GATHER_S * (len(lives) > _CROWD), threading.TIMEOUT_MAX))
        hub.sending.give_way()
        asked: float | None = math.nan
        with hub.threads.guard("scheduler"):
            asked = next(lives[monitor], None)
        if asked is not None and math.isnan(asked):  # it crashed while it handled a crash
            lives[monitor] = monitor.run(REAL.steady() + _AGAIN_S)
            asked = None if monitor.stop.is_set() else 0.0
        if asked is not None:
            # One that has fallen behind goes to the back, so that it cannot starve the others.
            heapq.heappush(queue, (max(asked, REAL.steady()), index, monitor))
