"""Gives streams their threads.

A live stream blocks while it waits for samples, so it has a thread of its own. Replays only wait
for the clock, and many of them share one thread. Hundreds of threads would spend an overloaded
machine on fighting for the interpreter's lock, and starve the event loop that reports the backlog.
"""

import heapq
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from service.ward.monitor import Monitor

_OWN_THREADS = 8  # up to so many replays cannot hold one another up, even on a hung disk
_STARTS_PER_S = 100
# Windows that are scored in a row find the code in the processor's cache, and cost half as much.
_CROWD, _GATHER_S = 200, 0.015


def threads_for(
    monitors: Sequence[Monitor], stop: threading.Event, give_way: Callable[[], None]
) -> list[threading.Thread]:
    """Return the threads, not yet started, that run `monitors` until they end.

    `stop` wakes them all. Each monitor has its own too, which must be set before it.
    """
    if not monitors:
        return []
    # Replays that began together would all want the processor at the same instant each second.
    count, now = len(monitors), time.perf_counter()
    seconds = -(-count // _STARTS_PER_S)
    lives = [monitor.run(now + i / count + i % seconds) for i, monitor in enumerate(monitors)]
    replays = [life for life, m in zip(lives, monitors, strict=True) if not m.stream.source.live]
    shared = replays if len(replays) > _OWN_THREADS else []
    groups = [shared, *([life] for life in set(lives) - set(shared))]
    return [
        threading.Thread(target=_drive, args=(group, stop, give_way), daemon=True)
        for group in groups
        if group
    ]


def _drive(
    lives: Sequence[Iterator[float]], stop: threading.Event, give_way: Callable[[], None]
) -> None:
    """Resume each life at the time that it last asked for, or at once when stopping."""
    queue = [(0.0, index) for index in range(len(lives))]
    while queue:
        due, index = heapq.heappop(queue)
        if (wait_s := due - time.perf_counter()) > 0:
            stop.wait(min(wait_s + _GATHER_S * (len(lives) > _CROWD), threading.TIMEOUT_MAX))
        give_way()
        if (asked := next(lives[index], None)) is not None:
            # One that has fallen behind goes to the back, so that it cannot starve the others.
            heapq.heappush(queue, (max(asked, time.perf_counter()), index))
