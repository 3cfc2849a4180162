"""Everything that is counted in one record, ready to be summed over any group of records."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

from detector.arrays import Floats
from detector.model import Model
from models.corpus.datasets import Record
from models.corpus.tracks import Track
from models.scoring.alarms import THRESHOLDS, AlarmMatch, Scored, background
from models.scoring.windows import window_labels
from replay.marks.annotations import Interval, merged


@dataclass(frozen=True)
class Outcome:
    """A record, judged by a model; or by another tool, which leaves no scores and no curve."""

    track: Track
    model: Model | None
    match: AlarmMatch
    counts: Counter[str]
    seizure_scores: Floats
    background_scores: Floats
    curve: list[tuple[list[float], int]]  # delays and false alarms at each of THRESHOLDS

    @property
    def record(self) -> Record:
        return self.track.record


def judge(model: Model, track: Track) -> Outcome:
    """Score a track and count, strictly, as the paper does, and as SzCORE does."""
    scored = Scored.by(model, track)
    match, pooled_score = scored.judge(model.rule), scored.pooled_score
    seen = ~np.isnan(pooled_score)
    labels = window_labels(scored.end_s, track.record.seizures, model.window_s)
    counts = count(track, match, scored.end_s[seen])
    sweep = (scored.judge(replace(model.rule, threshold=threshold)) for threshold in THRESHOLDS)
    curve = [([d for d in v.delays_s if d is not None], len(v.false_alarms)) for v in sweep]
    scores = (pooled_score[seen & (labels == label)] for label in (1, 0))
    return Outcome(track, model, match, counts, next(scores), next(scores), curve)


def count(track: Track, match: AlarmMatch, scored_s: Floats) -> Counter[str]:
    """Count in every way, over the seconds that were scored."""
    counts = _overlap_counts(track, [alarm.estimate for alarm in match.alarms], scored_s)
    counts["scored_s"] = len(scored_s)
    counts["background_s"] = int(background(scored_s, track.record.seizures).sum())
    counts["alarm_s"] = round(sum(alarm.lowered_s - alarm.raised_s for alarm in match.alarms))
    return counts


def _annotation(seizures: Iterable[Interval], seconds: int) -> Annotation:
    """Merge overlaps first: timescoring expects events in order and apart. SzCORE rounds down."""
    whole = (Interval(int(s.onset_s), int(min(s.offset_s, seconds))) for s in seizures)
    spans = [(s.onset_s, s.offset_s) for s in merged(s for s in whole if s.offset_s > s.onset_s)]
    return Annotation(spans, 1, seconds)


def _overlap_counts(track: Track, found: Sequence[Interval], scored_s: Floats) -> Counter[str]:
    seconds, marked = int(track.duration_s + 1e-6), track.record.seizures
    reference, hypothesis = _annotation(marked, seconds), _annotation(found, seconds)
    counts = Counter(duration_s=seconds)
    for kind, scoring in (("event", EventScoring), ("sample", SampleScoring)):
        result = scoring(reference, hypothesis)
        for name, value in (("true", result.refTrue), ("tp", result.tp), ("fp", result.fp)):
            counts[f"{kind}_{name}"] = int(value)
    # The paper's shares of time are over scored seconds: warming up earns no true negatives.
    rows = np.minimum(np.round(scored_s).astype(int), seconds) - 1
    truth, claim = reference.mask[rows], hypothesis.mask[rows]
    counts["paper_negative_s"] = int((~truth).sum())
    counts["paper_false_s"] = int((~truth & claim).sum())
    counts["paper_correct_s"] = int((truth == claim).sum())
    counts["paper_detected"] = sum(any(map(seizure.overlaps, found)) for seizure in marked)
    return counts
