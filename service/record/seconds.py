"""A second of a bed's EEG, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Integers
from detector.channels.leads import Derivation
from service.timebase import Timebase


@dataclass(frozen=True)
class StreamContext:
    """What a stretch of seconds shares. Signal times compare only within one `run`.

    `expected` is how many channels the bed should have had. With a `derivation`, the seconds hold
    its leads, from which the scored `channels` are made.
    """

    run: int
    channels: tuple[str, ...]
    timebase: Timebase
    expected: int = 0
    derivation: Derivation | None = None

    @property
    def stored(self) -> tuple[str, ...]:
        """The labels of what the seconds hold."""
        return self.derivation.labels if self.derivation else self.channels

    def scored(self, stored_uv: Floats) -> Floats:
        return np.asarray(self.derivation.matrix @ stored_uv) if self.derivation else stored_uv

    def has_channels_of(self, other: "StreamContext") -> bool:
        return (self.channels, self.derivation) == (other.channels, other.derivation)


@dataclass(frozen=True, slots=True)
class Second:
    """One second of each channel, with the stream's score (NaN where there was none).

    The samples are most of a ward's memory, so they are kept in 16 bits, as EDF will keep them.
    A second that is read back from a file has no `status`. Just before it, the machine's clock
    was set by `set_by_s`.
    """

    setting: StreamContext
    end_s: float
    score: float
    status: Integers | None
    steps: Integers
    lowest_uv: Floats
    step_uv: Floats
    set_by_s: float

    @classmethod
    def of(
        cls,
        setting: StreamContext,
        end_s: float,
        signal_uv: Floats,
        score: float,
        status: Integers | None = None,
        set_by_s: float = 0.0,
    ) -> "Second":
        lowest_uv = signal_uv.min(axis=1, keepdims=True)
        above_uv = signal_uv - lowest_uv
        step_uv = above_uv.max(axis=1, keepdims=True) / 65_535 + 1e-30
        steps = (above_uv / step_uv + 0.5).astype(np.uint16)
        return cls(setting, end_s, score, status, steps, lowest_uv, step_uv, set_by_s)

    @property
    def clock_s(self) -> float:
        """The clock at its end."""
        return self.setting.timebase.clock_at(self.end_s)

    @property
    def length_s(self) -> float:
        return self.setting.timebase.pace

    @property
    def stored_uv(self) -> Floats:
        return np.asarray(self.steps * self.step_uv + self.lowest_uv)

    @property
    def signal_uv(self) -> Floats:
        """The scored channels."""
        return self.setting.scored(self.stored_uv)

    def follows(self, other: "Second") -> bool:
        return self.setting == other.setting and abs(self.end_s - other.end_s - 1) < 1e-3


def stacked(seconds: Sequence[Second]) -> tuple[Floats, Floats]:
    """Return what they hold by second, channel and sample, and the scores."""
    signal_uv = np.array([s.steps for s in seconds]) * np.array([s.step_uv for s in seconds])
    signal_uv += np.array([s.lowest_uv for s in seconds])
    return signal_uv, np.array([s.score for s in seconds])


def unbroken(seconds: Sequence[Second], longest: int) -> list[Sequence[Second]]:
    """Split seconds at each gap and change of setting, into stretches of at most `longest`."""
    stretches: list[list[Second]] = []
    for second in seconds:
        if not (stretches and second.follows(stretches[-1][-1]) and len(stretches[-1]) < longest):
            stretches.append([])
        stretches[-1].append(second)
    return [*stretches]
