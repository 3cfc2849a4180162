"""Finds the samples that a board's radio has lost, from its packet counter."""

from typing import NamedTuple

import numpy as np

from detector.arrays import Floats


class CounterRule(NamedTuple):
    """A counter rises by `step` for each packet of `samples`, and wraps at `period`."""

    period: int
    step: int = 1
    samples: int = 1


# By the start of BrainFlow's name for a board, from its drivers; the first that fits counts. The
# Daisy takes two of the Cyton's packets for one sample, and over Wi-Fi those have one number. The
# Ganglion counts in one hundred or the next, by its compression.
RULES = {
    "cyton_daisy_wifi": CounterRule(256),
    "cyton_daisy": CounterRule(256, step=2),
    "cyton": CounterRule(256),
    "ganglion_wifi": None,
    "ganglion": CounterRule(100, samples=2),
    "muse_s_athena": None,
    "muse": CounterRule(2**16, samples=12),
    "unicorn": CounterRule(2**32),
    "synthetic": CounterRule(256),
}
_EXACT_BELOW = 2**24  # the Unicorn's counter passes through float32, and after 18 h it skips
_LONGEST_S, _BURST_S = 2.25, 1.1


class PacketCounter:
    """Puts NaN in the place of lost samples, which the detector then fills in.

    A longer loss, or one on a board without a rule, shows in the timestamps alone. So does the part
    of one that the counter hides by wrapping.
    """

    def __init__(self, board: str, rate_hz: float) -> None:
        self._rule = next((rule for name, rule in RULES.items() if board.startswith(name)), None)
        self._rate_hz, self._last = rate_hz, (np.nan, np.nan)

    def push(self, rows: Floats, counts: Floats, stamps: Floats) -> tuple[Floats, Floats]:
        """Return the rows and their stamps, with those that were lost."""
        if not (self._rule and len(rows)):
            return rows, stamps
        steps, apart_s = (
            np.diff(own, prepend=last)
            for own, last in zip((counts, stamps), self._last, strict=True)
        )
        self._last, (period, step, samples) = (counts[-1], stamps[-1]), self._rule
        lost = (np.nan_to_num(steps, posinf=0, neginf=0) % period // step - 1) * samples
        # A counter that is reset jumps too, but then no time has passed.
        likely = (lost / self._rate_hz <= np.fmin(_LONGEST_S, apart_s + _BURST_S)) & (
            counts < _EXACT_BELOW
        )
        missing = np.where(likely & (lost > 0), lost, 0).astype(np.int64)
        if not missing.any():
            return rows, stamps
        places = np.repeat(np.arange(len(rows)), missing)
        before_s = (missing.cumsum()[places] - np.arange(len(places))) / self._rate_hz
        return np.insert(rows, places, np.nan, 0), np.insert(
            stamps, places, stamps[places] - before_s
        )
