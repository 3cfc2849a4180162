"""The routes by which people judge alarms, and see each bed's record."""

import functools
from typing import Annotated, Literal, Self

from fastapi import APIRouter, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response
from pydantic import Field, model_validator

from service import values
from service.protocol.events import Json, Reviewed, Verdict
from service.state.episodes import Episode
from service.ward.bed import ConflictError
from service.ward.reviews import (
    MarkBounds,
    add_note,
    check_bounds,
    mark_now,
    mark_past,
    publish_review,
    raise_alarm,
)
from service.ward.ward import Ward
from service.web.feed import Feed
from service.web.parameters import BedCommand, Body, answer, bed_of, read_body


class _Remark(Body):
    note: values.Note | None = None
    onset_s: values.Moment | None = Field(None, ge=0)
    offset_s: values.Moment | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.offset_s is not None and self.offset_s <= (self.onset_s or 0):
            raise ValueError("give an offset_s that is later than onset_s")
        return self


class _Review(_Remark):
    verdict: Verdict
    if_review: values.Id | None = None


class _Mark(_Remark, BedCommand):
    stream: str
    by_clock: bool = False
    stay: values.Id | None = None
    alarm: bool = False

    @model_validator(mode="after")
    def _begun(self) -> Self:
        if self.onset_s is None and (self.offset_s is not None or self.stay is not None):
            raise ValueError("give onset_s too")
        if self.alarm and self.onset_s is not None:
            raise ValueError("an alarm is of now: leave out onset_s, and set it in a review")
        return self


class _Note(BedCommand):
    stream: str
    text: Annotated[values.Note, Field(pattern=r"\S")]
    kind: Literal["note", "dose"] = "note"
    clock_s: values.Moment | None = Field(None, ge=0)


def review_routes(ward: Ward, feed: Feed) -> APIRouter:
    api, hub = APIRouter(), ward.hub

    def episode_of(alarm_id: int) -> Episode:
        if (found := hub.state.episodes.get(alarm_id)) is None:
            raise HTTPException(404, "That is not the id of an onset or a mark. See /v1/episodes.")
        return found

    @api.post("/alarms/{alarm_id}/review")
    async def review(alarm_id: values.Id, request: Request) -> Response:
        given, episode = await read_body(request, _Review), episode_of(alarm_id)
        fields: Json = given.model_dump(exclude={"if_review"}) | {"note": given.note or ""}
        review = Reviewed(stream=episode.stream, alarm_id=alarm_id, **fields)
        if bounded := (given.onset_s, given.offset_s) != (None, None):
            stay_reader = ward.stay_reader(episode.stream, episode.stay)
            await run_in_threadpool(check_bounds, episode, review, stay_reader)
        review = publish_review(hub, review, given.if_review)
        if bed := ward.beds.get(episode.stream):
            if given.verdict == "not_seizure" or given.offset_s is not None:
                bed.manual.end("ended", given.by, alarm_id)
            if bounded:
                bed.record.follow(alarm_id)  # the bounds may lie beyond its clip
        return await feed.announced(review)

    @api.post("/alarms/{alarm_id}/end")
    async def end(alarm_id: values.Id, request: Request) -> Response:
        given, episode = await read_body(request, Body), episode_of(alarm_id)
        if not episode.manual:
            raise ConflictError("Only an alarm that a person raised is ended by hand.")
        bed = ward.beds.get(episode.stream)
        if not (offset := bed and bed.manual.end("ended", given.by, alarm_id)):
            raise ConflictError("That episode is over already. Set its end in a review.")
        return await feed.announced(offset)

    @api.post("/marks")
    async def mark(request: Request) -> Response:
        given = await read_body(request, _Mark)
        bed, note = bed_of(ward, given.stream), given.note or ""
        if given.alarm:  # whoever is in the bed by now needs help, so `if_stay` is not asked
            return await feed.announced(raise_alarm(bed, note, given.by))
        if given.onset_s is None:
            return await feed.announced(mark_now(bed, hub, note, given.if_stay, given.by))
        span = MarkBounds(given.onset_s, given.offset_s, given.by_clock, given.stay)
        mark = await run_in_threadpool(mark_past, bed, hub, note, span, given.if_stay, given.by)
        return await feed.announced(mark)

    @api.post("/notes")
    async def note(request: Request) -> Response:
        given = await read_body(request, _Note)
        bed, fields = bed_of(ward, given.stream), given.model_dump(include={"text", "kind", "by"})
        add = functools.partial(add_note, bed, hub, fields, given.clock_s, given.if_stay)
        return await feed.announced(
            add() if given.clock_s is None else await run_in_threadpool(add)
        )

    @api.get("/episodes/{alarm_id}")
    async def episode(alarm_id: values.Id) -> Response:
        return answer(episode_of(alarm_id).to_json())

    @api.get("/ward")
    async def beds() -> Response:
        return answer([ward.summary_of(bed) for bed in ward.beds.values()])

    return api
