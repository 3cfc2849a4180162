"""A few numbers for each second: its score, its sight, and each side's amplitude and spectrum."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.arrays import RATE_HZ, Floats, Integers
from detector.channels.geometry import sides_of
from detector.quality.status import Status
from service.record.folders import TRENDS, Stamp, listed, make_private
from service.record.seconds import Second, Setting, stacked

TOP_HZ = 24
LATE = 255
"""The status of signal that was too old, or at a wrong rate."""
_ROW_1 = np.dtype(
    [
        ("clock_s", "<f8"),  # at the second's end
        ("score", "u1"),  # in 255ths; 0 for none
        ("seen", "<u2"),
        ("expected", "<u2"),
        ("status", "u1"),  # the worst
        ("sided", "?"),  # if not, both sides hold all channels
        ("power", "u1", (2, TOP_HZ)),  # of each side and hertz, in half dB over 0.001 µV²
    ]
)
ROW = np.dtype(
    [
        *_ROW_1.descr,
        ("length_s", "<f4"),  # of the second, by the clock
        ("set_by_s", "<f4"),  # how far the machine's clock was set just before it
        ("check", "<u2"),  # see `_checks`
    ]
)
Rows = NDArray[Any]
_MAGIC, _MAGIC_1 = b"Ictal trends 2\n\0", b"Ictal trends 1\n\0"
_WEIGHTS = np.arange(1, ROW.itemsize - 1, dtype=np.float32)
_FILE_S = 3600
_TAPER = np.hanning(RATE_HZ + 1)[:-1]
_WAVES = _TAPER[:, None] * np.exp(
    -2j * np.pi * np.outer(np.arange(RATE_HZ), np.arange(1, TOP_HZ + 1)) / RATE_HZ
)
_WAVES = (_WAVES - _WAVES.mean(axis=0)) * np.sqrt(2 / (RATE_HZ * _TAPER @ _TAPER))
_BASIS = np.hstack((_WAVES.real, _WAVES.imag))
SIZE_UV = 10 ** (np.arange(256) / 40 - 1.5) * (np.arange(256) > 0)
"""The root of the power for which each value of a row's `power` stands."""


@functools.lru_cache(maxsize=256)
def _sides(channels: tuple[str, ...]) -> tuple[Floats, bool]:
    """Return which channels count for the left and the right, and whether that is known."""
    touched = [sides_of(channel) for channel in channels]
    left = [left and not right for left, right in touched]
    right = [right and not left for left, right in touched]
    sided = any(left) or any(right)
    return np.array([left, right], float) if sided else np.ones((2, len(channels))), sided


def rows_of(
    setting: Setting, end_s: Floats, signal_uv: Floats, scores: Floats, status: Integers
) -> Rows:
    """A channel that carries no EEG is left out of its side's spectrum. An artefact is not."""
    rows, timebase = np.zeros(len(end_s), ROW), setting.timebase
    sides, rows["sided"] = _sides(setting.channels)
    rows["clock_s"], rows["expected"] = timebase.origin_s + timebase.pace * end_s, setting.expected
    rows["length_s"] = timebase.pace
    rows["score"] = np.where(np.isnan(scores), 0, np.maximum(1, np.rint(255 * scores)))
    rows["seen"], rows["status"] = (status <= Status.DOUBTFUL).sum(axis=1), status.max(axis=1)
    squares = (signal_uv @ _BASIS) ** 2
    weights = sides * ((status <= Status.WARMING_UP) | (status >= Status.ARTEFACT))[:, None]
    power = weights @ (squares[..., :TOP_HZ] + squares[..., TOP_HZ:])
    power /= np.maximum(1, weights.sum(axis=2, keepdims=True))
    rows["power"] = np.rint(20 * np.log10(power + 1e-9) + 60).clip(0, 255)
    return rows


def rows_of_seconds(seconds: Sequence[Second]) -> Rows:
    """Take unbroken seconds that have their status."""
    end_s, status = np.array([s.end_s for s in seconds]), np.array([s.status for s in seconds])
    rows = rows_of(seconds[0].setting, end_s, *stacked(seconds), status)
    rows["set_by_s"][0] = seconds[0].set_by_s
    return rows


def _checks(rows: Rows) -> Integers:
    """Sum each row's other bytes, each times its place from 1, and add 1; modulo 65,521."""
    sums = rows.view(np.uint8).reshape(-1, ROW.itemsize)[:, :-2] @ _WEIGHTS
    return np.asarray((sums.astype(np.int64) + 1) % 65_521)


class TrendWriter:
    """Appends to a file for each hour. A write that has failed is done again in its place."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._size = folder, 0
        self._file: Stamp | None = None

    def write(self, seconds: Sequence[Second], longest_s: int) -> int:
        return self.append(Stamp.of(seconds[0]), rows_of_seconds(seconds))

    def append(self, start: Stamp, rows: Rows) -> int:
        """Take rows of at most an hour, and return the bytes written."""
        file, rows["check"] = self._file, _checks(rows)
        if not (
            file
            and (file.run, 0) == (start.run, start.set_by_s)
            and rows["clock_s"][-1] - file.clock_s <= _FILE_S
            and (self._folder / file.name(TRENDS)).exists()
        ):
            self._file, self._size = (file := start), 0
            make_private(self._folder.parent, self._folder)
            (self._folder / file.name(TRENDS)).touch(0o600)
        content = _MAGIC * (self._size == 0) + rows.tobytes()
        with (self._folder / file.name(TRENDS)).open("r+b") as handle:
            handle.seek(self._size)
            handle.write(content)
        self._size += len(content)
        return len(content)


def _read(path: Path) -> Rows:
    """Leave out a row that was cut off, or that fails its check."""
    content = b""
    with contextlib.suppress(FileNotFoundError):  # it has just expired
        content = path.read_bytes()
    magic, body = content[: len(_MAGIC)], content[len(_MAGIC) :]
    if magic == _MAGIC_1:
        old = np.frombuffer(body, _ROW_1, len(body) // _ROW_1.itemsize)
        rows = np.zeros(len(old), ROW)
        rows[[*(_ROW_1.names or ())]], rows["length_s"] = old, 1
        return np.asarray(rows[rows["clock_s"] != 0])  # a power cut can leave zeros
    rows = np.frombuffer(body, ROW, len(body) // ROW.itemsize * (magic == _MAGIC))
    return np.asarray(rows[rows["check"] == _checks(rows)])


def read_rows(folder: Path, from_s: float, to_s: float) -> Iterator[Rows]:
    """Yield the rows of the seconds that end after `from_s` and by `to_s`, a file at a time."""
    for stamp, path in listed(folder, TRENDS):
        if from_s - _FILE_S - 1 < stamp.clock_s < to_s:
            rows = _read(path)
            if len(rows := rows[(from_s < rows["clock_s"]) & (rows["clock_s"] <= to_s)]):
                yield rows


def span_of(folder: Path, run: int | None = None) -> tuple[float, float] | None:
    """Return the clock at the start of the first row, and at the end of the last."""
    own = (file for file in listed(folder, TRENDS) if run in (None, file[0].run))
    if not (files := sorted(own, key=lambda file: file[0].clock_s)):
        return None
    return files[0][0].clock_s, float(
        _read(files[-1][1])["clock_s"].max(initial=files[-1][0].clock_s)
    )
