"""The seconds of a person's recordings that teach: of seizures, of false alarms, and of quiet."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from detector.arrays import Flags, Floats
from detector.decision.personal import ACTIVE
from detector.events import Event
from detector.model import Model
from models.corpus.labelled import LabelledRecording
from replay.marks.annotations import GRACE_S, Interval
from replay.scan import alarms_of, scan

SHORTEST_LEAD_IN_S = 5
_LEAD_IN_S = 30
_START_S = (2, 25)  # of a seizure: the part in which an alarm is wanted
_EARLY_S = 10  # an alarm that lasts to within this of a marked onset may be that seizure's
_QUIET_ROWS = 2000


@dataclass(frozen=True)
class Examples:
    """A row for each second, and a column for each channel. `counts` are of episodes."""

    features: Floats
    scores: Floats
    starting: Flags
    seizing: Flags
    false: Flags
    quiet: Flags  # the false alarms among them
    counts: tuple[int, int]  # seizures, and false alarms


def _calm(labelled: LabelledRecording, at_end: bool) -> Floats | None:
    """Return the first or the last seconds, if enough of them are clear of every episode."""
    recording = labelled.open()
    spans = (*labelled.seizures, *labelled.unknown)
    run = recording.runs[-1 if at_end else 0]
    from_s, to_s = run.start_s, min(run.start_s + run.duration_s, labelled.until_s)
    if at_end:
        from_s = max([from_s, to_s - _LEAD_IN_S, *(s.offset_s for s in spans if s.onset_s < to_s)])
    else:
        to_s = min([to_s, from_s + _LEAD_IN_S, *(span.onset_s for span in spans)])
    if to_s - from_s < SHORTEST_LEAD_IN_S:
        return None
    index = recording.runs.index(run)
    return recording.excerpt(index, labelled.montage.columns, from_s - run.start_s, to_s - from_s)


def _primer(
    labelled: LabelledRecording, others: Sequence[LabelledRecording], length_s: int
) -> Floats | None:
    """Return calm signal to play first, so that a short recording is not all spent on warming up.

    It is mirrored, so that it joins the recording's own start without a jump. Each further pass
    is a millionth smaller, as an exact copy would be taken for a frozen amplifier.
    """
    alike = [other for other in others if other.montage.narrowed() == labelled.montage.narrowed()]
    for at_end in (False, True):
        for source in (labelled, *alike):
            if (calm := _calm(source, at_end)) is not None:
                count = round(length_s * labelled.montage.rate_hz)
                passes = np.arange(count)[::-1, None] // (len(calm) - 1)
                return np.pad(calm, ((count, 0), (0, 0)), "reflect")[:count] * (1 - 1e-6 * passes)
    return None


def _within(end_s: Floats, spans: Sequence[Interval], before_s: float, after_s: float) -> Flags:
    marked = np.zeros(len(end_s), bool)
    for span in spans:
        marked |= (end_s > span.onset_s - before_s) & (end_s <= span.offset_s + after_s)
    return marked


def _false_and_doubtful(
    labelled: LabelledRecording, alarms: Sequence[Interval]
) -> tuple[list[Interval], list[Interval]]:
    def touches(alarm: Interval, others: Sequence[Interval], early_s: float, late_s: float) -> bool:
        return any(
            alarm.offset_s >= other.onset_s - early_s and alarm.onset_s <= other.offset_s + late_s
            for other in others
        )

    claimed = alarms if labelled.false_alarms is None else labelled.false_alarms
    others = (*labelled.seizures, *labelled.unknown)
    false = [a for a in claimed if not touches(a, others, _EARLY_S, GRACE_S)]
    false = [a for a in false if a.onset_s < labelled.until_s]
    doubtful = [a for a in alarms if not touches(a, false, 0, 0)]
    # Before a seizure, the marked onset is trusted further than the detector's guess at it.
    return false, [a for a in doubtful if not touches(a, labelled.seizures, 0, 0)]


def examples_of(
    model: Model,
    labelled: LabelledRecording,
    others: Sequence[LabelledRecording],
    columns: Sequence[int],
    advance: Callable[[float], None],
) -> Examples | None:
    """Keep the features in `columns`. Return None where there is no calm signal to start from."""
    lead_s = model.window_s
    if (primer := _primer(labelled, others, lead_s)) is None:
        return None
    lanes = np.argsort(labelled.montage.names)  # files of one cap may differ in its order
    every_s = math.ceil(min(labelled.open().recorded_s, labelled.until_s) / _QUIET_ROWS)
    events, parts = [], []
    # An alarm's examples are the windows that led to it, whenever the signal began to change.
    model = replace(model, rule=replace(model.rule, onset_reach_s=0))
    for item in scan(labelled.open(), model, labelled.montage, primer, labelled.until_s + lead_s):
        if isinstance(item, Event):
            events.append(item)
            continue
        end_s = item.frames.end_s - lead_s
        kept = (item.pooled_score > ACTIVE) | (np.round(end_s) % every_s == 0)
        kept |= _within(end_s, labelled.seizures, 0, 0)
        kept &= np.isfinite(item.pooled_score) & (end_s > 0) & (end_s <= labelled.until_s)
        features = item.frames.features[kept][:, lanes][..., [*columns]].astype(np.float32)
        parts.append((end_s[kept], item.pooled_score[kept], features, item.scores[kept][:, lanes]))
        advance(int((end_s > 0).sum()))
    end_s, pooled_score, features, scores = map(np.concatenate, zip(*parts, strict=True))
    alarms = [
        Interval(alarm.estimate.onset_s - lead_s, alarm.estimate.offset_s - lead_s)
        for alarm in alarms_of(events)
        if alarm.raised_s > lead_s
    ]
    false, doubtful = _false_and_doubtful(labelled, alarms)
    starts = [
        replace(s, offset_s=min(s.offset_s, s.onset_s + _START_S[1])) for s in labelled.seizures
    ]
    seizing = _within(end_s, labelled.seizures, 1 - _START_S[0], 0)
    quiet = ~_within(end_s, (*labelled.seizures, *labelled.unknown, *doubtful), 0, GRACE_S)
    return Examples(
        features,
        scores,
        seizing & _within(end_s, starts, 0, 0),
        seizing,
        quiet & _within(end_s, false, 0, 0) & (pooled_score > ACTIVE),
        quiet,
        (sum(bool((seizing & _within(end_s, [s], 0, 0)).any()) for s in starts), len(false)),
    )
