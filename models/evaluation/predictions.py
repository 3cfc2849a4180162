"""Scores the SzCORE tables that another tool wrote."""

import logging
from pathlib import Path

import numpy as np

from detector.channels.montage import Montage
from detector.errors import IctalError
from models.corpus.datasets import Dataset, Record, first_reason
from models.corpus.tracks import Track
from models.evaluation.validation import Evaluation
from models.jobs.progress import progress
from models.scoring.alarms import matched
from models.scoring.outcomes import Outcome, count
from replay.listing import listing
from replay.marks.annotations import GRACE_S, Interval, merged
from replay.marks.tables import find_tables, load_table
from replay.marks.vocabulary import Labels, Meaning
from replay.scan import Alarm

logger = logging.getLogger("ictal")
_NAMED = 20
_LIMIT = (
    "A table says where an event lies, not when its tool knew of it, so these delays are no "
    f"latency. An event that begins up to {GRACE_S:g} s before its seizure counts with a delay of "
    "0, and all signal counts as scored. SzCORE's figures treat tables and models alike."
)


def _table_of(record: Record, folder: Path) -> Path | None:
    """Look in the recording's own place below `folder`, with or without its data set's name."""
    for place in (folder.joinpath(*Path(record.name).parts[1:]), folder / record.name):
        beside = listing(place.parent).named(f"{place.name}_events.tsv")
        if table := beside or next(iter(find_tables(place)), None):
            if table.parent.samefile(record.path.parent):
                raise IctalError(f"{table} is the recording's own table. Give the tool's folder.")
            return table
    return None


def _events(table: Path, duration_s: float, labels: Labels) -> list[Interval]:
    """Return a table's seizures, with those that overlap as one."""
    found: list[Interval] = []
    for mark in sorted(load_table(table, labels).marks, key=lambda mark: mark.onset_s):
        if (meaning := labels.meaning(mark.text)) == Meaning.UNKNOWN:
            raise IctalError(
                f"{table} has an event {mark.text[:60]!r}. Write sz or bckg, or settle it with "
                "--seizure-label or --ignore-label."
            )
        if meaning not in (Meaning.SEIZURE, Meaning.DETECTOR):
            continue
        if mark.onset_s > duration_s + 1:
            raise IctalError(
                f"{table} has a seizure at {mark.onset_s:g} s, and its recording ends at "
                f"{duration_s:g} s. Give seconds from the recording's start."
            )
        onset_s, offset_s = max(0.0, mark.onset_s), min(duration_s, mark.onset_s + mark.duration_s)
        found.append(Interval(onset_s, max(onset_s, offset_s)))
    return merged(found)


def _judge(record: Record, table: Path | None, labels: Labels) -> Outcome:
    recording, alarms = record.open(), []
    for event in _events(table, recording.duration_s, labels) if table else ():
        ahead = (s.onset_s for s in record.seizures if s.overlaps(event))
        raised_s = next((t for t in ahead if 0 < t - event.onset_s <= GRACE_S), event.onset_s)
        alarms.append(Alarm(raised_s, event.offset_s, event))
    track = Track(record, Montage((), 256, 0), recording.duration_s, "", Path())
    runs_s = [run.start_s + np.arange(1.0, run.duration_s + 1e-6) for run in recording.runs]
    match, none = matched(alarms, record.seizures), np.empty(0)
    return Outcome(track, None, match, count(track, match, np.concatenate(runs_s)), none, none, [])


def score_predictions(dataset: Dataset, folder: Path, labels: Labels) -> Evaluation:
    """Judge each record by its table in `folder`. One without a table has no alarms."""
    if not folder.is_dir():
        raise IctalError(f"{folder} is not a folder. Give the one with the tool's tables.")
    if not dataset.records:
        raise IctalError(f"None of the recordings can be used.{first_reason(dataset.left_out)}")
    outcomes, missing, warnings = [], [], []
    with progress("Scoring each table", len(dataset.records)) as advance:
        for record in dataset.records:
            outcomes.append(_judge(record, table := _table_of(record, folder), labels))
            missing += [record.name] * (table is None)
            advance(1)
    if missing:
        more = f" and {len(missing) - _NAMED} more" * (len(missing) > _NAMED)
        warnings.append(
            f"The table is missing in {folder} for {len(missing)} of {len(outcomes)} recording(s), "
            f"which count as having no alarms: {', '.join(missing[:_NAMED])}{more}."
        )
    notes = [_LIMIT, *dataset.notes]
    return Evaluation(f"the tables in {folder}", outcomes, {}, warnings, dataset.left_out, notes)
