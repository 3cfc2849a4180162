"""Hands readers' requests to other processes, one at a time and at a lower priority.

Python has one lock for a process, so on a thread they would still hold back scores and alarms.
"""

import asyncio
import contextlib
import functools
import logging
import os
import pickle
import sys
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import HTTPException, Request
from fastapi.responses import Response

from service.events.entries import last_stored_id
from service.reading.worker import FRAME, Job
from service.ward.ward import Ward

logger = logging.getLogger("ictal")
_MOST_WAITING, _PATIENCE_S, _NICENESS = 32, 60.0, 5
_BUFFER_BYTES = 2**22
_RETRY = {"Retry-After": "1"}


async def start_process(module: str, *arguments: str, **pipes: Any) -> Process:
    """Run one of Ictal's modules, at a lower priority than the service."""
    command = (sys.executable, "-P", "-m", module, *arguments)
    process = await asyncio.create_subprocess_exec(*command, limit=_BUFFER_BYTES, **pipes)
    if hasattr(os, "setpriority"):
        with contextlib.suppress(OSError):  # it has ended already
            lower = os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS
            os.setpriority(os.PRIO_PROCESS, process.pid, lower)
    return process


class RequestQueue:
    """Gives requests their turns. One whose client has left is dropped, or cancelled."""

    def __init__(self, most: int) -> None:
        self._most, self._waiting, self._turn = most, 0, asyncio.Lock()

    async def run(self, request: Request, work: Callable[[], Awaitable[bytes]]) -> bytes:
        if self._waiting >= self._most:
            raise HTTPException(503, "Too many requests are waiting. Try again.", _RETRY)

        async def in_turn() -> bytes:
            async with self._turn:
                return await work()

        self._waiting += 1
        working, left = asyncio.create_task(in_turn()), asyncio.create_task(_until_left(request))
        try:
            await asyncio.wait((working, left), return_when=asyncio.FIRST_COMPLETED)
            if not working.done():
                raise HTTPException(400, "The client has left.")
            return working.result()
        finally:
            self._waiting -= 1
            working.cancel()
            left.cancel()


async def _until_left(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


class ReadingProcess:
    """Keeps the reading process. It is started when it is first needed, and again if it ends."""

    def __init__(self, ward: Ward) -> None:
        self._ward, self._queue, self._pipes = ward, RequestQueue(_MOST_WAITING), asyncio.Lock()
        self._process: Process | None = None
        self._known_id = 0  # the last event that it has been given

    async def answer(self, request: Request, make: Callable[..., object], **given: Any) -> Response:
        """Answer with the JSON of ``make(state, **given)``, all of which must be picklable."""
        job = functools.partial(make, **given)
        # A job that has begun is finished, or its answer would be taken for the next one's.
        body = await self._queue.run(request, lambda: asyncio.shield(self._do(job)))
        if (status := FRAME.unpack_from(body)[0]) == 200:
            return Response(body[FRAME.size :], media_type="application/json")
        detail = body[FRAME.size :].decode()
        if status == 500:
            logger.error("A request has failed in the reading process: %s", detail)
            detail = "That could not be made. The service's output has the cause."
        raise HTTPException(status, detail, _RETRY if status == 503 else None)

    async def _do(self, make: Callable[..., object]) -> bytes:
        async with self._pipes:
            try:
                async with asyncio.timeout(_PATIENCE_S):
                    return await self._exchange(make)
            except (OSError, EOFError):  # a time-out is among them
                await self.close()
                return FRAME.pack(503, 0) + b"The reading process was lost. Try again."

    async def _exchange(self, make: Callable[..., object]) -> bytes:
        if not self._process or self._process.returncode is not None:
            pipes = {"stdin": PIPE, "stdout": PIPE, "stderr": DEVNULL}
            self._process, self._known_id = await start_process("service.reading", **pipes), 0
        jobs, answers, hub = self._process.stdin, self._process.stdout, self._ward.hub
        assert jobs and answers
        with hub.lock:
            stored_id, entries, last_id = 0, hub.recent(self._known_id), hub.last_id
            if entries is None:
                entries = hub.unstored()
                stored_id = last_stored_id(entries, last_id)
        content = pickle.dumps(Job(make, self._ward.archive.folders.db, stored_id, entries))
        jobs.write(FRAME.pack(0, len(content)) + content)
        status, length = FRAME.unpack(head := await answers.readexactly(FRAME.size))
        self._known_id = last_id if status in (200, 404) else self._known_id
        return head + await answers.readexactly(length)

    async def close(self) -> None:
        process, self._process = self._process, None
        if process and process.returncode is None:
            process.kill()
            with contextlib.suppress(TimeoutError):  # a disk that hangs can hold it
                await asyncio.wait_for(process.wait(), 1)
