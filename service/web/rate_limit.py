"""Keeps requests that only read from taking more than a share of the service's own process.

The event loop and the scoring share one interpreter lock. Scoring lets go of it at each array
operation, and gets it back only after a turn of the loop, so a busy loop slows it many times over.
"""

import asyncio
import time

from starlette.types import ASGIApp, Receive, Scope, Send

from service.clock import REAL

_SHARE = 0.1  # of a core
_UNLIMITED = ("/healthz", "/v1/record")  # pages wait their turn at the reading process instead
_BURST_S, _LONGEST_WAIT_S = 0.1, 0.25


class ReadLimit:
    """Lets each GET wait its turn while the loop has used more. Commands and events never wait."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._turn = app, asyncio.Lock()
        self._credit_s, self._noted = _BURST_S, (REAL.steady(), time.thread_time())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "GET" and scope["path"] not in _UNLIMITED:
            async with self._turn:
                if wait_s := self._wait_s():
                    await asyncio.sleep(wait_s)
        await self._app(scope, receive, send)

    def _wait_s(self) -> float:
        """Charge all of the loop's work, with a limit to what one request pays for it."""
        (then, used_s), self._noted = self._noted, (REAL.steady(), time.thread_time())
        credit_s = self._credit_s + _SHARE * (self._noted[0] - then) - (self._noted[1] - used_s)
        self._credit_s = min(_BURST_S, max(credit_s, -_SHARE * _LONGEST_WAIT_S))
        return max(0.0, -self._credit_s / _SHARE)
