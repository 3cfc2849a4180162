"""Which episodes are one seizure, what they add up to, and when that is prolonged."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.real.burden import joined, share_in_episodes
from detector import Detector
from detector.burden import Span, assess, burden, covered_s, seizures
from detector.decision.episodes import EpisodeRule, Episodes
from detector.decision.seizure_clock import SeizureClock, Tick
from detector.features.baseline import Baseline
from detector.quality.status import Status
from models import load_model
from replay.marks.annotations import Interval, find_seizures
from replay.playing.synthetic import synthesize
from replay.recording import Recording

RULE = EpisodeRule(0.5, confirm_windows=1, quiet_s=20)
ON, OFF, BLIND = [0.9], [0.1], [np.nan]
SPANS = st.lists(st.tuples(st.integers(0, 5000), st.integers(1, 400)), max_size=12).map(
    lambda pairs: [Span(start, start + length, i) for i, (start, length) in enumerate(pairs)]
)


def follow(scores, rule=RULE, places=()):
    scores = np.array(scores, float).reshape(len(scores), -1)
    status, pooled = np.where(np.isnan(scores), Status.FLAT, 0), np.fmax.reduce(scores, axis=1)
    episodes, clock, events = Episodes(rule, "ab"[: scores.shape[1]]), SeizureClock(), []
    arrays = np.arange(1.0, len(scores) + 1), scores, status, pooled
    for part in zip(*(np.split(array, places) for array in arrays), strict=True):
        ticks = [Tick(t, s) for t, s in zip(part[0], part[3], strict=True) if s >= rule.holding]
        events += clock.follow(episodes.push(*part), ticks)
    return events


def warnings(events):
    return [(e.reason, e.signal_time_s) for e in events if e.type == "seizure_prolonged"]


def links(events):
    return [event.continues for event in events if event.type == "seizure_onset"]


def test_one_seizure_is_prolonged_every_five_minutes_and_heavy_after_twelve():
    assert warnings(follow(OFF * 9 + ON * 950)) == [
        ("continuous", 310),
        ("continuous", 610),
        ("burden", 730),
        ("continuous", 910),
    ]


@pytest.mark.parametrize(
    ("pause", "same"),
    [
        (OFF * 58, True),
        (OFF * 60, False),
        (BLIND * 200 + OFF * 50, True),
        (OFF * 30 + BLIND * 200 + OFF * 20, True),
        (BLIND * 5 + OFF * 65, False),
        (OFF * 40 + BLIND * 5 + OFF * 40, False),
        (BLIND * 1000, False),
    ],
)
def test_under_a_minute_of_quiet_eeg_leaves_a_seizure_one(pause, same):
    events = follow(ON * 200 + pause + ON * 150)
    assert links(events) == [None, 1 if same else None]
    assert bool(warnings(events)) == same


def test_eeg_of_other_channels_does_not_show_that_a_seizure_is_over():
    events = follow([[0.1, 0.9]] * 200 + [[0.1, np.nan]] * 120 + [[0.1, 0.9]] * 5)
    assert links(events) == [None, 1] and warnings(events) == [("continuous", 321)]


def test_an_alarm_on_other_channels_continues_and_keeps_the_clock():
    events = follow([[0.9, 0.1]] * 100 + [[0.1, 0.9]] * 100 + [[0.9, 0.1]] * 120)
    assert links(events) == [None, 1, 1] and warnings(events) == [("continuous", 301)]
    assert events[-1].burden["last_hour_count"] == 1


def test_seizures_that_add_up_are_told_once_an_hour():
    events = follow((ON * 61 + OFF * 200) * 28)
    assert links(events) == [None] * 28
    first, second = (e for e in events if e.type == "seizure_prolonged")
    assert (first.reason, first.signal_time_s) == ("burden", 11 * 261 + 61)
    assert first.burden == {"last_hour_s": 720, "last_hour_count": 12, "last_day_count": 12}
    assert 3600 <= second.signal_time_s - first.signal_time_s < 3900


def test_a_warning_that_false_alarms_gave_does_not_hold_back_a_true_one():
    false, warned = Span(0, 600, 1), Span(700, 820, 2, warned_s=(("burden", 820),))
    later, going = Span(1400, 1701, 3), Span(1800, 2099, 4)
    assert assess([false, warned, later], going).overdue is None
    assert assess([warned, later], going).overdue == "burden"


@given(SPANS, st.integers(0, 9000))
def test_the_burden_is_the_count_of_seconds_in_any_span(spans, now_s):
    marked = {s for span in spans for s in range(span.onset_s, span.offset_s)}
    found = burden(spans, now_s)
    assert found["last_hour_s"] == sum(now_s - 3600 <= s < now_s for s in marked)
    assert found == burden([*reversed(spans), *spans], now_s)
    assert sum(covered_s(own, 0, 1e4) for own in seizures(spans)) == len(marked)


@given(
    st.lists(
        st.tuples(st.sampled_from([ON, OFF, BLIND]), st.integers(1, 200)), min_size=1, max_size=9
    ),
    st.lists(st.integers(0, 900), max_size=4).map(sorted),
)
def test_a_warning_comes_only_in_an_open_episode_however_scores_are_cut(runs, places):
    scores = [score for kind, length in runs for score in kind * length]
    events, is_open = follow(scores, places=places), False
    assert events == follow(scores)
    for event in events:
        assert is_open == (event.type != "seizure_onset")
        is_open = event.type != "seizure_offset"


def test_a_gap_in_the_samples_does_not_reset_the_detectors_clock():
    signal, detector = synthesize(400, [Interval(50, 400)]), Detector(load_model())
    events = detector.push(signal[: 200 * 256]) + detector.skip(90)
    events += detector.push(signal[290 * 256 :])
    assert links(events) == [None, events[0].signal_time_s]
    assert warnings(events) == [("continuous", events[0].estimated_onset_s + 300)]


def level_after(stretches, frozen):
    """Feed (log power, seconds, alarmed) to a baseline, and return its median."""
    baseline = Baseline(2, 2, guarded=True, frozen=frozen)
    for power, length_s, baseline.alarmed in (*stretches, (0, 1, False)):
        levels = baseline.push(
            np.full((1, length_s, 2), float(power)), np.ones((1, length_s), bool)
        )
    return levels[0, -1, 0, 0]


@pytest.mark.parametrize(
    ("stretches", "plain", "frozen"),
    [
        ([(0, 400, False), (1, 300, True), (2, 300, True)], 2, 0),
        ([(0, 400, False), (3, 900, True), (3, 10, False)], 3, 0),
        ([(3, 40, False), (1.5, 10, True), (3, 200, True)], 3, 1.8),
        ([(3, 40, False), (2.2, 10, True), (3, 200, True)], 3, 3),
        ([(3, 400, False), (1.5, 10, True), (3, 200, True)], 3, 3),
        ([(0, 400, False), (3, 700, False)], 3, 3),
    ],
    ids=[
        "creeping",
        "after a long one",
        "begun inside",
        "ordinary scatter",
        "a full one stays",
        "a change of gain",
    ],
)
def test_a_frozen_baseline_does_not_take_a_seizure_for_normal(stretches, plain, frozen):
    assert [level_after(stretches, kind) for kind in (False, True)] == pytest.approx(
        [plain, frozen]
    )


def test_begun_inside_a_real_seizure_scalp_holds_the_episode(data):
    recordings = [*map(Recording, sorted((data / "siena-head" / "PN05").glob("PN*.edf")))]
    montage, pieces = recordings[0].montage(["all"]), []
    for recording in recordings:
        (seizure,) = find_seizures(recording)
        length_s = seizure.offset_s - seizure.onset_s
        pieces.append(recording.excerpt(0, montage.columns, seizure.onset_s, length_s))
    samples, scalp, shares = joined(pieces, 128, 410)[1280:], load_model("scalp"), []
    for model in (replace(scalp, features=replace(scalp.features, frozen_baseline=False)), scalp):
        detector = Detector(model, montage=montage.narrowed())
        shares.append(share_in_episodes(detector.push(samples) + detector.finish(), 0, 400))
    assert shares[0] < 0.4 and shares[1] > 0.7
