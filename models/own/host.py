"""Holds a user's detector, and answers for it. It is the work of a `Child`, or runs in place.

It imports nothing of Ictal's, so that a user's module named as one of its packages is found.
"""

import copy
import importlib
import importlib.machinery
import importlib.util
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
_RATE_HZ, _LONGEST_S = 256, 120
_ICTALS = ("detector", "replay", "models", "service")


class ContractError(ValueError):
    """The detector does not keep to its contract. The message has the remedy."""


class Seizure(NamedTuple):
    onset_s: float
    offset_s: float


class Network:
    """An ONNX network with one input of batch, channels and samples, as a user's class would be."""

    def __init__(self, path: str) -> None:
        try:
            import onnxruntime
        except ImportError:
            raise ContractError("it needs the extra 'onnx'. Run: pip install '.[onnx]'") from None
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # more would spin between windows
        self._session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
        self._input, *others = self._session.get_inputs()
        shape = [size if isinstance(size, int) else None for size in self._input.shape]
        if others or len(shape) != 3 or not shape[2] or shape[2] % _RATE_HZ or (shape[0] or 1) > 1:
            raise ContractError(
                f"its input has the shape {self._input.shape}. Export it with one input of batch "
                "× channels × samples, the samples fixed at whole seconds of 256 Hz"
            )
        self._channels, self.window_s = shape[1], shape[2] // _RATE_HZ
        self.zero_fill = (self._channels or 1) > 1
        self._kind = {"tensor(double)": "f8", "tensor(float16)": "f2"}.get(self._input.type, "f4")

    def _run(self, window_uv: Floats) -> Any:
        return self._session.run(None, {self._input.name: window_uv[None].astype(self._kind)})[0]

    def score(self, window_uv: Floats, channels: Sequence[str]) -> Any:
        if self._channels == 1:
            return np.ravel([self._run(row[None]) for row in window_uv])
        if self._channels not in (None, len(channels)):
            raise ContractError(
                f"it takes {self._channels} channels, and was given {len(channels)}. Name its "
                "channels in their order, each with --channel"
            )
        return self._run(window_uv).squeeze()


