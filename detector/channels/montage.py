"""Which columns of a recording or stream make the channels to be scored."""

import itertools
import re
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from detector.arrays import Floats
from detector.channels.caps import pairs_of, place
from detector.channels.labels import REFERENCE, are_pin_names, electrodes, is_auxiliary
from detector.channels.units import is_unstated, is_voltage, microvolts_per
from detector.errors import IctalError

DEFAULT_CHANNEL = "FT10-T8"
ALL_PAIRS = "all"
MAX_COLUMNS = 4096
MAX_CHANNELS = 32
RATE_RANGE_HZ = (99.0, 65_536.0)  # 99 admits a 100 Hz amplifier that reports its true rate
_TOLD_IN_FULL = 4
_ASSUMED = "no unit is stated, so microvolts are assumed (--unit sets it)"
_NAME_THEM = "Name the electrodes, or the cap, with --labels."
_NEARBY = {"FT10": ("T2", "F10", "F8"), "FT9": ("T1", "F9", "F7")}
_PLAIN_EEG = re.compile(r"EEG[ _#]?\d*|FOREHEAD")
_REFERENCES = re.compile(r"REF|AVG|CAR|LE|RE|AR|[AM][12]|A12|A1\+A2|CS2|CMS|G[12]|GND")
_POSITIONS = re.compile(r"#?(\d{1,9})(?:\s*-\s*#?(\d{1,9}))?")

_Terms = list[tuple[int, int]]  # (column, sign)


class MissingChannelError(IctalError):
    """The source has nothing that gives the channel."""


@dataclass(frozen=True)
class Channel:
    """A weighted sum of columns that gives one signal in microvolts."""

    name: str
    columns: tuple[int, ...]
    weights: tuple[float, ...]
    origin: str = "as given"
    substitute_for: str | None = None
    unit_assumed: bool = False
    shuns: bool = False  # the channel that was asked for is there, and unfit

    def __str__(self) -> str:
        text = f"{self.name} ({self.origin})"
        if self.substitute_for:
            why = "unfit" if self.shuns else "absent"
            text += f", a substitute for {self.substitute_for}, which is {why}"
        return f"{text}; {_ASSUMED}" if self.unit_assumed else text

    @property
    def notes(self) -> list[str]:
        """What a user should know of it, beyond its name."""
        stands_in = [f"{self.name} stands in for {self.substitute_for}"] * bool(self.substitute_for)
        return [*self.origin.split("; ")[1:], *stands_in, *[_ASSUMED] * self.unit_assumed]


@dataclass(frozen=True)
class Montage:
    """The channels to score in a source that has `width` columns at `rate_hz`.

    `kept` are not scored, but recorded: see `leads.py`.
    """

    channels: tuple[Channel, ...]
    rate_hz: float
    width: int
    kept: tuple[Channel, ...] = ()

    def __post_init__(self) -> None:
        if not RATE_RANGE_HZ[0] <= self.rate_hz <= RATE_RANGE_HZ[1]:
            raise IctalError(
                f"A rate of {self.rate_hz:g} Hz is outside the 100 to 65,536 Hz that Ictal takes. "
                "Record or export the EEG at a rate in that range."
            )

    def __str__(self) -> str:
        if len(self.channels) <= _TOLD_IN_FULL:
            return "; ".join(map(str, self.channels))
        # Each note is still said once: it may be the only sign of a wrong unit or label.
        notes = dict.fromkeys(note for channel in self.channels for note in channel.notes)
        return "; ".join([f"{len(self.channels)} channels: {', '.join(self.names)}", *notes])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def columns(self) -> list[int]:
        """The source's columns that any channel needs."""
        return sorted({column for channel in self.channels for column in channel.columns})

    @property
    def all_columns(self) -> list[int]:
        """Those, and then the others that are kept."""
        return [*dict.fromkeys((*self.columns, *(i for lead in self.kept for i in lead.columns)))]

    def narrowed(self) -> "Montage":
        """Return the same montage for samples that hold only `all_columns`."""
        used = self.all_columns
        channels, kept = (
            tuple(replace(c, columns=tuple(map(used.index, c.columns))) for c in group)
            for group in (self.channels, self.kept)
        )
        return Montage(channels, self.rate_hz, len(used), kept)


