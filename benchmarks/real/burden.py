"""Long seizures, in five folds by subject: ``python -m benchmarks.real.burden DATA [MODEL...]``.

Each person's real seizures are joined end to end. That tests the clock and the baseline, and backs
no figure for seizures found. The artefacts are imitations that training has not seen.
"""

import itertools
import logging
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.real.artefacts import Case
from benchmarks.real.quality import BACKGROUND, CACHE, FOLDS, SEIZURES, WORKERS, tracks_of
from detector import Detector, Event, Model, choose_montage
from detector.arrays import Floats
from detector.burden import Span, covered_s
from models.corpus.tracks import Track
from models.evaluation.validation import fold_models, validate_tracks
from models.training.recipes import RECIPES
from replay.scan import scan
from tests.support import artefacts

_LONG_S, _INSIDE_S, _AFTER_S, _FADE_S = 900, 600, 300, 0.25
_BEGUN_S, _CLEAN_S = 10, (45, 400)  # an artefact comes on a young baseline, or on a full one


def joined(pieces: Sequence[Floats], rate_hz: float, length_s: float) -> Floats:
    """Fade each piece into the next, round and round. No round is an exact copy of another."""
    fade, wanted = round(_FADE_S * rate_hz), round(length_s * rate_hz)
    ramp, parts = np.linspace(0, 1, fade)[:, None], list[Floats]()
    for count, piece in enumerate(itertools.cycle(pieces)):
        part = (piece - piece.mean(axis=0)) * (1 + 1e-4 * count)
        if parts:
            part[:fade] = ramp * part[:fade] + (1 - ramp) * parts[-1][-fade:]
            parts[-1] = parts[-1][:-fade]
        parts.append(part)
        if sum(map(len, parts)) >= wanted:
            break
    return np.concatenate(parts)[:wanted]


def _events(case: Case, *parts: Floats) -> list[Event]:
    montage = choose_montage(case.pairs, case.rate_hz, case.pairs)
    detector = Detector(case.model, montage=montage)
    return detector.push(np.concatenate(parts)) + detector.finish()


def share_in_episodes(events: Sequence[Event], from_s: float, to_s: float) -> float:
    offsets = (event for event in events if event.type == "seizure_offset")
    spans = [Span(e.estimated_onset_s or 0, e.estimated_offset_s or 0) for e in offsets]
    return covered_s(spans, from_s, to_s) / (to_s - from_s)


def _first_s(events: Sequence[Event], kind: str, reason: str | None = None) -> float:
    return next((e.signal_time_s for e in events if (e.type, e.reason) == (kind, reason)), np.inf)


def _person(model: Model, tracks: Sequence[Track]) -> dict[str, float]:
    cases = [Case.of(model, track) for track in tracks]
    cases = [case for case in cases if case.pairs == cases[0].pairs]
    case, rate_hz, ictal, calm = cases[0], cases[0].rate_hz, [], []
    for own in cases:
        seizure = own.track.record.seizures[0]
        first, last = round(seizure.onset_s * rate_hz), round(seizure.offset_s * rate_hz)
        ictal.append(own.samples[first:last])
        calm.append(own.samples[:first])
    lead_s, long = len(calm[0]) / rate_hz, joined(ictal, rate_hz, _LONG_S)
    events = _events(case, calm[0], long, joined(calm[:1], rate_hz, _AFTER_S), ictal[0])
    inside = _events(case, long[round(_BEGUN_S * rate_hz) :][: round(_INSIDE_S * rate_hz)])
    alone = (_events(own, own.samples) for own in cases)
    first_s, end_s = _first_s(events, "seizure_onset"), lead_s + _LONG_S
    onsets = [e for e in events if e.type == "seizure_onset" and e.signal_time_s < end_s]
    return {
        "found": np.mean([_first_s(own, "seizure_onset") < np.inf for own in alone]).item(),
        "warned_after_s": _first_s(events, "seizure_prolonged", "continuous") - min(first_s, end_s),
        "seizures": sum(onset.continues is None for onset in onsets),
        "share": share_in_episodes(events, lead_s, end_s),
        "share_after": share_in_episodes(events, end_s + 60, end_s + _AFTER_S),
        "next_found": float(
            share_in_episodes(events, end_s + _AFTER_S, end_s + _AFTER_S + 130) > 0
        ),
        "inside_first_s": _first_s(inside, "seizure_onset"),
        "inside_share": share_in_episodes(inside, 0, _INSIDE_S),
    }


