"""Loads a user's own detector as a `Model`, and runs it in a process of its own.

There it cannot print into Ictal's output, crash it, or clash with the names of its packages.
"""

import contextlib
import os
import re
import sys
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from detector.arrays import Floats
from detector.channels.montage import ALL_PAIRS
from detector.decision.episodes import EpisodeRule
from detector.errors import IctalError
from detector.model import Model
from detector.scorers.windows import Instance, Windows
from models.jobs.cache import file_digest
from models.jobs.child import Child, ChildEndedError
from models.own import host

_CLASS = re.compile(r"(.+\.py|[^\W\d][\w.]*):([^\W\d]\w*)", re.DOTALL)
LOADING_S = 120.0
_NICENESS = 10  # so that a model which takes every core delays no other bed's alarm
_spare: dict[object, Child] = {}  # one idle process of each detector, which has done its imports


class CodeSource(NamedTuple):
    """A file or a module, a class in it unless it is a network, and the folder to import from."""

    target: str
    name: str
    folder: str

    @property
    def title(self) -> str:
        return ":".join(filter(None, (Path(self.target).name, self.name)))[-200:]


def source_of(spelling: str) -> CodeSource | None:
    """Tell ``mine.py:Mine``, ``package.module:Mine`` and ``net.onnx`` from a model file.

    A module may come after the folder to import it from, as a configuration's does.
    """
    path = Path(spelling).absolute()
    if path.suffix.lower() == ".onnx":
        return CodeSource(str(path), "", str(path.parent))
    if not (found := _CLASS.fullmatch(path.name)) or os.path.isfile(path):  # noqa: PTH113
        return None
    target = str(path.with_name(found[1])) if found[1].endswith(".py") else found[1]
    return CodeSource(target, found[2], str(path.parent))


class OwnCodeError(IctalError):
    """A user's detector has failed. Its traceback is the note."""


class Remote:
    """One instance in its process. `Host`'s methods are asked of it by name."""

    def __init__(self, code: "OwnCode") -> None:
        assert isinstance(code.source, CodeSource)
        self._title, spare = code.source.title, _spare.pop(code.source, None)
        self._child, self._owed = spare or Child(Path(host.__file__), niceness=_NICENESS), [0]
        weakref.finalize(self, _release, code.source, self._child, self._owed)
        if not spare:
            self.send(1, "load", *code.source, sys.path)
        self.send(1, "new", code.fitted, code.window_s)
        self._sent_until = 0

    @property
    def owed(self) -> int:
        """How many answers are still to come."""
        return self._owed[0]

    def send(self, answers: int, *call: object) -> None:
        self._owed[0] += answers
        self._child.send(call)

    def ask(self, windows: Windows) -> None:
        """Have windows scored. Only new samples are sent: a long window is megabytes."""
        signal, first, channels, each = windows
        known, self._sent_until = max(0, self._sent_until - first), first + signal.shape[1]
        self.send(len(each), "score", signal[:, known:], channels, each, known)

    def receive(self, timeout_s: float | None = None) -> Any:
        """Return the next answer, or raise `TimeoutError` or `OwnCodeError`."""
        try:
            answer, failure = self._child.receive(timeout_s)
        except ChildEndedError as error:
            failure = f"its process ended with {error}. Check its native code, and the memory", ""
        if failure:
            problem = OwnCodeError(f"The model {self._title} failed: {failure[0]}.")
            if failure[1]:
                problem.add_note(failure[1].rstrip())
            raise problem
        self._owed[0] -= 1
        return answer

    def settle(self, timeout_s: float | None = None) -> Any:
        """Wait for all that is owed, and return the last of it."""
        answer = None
        while self.owed:
            answer = self.receive(timeout_s)
        return answer

    def close(self) -> None:
        self._owed[0] += 1
        self._child.close()

    def __call__(self, windows: Windows) -> list[Floats]:
        self.settle()
        self.ask(windows)
        return [self.receive() for _ in windows.each]


def _release(key: object, child: Child, owed: Sequence[int]) -> None:
    if owed[0] or _spare.setdefault(key, child) is not child:
        child.close()


@contextlib.contextmanager
def _in_place(source: object) -> Iterator[None]:
    try:
        yield
    except host.ContractError as error:
        raise OwnCodeError(f"The model {_title_of(source)} failed: {error}.") from None


def _title_of(source: object) -> str:
    if isinstance(source, CodeSource):
        return source.title
    return str(getattr(source, "__name__", type(source).__name__))


@dataclass(frozen=True)
class OwnCode:
    """A detector by its `source`. One that a Python program hands over runs in that program."""

    source: CodeSource | object
    window_s: int = 0
    can_fit: bool = False
    digest: str = ""
    fitted: bytes | None = field(default=None, repr=False)  # an instance, pickled after `fit`

    def _host(self) -> tuple[host.Host, dict[str, Any]]:
        with _in_place(self.source):
            own = host.Host(self.source)
            return own, next(own.new(self.fitted, self.window_s))

    def describe(self) -> dict[str, Any]:
        if not isinstance(self.source, CodeSource):
            return self._host()[1]
        try:
            return dict(Remote(self).settle(LOADING_S))
        except TimeoutError:
            problem = f"The model {self.source.title} did not load in {LOADING_S:g} s. Check it."
            raise OwnCodeError(problem) from None

    def start(self) -> Instance:
        if isinstance(self.source, CodeSource):
            return Remote(self)
        own = self._host()[0]

        def score(windows: Windows) -> list[Floats]:
            with _in_place(self.source):
                return [*own.score(windows.signal, windows.channels, windows.each)]

        return score

    def fit(self, recordings: Sequence[dict[str, Any]]) -> "OwnCode":
        if isinstance(self.source, CodeSource):
            (remote := Remote(self)).send(1, "fit", recordings)
            remote.send(1, "pickled")
            return replace(self, fitted=remote.settle())
        next((own := self._host()[0]).fit(recordings))
        return replace(self, source=own.instance)


def load_own(source: CodeSource | object) -> Model:
    """Make an instance once, to learn its window and its threshold."""
    if isinstance(source, CodeSource):
        if Path(source.target).is_absolute() and not Path(source.target).is_file():
            raise IctalError(f"There is no file {source.target}. Check the model's path.")
        if stale := _spare.pop(source, None):
            stale.close()
    facts = OwnCode(source).describe()
    window_s, file = facts["window_s"], Path(facts["file"])
    digest = file_digest(file) if file.is_file() else ""
    reach_s = min(40, window_s + 10)
    rule = EpisodeRule(facts["threshold"], lead_s=window_s / 2, onset_reach_s=reach_s)
    own = OwnCode(source, window_s, facts["can_fit"], digest)
    return Model(_title_of(source), None, rule=rule, channel=ALL_PAIRS, own=own)
