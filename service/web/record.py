"""The routes that look back: long lists, the record, trends, clips and the report.

Each only gathers what is in the service's memory. Another process does the work.
"""

import asyncio
import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import HTMLResponse, Response

from service.clock import REAL
from service.folders import folder_name
from service.reading import lists, pages, traces
from service.reading.montages import MontageName
from service.reading.near_misses import near_misses
from service.record.handout import annotations, span_as_edf
from service.values import Hours, Id, Moment
from service.ward.ward import Ward
from service.web.downloads import EDF_TYPE, Downloads, attachment
from service.web.parameters import Streams, bed_of
from service.web.reader import ReadingProcess, RequestQueue, start_process

_LOOK_S, _CUT_WAIT_S = 0.05, 3.0
_MOST_REPORTS = 8
_REPORT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
)
_Limit = Annotated[int, Query(ge=1, le=10_000)]


def _look(ward: Ward, stream: str, stay_id: int | None) -> pages.StaySnapshot:
    bed = bed_of(ward, stream)
    own = ward.hub.sent.bed(bed.name)
    stay = own.stay if stay_id is None else own.stay_of(stay_id)
    if stay_id not in (None, stay.id):
        raise HTTPException(404, "The bed has had no such stay. /v1/trends lists them.")
    stay_reader = bed.record.in_place or ward.archive.stay_reader(bed.name, stay.id, unwritten=True)
    blind = not (stay.until or bed.fault_tracker.ended or bed.sight.seen)
    marks, scored = bed.record.shown_marks(), own.ended or not own.file
    return pages.StaySnapshot(
        bed.name, stay.id, stay_reader, ward.hub.clock.wall(), blind, marks, scored
    )


