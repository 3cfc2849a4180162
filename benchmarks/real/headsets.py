"""`scalp` on the electrodes of each headset: ``python -m benchmarks.real.headsets DATA``.

The pairs that Ictal would score on a headset are cut from hospital caps, where each electrode is
replaced by the nearest of the 10-20 system. A pair that a recording cannot give is left out.
"""

import contextlib
import logging
import math
import sys
from dataclasses import replace
from pathlib import Path

from benchmarks.real.quality import CACHE, WORKERS, scalp_out_of_fold
from detector.channels.caps import LONGITUDINAL, place
from detector.channels.montage import MissingChannelError, Selection, choose_montage
from detector.model import Model
from models.corpus.datasets import discover
from models.corpus.tracks import Track, extract_all
from models.scoring.outcomes import Outcome, judge
from models.scoring.statistics import summarize
from models.training.recipes import RECIPES
from service.setup.headsets import HEADSETS

_STANDARD = sorted({name for chain in LONGITUDINAL for name in chain})
_SETS = ("chbmit-head", "siena-head", "rest")


def stand_ins(pairs: list[str]) -> dict[str, str]:
    """Give each pair the one of a cap that lies nearest. No two electrodes share a stand-in."""
    names, nearest = {name for pair in pairs for name in pair.split("-")}, dict[str, str]()
    apart = ((math.dist(place(a) or (), place(b) or ()), a, b) for a in names for b in _STANDARD)
    for _, own, other in sorted(apart):
        if own not in nearest and other not in nearest.values():
            nearest[own] = other
    return {pair: "-".join(map(nearest.__getitem__, pair.split("-"))) for pair in pairs}


def _judge(model: Model, track: Track, pairs: dict[str, str]) -> Outcome:
    recording, channels = track.record.open(), []
    for own, other in pairs.items():
        with contextlib.suppress(MissingChannelError):
            channels.append(replace(recording.montage([other]).channels[0], name=own))
    return judge(model, replace(track, montage=replace(track.montage, channels=tuple(channels))))


def main(data: Path) -> None:
    folds, dataset = scalp_out_of_fold(data), discover([data / name for name in _SETS])
    plain = replace(RECIPES["scalp"], speeds=(), background_speeds=(), neighbours=())
    tracks = extract_all(dataset, plain, Selection().for_model("all"), CACHE, WORKERS)[0]
    for headset in HEADSETS:
        pairs = stand_ins([*choose_montage(headset.electrodes.split(), 256, "all").names])
        tasks = [(folds[track.record.subject], track, pairs) for track in tracks]
        outcomes = WORKERS.map(headset.name, _judge, tasks)
        print(f"{headset.name}: {pairs}")
        for name in _SETS:
            own = [o for o in outcomes if o.record.dataset == name and not o.record.is_control]
            row, made = summarize(own), {len(o.track.montage.channels) for o in own}
            low, high = row["sensitivity_ci" if row["seizures"] else "false_alarms_per_24h_ci"]
            print(
                f"  {name}, {made} of {len(pairs)} pairs: {row['detected']}/{row['seizures']} at "
                f"{row['median_delay_s']:g} s, {row['false_alarms']} false in "
                f"{row['background_hours']:.2f} h ({low:.2f} to {high:.2f})"
            )
        controls = summarize([outcome for outcome in outcomes if outcome.record.is_control])
        print(f"  controls: {controls['false_alarms']} in {controls['background_hours']:.2f} h")


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    main(Path(sys.argv[1]))
