"""The streams of an XDF file, through pyxdf, and which of them are one amplifier's EEG."""

import functools
import io
import logging
import mmap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.channels.montage import RATE_RANGE_HZ
from detector.errors import IctalError
from replay.formats.reader import extra
from replay.formats.xdf.chunks import ChunkDamage, SoundChunks


def first(node: Any, *keys: str) -> Any:
    """Follow pyxdf's lists of one, and give None where a part is absent."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node


@dataclass(frozen=True, eq=False)
class XdfStream:
    """One stream of an XDF file.

    `stamps` are on the recorder's clock, as far as the file's offsets tell.
    """

    info: Any
    rows: Any
    stamps: Floats
    whole: bool

    def says(self, *keys: str) -> str:
        return str(first(self.info, *keys) or "").strip()

    @property
    def rate_hz(self) -> float:
        return float(self.says("nominal_srate").replace(",", ".") or 0)

    @property
    def is_text(self) -> bool:
        return self.says("channel_format") == "string"

    @property
    def is_markers(self) -> bool:
        return self.is_text or not self.rate_hz or self.says("type").lower().startswith("marker")

    @property
    def channels(self) -> list[Any]:
        """A description for each column, or None."""
        description, count = first(self.info, "desc"), self.rows.shape[1]
        parent = first(description, "channels") or description
        described = parent.get("channel", []) if isinstance(parent, dict) else []
        return [*described, *[None] * count][:count]

    def goes_on_from(self, other: "XdfStream") -> bool:
        same = ("name", "hostname", "channel_format")
        return (
            [*map(self.says, same), self.rate_hz] == [*map(other.says, same), other.rate_hz]
            and self.channels == other.channels
            and bool(self.stamps[0] > other.stamps[-1] - 1)
        )


@functools.lru_cache(maxsize=1)
def load(path: Path, _: tuple[int, int]) -> tuple[list[XdfStream], Any, ChunkDamage]:
    """Return the streams, the header and any damage. pyxdf reads it all, so the last is kept."""
    pyxdf = extra("pyxdf", path)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        with io.BytesIO() as sound, np.errstate(all="ignore"):
            with (
                path.open("rb") as file,
                mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
            ):
                sound.writelines(chunks := SoundChunks(data))
            sound.seek(0)
            found, header = pyxdf.load_xdf(sound, dejitter_timestamps=False)
    except Exception as error:  # a damaged file fails anywhere in its parser
        raise IctalError(f"{path} is not a readable XDF file ({error}). Export it again.") from None
    streams = [
        XdfStream(s["info"], s["time_series"], s["time_stamps"], "footer" in s) for s in found
    ]
    return streams, header, chunks.damage


def _amplifiers(signals: Sequence[XdfStream]) -> list[list[XdfStream]]:
    """Group the streams by the amplifier that sent them.

    A stream goes on from a namesake that has ended, unless several could have.
    """
    found: list[list[XdfStream]] = []
    for stream in sorted(signals, key=lambda stream: float(stream.stamps[0])):
        ended = [parts for parts in found if stream.goes_on_from(parts[-1])]
        own = [parts for parts in ended if parts[-1].says("source_id") == stream.says("source_id")]
        if len(own or ended) == 1:
            (own or ended)[0].append(stream)
        else:
            found.append([stream])
    return sorted(found, key=lambda parts: signals.index(parts[0]))


def amplifier_of(streams: Sequence[XdfStream], wanted: str | None, path: Path) -> list[XdfStream]:
    """Return one amplifier's streams, in order. `wanted` is a name, a source_id, or ``#2``."""
    signals = [
        s for s in streams if not s.is_markers and s.rate_hz >= RATE_RANGE_HZ[0] and len(s.stamps)
    ]
    if not signals:
        names = ", ".join(repr(stream.says("name")) for stream in streams) or "none"
        raise IctalError(
            f"{path} has no stream that could be EEG (its streams: {names}). Record it again, "
            "with the amplifier's stream ticked."
        )
    found = _amplifiers(signals)
    eeg = [parts for parts in found if parts[0].says("type").upper() == "EEG"] or found
    chosen = eeg
    if wanted is not None:
        chosen = [parts for number, parts in enumerate(found, 1) if wanted == f"#{number}"]
        for key in ("name", "source_id"):
            chosen = chosen or [
                parts for parts in found if any(s.says(key) == wanted for s in parts)
            ]
    if len(chosen) == 1:
        return chosen[0]
    listed = "; ".join(
        f"#{number} {parts[0].says('name')!r}, source_id {parts[0].says('source_id')!r}"
        for number, parts in enumerate(found, 1)
    )
    cause = f"{len(chosen)} streams " + ("that could be EEG" if wanted is None else f"{wanted!r}")
    raise IctalError(
        f"{path} has {cause}. Choose one with --xdf-stream, by name, source_id or number: {listed}."
    )