class Selection(NamedTuple):
    """What to read of a source. `named` tells a user's choice of channels from a model's own.

    `labels` is as for `layouts.relabelled`, and `stream` chooses among those of an XDF file.
    In a data set, a recording without any of the channels takes its first of `fallback`.
    `kept` says which leads a record wants beside them.
    """

    channels: Sequence[str] = ()
    unit: str | None = None
    named: bool = True
    labels: str | None = None
    stream: str | None = None
    fallback: Sequence[str] = ()
    kept: Literal["auto", "all"] | None = None

    def for_model(self, usual: str) -> "Selection":
        """Fill in a model's own channel, if the user has asked for none."""
        return self._replace(channels=tuple(self.channels or [usual]), named=bool(self.channels))


@dataclass(frozen=True)
class _Source:
    labels: Sequence[str]
    units: Sequence[str]
    unfit: Mapping[int, str] = field(default_factory=dict)
    named: bool = True


def choose_montage(
    labels: Sequence[str],
    rate_hz: float | Sequence[float],
    channels: str | Sequence[str] = DEFAULT_CHANNEL,
    unit: str | Sequence[str] = "uV",
    *,
    unfit: Mapping[int, str] | None = None,
    named: bool = True,
) -> Montage:
    """Find channels among a source's columns.

    Parameters
    ----------
    labels
        One for each column; empty where it has none.
    rate_hz, unit
        One value for the source, or one for each column.
    channels
        Labels, electrode pairs (``F8-T4``) or positions counted from 1 (``3``, ``3-5``).
        FT10 and FT9 give way to a nearby electrode where they are absent. ``all`` takes
        every standard pair that the source can give, as the `scalp` model does.
    unfit
        Columns to avoid, counted from 0, each with words such as ``"is marked bad"``.
    named
        Whether a channel that is present is kept though it is unfit. If not, it gives way too.
    """
    wanted = [channels] if isinstance(channels, str) else list(channels)
    if len(labels) > MAX_COLUMNS:
        raise IctalError(f"{len(labels)} channels exceed the limit of {MAX_COLUMNS}. Send fewer.")
    if not 0 < len(wanted) <= MAX_CHANNELS:
        raise IctalError(f"Choose 1 to {MAX_CHANNELS} channels to score, not {len(wanted)}.")
    rates = list(rate_hz) if isinstance(rate_hz, Sequence) else [float(rate_hz)] * len(labels)
    units = [unit] * len(labels) if isinstance(unit, str) else list(unit)
    source = _Source(labels, units, unfit or {}, named)
    found: dict[str, Channel] = {}
    for name in map(str.strip, wanted):
        if name.lower() == ALL_PAIRS:
            found |= {c.name: c for c in _whole_head(source, rates)}
        else:
            channel = _channel(name, source)
            found[channel.name] = channel
    used = {rates[column] for channel in found.values() for column in channel.columns}
    if len(used) > 1:
        raise IctalError(
            f"The signals that make {', '.join(found)} have different rates "
            f"({', '.join(f'{rate:g}' for rate in sorted(used))} Hz). "
            "Choose signals of one rate with --channel."
        )
    return Montage(tuple(found.values()), used.pop(), len(labels))


