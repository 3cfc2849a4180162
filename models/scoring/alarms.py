"""Raises alarms from a record's scores, and matches them to its marked seizures."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Flags, Floats, Integers
from detector.channels.montage import Montage
from detector.decision.episodes import EpisodeRule, Episodes
from detector.decision.pooling import pooled
from detector.frames import after_gaps
from detector.model import Model
from models.corpus.datasets import Record
from models.corpus.tracks import Seconds, Track
from replay.marks.annotations import GRACE_S, Interval
from replay.marks.matching import match
from replay.scan import Alarm, alarms_of

THRESHOLDS = (0.999, 0.99, *(step / 100 for step in range(98, 0, -2)), 0.01, 0.001)
"""The points of every sweep, from the highest down."""


@dataclass(frozen=True)
class AlarmMatch:
    """A record's alarms, matched to its seizures.

    Strict scoring: an alarm is right if raised from a seizure's onset to 30 s after its end.
    """

    alarms: list[Alarm]
    hits: list[Alarm | None]  # the first right alarm of each seizure
    delays_s: list[float | None]
    false_alarms: list[Alarm]


@dataclass(frozen=True)
class Scored:
    """A record's scores: a row for each second, a column for each channel, NaN where blind."""

    record: Record
    montage: Montage
    end_s: Floats
    status: Integers
    scores: Floats
    pooled_channels: int = 0
    powers: Floats | None = None
    excess: Floats | None = None
    of_head: Flags | None = None

    @classmethod
    def by(cls, model: Model, track: Track) -> "Scored":
        return cls.of(model, track.record, track.montage, track.seen_by(model))

    @classmethod
    def of(cls, model: Model, record: Record, montage: Montage, seconds: Seconds) -> "Scored":
        scores = seconds.scores if model.own else model.score(seconds.features, montage.names)
        excess = seconds.excess if seconds.excess.size else None
        judged = seconds.end_s, seconds.status, scores, model.rule.pooled_channels
        return cls(record, montage, *judged, seconds.powers, excess, seconds.of_head)

    @functools.cached_property
    def pooled_score(self) -> Floats:
        """Each second's score for the stream."""
        return pooled(self.scores, self.status, self.pooled_channels)

    def background(self) -> Flags:
        """Mark the scored seconds in which an alarm would be a false one."""
        return ~np.isnan(self.pooled_score) & background(self.end_s, self.record.seizures)

    @functools.cached_property
    def _stretches(self) -> list[slice]:
        starts = [0, *after_gaps(self.end_s).tolist()]
        return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(self.end_s)], strict=True)]

    def judge(self, rule: EpisodeRule) -> AlarmMatch:
        """Raise alarms with the service's own episode logic, and score them strictly."""
        episodes = Episodes(rule, self.montage.names)
        events = []
        for part in self._stretches:
            excess, powers = (None if a is None else a[part] for a in (self.excess, self.powers))
            judged = self.end_s[part], self.scores[part], self.status[part], self.pooled_score[part]
            of_head = None if self.of_head is None else self.of_head[part]
            events += episodes.push(*judged, excess, powers, of_head)
            events += episodes.interrupt(float(self.end_s[part][-1]), "gap")
        return matched(alarms_of(events), self.record.seizures)


def matched(alarms: list[Alarm], seizures: Sequence[Interval]) -> AlarmMatch:
    matches = match(seizures, [alarm.raised_s for alarm in alarms])
    hits = [None if place is None else alarms[place] for place in matches.first]
    false_alarms = [alarms[place] for place in matches.false]
    delays_s = [h.raised_s - s.onset_s if h else None for h, s in zip(hits, seizures, strict=True)]
    return AlarmMatch(alarms, hits, delays_s, false_alarms)


def background(end_s: Floats, seizures: Sequence[Interval]) -> Flags:
    """Mark the seconds in which an alarm would be a false one."""
    marked = np.ones(len(end_s), bool)
    for seizure in seizures:
        marked &= (end_s < seizure.onset_s) | (end_s > seizure.offset_s + GRACE_S)
    return marked
