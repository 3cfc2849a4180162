"""Sets a model's threshold from one person's seizure-free recordings."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from detector.channels.montage import Montage, Selection
from detector.decision.curve import hours_to_support
from detector.decision.episodes import EpisodeRule
from detector.errors import IctalError
from detector.model import Model
from models.corpus.datasets import Record
from models.corpus.tracks import detect_seconds
from models.scoring.alarms import Scored
from models.scoring.intervals import poisson_interval
from replay.marks.annotations import Labels, find_seizures
from replay.recording import Recording

logger = logging.getLogger("ictal")
_STEP = 0.01
_HIGHEST, _HIGHEST_OWN = 0.87, 0.99  # no window of Ictal's models can score above 0.881
_MOST_LOWERED = 0.1


@dataclass(frozen=True)
class Calibration:
    """A calibrated model, and what its recordings do and do not support."""

    model: Model
    hours: float
    false_alarms: int
    hours_needed: float
    upper_per_24h: float

    @property
    def supported(self) -> bool:
        return self.hours >= self.hours_needed


def _read(model: Model, path: Path, selection: Selection, labels: Labels) -> tuple[Record, Montage]:
    """Check a recording, and read its marks. Any seizures in it are kept out of the count."""
    recording = Recording(path, selection.stream)
    montage = recording.select(selection)
    recording.require_window(model.window_s)
    logger.info("%s: %s", path, montage)
    harm = "raise the threshold until it is missed"
    if seizures := tuple(find_seizures(recording, labels=labels, harm=harm) or ()):
        logger.warning("%s has marked seizures; their time is left out.", path)
    return Record(path, path.name, "", "", seizures, stream=selection.stream), montage


def _score(model: Model, found: Sequence[tuple[Record, Montage]]) -> list[Scored]:
    return [Scored.of(model, r, m, detect_seconds(r.open(), model, m)) for r, m in found]


def _lowest_rule(
    rule: EpisodeRule, scored: Sequence[Scored], span: tuple[float, float], allowed: float
) -> tuple[EpisodeRule, int]:
    """Return the lowest threshold's rule that keeps within the false alarms, and their count."""
    lowest, highest = span
    thresholds = [round(lowest + i * _STEP, 4) for i in range(int((highest - lowest) / _STEP) + 1)]
    best = None
    for threshold in reversed(thresholds or [lowest]):
        tried = replace(rule, threshold=threshold)
        count = sum(len(item.judge(tried).false_alarms) for item in scored)
        if count > allowed:
            break
        best = tried, count
    if best is None:
        raise IctalError(
            "Even the highest threshold raises more alarms than that in these recordings. Check "
            "with 'ictal detect --plot' that they are seizure-free, or allow a higher rate."
        )
    return best


def calibrate(
    model: Model,
    paths: Sequence[Path],
    selection: Selection,
    per_24h: float,
    labels: Labels | None = None,
) -> Calibration:
    """Take the lowest threshold at and above which the recordings keep within the rate.

    Recordings too short to support the rate may raise the threshold and never lower it. Longer
    ones lower it by at most 0.1, since a quiet day says little about the next.
    """
    hours_needed = hours_to_support(per_24h)
    distinct = dict.fromkeys(path.resolve() for path in paths)
    found = [_read(model, path, selection, labels or Labels()) for path in distinct]
    scored, scored_by = _score(model, found), model.rule
    hours = sum(int(item.background().sum()) for item in scored) / 3600
    if not hours:
        raise IctalError(
            "The recordings hold no usable seizure-free window. Check --channel and --unit."
        )
    lowest = max(_STEP, model.rule.threshold - (_MOST_LOWERED if hours >= hours_needed else 0))
    highest = _HIGHEST_OWN + 1e-9 if model.own else _HIGHEST
    rule, count = _lowest_rule(
        model.rule, scored, (lowest, highest), allowed := per_24h * hours / 24
    )
    # Such a baseline depends on the episodes, so the threshold must hold on its own scores too.
    while model.features.heeds_episodes and rule != scored_by:
        scored, scored_by = _score(replace(model, rule=rule), found), rule
        rule, count = _lowest_rule(rule, scored, (rule.threshold, highest), allowed)
    note = {"false_alarms_per_24h": per_24h, "hours": round(hours, 3), "from": model.rule.threshold}
    name = model.name if model.own else f"{model.name.removesuffix('-calibrated')}-calibrated"[:200]
    calibrated = replace(model, name=name, rule=rule, notes={**model.notes, "calibration": note})
    _, upper_per_24h = poisson_interval(count, hours / 24)
    return Calibration(calibrated, hours, count, hours_needed, upper_per_24h)
