"""A stay owns its baseline and its counts, and a pause excuses blindness and nothing else."""

import numpy as np
import pytest

from replay.playing.synthetic import synthesize
from service.ward.bed import ConflictError
from tests.simulation.night import Night
from tests.simulation.script import Incident, Script
from tests.support.events import standing
from tests.support.floor import Floor
from tests.support.signals import BANANA, field_of_seizure, head_signal, seizure_signal

QUIET, FLAT = synthesize(60), np.full(60 * 256, 3.0)


@pytest.fixture
def floor(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        floor.feed(QUIET)
        yield floor


def _judged(floor, signal):
    """Return the scores of a signal's last minute, and its alarms in seconds from its start."""
    began_s = floor.bed.monitor.time_s
    floor.feed(signal)
    alarms = [e["signal_time_s"] - began_s for e in floor.events("seizure_onset")]
    return [second.score for second in floor.bed.record.recent][-60:], alarms


@pytest.mark.parametrize(
    ("change", "is_fresh"),
    [
        (lambda floor: floor.bed.admit("Ben"), True),
        (lambda floor: floor.skip(3600), True),
        (lambda floor: floor.feed(np.full((320 * 256, 18), 3.0)), True),
        (lambda floor: floor.skip(60), False),
    ],
    ids=["admitted", "a long gap", "a cap long off", "a short gap"],
)
def test_the_next_person_is_judged_as_from_a_fresh_start(change, is_fresh, tmp_path):
    ben = head_signal((), 120) + field_of_seizure(BANANA, 120)
    with Floor(tmp_path / "fresh.db", BANANA, "scalp") as floor:
        scores, alarms = _judged(floor, ben)
    with Floor(tmp_path / "used.db", BANANA, "scalp") as floor:
        floor.feed(head_signal((), 200) / 3)
        change(floor)
        after = _judged(floor, ben)
    assert alarms
    assert (after == (pytest.approx(scores, abs=0.1), pytest.approx(alarms, abs=1))) == is_fresh


def test_an_admission_ends_the_last_persons_episode_and_counts(floor):
    floor.bed.admit("Anna")
    floor.feed(seizure_signal()[: 90 * 256])
    assert floor.ward.summary_of(floor.bed)["unreviewed"] == 1
    floor.bed.admit("Ben", "adaptive")
    floor.feed(QUIET)
    onset, offset = floor.events("seizure_onset", "seizure_offset")
    assert (onset["person"], offset["person"], offset["reason"]) == ("Anna", "Anna", "admitted")
    summary, status = floor.ward.summary_of(floor.bed), floor.bed.status()
    assert (summary["person"], summary["unreviewed"], summary["rate_supported"]) == (
        "Ben",
        0,
        False,
    )
    assert 0 < summary["monitored_s"] < 60 and status["model"] == "adaptive"
    assert standing(floor.ward.hub)["alarms"][0]["id"] == onset["id"]  # nobody has answered it
    floor.bed.discharge()
    assert floor.bed.status()["model"] == "rusboost"


def test_an_empty_bed_is_no_fault_and_eeg_that_returns_to_it_is_watched(floor):
    floor.bed.discharge()
    floor.feed(FLAT)
    assert (floor.bed.view().state, floor.bed.view().excused, floor.events("fault")) == (
        "empty",
        "empty",
        [],
    )
    with pytest.raises(ConflictError, match="nothing to pause"):
        floor.bed.begin_pause(5, "", "Jo")
    floor.feed(seizure_signal())
    assert (
        len(floor.events("occupied", "seizure_onset")) == 2
        and floor.bed.view().state == "monitoring"
    )
    floor.feed(FLAT)
    assert floor.events("fault") and floor.bed.view().excused is None


def test_a_discharge_of_someone_who_stays_under_the_cap_does_not_last(floor):
    floor.bed.discharge()
    for minute in range(11):
        assert floor.bed.view().state == "empty", minute
        floor.feed(synthesize(60, seed=minute + 1))
    assert floor.bed.view().state == "monitoring"


def test_a_pause_holds_back_no_alarm_and_ends_once_signal_has_gone_and_come_back(floor):
    floor.bed.begin_pause(30, "Shower", "Jo")
    floor.feed(seizure_signal())
    assert floor.events("seizure_onset") and floor.bed.view().excused == "pause"
    floor.feed(FLAT)
    assert floor.events("fault")[0]["excused"] == "pause" and not floor.events("resumed")
    floor.feed(QUIET)
    assert floor.events("resumed")[0]["reason"] == "signal" and floor.bed.status()["pause"] is None


@pytest.mark.parametrize("clock_set_by_s", [70, -3600])
def test_a_pause_runs_out_and_a_clock_set_back_does_not_prolong_it(floor, clock_set_by_s):
    floor.bed.begin_pause(2, "", "Jo")
    floor.feed(FLAT)
    floor.now += clock_set_by_s
    assert floor.bed.status()["pause"] is None  # before any thread has looked
    floor.feed(FLAT[:1024])
    assert floor.events("resumed")[0]["reason"] == "time" and floor.bed.view().excused is None


def test_a_pause_silences_every_phone_until_its_end_which_is_urgent_if_still_blind(tmp_path):
    incidents = [Incident("paused", 60, 200), Incident("flat", 70, 900)]
    for length_s, told in ((250, []), (280, [("unwatched", True)])):
        outcome = Night(Script(incidents, length_s=length_s), tmp_path / str(length_s)).play()
        for messages in outcome.messages:
            assert [(m.kind, m.urgent) for m in messages if m.kind != "paused"] == told
