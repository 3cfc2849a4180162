"""Parses requests and builds answers, for all routes."""

from typing import Annotated, TypeVar

from fastapi import HTTPException, Query, Request
from fastapi.responses import Response
from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.requests import ClientDisconnect

from service import values
from service.protocol.events import dumps
from service.ward.bed import Bed
from service.ward.ward import Ward

_MAX_BODY_BYTES = 32_000
_CONDITIONS = ("if_stay", "if_review")
Streams = Annotated[tuple[str, ...], Query()]
"""?stream= may be given several times. Without it, all are meant."""


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    by: values.Label | None = None


class BedCommand(Body):
    if_stay: values.Id | None = None


Form = TypeVar("Form", bound=Body)


def answer(content: object, status: int = 200) -> Response:
    """Give JSON, which may hold events and views."""
    return Response(dumps(content), status, media_type="application/json")


def bed_of(ward: Ward, stream: str) -> Bed:
    if (bed := ward.beds.get(stream)) is None:
        raise HTTPException(404, "There is no such stream. /v1/streams lists them.")
    return bed


async def read_body(request: Request, form: type[Form]) -> Form:
    """Check a request's JSON, and say who it is `by`.

    A bare `BedCommand` takes any body that names no condition.
    """
    if misplaced := [name for name in _CONDITIONS if name in request.query_params]:
        raise HTTPException(422, f"Give {misplaced[0]} in the body, where it is heeded.")
    body = await body_of(request, _MAX_BODY_BYTES)
    try:
        given = form.model_validate_json(body or b"{}")
    except ValidationError as error:
        if form is not BedCommand or b"if_" in body:
            raise HTTPException(422, values.cause_of(error)) from None
        given = form()  # as programs of earlier releases expect
    user = request.scope["user"]  # nobody signs with another's name
    return given.model_copy(update={"by": user["name"]}) if user else given


async def body_of(request: Request, limit_bytes: int) -> bytes:
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > limit_bytes:
                raise HTTPException(413, f"That is over {limit_bytes:,} bytes. Send less.")
    except ClientDisconnect:
        raise HTTPException(400, "The request was cut off.") from None
    return body
