"""A second of a bed's EEG, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats, Integers


@dataclass(frozen=True)
class Setting:
    """What a stretch of seconds shares. Signal times compare only within one `run`.

    `origin_s` is the clock, in seconds since 1970, at the signal's time 0. `expected` is how many
    channels the bed should have had.
    """

    run: int
    channels: tuple[str, ...]
    origin_s: float
    expected: int = 0


@dataclass(frozen=True, slots=True)
class Second:
    """One second of each channel, with the stream's score (NaN where there was none).

    The samples are most of a ward's memory, so they are kept in 16 bits, as EDF will keep them.
    A second that is read back from a file has no `status`.
    """

    setting: Setting
    end_s: float
    score: float
    status: Integers | None
    steps: Integers
    lowest_uv: Floats
    step_uv: Floats

    @classmethod
    def of(
        cls,
        setting: Setting,
        end_s: float,
        signal_uv: Floats,
        score: float,
        status: Integers | None = None,
    ) -> "Second":
        lowest_uv = signal_uv.min(axis=1, keepdims=True)
        above_uv = signal_uv - lowest_uv
        step_uv = above_uv.max(axis=1, keepdims=True) / 65_535 + 1e-30
        steps = (above_uv / step_uv + 0.5).astype(np.uint16)
        return cls(setting, end_s, score, status, steps, lowest_uv, step_uv)

    @property
    def clock_s(self) -> float:
        """The clock at its end."""
        return self.setting.origin_s + self.end_s

    @property
    def signal_uv(self) -> Floats:
        return np.asarray(self.steps * self.step_uv + self.lowest_uv)

    def follows(self, other: "Second") -> bool:
        return self.setting == other.setting and abs(self.end_s - other.end_s - 1) < 1e-3


def unbroken(seconds: Sequence[Second], longest: int) -> list[Sequence[Second]]:
    """Split seconds at each gap and change of setting, into stretches of at most `longest`."""
    stretches: list[list[Second]] = []
    for second in seconds:
        if not (stretches and second.follows(stretches[-1][-1]) and len(stretches[-1]) < longest):
            stretches.append([])
        stretches[-1].append(second)
    return [*stretches]
