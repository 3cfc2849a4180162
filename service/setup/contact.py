"""Judges each electrode's contact from its signal, by the checks that run live."""

import contextlib
import threading
from collections import deque
from collections.abc import Generator
from typing import NamedTuple

from detector.channels.caps import place
from detector.channels.labels import electrodes
from detector.errors import IctalError
from detector.frames import SignalPath
from detector.quality.faults import electrodes_to_blame
from detector.quality.status import Status
from service.clock import REAL
from service.sources.messages import Connected, Gap, Samples, Source, SourceFault
from service.state.faults import meaning_of

GOOD, UNSURE, _HIDDEN = "good", "checking", "unknown"
_JUDGED_S, _GOOD_S = 10, 8


class Contact(NamedTuple):
    """Each electrode's state, or the `trouble` that leaves it unknown."""

    pairs: tuple[str, ...] = ()
    states: dict[str, str] = {}  # noqa: RUF012
    trouble: str | None = "No samples have come. Check the amplifier."

    @property
    def poor(self) -> dict[str, str]:
        return {name: state for name, state in self.states.items() if state not in (GOOD, _HIDDEN)}

    @property
    def is_good(self) -> bool:
        return not (self.trouble or self.poor)

    def __str__(self) -> str:
        return self.trouble or "  ".join(f"{name}: {state}" for name, state in self.states.items())


def _state_of(statuses: tuple[int, ...]) -> str:
    if statuses[-1] >= Status.FLAT:
        return meaning_of(Status(statuses[-1]).name.lower()).name
    enough = len(statuses) == _JUDGED_S and statuses.count(Status.GOOD) >= _GOOD_S
    return GOOD if enough else UNSURE


def _by_electrode(pairs: tuple[str, ...], rows: deque[list[int]]) -> dict[str, str]:
    """An electrode is as good as its best pair. One whose only partners are poor is not judged."""
    of_pairs = dict(zip(pairs, map(_state_of, zip(*rows, strict=True)), strict=True))
    bad = [pair for pair, state in of_pairs.items() if state not in (GOOD, UNSURE)]
    blamed = electrodes_to_blame(bad, pairs) if len(bad) < len(pairs) else []
    states: dict[str, list[str]] = {}
    for pair, state in of_pairs.items():
        names = [own for own in electrodes(pair) or () if place(own)] or [pair]
        for name in names:
            is_hidden = name not in blamed and {*names} & {*blamed}
            states.setdefault(name, []).append(_HIDDEN if is_hidden else state)
    return {name: min(own, key=lambda s: (s != GOOD, s != UNSURE)) for name, own in states.items()}


def follow_contact(source: Source, seconds: float) -> Generator[Contact, None, None]:
    """Yield the contact as it goes, for so long. A mistake in the settings is raised."""
    stop, until = threading.Event(), REAL.steady() + seconds
    path, rows, contact = None, deque[list[int]](maxlen=_JUDGED_S), Contact()
    messages = source.read(stop, lambda: path.samples_needed if path else 1)
    assert isinstance(messages, Generator)
    with contextlib.closing(messages):
        for message in messages:
            if isinstance(message, Connected):
                path = SignalPath(None, message.montage)
                rows.clear()
            elif isinstance(message, SourceFault):
                if message.mistake:
                    raise IctalError(message.detail)
                contact = contact._replace(trouble=message.detail)
            elif isinstance(message, Gap) and path:
                path.skip(message.duration_s)
            elif isinstance(message, Samples) and path and (frames := path.push(message.rows)):
                rows.extend(row for own in frames for row in own.status.tolist())
                states = _by_electrode(path.montage.names, rows)
                contact = Contact(path.montage.names, states, message.flaws.get("wrong_rate"))
            yield contact
            if REAL.steady() > until:
                return
