"""The routes by which people judge alarms, and see each bed's record."""

from dataclasses import asdict
from typing import Annotated, Self

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import JSONResponse, Response
from pydantic import Field, model_validator

from service.events.ledger import Verdict
from service.ward.ward import Ward
from service.web.feed import Feed
from service.web.parameters import MAX_NOTE, Body, EventId, bed_of, read_body

_Seconds = Annotated[float, Field(ge=0, le=1e9)]


class _Body(Body):
    note: str | None = Field(None, max_length=MAX_NOTE)


class _Review(_Body):
    verdict: Verdict
    onset_s: _Seconds | None = None
    offset_s: _Seconds | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        given = [bound for bound in (self.onset_s, self.offset_s) if bound is not None]
        if len(given) == 1 or (given and given[0] >= given[1]):
            raise ValueError("give onset_s and a later offset_s, or neither")
        return self


class _Mark(_Body):
    stream: str


def review_routes(ward: Ward, feed: Feed) -> APIRouter:
    api = APIRouter()

    @api.post("/alarms/{alarm_id}/review")
    async def review(alarm_id: EventId, request: Request) -> Response:
        given = await read_body(request, _Review)
        if (episode := ward.ledger.episodes.get(alarm_id)) is None:
            raise HTTPException(404, "That is not the id of an onset or a mark. See /v1/episodes.")
        fields = {"type": "reviewed", "stream": episode.stream, "alarm_id": alarm_id, "note": ""}
        fields["person"] = episode.person
        event = ward.hub.publish(fields | given.model_dump(exclude_none=True))
        await feed.sent(event["id"])
        return JSONResponse(event)

    @api.post("/marks")
    async def mark(request: Request) -> Response:
        given = await read_body(request, _Mark)
        event = bed_of(ward, given.stream).mark(given.note or "")
        await feed.sent(event["id"])
        return JSONResponse(event)

    @api.get("/episodes")
    async def episodes(
        unreviewed: bool = False, limit: Annotated[int, Query(ge=1, le=10_000)] = 100
    ) -> Response:
        found = [e for e in ward.ledger.episodes.copy().values() if not (unreviewed and e.verdict)]
        return JSONResponse([asdict(episode) for episode in found[: -limit - 1 : -1]])

    @api.get("/episodes/{alarm_id}")
    async def episode(alarm_id: EventId) -> Response:
        if (found := ward.ledger.episodes.get(alarm_id)) is None:
            raise HTTPException(404, "That is not the id of an onset or a mark. See /v1/episodes.")
        return JSONResponse(asdict(found))

    @api.get("/ward")
    async def beds() -> Response:
        return JSONResponse([ward.summary_of(bed) for bed in ward.beds.values()])

    return api
