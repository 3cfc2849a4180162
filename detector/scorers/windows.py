"""The scorer of a user's own detector, which is shown each window of sound signal."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from detector.arrays import RATE_HZ, Floats
from detector.events import Event
from detector.quality.status import Status
from detector.scorers.scorer import Checked, Scoring

Window = tuple[int, list[bool]]
"""The sample of the signal at which a window begins, and which channels are sound in it."""


class Windows(NamedTuple):
    """A row of `signal` for each channel, from the stream's sample `first`, and `each` window."""

    signal: Floats
    first: int
    channels: Sequence[str]
    each: Sequence[Window]


Instance = Callable[[Windows], Iterable[Floats | str]]
"""Answers for each window: one score, or one for each sound channel, or why there is none."""


class OwnDetector(Protocol):
    """A user's code, wherever it runs. `digest` changes with its file."""

    @property
    def window_s(self) -> int: ...

    @property
    def digest(self) -> str: ...

    def start(self) -> Instance: ...


class WindowScorer:
    """Keeps one stream's last window, so that an instance which is started anew has it at once."""

    def __init__(self, own: OwnDetector, channels: Sequence[str]) -> None:
        self.window_s, self._channels, self._instance = own.window_s, channels, own.start()
        self._before: Floats = np.zeros((len(channels), (own.window_s - 1) * RATE_HZ))
        self._first, self._failed = 0, False

    def note_episode(self, is_open: bool) -> None:
        pass

    def push(self, checked: Checked) -> Scoring:
        status, count = checked.status.T.copy(), len(checked.end_s)
        signal = np.hstack((self._before, checked.hops.reshape(len(self._channels), -1)))
        self._before = signal[:, count * RATE_HZ :].copy()
        sound, scores = status <= Status.DOUBTFUL, np.full(status.shape, np.nan)
        rows, of_head, faults = (
            np.flatnonzero(sound.any(axis=1)).tolist(),
            np.zeros(count, bool),
            [],
        )
        windows = [(row * RATE_HZ, sound[row].tolist()) for row in rows]
        first, self._first = self._first, self._first + count * RATE_HZ
        answers = self._instance(Windows(signal, first, self._channels, windows)) if rows else ()
        for row, answer in zip(rows, answers, strict=True):
            time_s, failed = float(checked.end_s[row]), isinstance(answer, str)
            if isinstance(answer, str):
                status[row, sound[row]] = Status.MODEL_FAILED
                news = Event("fault", time_s, reason="model_failed", detail=answer)
            else:
                scores[row, sound[row]], of_head[row] = answer, np.ndim(answer) == 0
                news = Event("fault_cleared", time_s, reason="model_failed")
            faults += [news] * (failed != self._failed)
            self._failed = failed
        features = np.empty((*status.shape, 0))
        return Scoring(scores, features, status, of_head=of_head, faults=faults)
