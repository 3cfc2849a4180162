"""Chooses which of a source's own channels are kept beside the scores, and carries them along.

A lead is one such channel: an electrode, the ECG, or a pair that the source itself gives.
"""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from detector.arrays import Floats
from detector.channels.labels import is_auxiliary
from detector.channels.montage import Channel, Montage, eeg_columns
from detector.channels.resample import Resampler
from detector.channels.units import is_unstated, is_voltage, microvolts_per
from detector.channels.wiring import Wiring

Kept = Literal["auto", "all"]
MAX_LEADS = 128
_MORE_ROOM = 1.25  # than the scored channels alone would take
_LABEL_LENGTH, _JUNK_UV = 16, 1e7
_KINDS = {"ecg": "E[CK]G", "eog": "[HV]?EOG|[LR]OC", "emg": "EMG|CHIN"}
_OF_THE_BODY = re.compile(r"(?i)E[CK]G|EOG|EMG|EXG|\bEX\d|AUX|RESP|\bDC\d")


def kind_of(label: str) -> str:
    """Tell ``ecg``, ``eog`` and ``emg`` by a label. All else is drawn as ``eeg``."""
    found = (k for k, words in _KINDS.items() if re.search(rf"(?i)(?<![a-z])({words})", label))
    return next(found, "eeg")


@dataclass(frozen=True)
class Derivation:
    """Leads, and each scored channel as their sum: their numbers from 1, with signs."""

    labels: tuple[str, ...]
    terms: tuple[tuple[int, ...], ...]

    @functools.cached_property
    def matrix(self) -> Floats:
        matrix = np.zeros((len(self.terms), len(self.labels)))
        for row, numbers in zip(matrix, self.terms, strict=True):
            row[np.abs(numbers) - 1] = np.sign(numbers)
        return matrix

    @classmethod
    def of(cls, montage: Montage) -> "Derivation | None":
        """Return None where the scored channels themselves are all that is kept."""
        numbers = {lead.columns: number for number, lead in enumerate(montage.kept, 1)}

        def terms(channel: Channel) -> tuple[int, ...]:
            if channel in montage.kept:
                return (montage.kept.index(channel) + 1,)
            parts = zip(channel.columns, channel.weights, strict=True)
            return tuple(numbers[column,] * (1 if weight > 0 else -1) for column, weight in parts)

        labels = tuple(lead.name for lead in montage.kept)
        return cls(labels, tuple(map(terms, montage.channels))) if labels else None


def with_leads(
    montage: Montage,
    kept: Kept | None,
    labels: Sequence[str],
    units: str | Sequence[str],
    unfit: Mapping[int, str],
) -> Montage:
    """Add the leads to keep. ``auto`` takes the cap and the ECG, within a quarter more room."""
    if kept is None:
        return montage
    units, needed = [units] * len(labels) if isinstance(units, str) else units, montage.columns
    usable = [i for i, unit in enumerate(units) if is_voltage(unit) and labels[i].strip() != "-"]
    names = {
        i: _name(i, labels[i], "" if i in needed else unfit.get(i, "")) for i in (*usable, *needed)
    }

    def lead(column: int) -> Channel:
        gain = 1.0 if is_unstated(units[column]) else microvolts_per(units[column])
        return Channel(names[column], (column,), (gain,))

    heart = [i for i in usable if kind_of(names[i]) == "ecg"]
    cap = [i for i in eeg_columns(labels) if i in usable and i not in unfit]
    rest = [i for i in usable if not is_auxiliary(labels[i]) or _OF_THE_BODY.search(names[i])]
    if kept == "all":
        body = [i for i in rest if kind_of(names[i]) != "eeg"]
        columns = [*dict.fromkeys((*needed, *body, *cap, *rest))][:MAX_LEADS]
    else:
        room = math.floor(_MORE_ROOM * len(montage.channels))
        choices = ({*needed, *heart[:1], *cap}, {*needed, *heart[:1]}, {*needed})
        if not (columns := [*next((choice for choice in choices if len(choice) <= room), ())]):
            extras = [
                lead(i) for i in heart[:1] if len(montage.channels) < room and i not in needed
            ]
            return replace(montage, kept=(*montage.channels, *extras) if extras else ())
    if len(columns) == len(montage.channels) and all(len(c.columns) == 1 for c in montage.channels):
        return montage
    return replace(montage, kept=_distinct([*map(lead, sorted(columns))]))


def _name(column: int, label: str, why_unfit: str) -> str:
    """Keep a label, with any kind or warning that the source gives apart from it."""
    name, said = label.strip() or f"#{column + 1}", kind_of(why_unfit)
    if said not in ("eeg", kind_of(name)):
        name = f"{said.upper()} {name}"
    elif "bad" in why_unfit:
        name = f"bad {name}"
    return name.encode("ascii", "replace").decode()[:_LABEL_LENGTH]


def _distinct(leads: Sequence[Channel]) -> tuple[Channel, ...]:
    names = [lead.name for lead in leads]
    return tuple(
        lead if names.index(lead.name) == at else replace(lead, name=f"{lead.name[:12]}-{at}")
        for at, lead in enumerate(leads)
    )


class LeadPath:
    """Brings the leads to 256 Hz in step with the scored channels, and has no say in those.

    A sample that is missing or junk repeats the one before.
    """

    def __init__(self, montage: Montage) -> None:
        own = Montage(montage.kept, montage.rate_hz, montage.width)
        self._columns, self._wiring = own.columns, Wiring(own)
        self._resampler = Resampler(montage.rate_hz)
        self._waiting: list[Floats] = []
        self._last: Floats = np.zeros((len(montage.kept), 1))

    def push(self, samples: Floats) -> None:
        self._waiting.append(samples.take(self._columns, axis=1))

    def skip(self, count: int) -> None:
        self._waiting.append(np.full((count, len(self._columns)), np.nan))

    def take(self, count: int, seconds: int) -> Floats:
        """Use up the samples of the next seconds, and return those by second, lead and sample."""
        rows = np.concatenate(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
        self._waiting = [rows[count:]]
        with np.errstate(all="ignore"):
            leads = self._wiring.channels(self._wiring.electrodes(rows[:count]))
        if not (sound := np.abs(leads) < _JUNK_UV).all():
            latest = np.maximum.accumulate(sound * np.arange(1, count + 1), axis=1)
            leads = np.take_along_axis(np.hstack((self._last, leads)), latest, axis=1)
        self._last = leads[:, -1:].copy()
        return self._resampler.push(leads, seconds).swapaxes(0, 1)
