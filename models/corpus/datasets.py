"""Finds the recordings in folders, with their subjects and seizures, and lists the unusable."""

import logging
import math
import os
import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from detector.errors import IctalError, choices
from models.corpus.chbmit import PAPER_CASES, expand_cases
from models.corpus.subjects import case_name, subject_of
from replay.formats.headsets.file import is_headset_file
from replay.marks.annotations import Interval, Labels, read_marks
from replay.marks.public_sets import Spans, read_summary
from replay.recording import PARTS, SUFFIXES, Recording

logger = logging.getLogger("ictal")
# Recordings that Ictal cannot read are found too, so that no subject vanishes unlisted.
_UNREAD = re.compile(
    r".*(\.(cnt|gdf|nwb|mff|mefd|ds|cdt|trc|e|fdt|vmrk|rec|xdfz|(edf|bdf|xdf)\.(gz|zip))|_i?eeg\.(?!json$|tsv$)\w+)"
)
_LATER_SPLIT = re.compile(r".*(_split-0*([2-9]|[1-9]\d+)_\w+|(raw|eeg)-\d+)\.fif(\.gz)?")
_BIDS_EXTRAS = {"derivatives", "sourcedata"}


@dataclass(frozen=True)
class Record:
    """An annotated recording. `name` is its path from the folder above its data set."""

    path: Path
    name: str
    dataset: str
    case: str
    seizures: tuple[Interval, ...]
    scored: bool = True  # False for one that only serves training
    stream: str | None = None  # of an XDF file

    def open(self) -> Recording:
        return Recording(self.path, self.stream)

    @property
    def subject(self) -> str:
        return subject_of(self.case)

    @property
    def is_control(self) -> bool:
        """Whether it joins two seizure-free pieces, to show a model's reaction to a join."""
        return self.path.name.lower().startswith("control") and not self.seizures


@dataclass(frozen=True)
class LeftOut:
    """A recording that no figure includes, with the seizures that went with it."""

    record: str
    reason: str
    seizures: tuple[Interval, ...] = ()


def first_reason(left_out: Sequence[LeftOut]) -> str:
    """Word one example, to follow a message that too little could be used."""
    return f" {left_out[0].record}: {left_out[0].reason}" if left_out else ""


@dataclass
class Dataset:
    """What some folders hold. `notes` state each reading of the data that was a choice."""

    records: list[Record] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_records(
    folders: Sequence[Path], cases: Sequence[str] = (), unscored: Sequence[Path] = ()
) -> list[Record]:
    """Search CHB-MIT, BIDS and plain folders of subjects; keep only `cases` if any are named.

    No recording is opened, so only the seizures of CHB-MIT's summaries are known.
    """
    records: dict[Path, Record] = {}
    for folder in (*folders, *unscored):
        if not folder.is_dir():
            raise IctalError(f"{folder} is not a folder. Name one with a folder for each subject.")
        root = Path(os.path.normpath(folder.absolute()))
        for path, listed in _candidates(root):
            name, case = path.relative_to(root.parent).as_posix(), case_name(path, root)
            seizures = tuple(Interval(*span) for span in listed)
            record = Record(path, name, root.name, case, seizures, folder in folders)
            records.setdefault(path.resolve(), record)
    if not (present := {record.case for record in records.values()}):
        raise IctalError(
            f"There is no EDF or other recording in {', '.join(map(str, folders))}. "
            "Check the path, or download recordings with 'ictal fetch'."
        )
    wanted = set(expand_cases(cases)) or present
    for case in wanted - present - set(PAPER_CASES):
        raise IctalError(f"There is no case {case!r} here. {choices(case, sorted(present))}")
    return [record for record in records.values() if record.case in wanted]


def discover(
    folders: Sequence[Path],
    cases: Sequence[str] = (),
    unscored: Sequence[Path] = (),
    labels: Labels | None = None,
    stream: str | None = None,
    excluded: Sequence[str] = (),
) -> Dataset:
    """Find records and read their annotations.

    Records in the `unscored` folders train the models of other subjects, and give no figures.
    """
    dataset, records = Dataset(), find_records(folders, cases, unscored)
    people = {subject_of(case) for case in expand_cases(excluded)}
    present = {record.subject for record in find_records(folders, (), unscored)} if people else ()
    for name in people.difference(present):  # a misspelt name would leave the person in
        raise IctalError(f"There is no case {name!r} to exclude. {choices(name, sorted(present))}")
    if people and not (records := [r for r in records if r.subject not in people]):
        raise IctalError("--exclude leaves nobody. Give the folder that has the other people too.")
    for record in records:
        _add(dataset, replace(record, stream=stream), labels or Labels())
    if absent := sorted(set(expand_cases(cases)) - {record.case for record in records} - people):
        dataset.notes.append(f"These cases were asked for and are absent: {', '.join(absent)}.")
    return dataset


