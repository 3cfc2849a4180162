"""`monitoring` means that Ictal sees EEG, and a hiccup does not blind it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from models import load_model
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.bench import Bench
from tests.support.signals import onsets, run
from tests.support.traits import CONTENT, FAULTY, HICCUPS, Link

SEIZURE = Interval(70, 120)
SIGNAL = synthesize(150, [SEIZURE])
MODELS = {name: load_model(name) for name in ("rusboost", "adaptive", "scalp")}


@pytest.mark.parametrize("at_s", [55, 73])
@pytest.mark.parametrize("hiccup", HICCUPS)
def test_a_hiccup_neither_empties_the_window_nor_shifts_the_time(hiccup, at_s):
    bench = Bench().play(HICCUPS[hiccup](Link.of(SIGNAL), at_s), MODELS["rusboost"])
    (onset,) = bench.of_type("seizure_onset")
    assert onset["signal_time_s"] == pytest.approx(onsets(run(SIGNAL))[0], abs=3)
    assert bench.monitor.counts["windows"] >= 120
    assert bench.of_type("stream_ended")[0]["signal_time_s"] == pytest.approx(150, abs=0.3)
    expected = {"a stall": ["no_data"], "chunks of 4 s": ["no_data"]}.get(hiccup, [])
    assert [fault["reason"] for fault in bench.of_type("fault")] == expected


@pytest.mark.parametrize("at_s", [0, 41.5])
@pytest.mark.parametrize("flaw", FAULTY)
def test_a_faulty_link_is_a_fault_and_costs_the_sight_within_15_s(flaw, at_s):
    reasons, change = FAULTY[flaw]
    link = change(Link.of(synthesize(400)), at_s)
    bench = Bench().play(link.without(link.arrivals > 130), MODELS["rusboost"])
    assert any(f["reason"] in reasons and f["at"] <= at_s + 15 for f in bench.of_type("fault"))
    assert "monitoring" not in {state for now, state in bench.states if now > at_s + 15}
    if "bad_timestamps" in reasons:  # scoring goes on, and is right
        assert {state for now, state in bench.states if now > at_s + 32} <= {"fault", "seizure"}
    else:
        assert {sight for now, sight in bench.sights if now > at_s + 15} == {"none"}
    assert len(bench.of_type("fault")) <= 16


def test_stamps_in_milliseconds_are_one_fault_and_the_alarm_still_comes():
    link = Link.of(SIGNAL)
    bench = Bench().play(replace(link, stamps=link.stamps * 1000))
    assert [(e["type"], e.get("reason")) for e in bench.events[1:3]] == [
        ("fault", "bad_timestamps"),
        ("seizure_onset", None),
    ]


@pytest.mark.parametrize("clock_offset_s", [0, -1.7e9], ids=["LSL's clock", "its own clock"])
def test_a_link_that_is_a_little_slow_is_a_fault_once_it_is_5_s_late(clock_offset_s):
    link = Link.of(synthesize(320), chunk_s=0.5)
    bench = Bench().play(
        replace(link, arrivals=link.arrivals * 1.019), clock_offset_s=clock_offset_s
    )
    (fault,) = bench.of_type("fault")
    assert fault["reason"] == "lag" and fault["at"] == pytest.approx(5 / 0.019, abs=12)
    assert bench.monitor.behind_s == pytest.approx(320 * 0.019, abs=0.2)


def test_samples_that_are_old_from_the_start_are_late():
    bench = Bench().play(Link.of(synthesize(10)), clock_offset_s=40)
    assert [fault["reason"] for fault in bench.of_type("fault")] == ["lag"]


def test_a_window_that_never_fills_gives_no_sight_and_no_lasting_excuse():
    link = Link.of(synthesize(300))
    bench = Bench().play(link.without(link.arrivals % 28 > 25.5))
    assert bench.monitor.counts["windows"] == 0 and bench.monitor.sight._allowance_s <= 0
    assert {sight for _, sight in bench.sights} == {"none"}


def _apply(link, name, at_s):
    if name in CONTENT:
        values = link.values.copy()
        CONTENT[name][1](
            values, int(np.clip(link.arrivals.searchsorted(at_s), 1000, len(values) - 300)), 256
        )
        return replace(link, values=values)
    return (HICCUPS.get(name) or FAULTY[name][1])(link, at_s)


traits = st.sampled_from([*HICCUPS, *HICCUPS, *FAULTY, *CONTENT])


@pytest.mark.slow
@settings(max_examples=30)
@example([], "rusboost")
@example([("a stall", 80)], "scalp")
@given(st.lists(st.tuples(traits, st.integers(5, 90)), max_size=4), st.sampled_from(sorted(MODELS)))
def test_under_any_mix_a_seizure_gets_an_alarm_or_falls_under_a_fault(mix, model):
    # A second column rides along, to tell when the seizure's samples arrive.
    link, inside = Link.of(SIGNAL), Link.of(np.abs(np.arange(len(SIGNAL)) / 256 - 95) < 25)
    for name, at_s in mix:
        link = _apply(link, name, at_s)
        inside = inside if name in (*CONTENT, "2% NaN") else _apply(inside, name, at_s)
    bench = Bench().play(link, MODELS[model])
    first_s, last_s = inside.arrivals[inside.values][[0, -1]]
    alarmed = any(first_s <= e["at"] <= last_s + 5 for e in bench.of_type("seizure_onset"))
    faulty = any(
        first_s <= now <= last_s + 5 and (state == "fault" or sight == "none")
        for (now, state), (_, sight) in zip(bench.states, bench.sights, strict=True)
    )
    harmless = len(mix) < 2 and all(name in HICCUPS for name, _ in mix)
    assert alarmed or (faulty and bench.of_type("fault") and not harmless)
    assert len(bench.events) < 80


@pytest.mark.parametrize("uptime_s", [40, 200, 1e6])
@pytest.mark.parametrize("wrong_s", [0.05, 0.125, 2])
def test_first_stamps_near_zero_are_no_gap_and_later_lag_is_still_seen(uptime_s, wrong_s):
    link = Link.of(synthesize(30)).delayed(20, 7)
    stamps = link.stamps + uptime_s * (link.stamps >= wrong_s)
    bench = Bench().play(replace(link, stamps=stamps), clock_offset_s=uptime_s)
    assert [fault["reason"] for fault in bench.of_type("fault") if fault["at"] > 2.5] == [
        "no_data",
        "lag",
    ]
    assert bench.of_type("stream_ended")[0]["signal_time_s"] == 30


@pytest.mark.parametrize(("lost_s", "leap_s"), [(5, 0), (5, 15), (0, 15)])
@pytest.mark.parametrize("chunk_s", [0.125, 3.5])
def test_only_what_also_failed_to_arrive_is_missing(lost_s, leap_s, chunk_s):
    link = Link.of(synthesize(49), chunk_s=chunk_s)
    link = link.without((link.stamps >= 20) & (link.stamps < 20 + lost_s))
    bench = Bench().play(replace(link, stamps=link.stamps + leap_s * (link.stamps >= 20)))
    assert bench.of_type("stream_ended")[0]["signal_time_s"] == pytest.approx(49, abs=0.2)
