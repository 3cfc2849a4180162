"""A recording's seizures, from the first of its sources of marks that says anything."""

import bisect
import contextlib
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from detector.burden import PROLONGED_S
from detector.errors import IctalError
from replay.formats.reader import true_span
from replay.formats.sidecar import stem_of
from replay.formats.timeline import GAP, Mark
from replay.listing import listing
from replay.marks import public_sets
from replay.marks.pairing import pair
from replay.marks.tables import find_tables, load_table
from replay.marks.vocabulary import NO_LABELS, Labels, Meaning, require_few_wordings
from replay.recording import Recording

__all__ = [
    "GRACE_S",
    "Interval",
    "Labels",
    "find_seizures",
    "marked_seizures",
    "merged",
    "read_marks",
    "shown_marks",
]

logger = logging.getLogger("ictal")
GRACE_S = 30.0
"""An alarm up to this long after a seizure has ended still belongs to it."""

_SETTLE = "Settle each with --seizure-label or --ignore-label; 'ictal inspect' shows them all."
_MOST_SHOWN, _LONGEST_TEXT = 5000, 60
_NAMED, _MOST_SEIZURES = 8, 5000
_AROUND_S = (
    30.0  # a recorder's own notes can come so long before its first sample, or after its last
)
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


def merged(intervals: Iterable[Interval]) -> list[Interval]:
    """Return intervals in order, with those that overlap or touch as one."""
    found: list[Interval] = []
    for own in sorted(intervals):
        if found and own.onset_s <= found[-1].offset_s:
            found[-1] = Interval(found[-1].onset_s, max(found[-1].offset_s, own.offset_s))
        else:
            found.append(own)
    return found


@dataclass(frozen=True, eq=False)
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
    outside: list[str] = field(default_factory=list)  # says which marks lie off the signal
    inside: bool = False  # some seizure lies on it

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
        seizures, until_s = self.seizures or [], mark.onset_s + mark.duration_s + GRACE_S
        begun = bisect.bisect_right(seizures, until_s, key=lambda seizure: seizure.onset_s)
        return bool(begun) and seizures[begun - 1].offset_s >= mark.onset_s - GRACE_S

    @property
    def notes(self) -> list[str]:
        """Word all that a user of these marks must be told."""
        outputs = [
            f"{source.path} is a detector's output, since it gives confidences, so it is not taken "
            "as the truth. If it has been checked, set them to n/a or give --seizure-label sz."
            for source in self.sources
            if source.by_detector and source.texts(Meaning.DETECTOR)
        ]
        return [*(f"{doubt} {_SETTLE}" for doubt in self.doubts), *self.outside, *outputs]

    def checked(self, open_ends: bool = False) -> list[Interval] | None:
        """Return the seizures, or refuse marks that cannot be counted on.

        With `open_ends`, an onset that has no end is taken to last five minutes.
        """
        if self.outside and not self.inside:
            raise IctalError(f"{' '.join(self.outside)} The file is not taken for seizure-free.")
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
    held = listing(path.parent)
    own = (held.named(stem + end) for end in (".csv_bi", ".tse_bi", ".tse", "_a1.tsv"))
    for file in sorted(
        [*filter(None, own), *held.matching("seizures-list*.txt"), *held.matching("*summary.txt")]
    ):
        name = file.name.lower()
        if name in (f"{stem}.csv_bi", f"{stem}.tse_bi", f"{stem}.tse"):
            yield file, public_sets.read_tuh(file)
        elif name == f"{stem}_a1.tsv":
            yield file, public_sets.read_seizeit(file)
        elif name.startswith("seizures-list"):
            yield file, public_sets.read_siena(file, path, recording.start, recording.duration_s)
        else:
            spans = public_sets.read_summary(file).get(path.name.lower())
            if spans is not None:
                yield file, [Mark(a, b - a, "seizure") for a, b in spans] or [Mark(0, 0, "bckg")]


def read_marks(recording: Recording, labels: Labels = NO_LABELS) -> Reading:
    """Read each source of marks: tables of events, a public set's files, and the recording."""

    def source(
        path: Path, marks: Sequence[Mark], is_table: bool = True, by_detector: bool = False
    ) -> MarkSource:
        require_few_wordings((mark.text for mark in marks), path)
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
    used = next((s for s in sources if s.decides), None)
    consulted = sources[: sources.index(used) + 1] if used else sources
    outside = [*filter(None, (_outside(s, recording.duration_s) for s in consulted))]
    if used is None:
        return Reading(sources, outside=outside)
    paired = pair(used.marks)
    seizures = [Interval(max(0.0, onset_s), end_s) for onset_s, end_s in paired.spans if end_s > 0]
    if len(seizures) > _MOST_SEIZURES:
        raise IctalError(
            f"{used.path} marks {len(seizures):,} seizures in one recording, and the limit is "
            f"{_MOST_SEIZURES:,}. If those marks are something else, give --ignore-label."
        )
    inside = any(seizure.onset_s < recording.duration_s for seizure in seizures)
    return Reading(sources, used, seizures, paired.strays, outside, inside)


def _outside(source: MarkSource, duration_s: float) -> str | None:
    """Word the marks that lie off the signal, as all do when they are on another clock."""
    found = []
    for mark, meaning in () if source.by_detector else source.marks:
        slack_s = 0.0 if meaning == Meaning.SEIZURE else _AROUND_S
        early = mark.onset_s + mark.duration_s < (-slack_s if mark.duration_s else -_AROUND_S)
        if meaning != Meaning.IGNORED and (early or mark.onset_s >= duration_s + slack_s):
            found.append(mark)
    if not found:
        return None
    return (
        f"{source.path}: {len(found)} mark(s) lie outside the signal's {duration_s:g} s, such as "
        f"{found[0].text[:60]!r} at {found[0].onset_s:g} s. They may be on another clock, or of a "
        "longer recording. Correct their times, or dismiss them with --ignore-label."
    )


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


def shown_marks(recording: Recording, seizures: Sequence[Interval] | None) -> list[Mark]:
    """Return what a reader is shown of a file's marks: its seizures, and its own annotations."""
    marks = [Mark(s.onset_s, s.offset_s - s.onset_s, "seizure") for s in seizures or ()]
    with contextlib.suppress(IctalError):  # which `marked_seizures` has said
        own = (m for m in recording.marks[:_MOST_SHOWN] if m.text != GAP)
        marks += [Mark(m.onset_s, 0, m.text[:_LONGEST_TEXT]) for m in own]
    return marks
