"""One person's recordings, with what is known of each, for a model to learn from."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from detector.channels.montage import Montage, Selection
from detector.errors import IctalError
from models.corpus.subjects import case_name, public_case, subject_of
from replay.marks.annotations import Interval, Labels, find_seizures
from replay.recording import Recording

logger = logging.getLogger("ictal")


@dataclass(frozen=True)
class LabelledRecording:
    """A recording up to `until_s`. Nothing is learnt from its `unknown` spans.

    With None for `false_alarms`, it has been searched for seizures, so every other alarm is false.
    """

    path: Path
    montage: Montage
    seizures: tuple[Interval, ...] = ()
    false_alarms: tuple[Interval, ...] | None = None
    unknown: tuple[Interval, ...] = ()
    until_s: float = math.inf
    stream: str | None = None  # of an XDF file

    def open(self) -> Recording:
        return Recording(self.path, self.stream)


def require_one_person(found: Sequence[tuple[Path, Path | None]]) -> None:
    """Take each recording with the folder in which it was found, if it was not named itself."""
    groups = [{public_case(path, root or path.parent) for path, root in found}]
    for folder in dict.fromkeys(root for _, root in found if root):
        below = (path for path, root in found if root == folder and path.parent != folder)
        groups.append({case_name(path, folder) for path in below})
    for cases in groups:
        if len(people := sorted({subject_of(case) for case in cases if case})) > 1:
            raise IctalError(
                f"These are recordings of several people: {', '.join(people[:5])}"
                f"{', …' * (len(people) > 5)}. A model learns one person, so name that person's "
                "folder. If these are folders of one person, name each of them."
            )


def read_labelled(path: Path, selection: Selection, labels: Labels) -> LabelledRecording:
    recording = Recording(path, selection.stream)
    labelled = LabelledRecording(path, recording.select(selection), stream=selection.stream)
    seizures = find_seizures(recording, labels=labels, harm="be learnt as a false alarm")
    if seizures is None:
        logger.warning(
            "Nothing says that %s is seizure-free, so its alarms are not learnt as false. If it "
            "is, give it a table of marks with a 'bckg' row.",
            path,
        )
        return replace(labelled, false_alarms=())
    inside = (seizure for seizure in seizures if seizure.onset_s < recording.duration_s)
    return replace(labelled, seizures=tuple(inside))


def require_one_cap(labelled_files: Sequence[LabelledRecording]) -> None:
    first = labelled_files[0]
    for other in labelled_files:
        if apart := sorted({*first.montage.names} ^ {*other.montage.names}):
            raise IctalError(
                f"The cap differs between {first.path} and {other.path}: only one of them has "
                f"{', '.join(apart)}. Give recordings of one cap, or name the channels that they "
                "share with --channel."
            )
