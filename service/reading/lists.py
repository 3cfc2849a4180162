"""Long lists: of episodes, and of events that are no longer in the service's memory."""

import heapq
from collections.abc import Sequence
from pathlib import Path

from service.events.entries import Entry, last_stored_id
from service.events.reader import reading
from service.protocol.events import Json
from service.state.reducer import State


def episodes(state: State, unreviewed: bool, marks: bool, limit: int) -> list[Json]:
    """Return the newest. A mark that was made without a time awaits review only with `marks`."""
    found = list(state.episodes.values())
    if unreviewed:
        found = [e for e in found if not e.review_id and (marks or e.bounds_by != "assumption")]
    return [episode.to_json() for episode in heapq.nlargest(limit, found, key=lambda e: e.id)]


def events(
    state: State,
    db: Path,
    unstored: Sequence[Entry],
    after: int,
    before: int | None,
    streams: Sequence[str],
    limit: int,
) -> bytes:
    """Return the first after an id, or with `before` the last below it."""
    with reading(db) as log:
        if before is None:
            return as_list(log.read_with(unstored, after, state.last_id, streams, limit))
        stored_id = last_stored_id(unstored, state.last_id)
        rest = [entry for entry in unstored if entry.id < before]
        return as_list((log.latest(limit, min(before, stored_id + 1)) + rest)[-limit:])


def as_list(entries: Sequence[Entry]) -> bytes:
    return f"[{','.join(entry.body for entry in entries)}]".encode()
