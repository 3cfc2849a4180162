"""The websocket: hello, the stored events after an id, then live events and heartbeats."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

from starlette.responses import Response
from starlette.websockets import WebSocket, WebSocketDisconnect

from service.clock import REAL
from service.events.entries import concerns
from service.protocol.events import WardEvent, dumps
from service.protocol.timestamps import stamp
from service.ward.ward import Ward
from service.web import status_messages
from service.web.parameters import answer

HEARTBEAT_S = 1.0
SEND_TIMEOUT_S = 5.0
SIGNED_OUT, UNKNOWN_STREAM, TOO_SLOW, TRY_LATER = 4001, 4004, 4008, 1013
_CLOSE_TIMEOUT_S = 30.0
_REST_PER_WORK = 20  # after making views, so that many screens on many beds leave time for alarms


@dataclass(frozen=True)
class Subscription:
    """What a client asks for."""

    after: int | None
    streams: frozenset[str]
    views: bool
    admitted: Callable[[], bool]  # its user may be removed while it is open


class Feed:
    """Serves every websocket client, on the event loop."""

    def __init__(self, ward: Ward, max_clients: int) -> None:
        self.dropped = 0
        self._ward, self._max_clients = ward, max_clients
        self._wakers: dict[asyncio.Event, int] = {}  # each client's, with the last id sent to it
        self._beds = (0.0, "")  # when the heartbeat's part on all beds was made, and its JSON

    @property
    def clients(self) -> int:
        return len(self._wakers)

    @property
    def caught_up(self) -> bool:
        """Whether every client has been sent every event."""
        return all(sent >= self._ward.hub.last_id for sent in self._wakers.values())

    def wake(self) -> None:
        """Tell every client's task that there is a new event."""
        sending = self._ward.hub.sending
        sending.take()
        for waker in self._wakers:
            waker.set()
        asyncio.get_running_loop().call_soon(sending.release)  # after the tasks have had their turn

    async def sent(self, event_id: int) -> None:
        """Return once clients can see an event. The hub sees to it that this is soon."""
        while self._ward.hub.last_id < event_id:
            await asyncio.sleep(0.002)

    async def announced(self, outcome: object) -> Response:
        """Answer a command, once clients can see its event."""
        await self.sent(outcome.id if isinstance(outcome, WardEvent) else 0)
        return answer(outcome)

    async def serve(self, socket: WebSocket, asked: Subscription) -> None:
        await socket.accept()
        if not asked.streams <= self._ward.beds.keys():
            # A misspelt name would otherwise give heartbeats and never an alarm.
            return await socket.close(UNKNOWN_STREAM, "no such stream; see /v1/streams")
        if self.clients >= self._max_clients:
            return await socket.close(TRY_LATER, "too many clients")
        self._wakers[waker := asyncio.Event()] = 0
        tasks = [
            asyncio.create_task(self._send_all(socket, waker, asked)),
            asyncio.create_task(_until_closed(socket)),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            # Sending on a socket that has just closed raises either of these.
            with contextlib.suppress(WebSocketDisconnect, RuntimeError):
                for task in done:
                    task.result()
        finally:
            self._wakers.pop(waker, None)
            for task in tasks:
                task.cancel()

    async def _send_all(self, socket: WebSocket, waker: asyncio.Event, asked: Subscription) -> None:
        try:
            await self._follow(socket, waker, asked)
        except TimeoutError:
            self.dropped += 1
            self._wakers.pop(waker, None)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_CLOSE_TIMEOUT_S):
                    await socket.close(TOO_SLOW, "not reading; reconnect with ?after=ID")

    async def _follow(self, socket: WebSocket, waker: asyncio.Event, asked: Subscription) -> None:
        hub, loop = self._ward.hub, asyncio.get_running_loop()
        hello = status_messages.hello(self._ward, streams := asked.streams, socket.scope["user"])
        # An id from beyond this log would hide every alarm until the log caught up with it.
        cursor = hello["last_id"] if asked.after is None else min(asked.after, hello["last_id"])
        await _send(socket, dumps(hello))
        self._ward.replaying.set()
        beat, shown = REAL.steady() + HEARTBEAT_S, ""
        timer = loop.call_later(HEARTBEAT_S, waker.set)
        try:
            while True:
                waker.clear()
                if not asked.admitted():
                    return await socket.close(SIGNED_OUT, "the token is no longer taken")
                entries = hub.recent(cursor)
                if entries is None:
                    entries = await asyncio.to_thread(hub.read, cursor)
                for count, entry in enumerate(entries, 1):
                    if concerns(entry, streams):
                        await _send(socket, entry.body)
                    cursor = entry.id
                    if count % 20 == 0:  # one client's catching up must not hold the others
                        await asyncio.sleep(0)
                if REAL.steady() >= beat - 0.01:
                    if not streams <= self._ward.beds.keys():
                        return await socket.close(UNKNOWN_STREAM, "the stream has been removed")
                    await _send(socket, self._heartbeat(cursor, streams))
                    beat = REAL.steady() + HEARTBEAT_S
                    timer = loop.call_later(HEARTBEAT_S, waker.set)
                if asked.views:
                    shown = await self._show(socket, streams, shown)
                self._wakers[waker] = cursor
                if cursor >= hub.last_id:
                    await waker.wait()
        finally:
            timer.cancel()

    async def _show(self, socket: WebSocket, streams: frozenset[str], shown: str) -> str:
        """Send the views if they differ from those last `shown`, and return them."""
        began_s = time.thread_time()
        views = dumps(status_messages.views(self._ward, streams))
        rest_s = min(HEARTBEAT_S, _REST_PER_WORK * (time.thread_time() - began_s))
        if views != shown:
            await _send(socket, views)
        await asyncio.sleep(rest_s)
        return views

    def _heartbeat(self, cursor: int, streams: frozenset[str]) -> str:
        if streams:
            beds = dumps(status_messages.sights(self._ward, streams))
        else:
            if REAL.steady() - self._beds[0] > HEARTBEAT_S / 2:  # shared by all clients
                self._beds = REAL.steady(), dumps(status_messages.sights(self._ward, ()))
            beds = self._beds[1]
        now = stamp(self._ward.hub.clock.wall())
        return f'{{"type": "heartbeat", "time": "{now}", "last_id": {cursor}, {beds[1:]}'


async def _send(socket: WebSocket, text: str) -> None:
    async with asyncio.timeout(SEND_TIMEOUT_S):
        await socket.send_text(text)


async def _until_closed(socket: WebSocket) -> None:
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass
