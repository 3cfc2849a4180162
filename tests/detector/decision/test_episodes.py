from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import Detector, IctalError, choose_montage
from detector.decision.episodes import EpisodeRule, Episodes
from detector.decision.pooling import pooled
from detector.quality.status import Status
from models import load_model
from replay.playing.synthetic import synthesize
from tests.support.signals import run, seizure_signal

RULE = EpisodeRule(0.5, confirm_windows=3, quiet_s=5, lead_s=2)


def follow(scores, rule=RULE, places=(), doubtful=()):
    scores = np.array(scores, float).reshape(len(scores), -1)
    status = np.where(np.isnan(scores), Status.FLAT, 0)
    status[list(doubtful)] = Status.DOUBTFUL
    episodes, times = Episodes(rule, "abcdefgh"[: scores.shape[1]]), np.arange(1.0, len(scores) + 1)
    arrays = times, scores, status, pooled(scores, status, rule.pooled_channels)
    parts = zip(*(np.split(array, places) for array in arrays), strict=True)
    return [event for part in parts for event in episodes.push(*part)]


def test_an_onset_needs_its_confirming_windows_and_an_offset_its_quiet():
    onset, offset = follow([0.9, 0.9, 0.1, 0.1, 0.6, 0.7, 0.6, 0.1, 0.8] + [0.1] * 6)
    assert (onset.signal_time_s, onset.estimated_onset_s) == (7, 3)
    assert (offset.signal_time_s, offset.estimated_offset_s, offset.score) == (14, 9, 0.8)
    assert not offset.interrupted


def test_strong_evidence_raises_the_alarm_sooner():
    rule = EpisodeRule(0.5, 2, evidence=0.65)
    assert [follow([score] * 20, rule)[0].signal_time_s for score in (0.85, 0.6)] == [2, 7]


@pytest.mark.parametrize(
    ("threshold", "holding", "ending"), [(0.7, 0.62, 0.58), (0.45, 0.41, 0.39), (0.3, 0.3, 0.29)]
)
def test_a_score_a_little_below_the_threshold_holds_an_episode_and_opens_none(
    threshold, holding, ending
):
    rule = EpisodeRule(threshold, quiet_s=5, hold=0.1)
    onset, offset = follow([0.9] * 3 + [holding] * 20 + [ending] * 9, rule)
    assert (onset.signal_time_s, offset.estimated_offset_s) == (3, 23)
    assert follow([threshold - 0.01] * 20, rule) == []


def test_a_score_at_the_threshold_counts_and_the_estimate_is_never_before_the_start():
    (onset,) = follow([0.5] * 3)
    assert (onset.signal_time_s, onset.estimated_onset_s) == (3, 0)


def test_a_doubtful_second_neither_confirms_nor_breaks_a_run():
    assert follow([0.9, 0.9, 0.5, 0.9], doubtful=[2])[0].signal_time_s == 4
    assert follow([0.9, 0.9, 0.9, 0.9], doubtful=[0, 1]) == []


def test_an_episode_does_not_end_on_a_doubtful_second():
    offset = follow([0.9] * 3 + [0.1] * 12, doubtful=range(6, 10))[-1]
    assert (offset.signal_time_s, offset.reason) == (11, "ended")


def test_the_heads_alarm_names_its_channels_by_score_and_dates_from_its_first_window():
    quiet, loud = [0.1] * 8, [0.1, 0.6, 0.1, 0.9, 0.55, 0.7, 0.1, 0.1]
    (onset,) = follow([quiet] * 10 + [loud] * 3, replace(RULE, pooled_channels=2))
    assert (onset.leading_channels, onset.estimated_onset_s) == (("d", "f", "b"), 9)


@pytest.mark.parametrize(("later_s", "again"), [(29, False), (30, True)])
def test_a_channel_that_joins_late_is_a_new_alarm_and_ends_the_old_where_it_begins(later_s, again):
    _, *more = follow([[0.1, 0.1]] * 10 + [[0.9, 0.1]] * later_s + [[0.9, 0.8]] * 90)
    assert bool(more) == again
    if again:
        offset, onset = more
        assert (offset.reason, onset.channel, onset.signal_time_s) == ("superseded", "b", 43)
        assert offset.estimated_offset_s == onset.estimated_onset_s == 39


