"""Judges learning: from each person's first seizures, on their later ones and on strangers."""

import functools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from detector.arrays import Flags, Floats
from detector.errors import IctalError
from detector.model import Model
from detector.quality.status import Status
from models.corpus.datasets import LeftOut
from models.corpus.labelled import LabelledRecording
from models.corpus.overlap import Landmarks, joined, landmarks_of
from models.corpus.tracks import Track
from models.evaluation.tables import Row, Table, number
from models.evaluation.validation import RESULTS_VERSION, Evaluation, plain
from models.jobs.workers import Workers
from models.scoring.alarms import Scored
from models.scoring.intervals import share_interval
from models.scoring.statistics import DAY_S, grouped, ratio
from models.training.learning import learn
from replay.joining import natural_order
from replay.marks.annotations import GRACE_S, Interval

_LOWERINGS = tuple(step / 200 for step in range(41))
_GENERAL, _PERSONAL = 0, -1  # the places of their counts, which have the lowerings between them
_LIMITS = (
    "The lowered threshold is the lowest that raised no more false alarms in all than the personal "
    "models did. It was picked on these very recordings, which flatters that row.",
    "A person's recordings go by their start, and then by their names. Signal that was learnt from "
    "is not judged wherever it comes again, and a seizure that comes twice counts once.",
    "Strangers are people without seizures, under the same cap, whom the general model has not "
    "seen. Their hours count once for each person's model.",
)


@dataclass
class _Counts:
    """What one model and threshold gave."""

    delays_s: list[float | None]
    totals: Counter[str]


@dataclass(frozen=True)
class _PersonResult:
    subject: str
    counts: list[_Counts]
    left_out: list[LeftOut]


def _order(track: Track) -> tuple[datetime, list[str | int]]:
    record = track.record
    return record.open().start or datetime.min, natural_order(f"{record.path.name} {record.name}")


def _distinct(tracks: Sequence[Track]) -> tuple[list[tuple[Track, Landmarks]], list[LeftOut]]:
    """Keep, in order, the recordings of the cap that has most seizures, and each seizure once."""
    caps = Counter(frozenset(t.montage.names) for t in tracks for _ in t.record.seizures)
    kept, left_out, known = [], [], list[Landmarks]()
    for track in sorted(tracks, key=_order):
        record = track.record
        if frozenset(track.montage.names) != caps.most_common(1)[0][0]:
            left_out.append(LeftOut(record.name, "its cap is not the person's usual one"))
            continue
        marks = landmarks_of(track)
        own = [marks.between(s.onset_s, s.offset_s) for s in record.seizures]
        if any(part.found_in(other).sum() > 1 for part in own for other in known):
            left_out.append(LeftOut(record.name, "an earlier recording has the same seizure"))
        else:
            kept.append((track, marks))
            known += own
    return kept, left_out


def _first(tracks: Sequence[Track], count: int) -> dict[Track, LabelledRecording]:
    """Return all up to the end of so many seizures. A splice control is only ever judged."""
    labelled_files: dict[Track, LabelledRecording] = {}
    for track in (track for track in tracks if not track.record.is_control):
        seizures = sorted(track.record.seizures)
        shown, stream = tuple(seizures[:count]), track.record.stream
        labelled = LabelledRecording(track.record.path, track.montage, shown, stream=stream)
        if len(seizures) >= count:
            next_s = min((s.onset_s for s in seizures[count:]), default=np.inf)
            until_s = min(seizures[count - 1].offset_s + GRACE_S, next_s)
            return labelled_files | {track: replace(labelled, until_s=until_s)}
        labelled_files[track], count = labelled, count - len(seizures)
    return labelled_files


def _was_learnt(until_s: float, later: Landmarks, learnt: Landmarks, end_s: Floats) -> Flags:
    """Mark the seconds up to `until_s`, and later ones that repeat signal which was learnt."""
    return (end_s <= until_s) | later.shared(end_s, learnt)


def _count(
    counts: Sequence[_Counts],
    model: Model,
    track: Track,
    whose: str,
    old: Callable[[Floats], Flags] | None = None,
) -> None:
    def score(model: Model) -> Scored:
        seconds = track.seen_by(model)
        if old:
            left_out = old(seconds.end_s)
            seconds.status[left_out], seconds.features[left_out] = Status.WARMING_UP, np.nan
        return Scored.of(model, track.record, track.montage, seconds)

    base, own = score(model.with_personal(None)), score(model)
    rules = [replace(model.rule, threshold=max(0.01, model.rule.threshold - d)) for d in _LOWERINGS]
    for count, match in zip(counts, [*map(base.judge, rules), own.judge(model.rule)], strict=True):
        count.delays_s += match.delays_s
        count.totals[whose] += len(match.false_alarms)
        count.totals[f"{whose}_s"] += int(base.background().sum())


