"""The routes by which people judge alarms, and see each bed's record."""

import math
from dataclasses import asdict
from typing import Annotated, Self

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, Response
from pydantic import Field, model_validator

from detector.errors import IctalError
from service.events.ledger import Verdict
from service.ward.marks import Span, mark_now, mark_past
from service.ward.ward import Ward
from service.web.feed import Feed
from service.web.parameters import MAX_NOTE, Body, EventId, bed_of, read_body

_Seconds = Annotated[float, Field(ge=0, le=1e11)]


class _Body(Body):
    note: str | None = Field(None, max_length=MAX_NOTE)
    onset_s: _Seconds | None = None
    offset_s: _Seconds | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.offset_s is not None and self.offset_s <= (self.onset_s or 0):
            raise ValueError("give an offset_s that is later than onset_s")
        return self


class _Review(_Body):
    verdict: Verdict


class _Mark(_Body):
    stream: str
    by_clock: bool = False
    stay: int | None = Field(None, ge=0, lt=2**63)

    @model_validator(mode="after")
    def _begun(self) -> Self:
        if self.onset_s is None and (self.offset_s is not None or self.stay is not None):
            raise ValueError("give onset_s too")
        return self


def review_routes(ward: Ward, feed: Feed) -> APIRouter:
    api = APIRouter()

    @api.post("/alarms/{alarm_id}/review")
    async def review(alarm_id: EventId, request: Request) -> Response:
        given = await read_body(request, _Review)
        if (episode := ward.ledger.episodes.get(alarm_id)) is None:
            raise HTTPException(404, "That is not the id of an onset or a mark. See /v1/episodes.")
        if given.onset_s is None and (given.offset_s or math.inf) <= (episode.onset_s or 0):
            raise HTTPException(
                422, "That offset_s is before the episode's onset. Give onset_s too."
            )
        fields = {"type": "reviewed", "stream": episode.stream, "alarm_id": alarm_id, "note": ""}
        fields["person"] = episode.person
        event = ward.hub.publish(fields | given.model_dump(exclude_none=True))
        if (given.onset_s, given.offset_s) != (None, None) and episode.stream in ward.beds:
            ward.beds[episode.stream].record.follow(alarm_id)  # the bounds may lie beyond its clip
        await feed.sent(event["id"])
        return JSONResponse(event)

    @api.post("/marks")
    async def mark(request: Request) -> Response:
        given = await read_body(request, _Mark)
        bed, note = bed_of(ward, given.stream), given.note or ""
        try:
            if given.onset_s is None:
                event = mark_now(bed, ward.hub, note)
            else:
                span = Span(given.onset_s, given.offset_s, given.by_clock, given.stay)
                event = await run_in_threadpool(mark_past, bed, ward.hub, note, span)
        except IctalError as error:
            raise HTTPException(422, str(error)) from None
        await feed.sent(event["id"])
        return JSONResponse(event)

    @api.get("/episodes")
    async def episodes(
        unreviewed: bool = False,
        marks: bool = False,
        limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    ) -> Response:
        """A mark that was made without a time awaits review only with `marks`."""
        found = list(ward.ledger.episodes.copy().values())
        if unreviewed:
            found = [e for e in found if not e.reviewed and (marks or e.bounds_by != "assumption")]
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
