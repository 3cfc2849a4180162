"""The reading process: takes jobs from its input, and answers each with JSON or a refusal.

It keeps its own state of the ward, from the log and the events that come with each job. It ends
with its input, and so with the service.
"""

import functools
import pickle
import signal
import struct
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec

from detector.errors import IctalError
from service.damage import DamagedError
from service.events.entries import Entry
from service.events.reader import reading
from service.state.reducer import State, reduce

FRAME = struct.Struct("<HQ")  # an HTTP status, and the length of what follows
_PAGE = 10_000


class NotFoundError(IctalError):
    """What is asked for does not exist, or is no longer kept."""


@dataclass(frozen=True)
class Job:
    """One request to the reading process.

    `make` takes the state. That is of the log up to `stored_id`, and then of `entries`.
    """

    make: Callable[[State], object]
    db: Path
    stored_id: int
    entries: Sequence[Entry]


def _caught_up(state: State, job: Job) -> State:
    if state.last_id < job.stored_id:
        with reading(job.db) as log:
            while page := log.read(state.last_id, job.stored_id, (), _PAGE):
                state = msgspec.structs.replace(_after(state, page), last_id=page[-1].id)
    return _after(state, [entry for entry in job.entries if entry.id > state.last_id])


def _after(state: State, entries: Sequence[Entry]) -> State:
    return functools.reduce(reduce, (entry.event for entry in entries), state)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the service ends it
    state, jobs, answers = State(), sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr  # what a library prints must not get among the answers
    while head := jobs.read(FRAME.size):
        content = jobs.read(FRAME.unpack(head)[1])
        try:
            job: Job = pickle.loads(content)
            state = _caught_up(state, job)
            status, body = 200, encoded(job.make(state))
        except IctalError as error:
            status = 404 if isinstance(error, NotFoundError | DamagedError) else 503
            body = str(error).encode(errors="replace")
        except Exception:
            status, body = 500, traceback.format_exc().encode(errors="replace")
        answers.writelines((FRAME.pack(status, len(body)), body))
        answers.flush()


def encoded(content: object) -> bytes:
    """Return JSON, ten times as fast as the standard library does for a page of EEG."""
    return content if isinstance(content, bytes) else msgspec.json.encode(content, enc_hook=float)
