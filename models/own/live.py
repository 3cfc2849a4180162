"""Runs a user's detector for a live bed, where its failure is a fault and it is started again."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from detector.arrays import Floats
from detector.scorers.windows import Windows
from models.own.code import LOADING_S, OwnCode, OwnCodeError, Remote

logger = logging.getLogger("ictal")
_BEHIND_S = 2.0  # how far it may fall behind life
_FIRST_SCORE_S = 10.0  # a framework may compile the network then
_LOOK_S, _LONGEST_RETRY_S, _RECOVERED_S = 0.5, 30.0, 60


@dataclass(frozen=True)
class LiveCode:
    """An `OwnDetector`. `waiting` is called while the bed waits, and says whether to go on."""

    code: OwnCode
    clock: Callable[[], float]
    waiting: Callable[[], bool]

    @property
    def window_s(self) -> int:
        return self.code.window_s

    @property
    def digest(self) -> str:
        return self.code.digest

    def start(self) -> "_Supervised":
        return _Supervised(self)


class _Supervised:
    """The bed waits for the first process, so that no window is lost, and for none after it.

    A later one is tried on a window that nobody waits for, and must then keep up from its first
    score. So a detector that is too slow stays a fault, and does not flap.
    """

    def __init__(self, live: LiveCode) -> None:
        self._live, self._clock = live, live.clock
        self._remote: Remote | None = Remote(live.code)
        self._cause, self._behind_s = "", _BEHIND_S - _FIRST_SCORE_S
        self._retry_s, self._due, self._scored = 1.0, 0.0, 0

    def __call__(self, windows: Windows) -> list[Floats | str]:
        answers: list[Floats | str] = []
        try:
            if not self._cause or self._is_back(windows):
                for answer in self._score(windows):
                    answers.append(answer)
        except (OwnCodeError, OSError) as error:
            self._fail(error)
        return answers + [self._cause] * (len(windows.each) - len(answers))

    def _score(self, windows: Windows) -> Iterator[Floats]:
        assert self._remote
        while self._remote.owed:
            self._receive(LOADING_S)
        self._remote.ask(windows)
        for _ in windows.each:
            began = self._clock()
            answer = self._receive(1 + _BEHIND_S - self._behind_s)
            first = self._behind_s < 0
            self._behind_s = 0.0 if first else max(0.0, self._behind_s + self._clock() - began - 1)
            if self._behind_s > _BEHIND_S:
                raise TimeoutError
            self._cause, self._scored = "", self._scored + 1
            yield answer

    def _receive(self, timeout_s: float) -> Any:
        assert self._remote
        until = self._clock() + timeout_s
        while True:
            try:
                return self._remote.receive(max(0.0, min(_LOOK_S, until - self._clock())))
            except TimeoutError:
                if self._clock() >= until or not self._live.waiting():
                    raise

    def _is_back(self, windows: Windows) -> bool:
        now = self._clock()
        if not self._remote:
            if now >= self._due:
                self._remote, self._due = Remote(self._live.code), now + LOADING_S
                self._remote.ask(windows._replace(each=windows.each[-1:]))
            return False
        try:
            self._remote.settle(0)
        except TimeoutError:
            if self._remote.owed == 1:
                self._due = min(self._due, now + _FIRST_SCORE_S)
            if now > self._due:
                raise
            return False
        self._behind_s = _BEHIND_S
        return True

    def _fail(self, error: Exception) -> None:
        said = f"The model's process could not be started ({error})."
        if isinstance(error, TimeoutError):
            said = "The model hangs, or needs more than a second for each second of signal."
        cause = f"{error if isinstance(error, OwnCodeError) else said} It is started again."
        if cause != self._cause:
            logger.error("%s", error if isinstance(error, OwnCodeError) else said)
        if self._remote:
            self._remote.close()
        self._retry_s = 1.0 if self._scored >= _RECOVERED_S else self._retry_s
        self._remote, self._cause, self._scored = None, cause, 0
        self._due, self._retry_s = (
            self._clock() + self._retry_s,
            min(2 * self._retry_s, _LONGEST_RETRY_S),
        )
