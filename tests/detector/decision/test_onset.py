import json
from dataclasses import replace

import numpy as np
import pytest

from detector import Detector
from models import load_model
from models.files import BUNDLED
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.signals import run


def growing(onset_s, over_s):
    """A synthetic seizure that takes `over_s` to reach its size."""
    quiet, loud = synthesize(200, []), synthesize(200, [Interval(onset_s, 190)])
    return quiet + (loud - quiet) * np.clip((np.arange(len(quiet)) / 256 - onset_s) / over_s, 0, 1)


def first(events):
    return next(event for event in events if event.type == "seizure_onset")


def test_the_estimate_follows_the_signal_and_not_the_alarm():
    found = [first(run(growing(70, over_s))) for over_s in (1, 25)]
    assert found[1].signal_time_s - found[0].signal_time_s > 8
    assert [event.estimated_onset_s for event in found] == pytest.approx([70, 73], abs=4)


@pytest.mark.parametrize("name", ["rusboost", "adaptive", "scalp"])
def test_an_older_file_keeps_its_constant_and_no_alarm_moves(name, tmp_path):
    file = json.loads((BUNDLED / f"{name}.json").read_text()) | {"version": 3}
    del file["episodes"]["onset_reach_s"], file["episodes"]["onset_rise_s"]
    (path := tmp_path / "old.json").write_text(json.dumps(file))
    old, new = (Detector(load_model(m)).push(growing(70, 1)) for m in (path, name))
    assert [replace(e, estimated_onset_s=0) for e in old] == [
        replace(e, estimated_onset_s=0) for e in new
    ]
    assert first(old).signal_time_s - first(old).estimated_onset_s > file["episodes"]["lead_s"]
    assert first(old).estimated_onset_s != first(new).estimated_onset_s == pytest.approx(70, abs=3)


def test_the_return_of_a_signal_is_not_taken_for_the_onset():
    signal = growing(90, 1)
    signal[40 * 256 : 65 * 256] = 0
    assert first(run(signal)).estimated_onset_s == pytest.approx(90, abs=3)


def test_a_model_with_no_lead_has_the_same_estimate():
    model, signal = load_model("rusboost"), growing(70, 10)
    untuned = replace(model, rule=replace(model.rule, lead_s=0))
    assert first(Detector(untuned).push(signal)) == first(Detector(model).push(signal))
