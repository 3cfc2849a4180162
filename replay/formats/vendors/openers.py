"""Opens each maker's files with MNE, however they have been renamed or saved.

MNE finds a recording's other files by their exact names, and stumbles over parts of a header that
Ictal has no use for. So it is shown a folder of tidy headers, and of links under the names that it
expects. The recording's own files are never changed.
"""

import contextlib
import functools
import gzip
import itertools
import logging
import os
import re
import shutil
import struct
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from detector.errors import IctalError
from replay.formats.dates import local_start
from replay.formats.reader import extra, pauses
from replay.formats.sidecar import beside, file_named, samples_named, value_of
from replay.formats.timeline import Mark
from replay.formats.vendors import nihon
from replay.text import MARKS_LIMIT_MB, read_lines, require_size

logger = logging.getLogger("ictal")
_SEGMENT = re.compile(r"(?im)^mk\d+=new segment,[^,]*,(\d+),[^,]*,[^,]*,(\d{20})")
_MARKER_LINE = re.compile(
    r"(?i)\s*+(;.*|mk\d+=[^,]*,[^,]*,[ \d-]+,[ \d]*,[ \d-]*(,\s*(0?|\d{20}))?\s*)?"
)
_BOUNDARY = re.compile(r"(?i)boundary|-99(\.0*)?")
_NIHON = (b"EEG-", b"QI-4", b"DAE-")
_NIHON_HEAD_BYTES, _MOST_OF_IT = 20_000, 0.9
_FIF_OPEN, _FIF_CLOSE = 104, 105  # the tags around a block


@dataclass
class MneRecording:
    """A file that MNE has opened.

    `marks` are read apart from `raw`, which drops those outside the signal. `breaks` are pauses:
    the second of stored signal at which each comes, and its length.
    """

    raw: Any
    files: list[Path]
    marks: list[Mark]
    breaks: list[tuple[float, float]] = field(default_factory=list)
    start: datetime | None = None
    joins_s: Sequence[float] = ()  # MNE misreads a range that crosses one of these
    stored_units: dict[str, str] = field(default_factory=dict)  # by label; µV where it has none
    all_eeg: bool = False  # where MNE guesses the kinds of channels from their names
    stage: object = None  # MNE reads through it for as long as this lives


class _Stage:
    def __init__(self, path: Path) -> None:
        self.mne, self.path = extra("mne", path), path
        self.real: dict[Path, Path] = {}

    @functools.cached_property
    def _folder(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="ictal-")).resolve()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def link(self, real: Path, suffix: str) -> Path:
        self.real[link := self._folder / f"x{suffix}"] = real = real.absolute()
        for make in (os.symlink, os.link):  # Windows allows few users the first
            with contextlib.suppress(OSError):
                make(real, link)
                return link
        return Path(shutil.copyfile(real, link))

    def write(self, text: str, suffix: str) -> Path:
        (path := self._folder / f"x{suffix}").write_text(text, encoding="utf-8")
        return path


def _with(text: str, **values: str) -> str:
    for key, value in values.items():
        text = re.sub(rf"(?im)^{key}[ \t]*=.*$", f"{key}={value}", text, count=1)
    return text


def _brainvision(stage: _Stage) -> MneRecording:
    path, kind = stage.path, stage.path.suffix.lower()[1]  # .ahdr goes with .amrk
    text = "\n".join(read_lines(path, "header", declared=True)) + "\n"
    samples = samples_named(path, text, "DataFile", ".eeg", ".dat")
    markers = file_named(path, text, "MarkerFile", f".{kind}mrk", ".vmrk")
    marked = "\n".join(read_lines(markers, "marker file", declared=True)) if markers else ""
    listed = re.search(r"(?ims)^\[Marker Infos\](.*?)(?=^\[|\Z)", marked)
    if markers and not (listed and all(map(_MARKER_LINE.fullmatch, listed[1].split("\n")))):
        logger.warning("%s is damaged or cut short, so marks or pauses may be missing.", markers)
    # Without coordinates, MNE would take a channel for no EEG, and its values for no voltage.
    text = re.sub(r"(?ims)^\[Coordinates\].*?(?=^\[|\Z)", "", _with(text, Codepage="UTF-8"))
    notes = stage.write(_with(marked, Codepage="UTF-8"), ".vmrk") if marked else False
    overrides = {"data_fname": stage.link(samples, ".eeg"), "marker_fname": notes}
    header = stage.write(_with(text, DataFile="x.eeg", MarkerFile=""), path.suffix.lower())
    raw = stage.mne.io.read_raw_brainvision(header, overrides=overrides)
    if (points := value_of(text, "DataPoints")).isdecimal() and int(points):
        if int(points) != raw.n_times and value_of(text, "DataOrientation") == "VECTORIZED":
            raise IctalError(f"{samples} has not the size that {path.name} gives. Export it again.")
        _check_size(samples, max(int(points), raw.n_times), raw.n_times)
    marks = _marks_of(stage.mne.read_annotations(notes, raw.info["sfreq"])) if notes else []
    dated = [
        ((int(at) - 1) / raw.info["sfreq"], datetime.strptime(date, "%Y%m%d%H%M%S%f"))
        for at, date in _SEGMENT.findall(marked)
        if int(date)
    ]
    breaks = [
        (b, (resumed - began).total_seconds() - (b - a))
        for (a, began), (b, resumed) in pairwise(dated)
    ]
    rows = re.findall(r"(?im)^ch\d+=([^,\n]*),[^,\n]*,[^,\n]*,([^,\n]+)", text)
    return MneRecording(raw, [path, samples], marks, breaks, stored_units=dict(rows))


def as_opened(raw: Any) -> MneRecording:
    """Take a user's own Raw, with its marks counted from its first sample."""
    return MneRecording(raw, [], _marks_of(raw.annotations, raw.first_time))


