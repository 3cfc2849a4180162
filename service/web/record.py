"""The routes that look back over a bed's record. Their times are seconds since 1970."""

import asyncio
import base64
import os
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import HTMLResponse, JSONResponse, Response

from detector.arrays import Floats
from detector.errors import IctalError
from service.protocol.events import Json
from service.record.overview import blind_spans, overview
from service.record.past import Past
from service.values import Hours, Id, Moment
from service.ward.bed import Bed
from service.ward.ward import Ward
from service.web.feed import Feed
from service.web.parameters import bed_of
from service.web.traces import LONGEST_PAGE_S, record_page

_AROUND_S = 75  # of scores, on either side of a page
_MOST_NOTES = 2000
_REPORT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
)


def _rounded(values: Floats) -> object:
    return np.where(np.isnan(values), np.array(None), values.round(3)).tolist()


class _Look:
    """One request's view of one stay."""

    def __init__(self, ward: Ward, bed: Bed, stay: int | None) -> None:
        self._ward, self._bed = ward, bed
        self._state = ward.hub.state
        self._own = self._state.bed(bed.name)
        self.stay = self._own.stay if stay is None else self._own.stay_of(stay)
        if stay not in (None, self.stay.id):
            raise HTTPException(404, "The bed has had no such stay. /v1/trends lists them.")
        self.past: Past = bed.record.past(self.stay.id)
        now = ward.hub.clock.wall()
        self.first_s, self.last_s = self.past.span() or (now, now)
        if not self.stay.until and not bed.condition.ended and not bed.sight.seen:
            self.last_s = max(self.last_s, now // 1)

    def notes(self, from_s: float, to_s: float) -> Json:
        """Return the span's episodes, and a file's own marks."""
        episodes = []
        for e in self._state.episodes_of(self.stay):
            onset_s, offset_s = e.clock_at(e.onset_s), e.offset_s and e.clock_at(e.offset_s)
            inside = min(onset_s, e.clock_s) <= to_s and from_s <= max(offset_s or 0, e.clock_s)
            if inside and e.outcome != "withdrawn":
                times = {"at_s": e.clock_s, "from_s": onset_s, "to_s": offset_s}
                episodes.append({"id": e.id, "kind": e.kind, "verdict": e.verdict, **times})
        marks = [
            m for m in self.past.marks if m.onset_s <= to_s and from_s <= m.onset_s + m.duration_s
        ]
        return {
            "first_s": self.first_s,
            "last_s": self.last_s,
            "episodes": episodes[-_MOST_NOTES:],
            "marks": [vars(mark) for mark in marks],
        }

    def stays(self) -> list[Json]:
        folder_of = self._ward.archive.folders.stay
        return [
            {"id": stay.id, "person": stay.person, "since": stay.since if stay.id else None}
            for stay in self._own.stays.values()
            if not stay.until or folder_of(self._bed.name, stay.id).is_dir()
        ]


def record_routes(ward: Ward, _: Feed) -> APIRouter:
    api, reporting = APIRouter(), asyncio.Lock()

    @api.get("/record")
    def page(stream: str, from_s: Moment, to_s: Moment, stay: Id | None = None) -> Response:
        look = _Look(ward, bed_of(ward, stream), stay)
        from_s = min(to_s, max(from_s, to_s - LONGEST_PAGE_S))
        around = max(look.first_s, from_s - _AROUND_S), min(look.last_s, to_s + _AROUND_S)
        try:
            seconds, chunks = look.past.by_clock(from_s, to_s), [*look.past.rows(*around)]
        except (IctalError, OSError) as error:
            raise HTTPException(404, f"The EEG cannot be read. {error}") from None
        scores = [
            [round(end_s, 3), round(score / 255, 3) or None]
            for rows in chunks
            for end_s, score in rows[["clock_s", "score"]].tolist()
        ]
        blind = [vars(span) for span in blind_spans(chunks, *around)]
        return JSONResponse(
            record_page(seconds) | look.notes(*around) | {"scores": scores, "blind": blind}
        )

    @api.get("/trends")
    def trends(
        stream: str,
        stay: Id | None = None,
        hours: Hours | None = None,
        around_s: Moment = 1e12,
        columns: Annotated[int, Query(ge=1, le=2000)] = 600,
    ) -> Response:
        look, span_s = _Look(ward, bed_of(ward, stream), stay), 3600 * (hours or 1e5)
        to_s = min(look.last_s, max(around_s + span_s / 2, look.first_s + span_s))
        from_s = max(look.first_s, to_s - span_s)
        seen = overview(look.past.rows(from_s, to_s), from_s, to_s, columns)
        shades = np.nan_to_num(1 + 254 * seen.shades).astype(np.uint8)
        lanes = {
            key: _rounded(getattr(seen, key))
            for key in ("score", "watched", "seen", "artefact", "amplitude_uv")
        }
        lanes |= {"shades": base64.b64encode(shades.tobytes()).decode(), "sided": seen.sided}
        span = {"from_s": from_s, "to_s": to_s, "step_s": seen.step_s, "stays": look.stays()}
        return JSONResponse(look.notes(from_s, to_s) | span | lanes)

    @api.get("/report")
    async def report(
        stream: str | None = None, stay: Id | None = None, hours: Hours | None = None
    ) -> Response:
        """A process of its own draws it, so that no alarm waits for the interpreter."""
        asked = {"stream": stream and bed_of(ward, stream).name, "stay": stay, "hours": hours}
        options = [f"--{key}={value}" for key, value in asked.items() if value is not None]
        async with reporting:
            text = await _report([f"--db={ward.archive.folders.db}", *options])
        return HTMLResponse(text, headers={"Content-Security-Policy": _REPORT_POLICY})

    return api


async def _report(options: list[str]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="ictal-report-") as folder:
        output, command = Path(folder, "report.html"), (sys.executable, "-P", "-m", "service.cli")
        process = await asyncio.create_subprocess_exec(
            *command,
            "report",
            *options,
            f"--output={output}",
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.PIPE,
        )
        try:
            if hasattr(os, "setpriority"):
                os.setpriority(os.PRIO_PROCESS, process.pid, 5)
            _, said = await process.communicate()
        finally:
            if process.returncode is None:
                process.kill()
        if process.returncode:
            raise HTTPException(422, said.decode(errors="replace").strip().rpartition("\n")[2])
        return await asyncio.to_thread(output.read_bytes)
