"""Builds the FastAPI application, with the routes of events, alarms and the dashboard.

Those that touch a disk are plain functions, which run in a pool of threads. A disk that hangs can
fill that pool, so the state, the alarms and acknowledging stay out of it.
"""

import asyncio
import base64
import contextlib
import functools
import hashlib
import mimetypes
import re
from collections import Counter
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated
from urllib.parse import parse_qs

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, WebSocket
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import WebSocketRequestValidationError
from fastapi.requests import HTTPConnection
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, RedirectResponse, Response
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from detector.errors import IctalError
from service.damage import DamagedError
from service.protocol.events import Json, WardEvent
from service.reading.montages import MontageName
from service.reading.traces import LONGEST_PAGE_S, live_page
from service.reading.worker import NotFoundError, encoded
from service.tokens import session_of
from service.values import Id, Label, Moment
from service.ward.bed import ConflictError
from service.ward.ward import Ward
from service.web.access import SIGN_IN, SIGN_OUT, Access, Guard, beside, cookie_name
from service.web.feed import Feed, Subscription
from service.web.metrics import build_registry
from service.web.parameters import BedCommand, Streams, answer, bed_of, body_of, read_body
from service.web.rate_limit import ReadLimit
from service.web.reader import ReadingProcess
from service.web.record import record_routes
from service.web.review import review_routes
from service.web.stays import stay_routes

DASHBOARD = Path(__file__).parents[1] / "dashboard"
MAX_MESSAGE_BYTES = 4096
_VITAL = ("watchdog", "outbox", "event listener")  # without these an alarm or a fault is lost
_STATUSES: dict[type, int] = {ConflictError: 409, NotFoundError: 404, DamagedError: 404}


class _OtherLogError(IctalError):
    """The request names an event log that has been replaced."""


def create_app(ward: Ward, access: Access, feed: Feed) -> FastAPI:
    """Build the application. Its lifespan starts and stops the ward's streams."""
    # Many Windows machines call .js plain text, and a browser then refuses to run it.
    for suffix, kind in (("js", "javascript"), ("css", "css"), ("html", "html")):
        mimetypes.add_type(f"text/{kind}", f".{suffix}")
    reader = ReadingProcess(ward)
    registry = build_registry(ward, feed)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()

        def wake(_: WardEvent) -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(feed.wake)

        ward.hub.listeners.append(wake)
        await asyncio.to_thread(ward.start)
        yield
        ward.hub.listeners.remove(wake)
        await reader.close()

    # The generated API pages load scripts from the internet.
    app = FastAPI(title="Ictal", lifespan=lifespan, docs_url=None, redoc_url=None)
    app.add_middleware(ReadLimit)
    app.add_middleware(Guard, access=access)

    @app.exception_handler(IctalError)
    async def refuse(_: Request, error: IctalError) -> Response:
        return answer({"detail": str(error)}, _STATUSES.get(type(error), 422))

    @app.exception_handler(WebSocketRequestValidationError)
    async def refuse_handshake(socket: WebSocket, error: WebSocketRequestValidationError) -> None:
        """Left alone it would be a bare 403, which looks like a wrong token."""
        first = error.errors()[0]
        detail = f"?{first['loc'][-1]}=: {first['msg']}. Correct it, or leave it out."
        await socket.send_denial_response(answer({"detail": detail}, 422))

    @app.exception_handler(_OtherLogError)
    async def name_the_log(_: HTTPConnection, error: _OtherLogError) -> Response:
        return answer({"detail": str(error), "log_id": ward.hub.log_id}, 409)

    async def same_log(log_id: str | None = None) -> None:
        """Refuse a request that names another log.

        An id means another event in another log, and so perhaps another person.
        """
        if log_id not in (None, ward.hub.log_id):
            raise _OtherLogError(
                "That request is for another event log. Take this log_id, and begin from after=0."
            )

    acting = (_api(ward, feed, access), review_routes(ward, feed), stay_routes(ward, feed))
    for router in (*acting, record_routes(ward, reader)):
        app.include_router(router, prefix="/v1", dependencies=[Depends(same_log)])
    app.include_router(_pages(access))
    app.mount("/dashboard", StaticFiles(directory=DASHBOARD))

    @app.get("/healthz")
    async def health() -> Response:
        stalled = sum(bed.fault_tracker.stalled for bed in ward.beds.values())
        threads = {name: trouble or "ok" for name, trouble in ward.hub.threads.troubles().items()}
        ill = stalled or any(threads.get(name, "ok") != "ok" for name in _VITAL)
        body = {"status": "stalled" if ill else "ok", "stalled_workers": stalled}
        return JSONResponse(body | {"threads": threads}, 503 if ill else 200)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return app


