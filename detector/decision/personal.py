"""Shifts the general scores by what a model has learnt of one person.

Trees that see all channels side by side tell how like the start of their seizures a second is, and
its highest scores are lifted by that. A seizure unlike those shown is so found as before.

A score is lowered only close to a false alarm that was shown. Trees would not do for that: they
must put a new kind of seizure on one side or the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.decision.trees import Boosting

ACTIVE = 0.5
"""A channel that scores less takes no part in what is going on."""

# Model files of version 3 score by these.
_LIFT, _LIKE_FROM, _LIKE_SPAN, _HIGHEST, _LIFTED_CHANNELS = 0.35, 0.6, 0.3, 0.88, 2
_NEAR, _NEARER_THAN_SEIZURES, _LOWERED_TO = 1.5, 0.9, 0.5


def with_scores(features: Floats, scores: Floats, columns: Sequence[int]) -> Floats:
    """Return some features of each second and channel, then its score. A blind one has zeros."""
    rows: Floats = np.concatenate((features[..., [*columns]], scores[..., None]), axis=-1)
    return np.nan_to_num(rows)


@dataclass(frozen=True, eq=False)
class Veto:
    """Seconds of false alarms and of seizures, as `with_scores` gives them, over `scales`."""

    columns: tuple[int, ...]
    scales: Floats
    false_alarms: Floats
    seizures: Floats

    def holds(self, second: Floats) -> bool:
        scaled = second / self.scales
        near = _nearest(scaled, self.false_alarms)
        return near < _NEAR and near < _NEARER_THAN_SEIZURES * _nearest(scaled, self.seizures)


def _nearest(second: Floats, examples: Floats) -> float:
    """Return a second's distance from the nearest example.

    A channel counts as far as it is active in either, so a seizure elsewhere is far away.
    """
    weights = np.maximum(0, np.maximum(second[:, -1], examples[..., -1]) - ACTIVE) ** 2 + 1e-6
    weights *= second[:, -1] > 0
    apart = examples[..., :-1] - second[:, :-1]
    squares = np.vecdot(apart, apart) / apart.shape[-1]
    return float(np.sqrt((np.vecdot(squares, weights) / weights.sum(axis=1)).min()))


@dataclass(frozen=True, eq=False)
class Personal:
    """The leaves of `trees` add up to between 0 and 1. `columns` are of the model's features."""

    channels: tuple[str, ...]
    columns: tuple[int, ...]
    trees: Boosting
    veto: Veto | None = None

    def lacking(self, channels: Sequence[str]) -> list[str]:
        return [name for name in self.channels if name not in channels]

    def shifted(self, features: Floats, scores: Floats, channels: Sequence[str]) -> Floats:
        """Take a row for each second. On a cap that lacks any of its channels, change nothing."""
        if self.lacking(channels):
            return scores
        lanes = [channels.index(name) for name in self.channels]
        features, own = features[:, lanes], scores[:, lanes]
        seen = np.nan_to_num(own)
        like = self.trees.log_odds(with_scores(features, own, self.columns).reshape(len(own), -1))
        lift = _LIFT * np.clip((like - _LIKE_FROM) / _LIKE_SPAN, 0, 1)[:, None]
        leading = seen >= np.sort(seen)[:, -_LIFTED_CHANNELS:][:, :1]
        new = np.maximum(own, np.minimum(_HIGHEST, own + lift * leading))
        if veto := self.veto:
            for row in np.flatnonzero((new > ACTIVE).any(axis=1)).tolist():
                if veto.holds(with_scores(features[row], own[row], veto.columns)):
                    new[row] = _LOWERED_TO * own[row]
        result = scores.copy()
        result[:, lanes] = new
        return result
