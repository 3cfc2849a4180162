"""A recording's seizures, from the first of its sources of marks that says anything."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from detector.burden import PROLONGED_S
from detector.errors import IctalError
from replay.formats.reader import true_span
from replay.formats.sidecar import stem_of
from replay.formats.timeline import Mark
from replay.marks import public_sets
from replay.marks.pairing import pair
from replay.marks.tables import find_tables, load_table, siblings
from replay.marks.vocabulary import NO_LABELS, Labels, Meaning
from replay.recording import Recording

__all__ = ["GRACE_S", "Interval", "Labels", "find_seizures", "marked_seizures", "read_marks"]

logger = logging.getLogger("ictal")
GRACE_S = 30.0
"""An alarm up to this long after a seizure has ended still belongs to it."""

_SETTLE = "Settle each with --seizure-label or --ignore-label; 'ictal inspect' shows them all."
_NAMED = 8
_OF_SEIZURES = (Meaning.SEIZURE, Meaning.END)
_NOT_TAKEN = {
    Meaning.UNKNOWN: "are not understood, and are not taken as seizures",
    Meaning.DETECTOR: "are a detector's, and are not taken as seizures",
}


@dataclass(frozen=True, order=True)
class Interval:
    """The bounds of a seizure or an alarm, in seconds from the recording's first sample."""

    onset_s: float
    offset_s: float

    def covers(self, time_s: float) -> bool:
        """Tell whether an alarm raised at `time_s` belongs to this seizure."""
        return self.onset_s <= time_s <= self.offset_s + GRACE_S

    def overlaps(self, other: "Interval") -> bool:
        return self.onset_s < other.offset_s and other.onset_s < self.offset_s


@dataclass(frozen=True)
class MarkSource:
    """One file's marks, each with its meaning."""

    path: Path
    marks: list[tuple[Mark, Meaning]]
    is_table: bool = True
    by_detector: bool = False

    def texts(self, *meanings: Meaning) -> list[str]:
        return list(dict.fromkeys(mark.text for mark, meant in self.marks if meant in meanings))

    @property
    def decides(self) -> bool:
        """A table that only denies seizures has looked for them; a recording's notes may not."""
        looked = (Meaning.DENIED, Meaning.IGNORED) if self.is_table and not self.by_detector else ()
        if self.texts(*_OF_SEIZURES, Meaning.BACKGROUND):
            return True
        return bool(self.texts(*looked) and not self.texts(Meaning.UNKNOWN, Meaning.DETECTOR))


@dataclass
class Reading:
    """All that was made of a recording's marks.

    `seizures` is None where nothing says whether there are any. One without an end has infinity.
    """

    sources: list[MarkSource]
    used: MarkSource | None = None
    seizures: list[Interval] | None = None
    strays_s: list[float] = field(default_factory=list)  # ends without an onset

    @property
    def doubts(self) -> list[str]:
        """Word the marks that may be seizures and were not taken as any."""
        found, consulted = [], True
        for source in self.sources:
            kinds = {}
            if consulted and not source.by_detector:
                kinds = {how: source.texts(meaning) for meaning, how in _NOT_TAKEN.items()}
            elif not consulted and self.used:
                marked = (mark for mark, meant in source.marks if meant == Meaning.SEIZURE)
                lost = dict.fromkeys(mark.text for mark in marked if not self._has(mark))
                kinds = {f"are overruled by {self.used.path.name}": [*lost]}
            found += [
                f"{source.path}: the marks {_named(t)} {how}." for how, t in kinds.items() if t
            ]
            consulted &= source is not self.used
        return found

    def _has(self, mark: Mark) -> bool:
        near = (mark.onset_s - GRACE_S, mark.onset_s + mark.duration_s + GRACE_S)
        return any(s.onset_s <= near[1] and s.offset_s >= near[0] for s in self.seizures or ())

    @property
    def notes(self) -> list[str]:
        """Word all that a user of these marks must be told."""
        outputs = [
            f"{source.path} is a detector's output, since it gives confidences, so it is not taken "
            "as the truth. If it has been checked, set them to n/a or give --seizure-label sz."
            for source in self.sources
            if source.by_detector and source.texts(Meaning.DETECTOR)
        ]
        return [*(f"{doubt} {_SETTLE}" for doubt in self.doubts), *outputs]

    def checked(self, open_ends: bool = False) -> list[Interval] | None:
        """Return the seizures, or refuse marks that cannot be counted on.

        With `open_ends`, an onset that has no end is taken to last five minutes.
        """
        if self.used is None or self.seizures is None:
            for table in (s for s in self.sources if s.is_table and s.texts(Meaning.UNKNOWN)):
                raise IctalError(
                    f"{table.path} marks {_named(table.texts(Meaning.UNKNOWN))} and no "
                    "seizure, so it is unclear whether there are any. "
                    "Add a 'bckg' row if there are none. " + _SETTLE
                )
            return None
        if self.strays_s and not open_ends:
            raise IctalError(
                f"{self.used.path}: the seizure that ends at {self.strays_s[0]:g} s has no onset. "
                f"Add a 'seizure onset' mark. {' '.join(self.notes)}".strip()
            )
        for endless in (s for s in self.seizures if s.offset_s == math.inf and not open_ends):
            raise IctalError(
                f"{self.used.path}: the seizure at {endless.onset_s:g} s has no end. Give it a "
                "duration, or add a 'seizure end' mark."
            )
        return [
            Interval(s.onset_s, s.onset_s + PROLONGED_S) if s.offset_s == math.inf else s
            for s in self.seizures
        ]