def _api(ward: Ward, feed: Feed, access: Access) -> APIRouter:
    api = APIRouter()

    @api.websocket("/events")
    async def follow(
        socket: WebSocket,
        after: Id | None = None,
        stream: Streams = (),
        views: bool = False,
        notifies: str = "",
    ) -> None:
        admitted = functools.partial(access.still_admits, socket)
        user = socket.scope["user"]
        telling = Counter(
            [notifies] if notifies and not (user and user["role"] == "viewer") else []
        )
        ward.listeners += telling
        try:
            await feed.serve(socket, Subscription(after, frozenset(stream), views, admitted))
        finally:
            ward.listeners -= telling

    @api.get("/streams")
    async def streams() -> Response:
        return answer([bed.status(ward.hub.sent) for bed in ward.beds.values()])

    @api.get("/eeg")
    async def eeg(
        stream: str,
        from_s: Moment = 0,
        to_s: Moment = 1e12,
        montage: MontageName | None = None,
        last_s: Annotated[int, Query(ge=1)] = LONGEST_PAGE_S,
    ) -> Response:
        """Give a page of a bed's live EEG.

        The live page stays here, so that it goes on when the disk does not.
        """
        record = bed_of(ward, stream).record
        page = live_page(record.recent, record.setting, from_s, to_s, montage, last_s)
        return Response(encoded(page), media_type="application/json")

    @api.get("/alarms")
    async def alarms() -> Response:
        return answer(ward.hub.sent.standing()["alarms"])

    @api.post("/alarms/{alarm_id}/acknowledge")
    async def acknowledge(
        request: Request, alarm_id: Id, seen: Id | None = None, by: Label | None = None
    ) -> Response:
        asked = alarm_id, seen, (await read_body(request, BedCommand)).by or by
        if event := ward.hub.lower(*asked):
            await feed.sent(event.get("id", 0))
        elif (event := await run_in_threadpool(ward.hub.acknowledge, *asked)) is None:
            raise HTTPException(404, "That is not the id of a seizure alarm. See /v1/alarms.")
        return answer(event)

    return api


def _cookie(request: Request) -> Json:
    """Return the attributes of the sign-in cookie.

    With no path, it is for the folder that the browser sees, which a proxy may have moved.
    """
    limits = {"secure": request.url.scheme == "https", "httponly": True, "samesite": "strict"}
    return {"key": cookie_name(request), "path": None, **limits}


def _pages(access: Access) -> APIRouter:
    pages = APIRouter(include_in_schema=False)
    form = (DASHBOARD / "sign-in.html").read_text(encoding="utf-8")
    # The page carries its own style, since nothing else is served before signing in.
    style = re.findall("<style>(.*?)</style>", form, re.DOTALL)[0]
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; img-src data:; style-src 'sha256-{digest}'; frame-ancestors 'none'"
    )
    headers = {"Content-Security-Policy": policy}

    @pages.get("/")
    def dashboard() -> Response:
        return FileResponse(DASHBOARD / "index.html")

    @pages.get(SIGN_IN)
    async def sign_in_form() -> Response:
        return HTMLResponse(form, headers=headers)

    @pages.post(SIGN_IN)
    async def sign_in(request: Request) -> Response:
        body = await body_of(request, MAX_MESSAGE_BYTES)
        token = parse_qs(body.decode("latin-1")).get("token", [""])[0].strip()
        if not access.accepts_token(token):
            return HTMLResponse(form.replace('role="alert" hidden', 'role="alert"'), 401, headers)
        response = RedirectResponse(beside("/", request), 303)
        response.set_cookie(value=session_of(token), **_cookie(request))
        return response

    @pages.post(SIGN_OUT)
    async def sign_out(request: Request) -> Response:
        response = RedirectResponse(beside(SIGN_IN, request), 303)
        response.delete_cookie(**_cookie(request))
        return response

    return pages
