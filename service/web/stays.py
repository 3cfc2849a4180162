"""The routes by which carers admit, pause, teach and bind beds, and reload the ward."""

import asyncio
from collections.abc import Callable

from fastapi import APIRouter, Request
from fastapi.responses import Response

from service import values
from service.ward.ward import Ward
from service.web.feed import Feed
from service.web.parameters import BedCommand, answer, bed_of, read_body


class _Admission(BedCommand):
    person: values.Label
    model: values.Label | None = None


class _Pause(BedCommand):
    minutes: values.PauseMinutes
    note: values.Note | None = None


class _Use(BedCommand):
    lesson: values.Line | None


class _Binding(BedCommand):
    source_id: values.Line | None = None
    host: values.Line | None = None


def _whoever(by: str | None, request: Request) -> str:
    """Return who sent a command.

    These events have always had a `by`, which without a name is the sender's address.
    """
    return by or (request.client.host if request.client else "someone")


def stay_routes(ward: Ward, feed: Feed) -> APIRouter:
    api = APIRouter()

    async def done(command: Callable[[], object]) -> Response:
        """Run a bed's command off the event loop.

        A command may wait for a chunk to be scored, or for a model's file.
        """
        return await feed.announced(await asyncio.to_thread(command))

    @api.post("/streams/{name:path}/admit")
    async def admit(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, _Admission)
        return await done(lambda: bed.admit(given.person, given.model, given.if_stay, given.by))

    @api.post("/streams/{name:path}/discharge")
    async def discharge(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, BedCommand)
        return await done(lambda: bed.discharge(given.if_stay, given.by))

    @api.post("/streams/{name:path}/pause")
    async def pause(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, _Pause)
        note, by = given.note or "", _whoever(given.by, request)
        return await done(lambda: bed.begin_pause(given.minutes, note, by, given.if_stay))

    @api.post("/streams/{name:path}/resume")
    async def resume(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, BedCommand)
        return await done(lambda: bed.resume(given.if_stay, given.by))

    @api.post("/streams/{name:path}/bind")
    async def bind(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, _Binding)
        return await done(lambda: bed.bind(given.source_id, given.host, given.if_stay, given.by))

    @api.post("/streams/{name:path}/learn")
    async def learn(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, BedCommand)
        return await done(lambda: bed.learn(given.if_stay))

    @api.get("/streams/{name:path}/learn")
    def learning(name: str) -> Response:
        return answer(bed_of(ward, name).learning.state())

    @api.post("/streams/{name:path}/use")
    async def use(name: str, request: Request) -> Response:
        bed, given = bed_of(ward, name), await read_body(request, _Use)
        by = _whoever(given.by, request)
        return await done(lambda: bed.use_lesson(given.lesson, by, given.if_stay))

    @api.get("/streams/{name:path}/amplifiers")
    def amplifiers(name: str) -> Response:
        chooser = bed_of(ward, name).stream.source.chooser
        return answer(chooser.candidates() if chooser else [])

    @api.get("/models")
    def models() -> Response:
        return answer(list(ward.model_cache.offered()))

    @api.post("/reload")
    async def reload(request: Request) -> Response:
        given = await read_body(request, BedCommand)
        return await done(lambda: ward.reload(given.by))

    return api