def _try(
    model: Model, tracks: Sequence[Track], strangers: Sequence[Track], count: int
) -> _PersonResult:
    subject, (kept, left_out) = tracks[0].record.subject, _distinct(tracks)
    counts = [_Counts([], Counter()) for _ in range(len(_LOWERINGS) + 1)]
    try:
        if (total := sum(len(track.record.seizures) for track, _ in kept)) <= count:
            raise IctalError(f"no seizure is left to judge, of {total}")
        first = _first([track for track, _ in kept], count)
        model = learn(model, [*first.values()])
    except IctalError as error:
        return _PersonResult(subject, [], [LeftOut(subject, str(error))])
    learnt = joined([marks.between(0, first[t].until_s) for t, marks in kept if t in first])
    for track, marks in kept:
        until_s = first[track].until_s if track in first else 0
        if until_s >= track.duration_s:
            continue
        old = functools.partial(_was_learnt, until_s, marks.between(until_s, np.inf), learnt)
        later = tuple[Interval, ...](s for s in track.record.seizures if s.onset_s >= until_s)
        judged = replace(track, record=replace(track.record, seizures=later))
        _count(counts, model, judged, "own", old)
    for track in strangers:
        if not model.lacks(track.montage.names):
            _count(counts, model, track, "strangers")
    return _PersonResult(subject, counts, left_out)


def _row(counts: Sequence[_Counts]) -> Row:
    """Sum up a count for each person."""
    totals = sum((count.totals for count in counts), Counter[str]())
    found = [[d for d in count.delays_s if d is not None] for count in counts]
    seizures, delays_s = [len(c.delays_s) for c in counts], [d for some in found for d in some]
    return {
        "seizures": sum(seizures),
        "detected": len(delays_s),
        "sensitivity_ci": share_interval([*map(len, found)], seizures),
        "median_delay_s": float(np.median(delays_s)) if delays_s else None,
        "own_false_alarms": totals["own"],
        "own_hours": totals["own_s"] / 3600,
        "strangers_false_alarms": totals["strangers"],
        "strangers_hours": totals["strangers_s"] / 3600,
        "strangers_per_24h": ratio(totals["strangers"] * DAY_S, totals["strangers_s"]),
    }


def judge_learning(done: Evaluation, count: int, workers: Workers) -> Row:
    """Go on from the general model's evaluation, and return the figures as plain data."""
    outcomes = grouped(done.outcomes, lambda outcome: outcome.record.subject)
    people = {who: [outcome.track for outcome in own] for who, own in outcomes.items()}
    models = {who: model for who, own in outcomes.items() if (model := own[0].model)}
    seizing = sorted(who for who, own in people.items() if any(t.record.seizures for t in own))
    tasks = []
    for subject in seizing:
        unseen = sorted(people.keys() - {*seizing, *models[subject].subjects})
        strangers = [track for other in unseen for track in people[other]]
        tasks.append((models[subject], people[subject], strangers, count))
    tried = workers.map("Learning and judging each person", _try, tasks)
    if not (trials := [trial for trial in tried if trial.counts]):
        raise IctalError(
            f"Nobody here has a seizure to judge after {count} to learn from. Give a lower "
            "--learn-from, or more recordings."
        )

    def false_alarms(place: int) -> int:
        return sum(t.counts[place].totals[whose] for t in trials for whose in ("own", "strangers"))

    allowed = max(false_alarms(_GENERAL), false_alarms(_PERSONAL))
    too_low = (i for i in range(len(_LOWERINGS)) if false_alarms(i) > allowed)
    lowered = next(too_low, len(_LOWERINGS)) - 1
    places = {"general": _GENERAL, "lowered": lowered, "personal": _PERSONAL}
    left_out = [*done.left_out, *(item for trial in tried for item in trial.left_out)]
    data = {
        "version": RESULTS_VERSION,
        "method": f"{done.method}; then learning from each person's first {count} seizure(s)",
        "lowered_by": _LOWERINGS[lowered],
        "models": {name: _row([t.counts[i] for t in trials]) for name, i in places.items()},
        "subjects": [
            {"subject": t.subject, **{name: _row([t.counts[i]]) for name, i in places.items()}}
            for t in trials
        ],
        "left_out": [{"record": i.record, "reason": i.reason, "seizures": []} for i in left_out],
        "warnings": done.warnings,
        "limits": [*_LIMITS, *done.notes],
    }
    return dict(plain(data))


def learning_tables(results: Row) -> list[Table]:
    def cells(row: Row) -> list[str]:
        return [
            f"{row['detected']}/{row['seizures']}",
            number(row["median_delay_s"]),
            f"{row['own_false_alarms']} in {row['own_hours']:.2f} h",
            f"{row['strangers_false_alarms']} in {row['strangers_hours']:.1f} h",
            number(row["strangers_per_24h"]),
        ]

    def table(title: str, rows: Mapping[str, Row]) -> Table:
        columns = ("", "detected", "median delay s", "own false alarms", "strangers'", "per 24 h")
        return Table(title, columns, [[name, *cells(row)] for name, row in rows.items()])

    names = {"lowered": f"general, threshold lowered by {results['lowered_by']:g}"}
    people = {
        f"{person['subject']}, {name}": person[name]
        for person in results["subjects"]
        for name in ("general", "personal")
    }
    models = {names.get(name, name): row for name, row in results["models"].items()}
    return [table("Each person", people), table("On the later seizures", models)]
