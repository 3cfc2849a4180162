"""Lists where a seizure is most likely to have been missed: high scores, and rhythms set aside."""

import numpy as np

from detector.arrays import Flags, Floats
from detector.quality.status import Status
from service.protocol.events import Json
from service.reading.pages import StaySnapshot
from service.state.reducer import State

_APART_S, _CLEAR_S, _MOST_S = 60.0, 30.0, 7 * 86_400
_WITHIN = 0.1  # of its peak, a score is still of the same rise


def near_misses(state: State, look: StaySnapshot, span_s: float, limit: int) -> list[Json]:
    """Return up to `limit` of each kind in the stay's last `span_s`, the highest scores first."""
    first_s, last_s = look.span()
    chunks = look.stay_reader.rows(max(first_s, last_s - min(span_s, _MOST_S)), last_s)
    if not (parts := [rows[["clock_s", "score", "status"]].copy() for rows in chunks]):
        return []
    rows = np.sort(np.concatenate(parts), order="clock_s")
    clock_s, scores, free = rows["clock_s"], rows["score"] / 255, np.ones(len(rows), bool)
    for episode in state.episodes_of(state.bed(look.bed).stay_of(look.stay)):
        until_s = max(episode.offset_s or 0, episode.signal_time_s, episode.open_until_s)
        is_open = episode.kind == "alarm" and episode.ending is None
        span = episode.clock_at(episode.onset_s), np.inf if is_open else episode.clock_at(until_s)
        free[slice(*clock_s.searchsorted([span[0] - _CLEAR_S, span[1] + _CLEAR_S]))] = False
    rhythms = _rhythms(clock_s, scores, free & (rows["status"] == Status.ARTEFACT))[:limit]
    peaks = _peaks(clock_s, scores * free, limit)
    return [*peaks, *rhythms]


def _peaks(clock_s: Floats, scores: Floats, limit: int) -> list[Json]:
    found, left = list[Json](), scores.copy()
    while len(found) < limit and (score := left[at := int(left.argmax())]) > 0:
        first, end = clock_s.searchsorted([clock_s[at] - _APART_S, clock_s[at] + _APART_S])
        low = first + np.flatnonzero(left[first:end] < score - _WITHIN)
        from_at, to_at = max([first - 1, *low[low < at]]) + 1, min([end, *low[low > at]]) - 1
        found.append(_miss("score", clock_s[at], clock_s[from_at] - 1, clock_s[to_at], score))
        left[first:end] = 0
    return found


def _rhythms(clock_s: Floats, scores: Floats, hidden: Flags) -> list[Json]:
    """Return the spans in which a rhythm was put down to artefact, the longest first."""
    places = np.flatnonzero(hidden)
    groups = np.split(places, np.flatnonzero(np.diff(clock_s[places]) > _CLEAR_S) + 1)
    spans = [
        (clock_s[own[0]] - 1, clock_s[own[-1]], scores[own].max()) for own in groups if len(own)
    ]
    spans.sort(key=lambda span: span[0] - span[1])
    return [_miss("artefact", from_s, from_s, to_s, score) for from_s, to_s, score in spans]


def _miss(kind: str, at_s: float, from_s: float, to_s: float, score: float) -> Json:
    numbers = {"at_s": at_s, "from_s": from_s, "to_s": to_s, "score": score}
    return {"kind": kind} | {name: round(float(value), 3) for name, value in numbers.items()}
