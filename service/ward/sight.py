"""Measures how much of a person Ictal can see.

It follows what was scored, and knows nothing of faults: those only say why. It reads its clock
whenever it is asked, so it lapses by itself if nothing feeds it.
"""

import math
from collections.abc import Callable

from detector.arrays import Integers
from detector.quality.status import Status
from service.protocol.messages import Excuse
from service.state.view import is_enough

FRESH_S = 6.0  # longer than the longest chunk that a sender may use
WARM_UP_SLACK_S = 15.0  # for finding the source, beyond the window that must fill
_DECIDING_S = 8  # a longer run of doubtful seconds is a fault, so earlier ones cannot matter
_GOOD, _DOUBTFUL, _WARMING_UP = map(int, (Status.GOOD, Status.DOUBTFUL, Status.WARMING_UP))


class SightMeter:
    """Counts the channels that were scored in the last seconds.

    One thread feeds it, and any may read it.
    """

    def __init__(self, clock: Callable[[], float], window_s: float) -> None:
        self.channels = 0
        """How many the bed should have. A source that returns with fewer does not lower it."""
        self.losses = 0
        """How often the signal has gone, if only within one chunk."""
        self.slowness = 1.0
        """A replay that is so many times slower than life gets as much more patience."""
        self._clock, self._window_s = clock, window_s
        self._scored: list[float] = []  # when each channel last was
        self._selection: object = None
        self._refilled = -math.inf  # when enough windows were last seen to be filling
        self._steady_since = clock()
        self._warming = True
        self.allow_warm_up("start")

    def allow_warm_up(self, excuse: Excuse) -> None:
        """Excuse the next filling of the window, but not one that never ends."""
        self._excuse, self._allowance_s = excuse, self._window_s + WARM_UP_SLACK_S
        self._checked = self._clock()

    def connect(self, channels: int, slowness: float = 1.0, selection: object = None) -> None:
        """Start counting a new connection's channels.

        `selection` is what was asked of the source. Another one has a count of its own.
        """
        self.channels = max(self.channels * (selection == self._selection), channels)
        self.slowness, self._selection = slowness, selection
        self._scored = [-math.inf] * channels

    def begin_afresh(self, window_s: float) -> None:
        self.channels, self._window_s = len(self._scored), window_s
        self._scored = [-math.inf] * self.channels
        self.allow_warm_up("warm_up")

    def note(self, status: Integers) -> None:
        """Take the statuses of the seconds that have just been scored, a row for each."""
        now, scored = self._clock(), self._scored
        if not self.enough:
            self._steady_since = now
        if status.max() > _WARMING_UP:
            self.losses += not is_enough(
                int((status <= _WARMING_UP).sum(axis=1).min()), len(scored)
            )
        for row in status[-_DECIDING_S:].tolist():
            scored = [
                now if kind == _GOOD else then if kind == _DOUBTFUL else -math.inf
                for kind, then in zip(row, scored, strict=True)
            ]
            hopeful = _WARMING_UP in row and is_enough(sum(k <= _WARMING_UP for k in row), len(row))
            self._refilled = now if hopeful else -math.inf
        self._scored = scored

    def lose(self) -> None:
        self.losses += 1
        self._scored, self._refilled = [-math.inf] * len(self._scored), -math.inf

    def check(self, faultless: bool) -> None:
        """Charge the time since the last call to the warm-up, if that is what it was spent on."""
        now = self._clock()
        self._warming = faultless or now - self._refilled <= FRESH_S * self.slowness
        self._allowance_s -= self._warming * (now - self._checked) / self.slowness
        self._checked = now
        if self._allowance_s > 0 and self.enough:
            self._allowance_s = 0

    @property
    def seen(self) -> int:
        """How many channels were scored lately."""
        since = self._clock() - FRESH_S * self.slowness
        return sum(then >= since for then in self._scored)

    @property
    def enough(self) -> bool:
        return is_enough(self.seen, self.channels)

    @property
    def excuse(self) -> Excuse | None:
        """Why the bed cannot be expected to see yet."""
        left_s = self._allowance_s - (self._clock() - self._checked) / self.slowness
        return self._excuse if self._warming and left_s > 0 and not self.enough else None

    @property
    def steady_s(self) -> float:
        """How long it has seen enough, without a break."""
        return self._clock() - self._steady_since if self.enough else 0.0
