"""What the routes share in reading a request."""

from typing import Annotated, TypeVar

from fastapi import HTTPException, Path, Query, Request
from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.requests import ClientDisconnect

from service.ward.bed import Bed
from service.ward.ward import Ward

MAX_NOTE = 2000
_MAX_BODY_BYTES = 32_000
_LARGEST_ID = 2**63 - 1
OptionalId = Annotated[int | None, Query(ge=0, le=_LARGEST_ID)]
Seconds = Annotated[float, Query(ge=-1e12, le=1e12)]
EventId = Annotated[int, Path(ge=0, le=_LARGEST_ID)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


Form = TypeVar("Form", bound=Body)


def bed_of(ward: Ward, stream: str) -> Bed:
    if (bed := ward.beds.get(stream)) is None:
        raise HTTPException(404, "There is no such stream. /v1/streams lists them.")
    return bed


async def read_body(request: Request, form: type[Form]) -> Form:
    try:
        return form.model_validate_json(await body_of(request, _MAX_BODY_BYTES) or b"{}")
    except ValidationError as error:
        first = error.errors()[0]
        place = f"{first['loc'][0]!s:.40}: " if first["loc"] else ""
        raise HTTPException(422, place + first["msg"].removeprefix("Value error, ")) from None


async def body_of(request: Request, limit_bytes: int) -> bytes:
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > limit_bytes:
                raise HTTPException(413, f"That is over {limit_bytes:,} bytes. Send less.")
    except ClientDisconnect:
        raise HTTPException(400, "The request was cut off.") from None
    return body
