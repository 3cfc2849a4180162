"""Streams a large file from a process of its own, which ends when its client leaves."""

import asyncio
import contextlib
import pickle
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import Callable, Mapping

from fastapi import HTTPException, Request
from fastapi.responses import Response
from starlette.types import Receive, Scope, Send

from service.reading.worker import FRAME
from service.web.reader import RequestQueue, start_process

_MOST_AT_ONCE, _PART_BYTES, _STALLED_S = 4, 2**18, 120.0
EDF_TYPE = "application/octet-stream"


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


class _StreamedFile(Response):
    def __init__(
        self, process: Process, size: int, headers: Mapping[str, str], done: Callable[[], None]
    ) -> None:
        super().__init__(headers={**headers, "Content-Length": str(size)}, media_type=EDF_TYPE)
        self._process, self._done = process, done

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        assert self._process.stdout
        left = asyncio.ensure_future(receive())  # the request has no body, so this is its end
        try:
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            more = True
            while more and not left.done():
                async with asyncio.timeout(_STALLED_S):
                    more = bool(part := await self._process.stdout.read(_PART_BYTES))
                    await send({"type": "http.response.body", "body": part, "more_body": more})
        except TimeoutError:
            pass  # the client can tell by the length
        finally:
            left.cancel()
            self._done()


class Downloads:
    def __init__(self) -> None:
        self._preparing, self._running = RequestQueue(_MOST_AT_ONCE), set[Process]()

    async def answer(self, request: Request, make: Callable[[], object], name: str) -> Response:
        """Answer with the bytes of what `make` returns, which must be picklable."""
        if len(self._running) >= _MOST_AT_ONCE:
            raise HTTPException(
                503, "Too many downloads are running. Try again.", {"Retry-After": "5"}
            )
        pipes = {"stdin": PIPE, "stdout": PIPE, "stderr": DEVNULL}
        self._running.add(process := await start_process("service.reading.download", **pipes))
        jobs, answers = process.stdin, process.stdout
        assert jobs and answers

        def done() -> None:
            self._running.discard(process)
            with contextlib.suppress(ProcessLookupError):
                process.kill()

        try:
            jobs.write(pickle.dumps(make))
            jobs.close()
            head = await self._preparing.run(request, lambda: answers.read(FRAME.size))
            if len(head) < FRAME.size:
                raise HTTPException(500, "The record could not be read. See 'ictal check'.")
            status, size = FRAME.unpack(head)
            if status != 200:
                raise HTTPException(status, (await answers.read()).decode())
        except BaseException:
            done()
            raise
        return _StreamedFile(process, size, attachment(name), done)
