"""Writes and reads the case and the marks that ``ictal play`` puts into an LSL description.

The marks are in the time of the recording, and a stamp is that time plus an origin. A player that
waits for its consumer cannot know the origin yet. It describes its first samples instead, so that
a consumer who has them finds the origin, and one who came late knows that it cannot.
"""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from detector.arrays import Floats
from replay.marks.annotations import Interval

_FIRST_ROWS = 32


def digest_of(first: Floats) -> str:
    return hashlib.sha256(np.asarray(first[:_FIRST_ROWS], "<f8").tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class StreamMetadata:
    """The case and the marks of a recording that is played over LSL.

    `cases` are the names by which a model may know the person.
    """

    cases: tuple[str, ...] = ()
    seizures: tuple[Interval, ...] | None = None
    origin_s: float | None = None
    first_samples: str = ""

    def write(self, description: Any) -> None:
        """Give each as JSON, under ``<replay>``."""
        spans = None if self.seizures is None else [[s.onset_s, s.offset_s] for s in self.seizures]
        node = description.append_child("replay")
        for name, value in (vars(self) | {"seizures": spans}).items():
            node.append_child_value(name, json.dumps(value))

    @classmethod
    def read(cls, text_of: Callable[[str], str]) -> Self:
        """Parse a stream's description.

        Any sender may have written it, so whatever does not fit counts as nothing said.
        """
        try:
            cases, spans, origin_s, first = (json.loads(text_of(n)) for n in vars(cls()))
            seizures = sorted(Interval(*map(_finite, span)) for span in spans or ())
            return cls(
                tuple(map(str, cases)),
                None if spans is None else tuple(seizures),
                None if origin_s is None else _finite(origin_s),
                str(first),
            )
        except (ValueError, TypeError, OverflowError, RecursionError):
            return cls()

    def origin_of(self, rows: Floats, first_stamp: float) -> float | None:
        """Return the origin, given the first samples that a consumer got."""
        if self.origin_s is None and digest_of(rows) == self.first_samples:
            return first_stamp
        return self.origin_s


def _finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(value)
    return number
