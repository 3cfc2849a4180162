"""`scalp` under artefacts, in five folds by subject: ``python -m benchmarks.real.artefacts DATA``.

Each fold's model is judged with and without its knowledge of fields and its guarded baseline. The
artefacts are imitations that training has not seen, but for one row of real blinks.
"""

import logging
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.real.quality import CACHE, FOLDS, WORKERS, tracks_of
from detector import Detector, Event, Model, choose_montage
from detector.arrays import Floats
from detector.channels.wiring import Wiring
from models.corpus.tracks import Track
from models.evaluation.validation import fold_models, validate_tracks
from models.training.recipes import RECIPES
from replay.recording import Recording
from tests.support import artefacts

_TRIALS, _FROM_S, _FOR_S = 100, 45, 25
_MOVING_S = 120
_SPARSE = ("FP1-F7", "F7-T7", "T7-P7", "FP2-F8", "F8-T8", "T8-P8", "F3-C3", "F4-C4")


@dataclass(frozen=True)
class Case:
    """A recording's pairs, with a model that has not seen its person."""

    model: Model
    pairs: list[str]
    samples: Floats
    rate_hz: float
    track: Track

    @classmethod
    def of(cls, model: Model, track: Track, only: Sequence[str] = ()) -> "Case":
        montage, wiring = track.montage, Wiring(track.montage)
        blocks = Recording(track.record.path).blocks(montage.columns)
        signal = wiring.channels(wiring.electrodes(np.concatenate([b.samples for b in blocks])))
        kept = {c.name: row for c, row in zip(montage.channels, signal, strict=True)}
        kept = {name: row for name, row in kept.items() if name in only or not only}
        return cls(model, [*kept], np.array([*kept.values()]).T, montage.rate_hz, track)

    def events(self, samples: Floats) -> list[list[Event]]:
        """Return those without, and those with."""
        settings = replace(self.model.features, guarded_baseline=False, frozen_baseline=False)
        plain = replace(self.model, artefacts=None, features=settings)
        montage = choose_montage(self.pairs, self.rate_hz, self.pairs)
        return [Detector(model, montage=montage).push(samples) for model in (plain, self.model)]

    def alarms(self, samples: Floats) -> list[bool]:
        cut = samples[: round((_FROM_S + _FOR_S + 10) * self.rate_hz)]
        return [any(e.type == "seizure_onset" for e in events) for events in self.events(cut)]

    def delays(self, samples: Floats, later_s: float = 0) -> list[float]:
        seizure, found = self.track.record.seizures[0], []
        for events in self.events(samples):
            times_s = [e.signal_time_s - later_s for e in events if e.type == "seizure_onset"]
            found.append(next((t - seizure.onset_s for t in times_s if seizure.covers(t)), np.nan))
        return found

    def lay(self, kind: Any, seed: int, from_s: float, for_s: float) -> Floats:
        lay: Callable[..., Floats] = artefacts.lay
        return lay(kind, seed, self.pairs, self.samples, self.rate_hz, from_s, for_s)


def _clean(case: Case, *_: object) -> list[float] | list[bool]:
    return case.delays(case.samples) if case.track.record.seizures else case.alarms(case.samples)


def _over_background(case: Case, seed: int, kind: str) -> list[bool]:
    return case.alarms(case.lay(kind, seed, _FROM_S, _FOR_S))


def _own_blinks(case: Case, seed: int) -> list[bool] | list[float]:
    join: Callable[..., Floats | None] = artefacts.real_blinks
    laid = join(seed, case.pairs, case.samples, case.rate_hz, _FROM_S, _FOR_S)
    return [np.nan] * 2 if laid is None else case.alarms(laid)


def _over_seizure(case: Case, seed: int, kind: str) -> list[float]:
    return case.delays(case.lay(kind, seed, case.track.record.seizures[0].onset_s + 3, 60))


def _after_movement(case: Case, seed: int) -> list[float]:
    lead_in = case.samples[: round(_MOVING_S / 4 * case.rate_hz)]
    first = replace(case, samples=np.concatenate([lead_in, lead_in[::-1]] * 2))
    moving = first.lay(artefacts.handling, seed, 0, _MOVING_S)
    return case.delays(np.concatenate((moving, case.samples)), _MOVING_S)


def _try(
    trial: Callable[..., Any], model: Model, track: Track, only: Sequence[str], *more: Any
) -> Any:
    return trial(Case.of(model, track, only), *more)


def _report(models: dict[str, Model], tracks: list[Track], only: Sequence[str] = ()) -> None:
    def run(trial: Callable[..., Any], some: Sequence[Track], *more: Any) -> Floats:
        tasks = [(trial, models[t.record.subject], t, only, i, *more) for i, t in enumerate(some)]
        return np.array(WORKERS.map(trial.__name__, _try, tasks), float)

    def found(delays_s: Floats) -> str:
        counts, medians = np.isfinite(delays_s).sum(axis=0), np.nanmedian(delays_s, axis=0)
        return "{:g} at {:g} s, {:g} at {:g} s".format(*np.ravel([counts, medians], "F").tolist())

    quiet = [t for t in tracks if not t.record.seizures and t.duration_s >= _FROM_S + _FOR_S + 5]
    quiet = [t for t, alarms in zip(quiet, run(_clean, quiet), strict=True) if not alarms.any()]
    spread = [quiet[i * len(quiet) // _TRIALS] for i in range(_TRIALS)]
    loud = [t for t in tracks if t.record.seizures]
    clean = run(_clean, loud)
    for name in sorted({t.record.dataset for t in loud}):
        own = np.array([t.record.dataset == name for t in loud])
        print(f"{name}, of {own.sum()}: {found(clean[own])}")
    lost = [
        t.record.name for t, d in zip(loud, clean, strict=True) if np.isnan(d).tolist() == [0, 1]
    ]
    print(f"lost: {', '.join(lost)}")
    heard = [t for t, delays_s in zip(loud, clean, strict=True) if np.isfinite(delays_s[1])]
    for number, kind in enumerate([*artefacts.KINDS][: 4 if only else None]):
        print(f"{kind}, alarms in {_TRIALS}: {run(_over_background, spread, kind).sum(axis=0)}")
        if number < 5 and not only:
            print(f"  over {len(heard)} seizures: {found(run(_over_seizure, heard, kind))}")
    if only:
        return
    blinks = run(_own_blinks, quiet)
    print(f"real blinks, alarms in {np.isfinite(blinks[:, 0]).sum()}: {np.nansum(blinks, axis=0)}")
    print(f"of {len(loud)} after movement: {found(run(_after_movement, loud))}; {found(clean)}")


def main(data: Path) -> None:
    tracks = tracks_of(data, "scalp")
    models = fold_models(validate_tracks(tracks, RECIPES["scalp"], CACHE, WORKERS, FOLDS), "all")
    caps = [track for track in tracks if track.record.scored and track.shows_field]
    print("Each line gives the model without, and then with.")
    _report(models, caps)
    print(f"On {len(_SPARSE)} pairs:")
    _report(models, [t for t in caps if t.record.dataset != "epilepsy-awake"], _SPARSE)


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    main(Path(sys.argv[1]))