@pytest.mark.parametrize(("away_s", "alarms"), [(50, 1), (70, 2)])
def test_a_channel_that_has_been_quiet_for_a_minute_can_alarm_again(away_s, alarms):
    events = follow([[0.9, 0.9]] * 5 + [[0.9, 0.1]] * away_s + [[0.9, 0.9]] * 5)
    assert sum(event.type == "seizure_onset" for event in events) == alarms


@pytest.mark.parametrize(
    ("field", "least", "most"),
    [
        ("confirm_windows", 1, 300),
        ("evidence", 0, 100),
        ("quiet_s", 1, 3600),
        ("lead_s", 0, 60),
        ("pooled_channels", 0, 8),
        ("hold", 0, 0.5),
    ],
)
def test_each_setting_of_a_rule_has_its_range(field, least, most):
    for inside, outside in ((least, least - 0.1), (most, most + 0.1)):
        assert getattr(EpisodeRule(**{field: inside}), field) == inside
        with pytest.raises(IctalError, match="out of range"):
            EpisodeRule(**{field: outside})


def test_each_second_is_pooled_by_its_own_channels():
    scores, status = np.tile([0.2] * 6 + [0.8, 0.5], (2, 1)), np.array([[0] * 8, [1] * 8])
    assert pooled(scores, status, 2).tolist() == pytest.approx([0.7, 0.7])


def test_blindness_interrupts_and_does_not_end():
    offset = follow([0.9] * 4 + [np.nan])[-1]
    assert offset.interrupted and offset.reason == "flat"


def test_two_channels_do_not_confirm_each_other():
    assert follow([[0.9, 0.1], [0.1, 0.9]] * 5) == []


@given(
    st.lists(st.sampled_from([0.1, 0.9, 0.9, np.nan]), min_size=1, max_size=80),
    st.lists(st.integers(0, 80), max_size=6).map(sorted),
)
def test_onsets_and_offsets_alternate_however_scores_are_cut(scores, places):
    events = follow(scores, places=places)
    assert events == follow(scores)
    assert [e.type for e in events] == (["seizure_onset", "seizure_offset"] * 40)[: len(events)]


@pytest.mark.parametrize("threshold", [0, 1, float("nan")])
def test_an_impossible_threshold_is_refused(threshold):
    with pytest.raises(IctalError, match="between 0 and 1"):
        load_model().with_threshold(threshold)


def test_both_sides_give_one_episode_that_names_its_channel():
    montage = choose_montage(["FT10-T8", "T7-FT9"], 256, ["FT10-T8", "T7-FT9"])
    left = seizure_signal()
    for right, expected in ((synthesize(160, seed=3), {"T7-FT9"}), (left, {"FT10-T8"})):
        events = run(np.column_stack((right, left)), "adaptive", montage=montage)
        assert [event.type for event in events] == ["seizure_onset", "seizure_offset"]
        assert {event.channel for event in events} == expected


def test_a_dead_side_is_a_fault_and_the_other_still_alarms():
    montage = choose_montage(["FT10-T8", "T7-FT9"], 256, ["FT10-T8", "T7-FT9"])
    events = run(np.column_stack((np.zeros(160 * 256), seizure_signal())), montage=montage)
    assert [(e.type, e.channel) for e in events[:2]] == [
        ("fault", "FT10-T8"),
        ("seizure_onset", "T7-FT9"),
    ]


def test_a_short_gap_is_bridged_and_a_long_one_interrupts():
    signal, detector = seizure_signal(), Detector(load_model())
    events = detector.push(signal[: 40 * 256]) + detector.skip(0.125)
    events += detector.push(signal[40 * 256 + 32 : 85 * 256])
    assert [(e.type, e.signal_time_s) for e in events] == [
        ("seizure_onset", run(signal)[0].signal_time_s)
    ]
    fault, offset, cleared = detector.skip(10)
    assert (fault.reason, offset.interrupted, cleared.signal_time_s) == ("gap", True, 95)
    (step,) = detector.steps(signal[: 31 * 256])
    assert step.frames.end_s[~np.isnan(step.scores[:, 0])].tolist() == [125, 126]
