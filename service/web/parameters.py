"""What the routes share in reading a request."""

from typing import Annotated

from fastapi import HTTPException, Path, Query, Request
from starlette.requests import ClientDisconnect

from service.ward.monitor import Monitor
from service.ward.ward import Ward

_LARGEST_ID = 2**63 - 1
OptionalId = Annotated[int | None, Query(ge=0, le=_LARGEST_ID)]
EventId = Annotated[int, Path(ge=0, le=_LARGEST_ID)]


def monitor_of(ward: Ward, stream: str) -> Monitor:
    if stream not in ward.monitors:
        raise HTTPException(404, "There is no such stream. /v1/streams lists them.")
    return ward.monitors[stream]


async def body_of(request: Request, limit_bytes: int) -> bytes:
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > limit_bytes:
                raise HTTPException(413, f"That is over {limit_bytes:,} bytes. Send less.")
    except ClientDisconnect:
        raise HTTPException(400, "The request was cut off.") from None
    return body
