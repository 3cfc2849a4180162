"""What the checks of the signal and the filling of gaps cost on real EEG.

``python -m benchmarks.real.hiccups DATA``. It uses the bundled models, which have seen these
people, so its detections compare with one another and are no figure of quality.
"""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.real.quality import BACKGROUND, SEIZURES, WORKERS
from detector import Detector, Model
from detector.arrays import Floats
from detector.channels.montage import Montage, Selection
from detector.features.extractor import FeatureSettings
from detector.quality.status import Status
from models import load_model
from models.corpus.datasets import Record, discover
from models.corpus.tracks import available_montage, compute_seconds
from replay.recording import Recording

_TRAITS = ("none", "0.3 s gap", "2 s gap", "0.3 s every 25 s", "2 s every 25 s", "2% NaN")


def _statuses(record: Record) -> Counter[str]:
    """Count a recording's channel-seconds: all, and those that each kind of fault blinds."""
    recording = Recording(record.path)
    status = compute_seconds([recording], FeatureSettings(), [recording.montage(["all"])]).status
    counts = Counter(all=status.size)
    for column in status.T.tolist():
        cause = ""
        for value in column:  # the refilling of the window belongs to the fault before it
            if value >= Status.FLAT:
                cause = "content" if value >= Status.MAINS_HUM else "size"
            counts[cause] += value > Status.DOUBTFUL
    return counts


def _holes(trait: str, record: Record, duration_s: float) -> list[tuple[float, float]]:
    if trait == "2% NaN":
        packets = np.arange(1, duration_s - 1, 1 / 8)
        lost = packets[np.random.default_rng(len(packets)).random(len(packets)) < 0.02]
        return [(start_s, 1 / 8) for start_s in lost.tolist()]
    if "every" in trait:
        return [(s, float(trait.split()[0])) for s in np.arange(20.4, duration_s - 3, 25).tolist()]
    at_s = record.seizures[0].onset_s + 5 if record.seizures else 45
    return [] if trait == "none" else [(at_s, float(trait.split()[0]))]


def _alarms(
    model: Model, montage: Montage, samples: Floats, holes: list[tuple[float, float]]
) -> list[float]:
    holed = samples.copy()  # a gap and so much NaN take one way, which a test holds
    for start_s, length_s in holes:
        holed[round(start_s * montage.rate_hz) : round((start_s + length_s) * montage.rate_hz)] = (
            np.nan
        )
    events = Detector(model, montage=montage.narrowed()).push(holed)
    return [event.signal_time_s for event in events if event.type == "seizure_onset"]


def _try(name: str, record: Record) -> list[tuple[list[float], int]]:
    """Return the delays and the count of false alarms under each trait."""
    model, recording, results = load_model(name), Recording(record.path), []
    montage = available_montage(
        recording, Selection([model.channel], named=False, fallback=["AF8-TP10", "1"])
    )
    samples = np.concatenate([block.samples for block in recording.blocks(montage.columns)])
    for trait in _TRAITS:
        alarms = _alarms(model, montage, samples, _holes(trait, record, recording.duration_s))
        hits = ([a - s.onset_s for a in alarms if s.covers(a)] for s in record.seizures)
        false = [a for a in alarms if not any(s.covers(a) for s in record.seizures)]
        results.append(([delays_s[0] for delays_s in hits if delays_s], len(false)))
    return results


def _gaps(name: str, records: Sequence[Record]) -> None:
    results = WORKERS.map(name, _try, [(name, record) for record in records])
    cells = []
    for index in range(len(_TRAITS)):
        delays_s = [delay_s for result in results for delay_s in result[index][0]]
        false = sum(result[index][1] for result in results)
        cells.append(f"{len(delays_s)} found after {np.median(delays_s):g} s, {false} false")
    print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


def main(data: Path) -> None:
    print("| set | blind for its size, % | for its content, % |\n| --- | --- | --- |")
    for folder in (*SEIZURES["scalp"].values(), *SEIZURES["adaptive"].values(), *BACKGROUND):
        tasks = [(record,) for record in discover([data / folder]).records]
        counts = sum(WORKERS.map(folder, _statuses, tasks), Counter[str]())
        shares = (f"{100 * counts[cause] / counts['all']:.2f}" for cause in ("size", "content"))
        print(f"| {folder} | {' | '.join(shares)} |", flush=True)
    print(f"\n| model | {' | '.join(_TRAITS)} |\n|{' --- |' * (len(_TRAITS) + 1)}")
    for name, sets in SEIZURES.items():
        _gaps(name, discover([data / f for f in (sets["CHB-MIT"], *BACKGROUND)]).records)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