def _marks_of(annotations: Any, origin_s: float = 0.0) -> list[Mark]:
    lengths_s = np.nan_to_num(annotations.duration).tolist()
    times = (annotations.onset - origin_s).tolist(), lengths_s
    return [*map(Mark, *times, map(str, annotations.description))]


def _check_size(path: Path, declared: float, held: float) -> None:
    """Compare what a header declares with what its file holds, in one unit."""
    if declared < _MOST_OF_IT * held:
        raise IctalError(
            f"{path} holds far more than its header lets Ictal read ({declared / held:.0%} of it). "
            "It is damaged, or of a newer kind, such as Nihon Kohden's EEG-1200A. Export it again "
            "as EDF+, with the program that recorded it."
        )
    if declared > held:
        logger.warning(
            "%s is cut short: it holds %.0f%% of its samples.", path, 100 * held / declared
        )


def _eeglab(stage: _Stage) -> MneRecording:
    path, samples = stage.path, beside(stage.path, ".fdt")
    if samples:
        stage.link(samples, ".fdt")
    shown = stage.link(path, ".set") if samples or path.suffix != ".set" else path
    raw = stage.mne.io.read_raw_eeglab(shown)
    if samples and Path(raw.filenames[0]).suffix == ".fdt":
        _check_size(samples, 4 * raw.n_times * len(raw.ch_names), samples.stat().st_size)
    marks = [
        replace(mark, text="boundary") if _BOUNDARY.fullmatch(mark.text) else mark
        for mark in _marks_of(stage.mne.read_annotations(shown))
    ]
    breaks = [(mark.onset_s, mark.duration_s) for mark in marks if mark.text == "boundary"]
    marks = [replace(mark, duration_s=0.0) if mark.text == "boundary" else mark for mark in marks]
    return MneRecording(raw, [path], marks, breaks)


def _fif_is_whole(path: Path) -> bool:
    """Follow a file's tags to its end. MNE reads up to a broken one, without a word."""
    depth = 0
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
        while len(head := file.read(16)) == 16:
            kind, _, size, following = struct.unpack(">iIii", head)
            depth += (kind == _FIF_OPEN) - (kind == _FIF_CLOSE)
            if size < 0 or (following > 0 and following <= file.tell()):
                return bool(size >= 0 and depth == 0)
            if following < 0:
                break
            file.seek(following or file.tell() + size)
    return depth == 0


def _fif(stage: _Stage) -> MneRecording:
    """MaxShield leaves the MEG unfit until it is filtered, and the EEG as it is."""
    path = stage.path
    if path.suffix.lower() == ".gz" != path.suffix:
        path = stage.link(path, ".fif.gz")
    raw = stage.mne.io.read_raw_fif(path, allow_maxshield="yes")
    if not all(map(_fif_is_whole, map(Path, raw.filenames))):
        said = "%s is cut short or damaged. Reading the %g s that can be found."
        logger.warning(said, stage.path, round(raw.n_times / raw.info["sfreq"], 1))
    opened = MneRecording(raw, [stage.path], _marks_of(raw.annotations, raw.first_time))
    if date := raw.info["meas_date"]:  # alone among these formats, it is in UTC
        opened.start = local_start(date.timestamp())
    return opened


def _nihon(stage: _Stage) -> MneRecording:
    path = stage.path
    with path.open("rb") as file:
        if not file.read(4).startswith(_NIHON):
            raise IctalError(
                f"{path} is not Nihon Kohden's. If it is BrainVision's, put its .vhdr file "
                "beside it and name that; otherwise export it again as EDF."
            )
    for suffix in (".21E", ".PNT"):
        if part := beside(path, suffix):
            stage.link(part, suffix)
    raw, blocks = stage.mne.io.read_raw_nihon(stage.link(path, ".EEG")), nihon.read_blocks(path)
    size, held = sum(block.size for block in blocks), path.stat().st_size
    _check_size(path, size, max(min(size, held), held - _NIHON_HEAD_BYTES * (1 + len(blocks) / 8)))
    if log := beside(path, ".LOG"):
        require_size(log, "log of notes", MARKS_LIMIT_MB)
    marks = nihon.read_notes(log.read_bytes()) if log else []
    opened = MneRecording(raw, [path], marks, all_eeg=True)
    starts_s = [0.0, *itertools.accumulate(block.length_s for block in blocks[:-1])]
    opened.joins_s, origin = starts_s[1:], blocks[0].began
    timed = zip(starts_s, (block.began for block in blocks), strict=True)
    readings = [(at_s, (t - origin).total_seconds()) for at_s, t in timed if t and origin]
    if len(readings) < len(blocks) > 1:
        logger.warning("%s does not say when each block began, so pauses are left out.", path)
    opened.breaks = pauses(readings)
    opened.start = None if raw.info["meas_date"] else origin
    return opened


_OPENERS = {
    **dict.fromkeys((".vhdr", ".ahdr"), _brainvision),
    **dict.fromkeys((".fif", ".fif.gz"), _fif),
    **{".set": _eeglab, ".eeg": _nihon},
}
SUFFIXES = tuple(_OPENERS)


def open_raw(path: Path) -> MneRecording:
    opener = next(o for suffix, o in _OPENERS.items() if path.name.lower().endswith(suffix))
    stage = _Stage(path)
    with stage.mne.use_log_level("error"):
        opened = opener(stage)
    raw, opened.stage = opened.raw, stage
    read = (stage.real.get(Path(name), Path(name)) for name in raw.filenames)
    known = {file.resolve(): file for file in (*read, *opened.files)}
    opened.files = [*known.values()]
    if date := raw.info["meas_date"]:
        opened.start = opened.start or date.replace(tzinfo=None)
    return opened
