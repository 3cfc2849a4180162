"""The messages that a source gives its monitor, and the interface of a source."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from detector.arrays import Floats
from detector.channels.montage import Montage, Selection
from detector.model import Model
from replay.formats.timeline import Mark
from replay.marks.annotations import Interval

if TYPE_CHECKING:
    from service.sources.chooser import Chooser

FLAWS = ("lag", "wrong_rate", "bad_timestamps")


@dataclass(frozen=True)
class Connected:
    """Samples will follow, with only the columns that the montage needs."""

    montage: Montage
    seizures: Sequence[Interval] | None = None
    labels: Sequence[str] = ()  # of all the source's columns
    origin: Mapping[str, str] = field(default_factory=dict)  # an outlet's name, host, ids
    slowness: float = 1.0  # of a replay that is slower than life
    selection: Selection | None = None  # what the montage was chosen for
    subjects: frozenset[str] = frozenset()  # the names by which a model may know the person
    afresh: bool = False  # it is another recording, which nothing before it should bear on
    marks: Sequence[Mark] = ()  # a recording's own, for a reader to see


@dataclass(frozen=True)
class PlayedMarks:
    """A played recording's seizures, in seconds from the next sample."""

    seizures: Sequence[Interval]


@dataclass(frozen=True)
class Samples:
    """Rows, and when they came.

    Attributes
    ----------
    arrived, taken
        When each row came, and when it was on the head, in steady time. One value stands for all
        rows, and NaN for a time that is not known.
    lsl_time
        `taken` on this machine's LSL clock.
    stamp
        The last row's timestamp, corrected for LSL's clock even if it is on another.
    behind_s, late_s
        How far Ictal is behind its source, and the source behind life.
    flaws
        Words each of FLAWS that the source has just now.
    """

    rows: Floats
    arrived: Floats | float
    behind_s: float = 0.0
    late_s: float = 0.0
    flaws: Mapping[str, str] = field(default_factory=dict)
    stamp: float | None = None
    taken: Floats | float = math.nan
    lsl_time: Floats | float = math.nan


@dataclass(frozen=True)
class Gap:
    """Signal that will never come."""

    duration_s: float


@dataclass(frozen=True)
class SourceFault:
    """The source cannot deliver, until its next samples. `mistake` means that a user must act."""

    reason: str
    detail: str
    mistake: bool = False
    interrupts: bool = True  # any open episode


@dataclass(frozen=True)
class NewBinding:
    """The source has learnt which amplifiers are on other heads."""

    binding: Mapping[str, Any]


@dataclass(frozen=True)
class Idle:
    """The source has nothing to do before the steady time `until`. Other replays run meanwhile."""

    until: float


SourceMessage = Connected | PlayedMarks | Samples | Gap | SourceFault | NewBinding | Idle | None
"""None says only that the source is alive. Except in a Rest, news comes every few seconds."""


class Source(Protocol):
    """Where a stream's samples come from. It says what it can do, and nobody asks its kind.

    Attributes
    ----------
    kind
        Its key in the configuration, which clients are shown.
    live
        Its samples are of the present, and `read` blocks while it waits for them. Any other source
        yields a `Idle` in place of waiting, so that many can share a thread.
    chooser
        If it has one, a bed can be bound to another amplifier.
    """

    kind: str
    live: bool

    @property
    def chooser(self) -> "Chooser | None": ...

    def prepare(self, model: Model) -> Montage | None:
        """Raise `IctalError` for a mistake that can be seen before reading. Give what is known."""

    def select(self, selection: Selection) -> None:
        """Give other channels from now on, or raise `IctalError` if it is known to lack them."""

    def read(self, stop: threading.Event, needed: Callable[[], int]) -> Iterator[SourceMessage]:
        """Yield news until the source ends or `stop` is set.

        `needed` gives the number of samples that the detector waits for; waking for fewer would
        only cost time.
        """
