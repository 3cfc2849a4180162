"""A websocket for blocking code, on which every call has a time limit.

websockets' own blocking client shares one TLS socket between threads, and can then hang for good.
An alarm client that hangs is silent, so this runs the asyncio client on a thread instead.
"""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

from websockets.asyncio.client import ClientConnection, connect

Result = TypeVar("Result")


@contextlib.contextmanager
def receiving(url: str, timeout_s: float, **options: Any) -> Iterator[Callable[[], str | bytes]]:
    """Connect, and give a function that returns the next message or raises `TimeoutError`."""
    loop, finished = asyncio.new_event_loop(), asyncio.Event()

    def run() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:  # cancels whatever is left
            runner.run(finished.wait())

    def call(work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, timeout_s), loop).result()

    async def opened() -> ClientConnection:
        return await connect(url, **options)

    (thread := threading.Thread(target=run, daemon=True)).start()
    try:
        socket = call(opened())
        try:
            yield lambda: call(socket.recv())
        finally:
            loop.call_soon_threadsafe(socket.transport.abort)
    finally:
        loop.call_soon_threadsafe(finished.set)
        thread.join(1)
