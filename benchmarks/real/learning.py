"""`ictal learn` on people whom `scalp` has not seen: ``python -m benchmarks.real.learning DATA``.

The recurring false alarm is an imitated rhythm over a person's controls, since the data has too few
real ones that come twice.
"""

import logging
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.real.artefacts import Case
from benchmarks.real.quality import CACHE, FOLDS, WORKERS, tracks_of
from detector import Detector, Model, choose_montage
from detector.arrays import Floats
from models.corpus.labelled import LabelledRecording
from models.corpus.tracks import Track
from models.evaluation.personal import judge_learning, learning_tables
from models.evaluation.validation import Evaluation, validate_tracks
from models.scoring.outcomes import judge
from models.training.learning import learn
from models.training.recipes import RECIPES
from replay.formats.writing import write_edf
from replay.recording import Recording
from service.cli.terminal import print_table
from tests.support import people

_HABITS = 3  # for each person


def _habit(model: Model, tracks: Sequence[Track], habit: int) -> Counter[str]:
    """Show the first seizure and the habit's first alarm, and count what changes after them."""
    lay: Callable[..., Floats] = people.with_habit
    first, *later = (track for track in tracks if track.record.seizures)
    cases = [Case.of(model, track) for track in tracks if track.record.is_control]

    def alarms(by: Model, case: Case) -> bool:
        montage = choose_montage(case.pairs, case.rate_hz, case.pairs)
        events = Detector(by, montage=montage).push(case.samples)
        return any(event.type == "seizure_onset" for event in events)

    laid = [
        replace(case, samples=lay(case.samples, case.pairs, case.rate_hz, habit, seed))
        for seed, case in enumerate(cases, 100 * habit)
        if not alarms(model, case)
    ]
    if len(laid := [case for case in laid if alarms(model, case)]) < 2:
        return Counter()
    with tempfile.TemporaryDirectory() as folder:
        path, (shown, *repeats) = Path(folder, "shown.edf"), laid
        signals = dict(zip(shown.pairs, shown.samples.T, strict=True))
        write_edf(path, signals, [], rate_hz=round(shown.rate_hz))
        seizure = LabelledRecording(first.record.path, first.montage, first.record.seizures)
        learnt = learn(
            model, [seizure, LabelledRecording(path, Recording(path).montage(shown.pairs))]
        )
    found = [[judge(m, t).match.delays_s[0] is not None for m in (model, learnt)] for t in later]
    return Counter(
        repeats=len(repeats),
        stopped=sum(not alarms(learnt, case) for case in repeats),
        seizures=sum(before for before, _ in found),
        lost=found.count([True, False]),
    )


def report(done: Evaluation) -> None:
    sets = ("chbmit-head", "siena-head", "rest")
    done = replace(done, outcomes=[o for o in done.outcomes if o.record.dataset in sets])
    for count in (1, 3):
        print(f"\nFrom {count} seizure(s)")
        for table in learning_tables(judge_learning(done, count, WORKERS)):
            print_table(table)
    tasks = []
    for number, subject in enumerate(sorted({o.record.subject for o in done.outcomes})):
        own = [outcome for outcome in done.outcomes if outcome.record.subject == subject]
        if sum(len(outcome.record.seizures) for outcome in own) > 1:
            tracks = [outcome.track for outcome in own]
            tasks += [(own[0].model, tracks, _HABITS * number + k) for k in range(_HABITS)]
    print(dict(sum(WORKERS.map("Recurring false alarms", _habit, tasks), Counter[str]())))


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    tracks = tracks_of(Path(sys.argv[1]), "scalp")
    report(validate_tracks(tracks, RECIPES["scalp"], CACHE, WORKERS, FOLDS))
