"""A few numbers for each second: its score, its sight, and each side's amplitude and spectrum."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.arrays import RATE_HZ, Floats, Integers
from detector.channels.geometry import sides_of
from detector.quality.status import Status
from service.record.folders import TRENDS, Stamp, listed, make_private
from service.record.seconds import Setting

TOP_HZ = 24
LATE = 255
"""The status of signal that was too old, or at a wrong rate."""
ROW = np.dtype(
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
Rows = NDArray[Any]
_MAGIC = b"Ictal trends 1\n\0"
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
    rows = np.zeros(len(end_s), ROW)
    sides, rows["sided"] = _sides(setting.channels)
    rows["clock_s"], rows["expected"] = setting.origin_s + end_s, setting.expected
    rows["score"] = np.where(np.isnan(scores), 0, np.maximum(1, np.rint(255 * scores)))
    rows["seen"], rows["status"] = (status <= Status.DOUBTFUL).sum(axis=1), status.max(axis=1)
    squares = (signal_uv @ _BASIS) ** 2
    weights = sides * ((status <= Status.WARMING_UP) | (status >= Status.ARTEFACT))[:, None]
    power = weights @ (squares[..., :TOP_HZ] + squares[..., TOP_HZ:])
    power /= np.maximum(1, weights.sum(axis=2, keepdims=True))
    rows["power"] = np.rint(20 * np.log10(power + 1e-9) + 60).clip(0, 255)
    return rows


class TrendWriter:
    """Appends to a file for each hour. A row that was cut off ends its file."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: tuple[Setting, Stamp] | None = None

    def append(self, setting: Setting, rows: Rows) -> int:
        """Take rows of at most an hour, and return the bytes written."""
        file, self._file = self._file, None
        first_s, last_s = rows["clock_s"][[0, -1]].tolist()
        if not (file and file[0] == setting and last_s - file[1].clock_s <= _FILE_S):
            file = setting, Stamp(setting.run, first_s - 1 - setting.origin_s, first_s - 1)
        if not (path := self._folder / file[1].name(TRENDS)).exists():
            make_private(self._folder.parent, self._folder)
            path.touch(0o600)
        with path.open("ab") as handle:
            written = handle.write(_MAGIC * (handle.tell() == 0) + rows.tobytes())
        self._file = file
        return written


def _read(path: Path) -> Rows:
    content = b""
    with contextlib.suppress(FileNotFoundError):  # it has just expired
        content = path.read_bytes()
    body = content[len(_MAGIC) :] * content.startswith(_MAGIC)
    rows = np.frombuffer(body, ROW, len(body) // ROW.itemsize)
    return np.asarray(rows[rows["clock_s"] != 0])  # a power cut can leave zeros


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
