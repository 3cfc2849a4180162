"""How far the estimated onset is from the marked one, on seizures with their true lead-in.

A splice would give the onset away, so only ``chbmit-onsets`` can tell.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from detector.events import Event
from detector.model import Model
from models.files import bundled_models, load_model
from replay.marks.annotations import Labels, marked_seizures
from replay.recording import Recording
from replay.scan import scan

_CHANNELS = (["C3-P3"], ["C4-P4"], ["C3-P3", "C4-P4"])


def _errors_s(model: Model, channels: list[str], data: Path) -> list[float]:
    errors_s = []
    for path in sorted((data / "chbmit-onsets").rglob("*.edf")):
        recording = Recording(path)
        seizure = (marked_seizures(recording, Labels()) or [])[0]
        items = scan(recording, model, recording.montage(channels))
        onsets = (e for e in items if isinstance(e, Event) and e.type == "seizure_onset")
        if onset := next((e for e in onsets if seizure.covers(e.signal_time_s)), None):
            errors_s.append(abs((onset.estimated_onset_s or 0) - seizure.onset_s))
    return errors_s


def main(data: Path) -> None:
    print("model, channels, alarms: median and mean error in s, from the signal and by a constant")
    for model in map(load_model, bundled_models()):
        constant = replace(model, rule=replace(model.rule, onset_reach_s=0))
        for channels in _CHANNELS:
            both = [_errors_s(each, channels, data) for each in (model, constant)]
            figures = "; ".join(f"{np.median(e):.1f}, {np.mean(e):.1f}" for e in both)
            print(f"{model.name}, {' '.join(channels)}, {len(both[0])}: {figures}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