def _named(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - _NAMED} more" if len(texts) > _NAMED else ""
    return ", ".join(repr(text[:60]) for text in texts[:_NAMED]) + more


def _of_public_sets(recording: Recording) -> Iterator[tuple[Path, list[Mark]]]:
    path, stem = recording.path, stem_of(recording.path)
    for file in siblings(path):
        name = file.name.lower()
        if name in (f"{stem}.csv_bi", f"{stem}.tse_bi", f"{stem}.tse"):
            yield file, public_sets.read_tuh(file)
        elif name == f"{stem}_a1.tsv":
            yield file, public_sets.read_seizeit(file)
        elif name.startswith("seizures-list") and name.endswith(".txt"):
            yield file, public_sets.read_siena(file, path, recording.start, recording.duration_s)
        elif name.endswith("summary.txt"):
            spans = public_sets.read_summary(file).get(path.name.lower())
            if spans is not None:
                yield file, [Mark(a, b - a, "seizure") for a, b in spans] or [Mark(0, 0, "bckg")]


def read_marks(recording: Recording, labels: Labels = NO_LABELS) -> Reading:
    """Read each source of marks: tables of events, a public set's files, and the recording."""

    def source(
        path: Path, marks: Sequence[Mark], is_table: bool = True, by_detector: bool = False
    ) -> MarkSource:
        untrusted = by_detector and not labels.trusts("sz")
        return MarkSource(
            path, [(m, labels.meaning(m.text, untrusted)) for m in marks], is_table, untrusted
        )

    sources = []
    for path in find_tables(recording.path):
        table = load_table(path, labels)
        runs = () if table.by_detector else recording.runs  # a detector's times count the pauses
        marks = [true_span(runs, mark) for mark in table.marks]
        sources.append(source(path, marks, by_detector=table.by_detector))
    sources += [source(path, marks) for path, marks in _of_public_sets(recording)]
    sources.append(source(recording.path, recording.marks, is_table=False))
    if (used := next((s for s in sources if s.decides), None)) is None:
        return Reading(sources)
    paired = pair(used.marks)
    seizures = [Interval(max(0.0, onset_s), end_s) for onset_s, end_s in paired.spans if end_s > 0]
    return Reading(sources, used, seizures, paired.strays)


def find_seizures(
    recording: Recording, open_ends: bool = False, labels: Labels = NO_LABELS, harm: str = ""
) -> list[Interval] | None:
    """Return the marked seizures as `Reading.checked` does, and warn of each mark in doubt.

    Where all else counts as background, give the `harm` of a mistake, and such marks are refused.
    """
    reading = read_marks(recording, labels)
    if harm and (doubts := " ".join(reading.doubts)):
        raise IctalError(f"{doubts} A seizure taken for background would {harm}. {_SETTLE}")
    seizures = reading.checked(open_ends)
    for note in reading.notes:
        logger.warning("%s", note)
    return seizures


def marked_seizures(recording: Recording, labels: Labels = NO_LABELS) -> list[Interval] | None:
    """Do as `find_seizures` where marks are a help and no more, so that bad ones only warn."""
    try:
        return find_seizures(recording, True, labels)
    except IctalError as error:
        logger.warning("The annotations are not used. %s", error)
        return None


def onset_delay_s(seizures: Sequence[Interval] | None, time_s: float) -> float | None:
    """Return the time since the onset of the seizure that an alarm at `time_s` belongs to."""
    begun = [s for s in seizures or () if s.covers(time_s)]
    return round(time_s - begun[-1].onset_s, 3) if begun else None