def _whole_head(source: _Source, rates: Sequence[float]) -> list[Channel]:
    labels = source.labels
    named = [] if are_pin_names(labels) else eeg_columns(labels)
    left_out = [column for column in named if column in source.unfit]
    usable = [column for column in named if column not in source.unfit]
    # A pulse oximeter's O2 is in percent. If no unit is a voltage, the error should say that.
    usable = [column for column in usable if is_voltage(source.units[column])] or usable
    counts = Counter(rates[column] for column in usable)
    rate_hz = max(counts, key=lambda rate: (rate >= RATE_RANGE_HZ[0], counts[rate]), default=0)
    kept = {column for column in usable if rates[column] == rate_hz}
    eeg = [label if column in kept else "-" for column, label in enumerate(labels)]
    barred = [set(electrodes(labels[column]) or ()) for column in left_out]
    pairs = pairs_of(
        [pair for label in eeg if (pair := electrodes(label))],
        lambda first, second: {first, second} not in barred and bool(_chain(first, second, eeg)),
    )
    names = ["-".join(pair) for pair in pairs] or [eeg[column] for column in sorted(kept)]
    notes = "".join(f"; {labels[i].strip()} {source.unfit[i]}, and is left out" for i in left_out)
    if not names:
        raise MissingChannelError(f"No label names a fit scalp electrode{notes}. {_remedy(labels)}")
    first, *others = (_channel(name, _Source(eeg, source.units)) for name in names[:MAX_CHANNELS])
    used = {column for channel in (first, *others) for column in channel.columns}
    notes += _left_out(source, len(used), len(kept), placed=bool(pairs))
    return [replace(first, origin=first.origin + notes), *others]


def _left_out(source: _Source, used: int, known: int, placed: bool) -> str:
    """Word it if most of a cap goes unused, or any that the limit on channels cuts off."""
    columns = enumerate(zip(source.labels, source.units, strict=True))
    total = sum(
        column not in source.unfit and is_voltage(unit) and not is_auxiliary(label)
        for column, (label, unit) in columns
    )
    if 2 * used >= total and (placed or used == known):
        return ""
    named = placed and 2 * known > total
    why = (
        "as the standard pairs do not need them" if named else f"for want of a place. {_NAME_THEM}"
    )
    return f"; {total - used} of {total} channels are left out, {why.removesuffix('.')}"


def dead_columns(samples: Floats, channels: Sequence[str]) -> dict[int, str]:
    """Word the columns that never change, where that may decide between nearby electrodes.

    On a whole head it decides nothing: the reference is often stored as zeros, and is needed.
    """
    if not has_stand_ins(channels):
        return {}
    return dict.fromkeys(np.flatnonzero((samples == samples[0]).all(axis=0)).tolist(), "is flat")


def has_stand_ins(channels: Sequence[str]) -> bool:
    return any(end in _NEARBY for name in channels for end in electrodes(name) or ())


def pairs_on_offer(labels: Sequence[str]) -> int:
    """Count the channels that ``all`` would give."""
    try:
        return len(_whole_head(_Source(labels, [""] * len(labels)), [1.0] * len(labels)))
    except MissingChannelError:
        return 0


def eeg_columns(labels: Sequence[str]) -> list[int]:
    """Find scalp electrodes, against another or a reference, and labels that say only EEG.

    A suffix that several share is their reference, whatever its spelling. It is not where they all
    come again without it, as with their impedances.
    """
    pairs = [electrodes(label) or ("", "") for label in labels]

    def known(pair: tuple[str, str]) -> bool:
        return all(place(n) or _REFERENCES.fullmatch(n) for n in pair) and any(map(place, pair))

    plain = {name for pair in pairs if known(pair) for name in pair}
    rest = {pair for pair in pairs if place(pair[0]) and pair[0] not in plain}
    shared = Counter(suffix for _, suffix in rest if not is_auxiliary(suffix))
    return [
        column
        for column, pair in enumerate(pairs)
        if known(pair)
        or (place(pair[0]) and shared[pair[1]] > 1)
        or _PLAIN_EEG.fullmatch(labels[column].strip().upper())
    ]