def record_routes(ward: Ward, reader: ReadingProcess) -> APIRouter:
    api, reports, folders = APIRouter(), RequestQueue(_MOST_REPORTS), ward.archive.folders
    downloads = Downloads()

    async def all_findings(request: Request) -> None:
        """Wait for files under review to be scored, so that a part is never taken for the whole."""
        while request.headers.get("prefer") != "wait=0" and ward.is_scoring_files():
            if await request.is_disconnected():
                return
            await asyncio.sleep(_LOOK_S)

    whole = [Depends(all_findings)]

    @api.get("/events", dependencies=whole)
    async def events(
        request: Request,
        after: Id | None = None,
        stream: Streams = (),
        limit: _Limit = 1000,
        before: Id | None = None,
    ) -> Response:
        if before is not None and (after is not None or stream):
            raise HTTPException(422, "Give before alone, or with limit.")
        hub = ward.hub
        held = hub.recent(after or 0, stream) if before is None else hub.latest(before, limit)
        if held is not None:
            return Response(lists.as_list(held[:limit]), media_type="application/json")
        asked = {"after": after or 0, "before": before, "streams": stream, "limit": limit}
        return await reader.answer(
            request, lists.events, db=folders.db, unstored=hub.unstored(), **asked
        )

    @api.get("/episodes", dependencies=whole)
    async def episodes(
        request: Request, unreviewed: bool = False, marks: bool = False, limit: _Limit = 100
    ) -> Response:
        return await reader.answer(
            request, lists.episodes, unreviewed=unreviewed, marks=marks, limit=limit
        )

    @api.get("/record")
    async def page(
        request: Request,
        stream: str,
        from_s: Moment,
        to_s: Moment,
        stay: Id | None = None,
        montage: MontageName | None = None,
    ) -> Response:
        look = _look(ward, stream, stay)
        return await reader.answer(
            request, pages.page, look=look, from_s=from_s, to_s=to_s, montage=montage
        )

    @api.get("/trends", dependencies=whole)
    async def trends(
        request: Request,
        stream: str,
        stay: Id | None = None,
        hours: Hours | None = None,
        around_s: Moment = 1e12,
        columns: Annotated[int, Query(ge=1, le=2000)] = 600,
    ) -> Response:
        asked = {"span_s": 3600 * (hours or 1e5), "around_s": around_s, "columns": columns}
        look = _look(ward, stream, stay)
        return await reader.answer(request, pages.trends, look=look, folders=folders, **asked)

    @api.get("/trace")
    async def trace(request: Request, stream: str, after_s: float = 0.0) -> Response:
        record = bed_of(ward, stream).record
        seconds = [second for second in record.recent if second.end_s > after_s]
        channels = record.setting.channels
        return await reader.answer(request, traces.live_trace, channels=channels, seconds=seconds)

    async def clip_path(alarm_id: int) -> Path:
        """Give a clip that is being cut a moment, so that a new episode's is not called missing."""
        deadline = REAL.steady() + _CUT_WAIT_S
        while ward.archive.is_cutting(alarm_id) and REAL.steady() < deadline:
            await asyncio.sleep(_LOOK_S)
        return folders.clip(alarm_id)

    async def clip_file(request: Request, alarm_id: int, make: Callable[..., bytes]) -> Response:
        made = await reader.answer(request, make, path=await clip_path(alarm_id))
        return Response(made.body, 200, attachment(f"episode-{alarm_id}.edf"), EDF_TYPE)

    @api.get("/alarms/{alarm_id}/clip")
    async def clip(request: Request, alarm_id: Id) -> Response:
        return await clip_file(request, alarm_id, traces.released_clip)

    @api.get("/alarms/{alarm_id}/clip.edf")
    async def padded_clip(request: Request, alarm_id: Id) -> Response:
        return await clip_file(request, alarm_id, traces.padded_clip)

    @api.get("/record.edf", dependencies=whole)
    async def download(
        request: Request,
        stream: str,
        stay: Id | None = None,
        from_s: Moment = 0,
        to_s: Moment = 1e12,
    ) -> Response:
        look, state = _look(ward, stream, stay), ward.hub.sent
        own = state.bed(look.bed).stay_of(look.stay)
        marks = [*look.marks, *annotations(state.episodes_of(own), own.notes.values())]
        make = functools.partial(span_as_edf, look.stay_reader, from_s, to_s, marks)
        return await downloads.answer(
            request,
            make,
            f"{folder_name(look.bed).encode('ascii', 'ignore').decode()}-stay-{look.stay}.edf",
        )

    @api.get("/near-misses", dependencies=whole)
    async def misses(
        request: Request,
        stream: str,
        stay: Id | None = None,
        hours: Hours = 24,
        limit: Annotated[int, Query(ge=1, le=100)] = 10,
    ) -> Response:
        look = _look(ward, stream, stay)
        return await reader.answer(
            request, near_misses, look=look, span_s=3600 * hours, limit=limit
        )

    @api.get("/alarms/{alarm_id}/trace")
    async def episode_trace(request: Request, alarm_id: Id) -> Response:
        return await reader.answer(request, traces.clip_trace, path=await clip_path(alarm_id))

    @api.get("/alarms/{alarm_id}/eeg")
    async def episode_eeg(
        request: Request,
        alarm_id: Id,
        from_s: Moment = 0,
        to_s: Moment = 1e12,
        montage: MontageName | None = None,
    ) -> Response:
        path = await clip_path(alarm_id)
        return await reader.answer(
            request, traces.clip_page, path=path, from_s=from_s, to_s=to_s, montage=montage
        )

    @api.get("/report", dependencies=whole)
    async def report(
        request: Request,
        stream: str | None = None,
        stay: Id | None = None,
        hours: Hours | None = None,
    ) -> Response:
        """Give the report's page. It takes seconds, so it has a process and a queue of its own."""
        asked = {"stream": stream and bed_of(ward, stream).name, "stay": stay, "hours": hours}
        options = [f"--{key}={value}" for key, value in asked.items() if value is not None]
        text = await reports.run(request, lambda: _report([f"--db={folders.db}", *options]))
        return HTMLResponse(text, headers={"Content-Security-Policy": _REPORT_POLICY})

    return api


async def _report(options: list[str]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="ictal-report-", ignore_cleanup_errors=True) as folder:
        output = Path(folder, "report.html")
        pipes = {"stdout": asyncio.subprocess.DEVNULL, "stderr": asyncio.subprocess.PIPE}
        process = await start_process(
            "service.cli", "report", *options, f"--output={output}", **pipes
        )
        try:
            _, said = await process.communicate()
        finally:
            if process.returncode is None:
                process.kill()
        if process.returncode:
            raise HTTPException(422, said.decode(errors="replace").strip().rpartition("\n")[2])
        return await asyncio.to_thread(output.read_bytes)