def _prolonged(events: Sequence[Any]) -> tuple[bool, bool]:
    """Tell whether there was an alarm, and whether it was called prolonged."""
    kinds = {event.type for event in events if isinstance(event, Event)}
    return "seizure_onset" in kinds, "seizure_prolonged" in kinds


def _quiet(model: Model, track: Track) -> tuple[bool, bool]:
    items = scan(track.record.open(), model, track.montage)
    return _prolonged([item for item in items if isinstance(item, Event)])


def _under_artefact(model: Model, track: Track, kind: str, seed: int) -> tuple[bool, bool]:
    case = Case.of(model, track)
    clean_s = _CLEAN_S[seed % 2]
    long = joined([case.samples], case.rate_hz, clean_s + _LONG_S)
    lay: Callable[..., Floats] = artefacts.lay
    laid = lay(kind, seed, case.pairs, long, case.rate_hz, clean_s, _LONG_S)
    return _prolonged(_events(case, laid))


def long_seizures(models: dict[str, Model], tracks: Sequence[Track]) -> dict[str, dict[str, float]]:
    people: dict[str, list[Track]] = {}
    for track in (t for t in tracks if t.record.seizures and t.record.dataset != "chbmit-onsets"):
        people.setdefault(track.record.subject, []).append(track)
    tasks = [(models[who], own) for who, own in people.items()]
    rows = dict(zip(people, WORKERS.map("Long seizures", _person, tasks), strict=True))
    found = [row for row in rows.values() if row["found"]]
    column = {key: np.array([row[key] for row in found]) for key in found[0]}
    print(f"Of {len(rows)} people, {len(found)} have a seizure that is found by itself.")
    print(
        f"  continuous within 6 min of the first alarm: {(column['warned_after_s'] <= 360).sum()}"
    )
    print(f"  continuous at all: {np.isfinite(column['warned_after_s']).sum()}")
    print(f"  counted as one seizure: {(column['seizures'] == 1).sum()}")
    print(f"  share in an episode: {column['share'].mean():.0%}")
    print(f"  share of the background after it in one: {column['share_after'].mean():.0%}")
    print(f"  an ordinary seizure is found after that: {column['next_found'].sum():g}")
    print(f"  begun inside, alarm within a minute: {(column['inside_first_s'] <= 60).sum()}")
    print(f"  begun inside, no alarm in 10 min: {np.isinf(column['inside_first_s']).sum()}")
    print(f"  begun inside, share in an episode: {column['inside_share'].mean():.0%}")
    return rows


def false_warnings(models: dict[str, Model], tracks: Sequence[Track]) -> None:
    quiet = [t for t in tracks if t.record.dataset in BACKGROUND and t.duration_s > 300]
    found = WORKERS.map("Seizure-free sets", _quiet, [(models[t.record.subject], t) for t in quiet])
    warned = [t.record.name for t, (_, prolonged) in zip(quiet, found, strict=True) if prolonged]
    print(f"Prolonged in {len(warned)} of {len(quiet)} seizure-free recordings: {warned}")


def long_artefacts(models: dict[str, Model], tracks: Sequence[Track]) -> None:
    caps = {t.record.subject: t for t in tracks if t.record.dataset == "rest"}
    for kind in artefacts.KINDS:
        tasks = [(models[who], t, kind, seed) for seed, (who, t) in enumerate(caps.items())]
        alarms, warned = np.sum(WORKERS.map(kind, _under_artefact, tasks), axis=0)
        print(f"15 min of {kind}, in {len(tasks)} trials: {alarms} alarmed, {warned} prolonged")


def main(data: Path, names: Sequence[str]) -> None:
    for name in names:
        print(name)
        tracks, recipe = tracks_of(data, name), RECIPES[name]
        done = validate_tracks(tracks, recipe, CACHE, WORKERS, FOLDS)
        models, scored = fold_models(done, recipe.channel), [t for t in tracks if t.record.scored]
        long_seizures(models, scored)
        false_warnings(models, scored)
        if name == "scalp":
            long_artefacts(models, scored)


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    main(Path(sys.argv[1]), sys.argv[2:] or list(SEIZURES))
