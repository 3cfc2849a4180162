"""The bundled `scalp` under imitations that it has not learnt, laid over real EEG."""

from dataclasses import replace

import numpy as np
import pytest

from detector import Detector, choose_montage
from detector.channels.geometry import side_of
from models import load_model
from tests.support import artefacts
from tests.support.floor import Floor
from tests.support.people import pairs_of
from tests.support.signals import BANANA, field_of_seizure, head_signal, onsets, run_head

SCALP = load_model("scalp")
PLAIN = replace(
    SCALP,
    artefacts=None,
    features=replace(SCALP.features, guarded_baseline=False, frozen_baseline=False),
)


@pytest.fixture(scope="module")
def rest(data):
    return pairs_of(data / "rest" / "mumtaz-h01" / "HS1EC_00000.edf", 150)


@pytest.fixture(scope="module")
def seizure(data):
    """Right-sided, from 50 s."""
    return pairs_of(data / "chbmit-head" / "chb01" / "chb01_26_01852.edf", 100)


def events_of(names, samples, model=SCALP):
    return Detector(model, montage=choose_montage(names, 128, names)).push(samples)


@pytest.mark.parametrize("kind", ["electrode", "blinks", "gaze", "shaking"])
@pytest.mark.parametrize("missing", [(), ("O1", "O2", "FZ", "F4")])
def test_an_artefact_raises_no_alarm_and_is_said(rest, kind, missing):
    kept = [i for i, name in enumerate(rest[0]) if not set(name.split("-")) & set(missing)]
    names, samples = [rest[0][i] for i in kept], rest[1][: 70 * 128, kept]
    trials = [artefacts.lay(kind, seed, names, samples, 128, 40, 25) for seed in range(1, 4)]
    assert missing or any(onsets(events_of(names, laid, PLAIN)) for laid in trials)
    found = [events_of(names, laid) for laid in trials]
    assert not any(map(onsets, found))
    assert any(event.reason == "artefact" for events in found for event in events)


@pytest.mark.parametrize("kind", ["electrode", "blinks", "gaze", "shaking", "chewing"])
def test_a_seizure_under_an_artefact_is_still_found(seizure, kind):
    names, samples = seizure
    (onset_s, *_) = onsets(events_of(names, artefacts.lay(kind, 0, names, samples, 128, 53, 45)))
    assert 50 < onset_s < 80


@pytest.mark.parametrize("size", [1, 2, 8])
def test_a_seizure_that_stays_in_one_place_is_no_artefact_however_large(size):
    events = run_head((head_signal(()) + size * field_of_seizure(BANANA, 160))[: 75 * 256])
    assert len(onsets(events)) == 1 and {event.side for event in events} == {"right"}


def test_the_size_of_the_pushes_does_not_matter(rest):
    names, samples = rest[0], artefacts.lay("shaking", 1, *rest, 128, 40, 25)[: 75 * 128]
    samples[50 * 128 : 58 * 128, 3] = 0
    results = []
    for count in (1, 37):
        detector = Detector(SCALP, montage=choose_montage(names, 128, names))
        steps = [s for part in np.array_split(samples, count) for s in detector.steps(part)]
        results.append(np.concatenate([np.c_[s.scores, s.frames.seen] for s in steps]))
    np.testing.assert_allclose(*results, atol=1e-6)


def test_a_headband_is_scored_as_before(rest):
    names, samples = rest[0][:2], artefacts.lay("gaze", 0, *rest, 128, 40, 25)[: 70 * 128, :2]
    assert events_of(names, samples) == events_of(names, samples, PLAIN) != []


def test_sight_and_the_trends_show_an_artefact_while_it_lasts(rest, tmp_path):
    from service.record.overview import overview

    names, samples = rest[0], artefacts.lay("electrode", 0, *rest, 128, 40, 30).repeat(2, axis=0)
    with Floor(tmp_path / "log.db", names, "scalp") as floor:
        floor.feed(samples[: 60 * 256])
        assert floor.bed.view().sight == "partial" and floor.bed.status()["score"]
        assert [fault.reason for fault in floor.bed.state.faults.values()] == ["artefact"]
        floor.feed(samples[60 * 256 : 88 * 256])
        assert floor.bed.view().sight == "full" and not floor.bed.state.faults
        span = (floor.now - 88, floor.now)
        seen = overview(floor.bed.record.stay_reader().rows(*span), *span, 88)
    assert seen.artefact[55:70].all() and not seen.artefact[:40].any()


def test_putting_the_cap_on_does_not_blunt_the_baseline(seizure):
    names, samples = seizure
    lead_in = samples[: 30 * 128]
    quiet = np.concatenate([lead_in, lead_in[::-1]] * 2)
    late = np.concatenate(
        (artefacts.lay(artefacts.handling, 0, names, quiet, 128, 0, 120), samples)
    )

    def rises(model, signal):
        detector = Detector(model, montage=choose_montage(names, 128, names))
        features = np.concatenate([step.frames.features for step in detector.steps(signal)])
        return features[-40:-30, :, model.features.names.index("rise_mean")].mean()

    assert rises(SCALP, late) == pytest.approx(rises(SCALP, samples), abs=0.3)
    assert rises(PLAIN, late) < rises(PLAIN, samples) - 1


@pytest.mark.parametrize("parts", [1, 50])
def test_the_baseline_does_not_learn_a_seizure_that_goes_on(seizure, parts):
    names, samples = seizure[0][5:6], seizure[1][:, 5]
    looped = np.concatenate(
        (samples[: 65 * 128], np.resize(samples[65 * 128 : 95 * 128], 900 * 128))
    )
    looped *= np.linspace(1, 1.001, len(looped))  # an exact loop is a frozen amplifier

    def last_rise(model):
        detector = Detector(model, montage=choose_montage(names, 128, names))
        steps = [s for part in np.array_split(looped, parts) for s in detector.steps(part)]
        rises = np.concatenate([step.frames.features[:, 0] for step in steps])[-60:]
        ended = any(event.reason == "ended" for step in steps for event in step.events)
        return rises[:, model.features.names.index("rise_mean")].mean(), ended

    rise, ended = last_rise(SCALP)
    assert rise > 2 and not ended and last_rise(PLAIN)[0] < 0.5


def test_an_alarm_names_the_largest_channels_and_their_side(data):
    for file, side in (("PN00/PN00-1.edf", "right"), ("PN13/PN13-1.edf", "left")):
        events = events_of(*pairs_of(data / "siena-head" / file, 100))
        assert next(e for e in events if e.type == "seizure_onset").side == side


def test_sides():
    assert side_of(["F7-T7", "CZ-PZ"]) == "left" and side_of(["FT10-T8"]) == "right"
    assert side_of(["F7-T7", "F8-T8"]) == side_of(["C3-C4"]) == "both"
    assert side_of(["FZ-CZ"]) == "midline" and side_of(["#1", "EEG"]) is None
