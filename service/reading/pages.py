"""A page of a stay's record, and its trends. Times are seconds since 1970."""

import base64
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.errors import IctalError
from replay.formats.timeline import Mark
from service.folders import Folders
from service.protocol.events import Json
from service.protocol.timestamps import seconds_of
from service.reading.montages import MontageName
from service.reading.traces import LONGEST_PAGE_S, record_page
from service.reading.worker import NotFoundError
from service.record.overview import blind_spans, overview
from service.record.stay_reader import StayReader
from service.state.reducer import State

_AROUND_S = 75  # of scores, on either side of a page
_MOST_NOTES = 2000


@dataclass(frozen=True)
class StaySnapshot:
    """A stay as the service has it at `now`. While it is `blind`, its record runs to then."""

    bed: str
    stay: int
    stay_reader: StayReader
    now: float
    blind: bool
    marks: Sequence[Mark] = ()  # a file's own, by the clock
    scored: bool = True  # False for a file that still awaits some of its scores

    def span(self) -> tuple[float, float]:
        first_s, last_s = self.stay_reader.span() or (self.now, self.now)
        return first_s, max(last_s, self.now // 1) if self.blind else last_s

    def notes(self, state: State, from_s: float, to_s: float) -> Json:
        """Return the episodes and the notes of a span, and a file's own marks."""
        episodes, stay = [], state.bed(self.bed).stay_of(self.stay)
        for e in state.episodes_of(stay):
            onset_s, offset_s = e.clock_at(e.onset_s), e.offset_s and e.clock_at(e.offset_s)
            inside = min(onset_s, e.clock_s) <= to_s and from_s <= max(offset_s or 0, e.clock_s)
            if inside and e.outcome != "withdrawn":
                times = {"at_s": e.shown_s, "from_s": onset_s, "to_s": offset_s}
                episodes.append({"id": e.id, "kind": e.kind, "verdict": e.verdict, **times})
        marks = [m for m in self.marks if m.onset_s <= to_s and from_s <= m.onset_s + m.duration_s]
        notes = [
            {"id": note.id, "at_s": at_s, "kind": note.kind, "text": note.text, "by": note.by}
            for note in stay.notes.values()
            if from_s <= (at_s := seconds_of(note.when)) <= to_s
        ]
        return {
            "notes": sorted(notes, key=operator.itemgetter("at_s"))[-_MOST_NOTES:],
            "episodes": episodes[-_MOST_NOTES:],
            "marks": [vars(mark) for mark in marks],
            "damaged": [
                {"from_s": d.from_s, "to_s": d.to_s, "detail": str(d)}
                for d in self.stay_reader.damage
            ],
        }


def page(
    state: State, look: StaySnapshot, from_s: float, to_s: float, montage: MontageName | None = None
) -> Json:
    """Return some seconds of EEG, with the scores, episodes and blind spans around them."""
    (first_s, last_s), from_s = look.span(), min(to_s, max(from_s, to_s - LONGEST_PAGE_S))
    around = max(first_s, from_s - _AROUND_S), min(last_s, to_s + _AROUND_S)
    try:
        seconds, chunks = look.stay_reader.by_clock(from_s, to_s), [*look.stay_reader.rows(*around)]
    except (IctalError, OSError) as error:
        raise NotFoundError(f"The EEG cannot be read. {error}") from None
    scores = [
        [round(end_s, 3), round(score / 255, 3) or None]
        for rows in chunks
        for end_s, score in rows[["clock_s", "score"]].tolist()
    ]
    scored_s = float(chunks[-1]["clock_s"][-1]) if chunks else around[0]
    until_s = around[1] if look.scored else scored_s
    blind = [vars(span) for span in blind_spans(chunks, around[0], until_s)]
    facts = {"first_s": first_s, "last_s": last_s, "scores": scores, "blind": blind}
    return record_page(seconds, montage) | look.notes(state, *around) | facts


def _rounded(values: Floats) -> object:
    return np.where(np.isnan(values), np.array(None), values.round(3)).tolist()


def trends(
    state: State, look: StaySnapshot, folders: Folders, span_s: float, around_s: float, columns: int
) -> Json:
    """Sum up a span in columns, and list the bed's stays of which anything is kept."""
    first_s, last_s = look.span()
    to_s = min(last_s, max(around_s + span_s / 2, first_s + span_s))
    from_s = max(first_s, to_s - span_s)
    seen = overview(look.stay_reader.rows(from_s, to_s), from_s, to_s, columns)
    shades = np.nan_to_num(1 + 254 * seen.shades).astype(np.uint8)
    lanes = {
        key: _rounded(getattr(seen, key))
        for key in ("score", "watched", "seen", "artefact", "amplitude_uv")
    }
    lanes |= {"shades": base64.b64encode(shades.tobytes()).decode(), "sided": seen.sided}
    stays = [
        {"id": stay.id, "person": stay.person, "since": stay.since if stay.id else None}
        for stay in state.bed(look.bed).stays.values()
        if not stay.until or folders.stay(look.bed, stay.id).is_dir()
    ]
    spans = {"first_s": first_s, "last_s": last_s, "from_s": from_s, "to_s": to_s}
    return look.notes(state, from_s, to_s) | spans | lanes | {"step_s": seen.step_s, "stays": stays}