def _channel(wanted: str, source: _Source) -> Channel:
    labels, units, unfit = source.labels, source.units, source.unfit
    ways = _ways(wanted, labels)
    name, terms, substitute = nearest = next(ways)
    flaws = [f"; {labels[i].strip() or f'#{i + 1}'} {unfit[i]}" for i, _ in terms if i in unfit]
    if flaws and (substitute or not source.named):
        name, terms, substitute = min(
            [nearest, *ways], key=lambda way: sum(i in unfit for i, _ in way[1])
        )
    parts = [f"{'+' if sign > 0 else '-'} {labels[i].strip() or f'#{i + 1}'}" for i, sign in terms]
    origin = "from " + " ".join(parts).removeprefix("+ ") + "".join(flaws)
    for column, _ in terms:
        if labels[column].strip() and labels.count(labels[column]) > 1:
            origin += f"; {labels[column]} occurs more than once, position {column + 1} is used"
    if are_pin_names(labels):
        origin += "; these are pin names, so check which electrodes they carry"
    assumed = [is_unstated(units[column]) for column, _ in terms]
    gains = [1.0 if is_unstated(units[i]) else microvolts_per(units[i]) for i, _ in terms]
    if any(assumed) and len(set(gains)) > 1:
        raise IctalError(f"Only some of the signals that make {name} state a unit. Set --unit.")
    weights = tuple(sign * gain for (_, sign), gain in zip(terms, gains, strict=True))
    columns = tuple(column for column, _ in terms)
    instead_of, shuns = wanted if substitute else None, substitute and not nearest[2]
    return Channel(name, columns, weights, origin, instead_of, any(assumed), shuns)


def _ways(wanted: str, labels: Sequence[str]) -> Iterator[tuple[str, _Terms, bool]]:
    """Yield a name, its terms and whether it is a substitute: nearest first, and at least one."""
    if match := _POSITIONS.fullmatch(wanted):
        positions = [int(group) for group in match.groups() if group]
        if len(set(positions)) < len(positions) or not all(0 < p <= len(labels) for p in positions):
            raise MissingChannelError(
                f"Channel {wanted!r} needs different positions from 1 to {len(labels)}. "
                + _remedy(labels)
            )
        terms = [(p - 1, sign) for p, sign in zip(positions, (1, -1), strict=False)]
        yield "-".join(f"#{p}" for p in positions), terms, False
        return
    pair = electrodes(wanted)
    name = "-".join(part for part in pair if part != REFERENCE) if pair else wanted
    same = [i for i, label in enumerate(labels) if label.strip().upper() == wanted.upper()]
    if found := bool(same and wanted.strip("-. ")):
        yield name, [(same[0], 1)], False
    ends = [(end, *_NEARBY.get(end, ())) for end in pair or ()]
    for near in itertools.product(*ends) if pair else ():
        if not (found and near == pair) and (terms := _chain(near[0], near[1], labels)):
            found = True
            yield name if near == pair else "-".join(near), terms, near != pair
    if not found:
        raise MissingChannelError(f"No channel gives {wanted}. {_remedy(labels)}")


def _chain(positive: str, negative: str, labels: Sequence[str]) -> _Terms:
    """Find the fewest columns whose sum is positive minus negative; empty if there are none."""
    links: dict[str, list[tuple[str, int, int]]] = {}
    for column, label in enumerate(labels):
        if pair := electrodes(label):
            links.setdefault(pair[0], []).append((pair[1], column, 1))
            links.setdefault(pair[1], []).append((pair[0], column, -1))
    paths: dict[str, _Terms] = {positive: []}
    queue = deque([positive])
    while queue:
        here = queue.popleft()
        for there, column, sign in links.get(here, ()):
            if there not in paths:
                paths[there] = [*paths[here], (column, sign)]
                queue.append(there)
    return paths.get(negative, [])


def _remedy(labels: Sequence[str]) -> str:
    if not labels:
        return "The source holds no signals. Choose one that holds EEG."
    by_position = "by position, as in --channel 1-2 (the first minus the second)"
    name_them = _NAME_THEM
    if len(labels) in (8, 16) and not any(place((electrodes(n) or "-")[0]) for n in labels):
        name_them += " For an OpenBCI board with its usual wiring, that is --labels openbci."
    if not any(label.strip() for label in labels):
        unnamed = f"The source's {len(labels)} channel(s) have no labels."
        return f"{unnamed} {name_them} Or choose {by_position}."
    shown = ", ".join(f"{i + 1}: {label.strip() or '?'}" for i, label in enumerate(labels[:300]))
    pins = " These look like pin names, not electrodes." if are_pin_names(labels) else ""
    return (
        f"Channels present: {shown}{', ...' if len(labels) > 300 else ''}.{pins} "
        f"Choose with --channel, by label or {by_position}. {name_them}"
    )
