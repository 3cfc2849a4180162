"""What stands between the checks of the signal and the episodes."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from detector.arrays import Flags, Floats, Integers
from detector.events import Event


class Checked(NamedTuple):
    """Seconds of signal at 256 Hz, by channel and second. A `trusted` one is fit for a baseline."""

    end_s: Floats
    hops: Floats
    status: Integers
    trusted: Flags


class Scoring(NamedTuple):
    """What a scorer made of them, by second and channel.

    Attributes
    ----------
    scores, features
        NaN where `status` is past DOUBTFUL.
    hidden
        Where an artefact was taken out, and may hide a seizure.
    excess
        The power above the usual, which decides the channels that an alarm names.
    of_head
        The seconds that had one score for the whole head, so that no channel can be named.
    """

    scores: Floats
    features: Floats
    status: Integers
    hidden: Flags | None = None
    excess: Floats | None = None
    of_head: Flags | None = None
    faults: Sequence[Event] = ()


class Scorer(Protocol):
    """Scores one stream. A channel warms up until it has `window_s` of sound signal."""

    window_s: int

    def push(self, checked: Checked) -> Scoring: ...

    def note_episode(self, is_open: bool) -> None:
        """Take word of whether an episode is open."""
