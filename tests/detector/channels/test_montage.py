import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import IctalError, choose_montage
from detector.channels.units import microvolts_per


def chosen(labels, wanted="FT10-T8", **options):
    channel = choose_montage(labels, options.pop("rate_hz", 256), wanted, **options).channels[0]
    return channel.name, dict(zip(channel.columns, channel.weights, strict=True))


@pytest.mark.parametrize(
    ("labels", "name", "weights"),
    [
        (["F8-T8", "FT10-T8"], "FT10-T8", {1: 1}),
        (["EEG ft10 - t4"], "FT10-T8", {0: 1}),
        (["FT10-T8-0", "FT10-T8-1"], "FT10-T8", {0: 1}),
        (["T8-FT10"], "FT10-T8", {0: -1}),
        (["T8..", "Ft10"], "FT10-T8", {1: 1, 0: -1}),
        (["T7-FT9", "FT9-FT10", "T7-CZ", "CZ-T8"], "FT10-T8", {0: -1, 1: -1, 2: 1, 3: 1}),
        (["F8 Ref", "T4 Ref"], "F8-T8", {0: 1, 1: -1}),
        (["F8_Ref", "T4_Ref"], "F8-T8", {0: 1, 1: -1}),
        (["F8", "T4 (T8)"], "F8-T8", {0: 1, 1: -1}),
        (["EEG F8-Ref", "EEG T4-REF"], "F8-T8", {0: 1, 1: -1}),
        (["F8-LE", "T4-LE"], "F8-T8", {0: 1, 1: -1}),
        (["F8-Avg", "T4-Avg"], "F8-T8", {0: 1, 1: -1}),
        (["F8-CS2", "-", ".", "T8-CS2"], "F8-T8", {0: 1, 3: -1}),
        (["EEG F8-Ref", "EEG T4-Ref", "POL T2"], "T2-T8", {2: 1, 1: -1}),
        (["F8", "T8", "F10"], "F10-T8", {2: 1, 1: -1}),
        (["T8-P8", "F8-T8", "T8-P8"], "F8-T8", {1: 1}),
    ],
)
def test_each_spelling_gives_the_right_pair(labels, name, weights):
    assert chosen(labels) == (name, weights)
    said = str(choose_montage(labels, 256).channels[0])
    assert ("substitute for FT10-T8" in said) == (name != "FT10-T8")


@pytest.mark.parametrize(("old", "new"), [("T3-T5", "T7-P7"), ("T4-T6", "T8-P8")])
def test_old_and_new_names_are_one_electrode(old, new):
    assert chosen([old], new) == chosen([new], old) == (new, {0: 1})


def test_positions_count_from_one():
    assert chosen(["", "", ""], "3-1") == ("#3-#1", {2: 1, 0: -1})
    assert chosen(["", ""], "2") == ("#2", {1: 1})


def test_each_electrode_keeps_its_own_unit():
    assert chosen(["FT10", "T8"], unit=["mV", "V"])[1] == {0: 1e3, 1: -1e6}


def test_a_duplicate_and_an_assumed_unit_are_said():
    said = str(choose_montage(["T8-P8", "T8-P8"], 256, "T8-P8", unit="").channels[0])
    assert "more than once" in said and "microvolts are assumed" in said


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["C3", "C4"], {}, "1: C3, 2: C4.*--channel"),
        (["F8-A2", "T8-A1"], {}, "No channel gives FT10-T8"),
        (["", ""], {}, "no labels.*by position"),
        (["A3", "B1", "F8"], {}, "pin names"),
        (["a", "b"], {"wanted": "0"}, "positions from 1 to 2"),
        (["a", "b"], {"wanted": "1-1"}, "different positions"),
        (["FT10", "T8"], {"rate_hz": [256, 512]}, "different rates"),
        (["FT10", "T8"], {"unit": ["", "mV"]}, "Set --unit"),
        (["FT10-T8"], {"unit": "bpm"}, "not a unit of voltage"),
        (["FT10-T8"], {"rate_hz": 64}, "64 Hz is outside"),
        (["FT10-T8"], {"rate_hz": float("nan")}, "outside"),
        (["x"] * 5000, {}, "limit of 4096"),
    ],
)
def test_what_cannot_be_settled_names_the_remedy(labels, options, message):
    with pytest.raises(IctalError, match=message):
        chosen(labels, **options)


@pytest.mark.parametrize(
    ("factor", "spellings"),
    [
        (1, ["uV", "UV", "µV", "μV", "\xc2\xb5V", "\x83\xcaV", "microvolts", "-6", " uv "]),
        (1e3, ["mV", "millivolts", "-3"]),
        (1e6, ["V", "volts", "0"]),
        (0.02235, ["0.02235uV", "0,02235 µV"]),
    ],
)
def test_units_in_every_spelling(factor, spellings):
    assert [microvolts_per(unit) for unit in spellings] == [factor] * len(spellings)


words = st.text("FTEG810 -.#:/uVme,\0µ", max_size=9)


@given(st.lists(words | st.sampled_from(["F8", "T8"]), max_size=5), words | st.just("F8-T8"), words)
def test_any_label_or_unit_gives_a_channel_or_a_message(labels, wanted, unit):
    with contextlib.suppress(IctalError):
        _, weights = chosen(labels, wanted, unit=unit)
        assert weights and all(0 <= i < len(labels) and w for i, w in weights.items())
