"""A few numbers for each second: its score, its sight, and each side's amplitude and spectrum."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.arrays import RATE_HZ, Flags, Floats, Integers
from detector.channels.geometry import sides_of
from detector.quality.status import Status
from replay.atomic import replacing
from service.damage import Damage
from service.folders import make_private
from service.protocol.timestamps import local
from service.record.seconds import Second, StreamContext, stacked
from service.record.stamps import TRENDS, Stamp, listed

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
Note = Callable[[Damage], object]
_MAGIC, _HEAD_BYTES = b"Ictal trends 2\n\0", 20  # and then the number of rows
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
    setting: StreamContext, end_s: Floats, signal_uv: Floats, scores: Floats, status: Integers
) -> Rows:
    """Compute a row of trends for each second.

    A channel that carries no EEG is left out of its side's spectrum. An artefact is not.
    """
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
    setting, (stored_uv, scores) = seconds[0].setting, stacked(seconds)
    rows = rows_of(setting, end_s, setting.scored(stored_uv), scores, status)
    rows["set_by_s"][0] = seconds[0].set_by_s
    return rows


def _checks(rows: Rows) -> Integers:
    """Sum each row's other bytes, each times its place from 1, and add 1; modulo 65,521."""
    sums = rows.view(np.uint8).reshape(-1, ROW.itemsize)[:, :-2] @ _WEIGHTS
    return np.asarray((sums.astype(np.int64) + 1) % 65_521)


class TrendWriter:
    """Appends to a file for each hour. A write that has failed is done again in its place."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._count = folder, 0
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
            self._file, self._count = (file := start), 0
            make_private(self._folder.parent, self._folder)
            with replacing(self._folder / file.name(TRENDS), private=True) as partial:
                partial.write_bytes(_head(0))
        with (self._folder / file.name(TRENDS)).open("r+b") as handle:
            handle.seek(_HEAD_BYTES + self._count * ROW.itemsize)
            handle.write(rows.tobytes())
            handle.seek(0)  # the count comes after its rows, so it shows a file that is cut short
            handle.write(_head(self._count + len(rows)))
        self._count += len(rows)
        return rows.nbytes


def _head(count: int) -> bytes:
    return _MAGIC + count.to_bytes(_HEAD_BYTES - len(_MAGIC), "little")


def _of_version_1(body: bytes, stamp: Stamp) -> tuple[Rows, Flags]:
    """Decode rows of the first format, and mark the sound ones.

    They have no checksum, so a row is sound unless it is impossible.
    """
    old = np.frombuffer(body, _ROW_1, len(body) // _ROW_1.itemsize)
    rows = np.zeros(len(old), ROW)
    rows[[*(_ROW_1.names or ())]], rows["length_s"] = old, 1
    with np.errstate(invalid="ignore"):
        sound = (rows["clock_s"] > stamp.clock_s) & (rows["clock_s"] < stamp.clock_s + _FILE_S + 2)
    sound &= (rows["seen"] <= rows["expected"]) & (rows["sided"].view(np.uint8) <= 1)
    sound &= (rows["status"] <= max(Status)) | (rows["status"] == LATE)
    times = np.concatenate(([stamp.clock_s], rows["clock_s"][sound], [np.inf]))
    before, own, after = times[:-2], times[1:-1], times[2:]
    sound[sound] = (after - before < 1.9) | ((before + 0.9 < own) & (own < after - 0.9))
    return rows, sound


def read_file(stamp: Stamp, path: Path, note: Note) -> Rows:
    """Leave out the rows that are damaged, and give word of them to `note`."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:  # it has just expired
        return np.zeros(0, ROW)
    if path.name.startswith("v1"):
        rows, sound = _of_version_1(body := content[len(_MAGIC) :], stamp)
        missing = int(len(body) % _ROW_1.itemsize > 0 or not body)
    else:
        body, declared = (
            content[_HEAD_BYTES:],
            int.from_bytes(content[len(_MAGIC) : _HEAD_BYTES], "little"),
        )
        rows = np.frombuffer(body, ROW, len(body) // ROW.itemsize)
        sound = rows["check"] == _checks(rows)
        missing = max(0, min(declared, 2 * _FILE_S) - len(rows)) or int(len(content) < _HEAD_BYTES)
    if lost := missing + int((~sound).sum()):
        times = np.concatenate(([stamp.clock_s], rows["clock_s"][sound], [stamp.clock_s + _FILE_S]))
        places = np.append(np.cumsum(sound)[~sound], [sound.sum()] * bool(missing)).astype(int)
        from_s, to_s = float(times[places[0]]), float(times[places[-1] + 1])
        count = f"{lost} or more" if missing else lost
        cost = f"{count} second(s) of trends from {local(from_s)} on are lost"
        note(Damage(f"The file {path.parent.name}/{path.name}", cost, from_s, to_s))
    return np.asarray(rows[sound])


def read_rows(folder: Path, from_s: float, to_s: float, note: Note) -> Iterator[Rows]:
    """Yield the rows of the seconds that end after `from_s` and by `to_s`, a file at a time."""
    for stamp, path in listed(folder, TRENDS):
        if from_s - _FILE_S - 1 < stamp.clock_s < to_s:
            rows = read_file(stamp, path, note)
            if len(rows := rows[(from_s < rows["clock_s"]) & (rows["clock_s"] <= to_s)]):
                yield rows


def span_of(folder: Path, run: int | None, note: Note) -> tuple[float, float] | None:
    """Return the clock at the start of the first row, and at the end of the last."""
    own = (file for file in listed(folder, TRENDS) if run in (None, file[0].run))
    if not (files := sorted(own, key=lambda file: file[0].clock_s)):
        return None
    ends_s = read_file(*files[-1], note)["clock_s"]
    return files[0][0].clock_s, float(ends_s.max(initial=files[-1][0].clock_s))
