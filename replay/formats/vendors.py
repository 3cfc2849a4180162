"""Opens each maker's files with MNE, however they have been renamed or saved.

MNE finds a recording's other files by their exact names, and stumbles over parts of a header that
Ictal has no use for. So it is shown a folder of tidy headers, and of links under the names that it
expects. The recording's own files are never changed.
"""

import contextlib
import functools
import logging
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

from detector.errors import IctalError
from replay.formats.reader import extra
from replay.formats.sidecar import beside
from replay.text import MARKS_LIMIT_MB, encoding_of, read_text

logger = logging.getLogger("ictal")
_SEGMENT = re.compile(r"(?im)^mk\d+=new segment,[^,]*,(\d+),[^,]*,[^,]*,(\d{20})")
_BOUNDARY = re.compile(r"(?i)boundary|-99(\.0*)?")
_NIHON = (b"EEG-", b"QI-4", b"DAE-")
_PERSYST_DATES = ("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%Y.%m.%d", "%Y-%m-%d")


@dataclass
class MneRecording:
    """A file that MNE has opened.

    `breaks` are pauses: the second of stored signal at which each comes, and its length.
    """

    raw: Any
    files: list[Path]
    breaks: list[tuple[float, float]] = field(default_factory=list)
    start: datetime | None = None
    text_of: Callable[[str], str] = str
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

    def part(self, text: str, key: str, *suffixes: str) -> Path | None:
        """Find the file that a header names, unless one has been renamed along with the header."""
        name = PureWindowsPath(_value(text, key))
        named = beside(self.path.with_name(name.name), name.suffix) if name.suffix else None
        own = beside(self.path, name.suffix or suffixes[0], *suffixes)
        if own and named and not own.samefile(named):
            logger.warning("%s names %s, but %s is read.", self.path, named.name, own.name)
        return own or named

    def samples(self, text: str, key: str, *suffixes: str) -> Path:
        if found := self.part(text, key, *suffixes):
            return found
        raise IctalError(
            f"{self.path} has no samples beside it. Put {self.path.stem}{suffixes[0]} in its "
            "folder, or export it again."
        )


def _value(text: str, key: str) -> str:
    match = re.search(rf"(?im)^{key}[ \t]*=(.*)$", text)
    return match[1].strip() if match else ""


def _with(text: str, **values: str) -> str:
    for key, value in values.items():
        text = re.sub(rf"(?im)^{key}[ \t]*=.*$", f"{key}={value}", text, count=1)
    return text


def _sections(text: str) -> dict[str, str]:
    parts = re.split(r"(?m)^\[([^\]\n]+)\][ \t]*$", text)
    return {name.lower(): body for name, body in zip(parts[1::2], parts[2::2], strict=True)}


def _brainvision(stage: _Stage) -> MneRecording:
    path, kind = stage.path, stage.path.suffix.lower()[1]  # .ahdr goes with .amrk
    text = read_text(path, "header", MARKS_LIMIT_MB, declared=True)
    samples = stage.samples(text, "DataFile", ".eeg", ".dat")
    markers = stage.part(text, "MarkerFile", f".{kind}mrk", ".vmrk")
    marked = read_text(markers, "marker file", MARKS_LIMIT_MB, declared=True) if markers else ""
    # Without coordinates, MNE would take a channel for no EEG, and its values for no voltage.
    text = re.sub(r"(?ims)^\[Coordinates\].*?(?=^\[|\Z)", "", _with(text, Codepage="UTF-8"))
    overrides = {
        "data_fname": stage.link(samples, ".eeg"),
        "marker_fname": stage.write(_with(marked, Codepage="UTF-8"), ".vmrk") if marked else False,
    }
    header = stage.write(_with(text, DataFile="x.eeg", MarkerFile=""), path.suffix.lower())
    raw = stage.mne.io.read_raw_brainvision(header, overrides=overrides)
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
    return MneRecording(raw, [path, samples], breaks, stored_units=dict(rows))


def _eeglab(stage: _Stage) -> MneRecording:
    path, samples = stage.path, beside(stage.path, ".fdt")
    if samples:
        stage.link(samples, ".fdt")
    shown = stage.link(path, ".set") if samples or path.suffix != ".set" else path
    raw = stage.mne.io.read_raw_eeglab(shown)
    breaks = [  # the raw file's own marks are cut off at its end
        (float(mark["onset"]), float(mark["duration"]))
        for mark in stage.mne.read_annotations(shown)
        if _BOUNDARY.fullmatch(mark["description"])
    ]
    return MneRecording(
        raw, [path], breaks, text_of=lambda t: "boundary" if _BOUNDARY.fullmatch(t) else t
    )


def _fif(stage: _Stage) -> MneRecording:
    """MaxShield leaves the MEG unfit until it is filtered, and the EEG as it is."""
    path = stage.path
    if path.suffix.lower() == ".gz" != path.suffix:
        path = stage.link(path, ".fif.gz")
    return MneRecording(stage.mne.io.read_raw_fif(path, allow_maxshield="yes"), [stage.path])


def _nihon(stage: _Stage) -> MneRecording:
    with stage.path.open("rb") as file:
        if not file.read(4).startswith(_NIHON):
            raise IctalError(
                f"{stage.path} is not Nihon Kohden's. If it is BrainVision's, put its .vhdr file "
                "beside it and name that; otherwise export it again as EDF."
            )
    for suffix in (".21E", ".LOG", ".PNT"):
        if part := beside(stage.path, suffix):
            stage.link(part, suffix)
    raw = stage.mne.io.read_raw_nihon(stage.link(stage.path, ".EEG"), encoding="latin-1")

    def text_of(text: str) -> str:
        data = text.encode("latin-1").replace(b"\0", b"")
        return data.decode(encoding_of(data), "replace").strip()

    return MneRecording(raw, [stage.path], text_of=text_of, all_eeg=True)


def _persyst(stage: _Stage) -> MneRecording:
    text = read_text(stage.path, "layout file", MARKS_LIMIT_MB, declared=True)
    sections, samples = _sections(text), stage.samples(text, "File", ".dat")
    stage.link(samples, ".dat")
    kept = "".join(f"[{n}]{sections.get(n, '')}\n" for n in ("fileinfo", "channelmap", "comments"))
    # MNE insists on a patient, in forms that few files keep to. Ictal has no use for one.
    nobody = "[patient]\nSex=\nHand=\nBirthDate=01/01/00\nTestDate=01/01/2000\nTestTime=00:00:00\n"
    raw = stage.mne.io.read_raw_persyst(stage.write(_with(kept, File="x.dat") + nobody, ".lay"))
    opened = MneRecording(raw.set_meas_date(None), [stage.path, samples])
    for form in _PERSYST_DATES:
        with contextlib.suppress(ValueError):
            when = f"{_value(text, 'TestDate')} {_value(text, 'TestTime').replace('.', ':')}"
            opened.start = datetime.strptime(when, f"{form} %H:%M:%S")
    listed = re.findall(r"(?m)^(\d+)=([\d.]+)", sections.get("sampletimes", ""))
    times = [(int(sample) / raw.info["sfreq"], float(clock_s)) for sample, clock_s in listed]
    opened.breaks = [(b, resumed - began - (b - a)) for (a, began), (b, resumed) in pairwise(times)]
    return opened


_OPENERS = {
    **dict.fromkeys((".vhdr", ".ahdr"), _brainvision),
    **dict.fromkeys((".fif", ".fif.gz"), _fif),
    **{".set": _eeglab, ".eeg": _nihon, ".lay": _persyst},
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
        opened.start = date.replace(tzinfo=None)
    return opened
