"""A recording of any kind: its signals in blocks, its gaps and its own marks."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from detector.arrays import Floats
from detector.channels.layouts import relabelled
from detector.channels.leads import with_leads
from detector.channels.montage import (
    MAX_COLUMNS,
    MissingChannelError,
    Montage,
    Selection,
    choose_montage,
    dead_columns,
    has_stand_ins,
)
from detector.errors import IctalError
from replay.formats.edf import EdfFile
from replay.formats.header import Header
from replay.formats.headsets import file as headsets
from replay.formats.reader import Block, Reader, Run
from replay.formats.sidecar import beside, unfit_channels
from replay.formats.timeline import MAX_MARKS, Mark
from replay.formats.vendors import openers
from replay.formats.vendors.persyst import PersystFile
from replay.formats.vendors.through_mne import MneFile
from replay.formats.xdf.file import XdfFile

__all__ = ["SUFFIXES", "Block", "Recording"]

SUFFIXES = (".edf", ".bdf", ".xdf", ".lay", *openers.SUFFIXES)
"""Those of recordings. A headset's text is told by its content."""
PARTS = {
    **dict.fromkeys((".eeg", ".vmrk", ".amrk"), (".vhdr", ".ahdr")),
    **{".dat": (".vhdr", ".ahdr", ".lay"), ".fdt": (".set",)},
    **dict.fromkeys((".21e", ".pnt", ".log"), (".eeg",)),
}
"""A file with one of these suffixes belongs to its namesake with one of those, if there is one."""

_FIRST_LOOK_S = 10
_MOST_GAP_DAYS = 31


def owner_of(path: Path) -> Path | None:
    """Find the recording of which a file is a part."""
    return beside(path, *PARTS.get(path.suffix.lower(), ()))


def _open(path: Path, stream: str | None) -> Reader:
    name = path.name.lower()
    if header := owner_of(path):
        raise IctalError(f"{path} is a part of {header.name}. Name that file.")
    if name.endswith(".xdf"):
        return XdfFile(path, stream)
    if name.endswith(".lay"):
        return PersystFile(path)
    if name.endswith(headsets.SUFFIXES):
        return headsets.HeadsetFile(path)
    return MneFile(path) if name.endswith(openers.SUFFIXES) else EdfFile(path)


