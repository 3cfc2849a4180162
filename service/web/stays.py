"""The routes by which carers admit, pause, teach and bind beds, and reload the ward."""

import asyncio
from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import JSONResponse, Response
from pydantic import AfterValidator, Field

from detector.errors import IctalError
from service.events.messages import Message
from service.sources.inlet import LslSource
from service.ward.bed import ConflictError
from service.ward.ward import Ward
from service.web.feed import Feed
from service.web.parameters import MAX_NOTE, Body, bed_of, read_body

MAX_MINUTES = 240


def _label(text: str) -> str:
    if not text.strip():
        raise ValueError("give a name or a label")
    return text.strip()


_Label = Annotated[str, Field(max_length=200), AfterValidator(_label)]


class _Admission(Body):
    person: _Label
    model: _Label | None = None


class _Pause(Body):
    minutes: float = Field(gt=0, le=MAX_MINUTES)
    note: str | None = Field(None, max_length=MAX_NOTE)
    by: _Label | None = None


class _Use(Body):
    lesson: str | None = Field(max_length=100)
    by: _Label | None = None


class _Binding(Body):
    source_id: str | None = Field(None, max_length=500)
    host: str | None = Field(None, max_length=500)


def _whoever(by: str | None, request: Request) -> str:
    return by or (request.client.host if request.client else "someone")


def stay_routes(ward: Ward, feed: Feed) -> APIRouter:
    api = APIRouter()

    async def done(action: Callable[[], Message]) -> Response:
        """An action may wait for a chunk to be scored, or for a model's file."""
        try:
            event = await asyncio.to_thread(action)
        except IctalError as error:
            raise HTTPException(
                409 if isinstance(error, ConflictError) else 422, str(error)
            ) from None
        await feed.sent(event.get("id", 0))
        return JSONResponse(event)

    @api.post("/streams/{name:path}/admit")
    async def admit(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, _Admission)
        return await done(lambda: bed.admit(given.person, given.model))

    @api.post("/streams/{name:path}/discharge")
    async def discharge(name: str) -> Response:
        return await done(bed_of(ward, name).discharge)

    @api.post("/streams/{name:path}/pause")
    async def pause(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, _Pause)
        by = _whoever(given.by, request)
        return await done(lambda: bed.begin_pause(given.minutes, given.note or "", by))

    @api.post("/streams/{name:path}/resume")
    async def resume(name: str) -> Response:
        return await done(bed_of(ward, name).resume)

    @api.post("/streams/{name:path}/bind")
    async def bind(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, _Binding)
        return await done(lambda: bed.bind(given.source_id, given.host))

    @api.post("/streams/{name:path}/learn")
    async def learn(name: str) -> Response:
        return await done(bed_of(ward, name).learn)

    @api.get("/streams/{name:path}/learn")
    def learning(name: str) -> Response:
        return JSONResponse(bed_of(ward, name).learning.state())

    @api.post("/streams/{name:path}/use")
    async def use(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, _Use)
        return await done(lambda: bed.use_lesson(given.lesson, _whoever(given.by, request)))

    @api.get("/streams/{name:path}/amplifiers")
    def amplifiers(name: str) -> Response:
        source = bed_of(ward, name).stream.source
        return JSONResponse(source.chooser.candidates() if isinstance(source, LslSource) else [])

    @api.get("/models")
    def models() -> Response:
        return JSONResponse(list(ward.shelf.offered()))

    @api.post("/reload")
    async def reload() -> Response:
        return await done(ward.reload)

    return api