def recordings_in(root: Path) -> list[Path]:
    """Return the recordings below a folder, each once."""
    return [path for path, _ in _candidates(root) if os.path.lexists(path)]


def _candidates(root: Path) -> Iterator[tuple[Path, Spans]]:
    """Yield each recording on disk, and each that only a summary names, with its seizures."""
    walked = set()
    for top, folders, files in os.walk(root, followlinks=True):
        folder = Path(top)
        if folder.resolve() in walked:
            folders.clear()
            continue
        walked.add(folder.resolve())
        bundles = [name for name in folders if name.lower().endswith((".mff", ".mefd", ".ds"))]
        folders[:] = sorted(f for f in {*folders} - {*bundles, *_BIDS_EXTRAS} if f[0] != ".")
        names = {name.lower(): name for name in (*files, *bundles) if name[0] != "."}
        listed: dict[str, Spans] = {}
        for name in sorted(names):
            if name.endswith("summary.txt"):
                listed |= read_summary(folder / names[name])
        for name in sorted({*names, *listed}):
            path = folder / names.get(name, name)
            if Path(name).name == name and (_is_recording(name, names) or is_headset_file(path)):
                yield path, listed.get(name, ())


def _is_recording(name: str, names: Container[str]) -> bool:
    """Tell it from a part of another, such as BrainVision's samples or a FIF file's sequel."""
    stem, suffix = os.path.splitext(name)  # noqa: PTH122  (a listed name need not be a path)
    part = any(stem + own in names for own in PARTS.get(suffix, ())) or _LATER_SPLIT.fullmatch(name)
    return not part and bool(name.endswith(SUFFIXES) or _UNREAD.fullmatch(name))


def _add(dataset: Dataset, record: Record, labels: Labels) -> None:
    def leave_out(reason: str) -> None:
        dataset.left_out.append(LeftOut(record.name, reason, record.seizures))

    path = record.path
    if not path.exists():
        absent = "it is in the summary, but not on disk"
        return leave_out("it is a link to nothing" if path.is_symlink() else absent)
    try:
        recording = record.open()
        reading = read_marks(recording, labels)
        if reading.outside and reading.seizures:  # so that they count among those left out
            record = replace(
                record, seizures=tuple(s for s in reading.seizures if s.offset_s < math.inf)
            )
        seizures = reading.checked()
        duration_s = recording.duration_s
    except IctalError as error:
        return leave_out(str(error).replace(str(path), "it"))
    notes = [
        note.replace(f"{path.parent}{os.sep}", record.name[: -len(path.name)])
        for note in reading.notes
    ]
    if seizures is None and _is_unlisted_chb24(path):
        seizures = []
        dataset.notes.append(
            f"{record.name} is taken as seizure-free: chb24's summary omits such records."
        )
    if seizures is None:
        return leave_out(
            "it has no annotation, so nothing says that it is seizure-free"
            + "".join(f". {note}" for note in notes)
        )
    for note in notes:
        logger.warning("%s", note)
    dataset.notes += notes
    if path.name.lower() == "chb24_21.edf":
        dataset.notes.append("chb24_21's summary and .seizures file disagree; the summary is used.")
    if late := tuple(s for s in seizures if s.onset_s >= duration_s):
        dataset.left_out.append(LeftOut(record.name, "a seizure lies past the file's end", late))
    inside = tuple(s for s in seizures if s not in late)
    dataset.records.append(replace(record, seizures=inside))


def _is_unlisted_chb24(path: Path) -> bool:
    return bool(
        re.fullmatch(r"chb24_\d\d\.edf", path.name)
        and path.with_name("chb24-summary.txt").exists()
        and not path.with_name(f"{path.name}.seizures").exists()
    )