def _import(target: str, folder: str, paths: Sequence[str]) -> Any:
    """Import a file or a module, as a script in `folder` would."""
    sys.path[:] = [folder, *sys.path, *paths]
    for name in _ICTALS:  # a folder without __init__.py would lose to Ictal's package
        spec = importlib.machinery.PathFinder.find_spec(name, [folder])
        if spec and not spec.origin:
            spec.submodule_search_locations = [str(Path(folder, name))]
            sys.modules[name] = importlib.util.module_from_spec(spec)
    if not target.endswith(".py"):
        return importlib.import_module(target)
    name = Path(target).stem.replace(".", "_")
    spec = importlib.util.spec_from_file_location(name + "_" * (name in sys.modules), target)
    assert spec and spec.loader
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Host:
    """Each method yields its answers, which are plain data."""

    def __init__(self, given: Any = None) -> None:
        self._given, self._file = given, ""
        self.instance: Any = None
        self._signal: Floats = np.empty((0, 0))

    def load(self, target: str, name: str, folder: str, paths: Sequence[str]) -> Iterator[None]:
        if not name:
            self._given, self._file = lambda: Network(target), target
        elif not callable(found := getattr(module := _import(target, folder, paths), name, None)):
            classes = [
                n for n, v in vars(module).items() if isinstance(v, type) and hasattr(v, "score")
            ]
            raise ContractError(f"there is no such class. It has: {', '.join(classes) or 'none'}")
        else:
            self._given, self._file = found, getattr(module, "__file__", None) or ""
        yield None

    def new(self, fitted: bytes | None, known_s: int) -> Iterator[dict[str, Any]]:
        """Make a fresh instance, and describe it."""
        given = self._given
        if fitted:
            self.instance = own = pickle.loads(fitted)
        elif hasattr(given, "score") and not isinstance(given, type):
            self.instance = own = copy.deepcopy(given)
        else:
            self.instance = own = given()
        window_s, threshold = getattr(own, "window_s", None), getattr(own, "threshold", None)
        if not callable(getattr(own, "score", None)):
            raise ContractError("it has no score. Give it a method score(window_uv, channels)")
        if not np.isscalar(window_s) or window_s not in range(1, _LONGEST_S + 1):
            raise ContractError(f"its window_s is {window_s!r}. Give whole seconds, from 1 to 120")
        if known_s not in (0, window_s):
            raise ContractError("its window_s has changed since it was loaded. Load it again")
        if not (
            threshold is None or (isinstance(threshold, float | np.floating) and 0 < threshold < 1)
        ):
            raise ContractError(f"its threshold is {threshold!r}. Give a number between 0 and 1")
        facts = {"window_s": int(own.window_s), "threshold": float(threshold or 0.5)}
        yield facts | {"can_fit": callable(getattr(own, "fit", None)), "file": self._file}

    def score(
        self,
        signal: Floats,
        channels: Sequence[str],
        windows: Sequence[tuple[int, list[bool]]],
        known: int = 0,
    ) -> Iterator[Floats]:
        """Score windows of a signal, which follows the last `known` samples of the call before.

        Channels that are not sound are left out, or with `zero_fill` given as zeros.
        """
        self._signal = signal = np.hstack((self._signal[:, -known:], signal)) if known else signal
        size, fills = (
            int(self.instance.window_s) * _RATE_HZ,
            getattr(self.instance, "zero_fill", False),
        )
        for first, sound in windows:
            window_uv = signal[:, first : first + size]
            names = [name for name, keep in zip(channels, sound, strict=True) if keep or fills]
            shown = window_uv * np.array(sound)[:, None] if fills else window_uv[sound]
            scores = _checked(self.instance.score(shown, names), len(names))
            yield scores[sound] if fills and scores.ndim else scores

    def fit(self, recordings: Sequence[dict[str, Any]]) -> Iterator[None]:
        """Fit the instance. Each signal is mapped from its file."""
        given = []
        for facts in recordings:
            signal_uv = np.load(facts["file"], mmap_mode="c")[slice(*facts["samples"])].T
            own = {"signal_uv": np.asarray(signal_uv), "rate_hz": _RATE_HZ}
            own |= {"seizures": [Seizure(*span) for span in facts["seizures"]]}
            given.append(
                SimpleNamespace(**own, channels=facts["channels"], subject=facts["subject"])
            )
        self.instance.fit(given)
        yield None

    def pickled(self) -> Iterator[bytes]:
        import cloudpickle

        try:
            yield cloudpickle.dumps(self.instance)
        except (TypeError, pickle.PicklingError) as error:
            remedy = "Each recording is scored by a copy, so keep on it only what can be"
            raise ContractError(f"after fit it cannot be pickled ({error}). {remedy}") from None


def _checked(answer: Any, count: int) -> Floats:
    """Return one score, without an axis, or one for each of so many channels."""
    try:
        scores = np.asarray(answer.detach() if hasattr(answer, "detach") else answer)
    except ValueError:  # rows of different lengths
        scores = np.asarray(None)
    if scores.dtype.kind not in "biuf":
        raise ContractError(f"score returned {answer!r:.40}. Return a number from 0 to 1")
    scores = scores.astype(float)
    if scores.size not in (1, count) or scores.squeeze().ndim > 1:
        raise ContractError(
            f"score returned the shape {scores.shape}. Return one score, or one for each of the "
            f"{count} channel(s)"
        )
    if len(wrong := scores[~((scores >= 0) & (scores <= 1))]):
        raise ContractError(f"score returned {wrong[0]:g}. Return numbers from 0 to 1, and no NaN")
    return scores.reshape(count if scores.ndim and scores.size == count else ())


def _worded(error: BaseException) -> tuple[str, str]:
    """Return an error in a line, and the user's own part of its traceback."""
    if isinstance(error, ContractError):
        return str(error), ""
    found = traceback.TracebackException.from_exception(error)
    found.stack[:] = [
        f for f in found.stack if f.filename != __file__ and "importlib" not in f.filename
    ]
    where = "".join(f", in {Path(f.filename).name} line {f.lineno}" for f in found.stack[:1])
    said = " ".join(str(error).split())[:300]
    return f"it raised {type(error).__name__}{f' ({said})' * bool(said)}{where}", "".join(
        found.format()
    )


def work(receive: Callable[[], Any], send: Callable[[object], None]) -> None:
    """Take calls of a `Host`, and send each answer; or a failure, after which it ends."""
    host = Host()
    while True:
        method, *arguments = receive()
        try:
            for answer in getattr(host, method)(*arguments):
                send((answer, None))
        except BaseException as error:  # sys.exit too
            return send((None, _worded(error)))
