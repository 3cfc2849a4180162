"""Marks each channel as warming up until it has a whole window of EEG."""

import numpy as np

from detector.arrays import Flags, Integers
from detector.quality.status import Status

# numpy is several times slower to take an enumeration's member than its own number.
_GOOD, _WARMING_UP, _FLAT = np.array([Status.GOOD, Status.WARMING_UP, Status.FLAT], np.int8)


class WarmUp:
    """Counts each channel's seconds since its last fault."""

    def __init__(self, window_s: int, channels: int) -> None:
        self._window_s, self._channels = window_s, channels
        self.restart()

    def restart(self) -> None:
        self._filled_s = np.zeros((self._channels, 1), np.intp)
        self._was_good = np.zeros((self._channels, 1), bool)

    def push(self, judged: Integers) -> tuple[Integers, Flags]:
        """Return the statuses with WARMING_UP among them, and the seconds fit for a baseline."""
        good = judged == _GOOD
        seconds, faulty = np.arange(1, judged.shape[1] + 1), judged >= _FLAT
        filled_s = seconds - np.maximum.accumulate(
            np.where(faulty, seconds, -self._filled_s), axis=1
        )
        status = np.where(faulty | (filled_s >= self._window_s), judged, _WARMING_UP)
        # A spectrum spans two seconds, so the one before must have been good too.
        trusted = good & np.concatenate((self._was_good, good[:, :-1]), axis=1)
        self._filled_s, self._was_good = filled_s[:, -1:], good[:, -1:]
        return status, trusted