class Recording:
    """Opens a recording of any format, and reads its signals, gaps and marks.

    It holds no handle, so any number can be open, on one file or many.

    `stream` chooses among the amplifiers of an XDF file.
    """

    def __init__(self, path: Path, stream: str | None = None, reader: Reader | None = None) -> None:
        self.path, self.stream = path, stream
        self._reader = reader = reader or _open(path, stream)
        self.traces, self.start, self.files = reader.traces, reader.start, reader.files
        if len(self.traces) > MAX_COLUMNS:
            raise IctalError(f"{path} has over {MAX_COLUMNS} channels. Export fewer.")

    @property
    def edf_header(self) -> Header | None:
        return self._reader.header if isinstance(self._reader, EdfFile) else None

    @property
    def marks(self) -> list[Mark]:
        """The annotations in the file itself."""
        if len(marks := self._reader.marks) > MAX_MARKS:
            raise IctalError(f"{self.path} has over {MAX_MARKS:,} annotations. Export fewer.")
        return marks

    @functools.cached_property
    def runs(self) -> Sequence[Run]:
        """The stretches between the file's gaps."""
        runs = self._reader.runs
        if not runs[-1].start_s - sum(run.duration_s for run in runs) < _MOST_GAP_DAYS * 86_400:
            raise IctalError(
                f"The gaps of {self.path} add up to over {_MOST_GAP_DAYS} days, which is the "
                "limit. Its times may be damaged. Export each part by itself."
            )
        return runs

    @functools.cached_property
    def recorded_s(self) -> float:
        """Seconds of signal, gaps left out."""
        return sum(run.duration_s for run in self.runs)

    @property
    def duration_s(self) -> float:
        """Seconds from the first sample to the last, gaps included."""
        return self.runs[-1].start_s + self.runs[-1].duration_s

    @property
    def labels(self) -> list[str]:
        """Each signal's label, with a dash for a dummy."""
        return [trace.label if trace.scaled else "-" for trace in self.traces]

    def rate_hz(self, column: int) -> float:
        return self.traces[column].rate_hz

    def montage(
        self, channels: Sequence[str], unit: str | None = None, named: bool = True
    ) -> Montage:
        """Find `channels` among the signals, as `choose_montage` does. `unit` overrides theirs."""
        return self.select(Selection(channels, unit, named))

    def select(self, selection: Selection) -> Montage:
        """Do as `montage`, under the labels that the selection gives."""
        channels = selection.channels
        try:
            montage = self._choose(selection)
            if selection.unit and isinstance(self._reader, MneFile):
                unit = self._reader.units_for(selection.unit, montage.columns)
                montage = self._choose(selection._replace(unit=unit))
        except IctalError as error:
            empty = self._unscaled(channels) if isinstance(error, MissingChannelError) else ""
            cause = (
                f"{empty}. Export it again, or choose another with --channel." if empty else error
            )
            raise type(error)(f"{self.path}: {cause}") from None
        if any(not self.traces[column].scaled for column in montage.columns):  # by position
            raise MissingChannelError(
                f"{self.path}: {self._unscaled(channels)}. Choose another with --channel."
            )
        first, *others = montage.channels
        if first.substitute_for and (empty := self._unscaled(channels)):
            first = replace(first, origin=f"{first.origin}; {empty}", shuns=True)
        return replace(montage, channels=(first, *others))

    def _choose(self, selection: Selection) -> Montage:
        channels, named = selection.channels, selection.named
        rates = [trace.rate_hz for trace in self.traces]
        units = selection.unit or [trace.unit for trace in self.traces]
        given = zip(relabelled(self.labels, selection.labels), self.traces, strict=True)
        labels = [label if trace.scaled else "-" for label, trace in given]
        unfit = {i: trace.unfit for i, trace in enumerate(self.traces) if trace.unfit} | self._unfit
        while True:
            montage = choose_montage(labels, rates, channels, units, unfit=unfit, named=named)
            dead = self._dead(montage.columns, channels)
            if dead.keys() <= unfit.keys():
                return with_leads(
                    montage, selection.kept, labels, self._own_units(selection, montage), unfit
                )
            unfit = dead | unfit

    def _own_units(self, selection: Selection, montage: Montage) -> list[str]:
        """Return each signal's unit. The user's holds for those that state what the EEG does."""
        stated = {self.traces[column].unit for column in montage.columns}
        return [
            selection.unit if selection.unit and t.unit in stated else t.unit for t in self.traces
        ]

    def _unscaled(self, channels: Sequence[str]) -> str:
        """Word the signals without a scale that the channels would be made of, if there are any."""
        try:
            columns = choose_montage([trace.label for trace in self.traces], 256, channels).columns
        except IctalError:
            return ""
        names = [self.traces[i].label or f"#{i + 1}" for i in columns if not self.traces[i].scaled]
        return (
            f"{', '.join(names)} has an empty range in the header, so its values have no scale"
            if names
            else ""
        )

    @functools.cached_property
    def _unfit(self) -> dict[int, str]:
        return unfit_channels(self.path, [trace.label for trace in self.traces])

    def _dead(self, columns: Sequence[int], channels: Sequence[str]) -> dict[int, str]:
        if len(self.traces) < 2 or not has_stand_ins(channels):
            return {}
        first = next(self.blocks(columns, _FIRST_LOOK_S), None)
        dead = dead_columns(first.samples, channels) if first else {}
        return {columns[place]: why for place, why in dead.items()}

    def require_window(self, window_s: float) -> None:
        """Refuse a recording that could never be scored."""
        if self.recorded_s < window_s - 1e-6:
            raise IctalError(
                f"{self.path} holds {self.recorded_s:g} s of signal, which is shorter than the "
                f"{window_s:g} s window, so nothing can be scored. Use a longer recording."
            )

    def read(
        self, run: int, columns: Sequence[int], block_s: float, skip: int = 0
    ) -> Iterator[Floats]:
        """Give the samples of one of the runs, but for the first `skip`."""
        return self._reader.read(run, columns, block_s, skip)

    def blocks(self, columns: Sequence[int], block_s: float = 1024) -> Iterator[Block]:
        """Read `columns`, at the rate of the first, in blocks of at most about `block_s`."""
        ended_s = 0.0
        for index, run in enumerate(self.runs):
            gap_s = max(0.0, round(run.start_s - ended_s, 9))
            for samples in self.read(index, columns, block_s):
                yield Block(samples, gap_s)
                gap_s = 0.0
            ended_s = run.start_s + run.duration_s

    def excerpt(self, run: int, columns: Sequence[int], from_s: float, length_s: float) -> Floats:
        """Read from `from_s` into one of the runs, for `length_s` or to its end."""
        rate_hz = self.rate_hz(columns[0])
        parts: list[Floats] = [np.empty((0, len(columns)))]
        wanted = math.ceil(length_s * rate_hz)
        for part in self.read(run, columns, length_s + 1, round(from_s * rate_hz)):
            parts.append(part[:wanted])
            if (wanted := wanted - len(part)) <= 0:
                break
        return np.concatenate(parts)
