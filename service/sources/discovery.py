"""Finds LSL streams and reads what they say of themselves. No call here waits without a limit."""

import contextlib
import functools
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from detector.arrays import Floats
from detector.channels.labels import NOT_EEG
from detector.channels.layouts import relabelled
from detector.channels.leads import with_leads
from detector.channels.montage import (
    MAX_COLUMNS,
    RATE_RANGE_HZ,
    Montage,
    Selection,
    choose_montage,
    dead_columns,
)
from detector.channels.units import are_counts, of_counts
from detector.errors import IctalError
from replay.lsl import load_pylsl
from replay.playing.stream_metadata import StreamMetadata
from service.clock import REAL
from service.sources.outlet_tracker import Outlet

TIMEOUT_S = 2.0
_LOOK_EVERY_S = 0.25
_LISTEN_S = 1.5
_BUFFER_SAMPLES = 2**18
_CONTROLS = re.compile(r"[\x00-\x1f\x7f]")
_RESOLVING = threading.Lock()


@dataclass(frozen=True)
class Description:
    """A stream's own account of itself."""

    name: str
    type: str
    rate_hz: float
    numeric: bool
    labels: list[str]
    units: list[str]
    types: list[str]
    labelled: int
    factors: list[str]
    integers: bool
    played: StreamMetadata

    def montage(self, selection: Selection, first: Floats | None = None) -> Montage:
        """Find channels in the stream, or say why it has none. `first` are its first rows."""
        channels, unit, named, given, *_ = selection
        counted = self.integers or (first is not None and are_counts(first))
        units = [*map(of_counts, self.units, self.factors)] if counted else self.units
        unfit = {} if first is None or len(first) < 32 else dead_columns(first, channels)
        unfit |= {i: f"is {kind}" for i, kind in enumerate(self.types) if kind.upper() in NOT_EEG}
        try:
            if not self.numeric or self.rate_hz <= 0:
                raise IctalError(
                    "It carries markers or has no regular rate, so it is not EEG. "
                    "'ictal streams' lists the others."
                )
            labels = relabelled(self.labels, given)
            montage = choose_montage(
                labels, self.rate_hz, channels, unit or units, unfit=unfit, named=named
            )
            return with_leads(montage, selection.kept, labels, unit or units, unfit)
        except IctalError as error:
            count = f" It describes {self.labelled} of {len(self.labels)} channels."
            odd = count if self.labelled not in (0, len(self.labels)) else ""
            raise IctalError(f"LSL stream {self.name!r}: {error}{odd}") from None


@functools.cache
def _resolver() -> Any:
    return load_pylsl().ContinuousResolver(forget_after=5.0)


def visible() -> list[Outlet]:
    """Return the streams seen in the last seconds. All monitors share one resolver."""
    with _RESOLVING:
        return _visible_at(REAL.steady() // _LOOK_EVERY_S)


@functools.lru_cache(maxsize=1)
def _visible_at(_: float) -> list[Outlet]:
    strings = load_pylsl().cf_string
    return [
        Outlet(
            *(_text(info.name), _text(info.uid), _text(info.hostname), _text(info.source_id)),
            is_signal=info.nominal_srate() > 0 and info.channel_format() != strings,
            info=info,
        )
        for info in _resolver().results()
    ]


def _text(read: Callable[..., str], *tag: str) -> str:
    try:
        return read(*tag)
    except UnicodeDecodeError as error:  # older connectors write µV in Latin-1
        return error.object.decode("latin-1")


def open_inlet(outlet: Outlet) -> tuple[Any, Description] | None:
    """Connect and fetch the full description. None if the outlet does not answer."""
    pylsl, info = load_pylsl(), outlet.info
    rate_hz, count = info.nominal_srate(), info.channel_count()
    if not (rate_hz <= RATE_RANGE_HZ[1] and 0 < count <= MAX_COLUMNS):
        # An inlet reserves memory for seconds of samples, so the refusal must come before it.
        raise IctalError(
            f"LSL stream {outlet.name!r}: {count} channels at {rate_hz:g} Hz are outside the "
            f"limits of {MAX_COLUMNS} channels and {RATE_RANGE_HZ[1]:g} Hz. Send fewer or slower."
        )
    # Without recovery a lost outlet raises an error, where with it the pulls just stay empty.
    buffer_s = max(60, int(_BUFFER_SAMPLES / max(rate_hz, 100)))
    inlet = pylsl.StreamInlet(info, max_buflen=buffer_s, recover=False)
    try:
        full = inlet.info(TIMEOUT_S)
    except (pylsl.util.TimeoutError, pylsl.util.LostError):
        return None
    return inlet, describe(full)


def delivers(outlet: Outlet) -> bool:
    """Tell whether an outlet is sending samples."""
    pylsl = load_pylsl()
    with contextlib.suppress(pylsl.util.TimeoutError, pylsl.util.LostError):
        if opened := open_inlet(outlet):
            opened[0].open_stream(_LISTEN_S)
            return opened[0].pull_sample(_LISTEN_S)[0] is not None
    return False


def describe(info: Any) -> Description:
    """Read a stream's description. Labels count by position, and surplus ones are ignored.

    It asks liblsl's own tree, since liblsl takes much that a strict XML parser refuses.
    """
    pylsl, count, channels = load_pylsl(), info.channel_count(), []
    wrapped = info.desc().child("channels").child("channel")
    channel = info.desc().child("channel") if wrapped.empty() else wrapped
    while not channel.empty():
        channels.append(channel)
        channel = channel.next_sibling("channel")

    def column(*tags: str) -> list[str]:
        found = ([_text(c.child_value, tag) for tag in tags] for c in channels[:count])
        texts = [_CONTROLS.sub("", next(filter(None, own), "")).strip() for own in found]
        return texts + [""] * (count - len(texts))

    return Description(
        name=_text(info.name),
        type=_text(info.type),
        rate_hz=info.nominal_srate(),
        numeric=info.channel_format() != pylsl.cf_string,
        labels=column("label", "name"),
        units=column("unit"),
        types=column("type"),
        labelled=len(channels),
        factors=column("scaling_factor"),
        integers=info.channel_format()
        not in (pylsl.cf_string, pylsl.cf_float32, pylsl.cf_double64),
        played=StreamMetadata.read(lambda tag: _text(info.desc().child("replay").child_value, tag)),
    )
