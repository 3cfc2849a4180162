import importlib

import numpy as np
import pytest

from detector import IctalError, choose_montage
from detector.channels.layouts import relabelled
from tests.support.signals import BANANA

PINS = [f"{bank}{number}" for bank in "ABCDEFGH" for number in range(1, 33)]


def places(name):
    """Return unit vectors from the middle of the head, by MNE's montage."""
    montage = importlib.import_module("mne").channels.make_standard_montage(name)
    return {k: v / np.linalg.norm(v) for k, v in montage.get_positions()["ch_pos"].items()}


@pytest.mark.parametrize("size", [16, 32, 64])
def test_biosemis_named_caps_are_mnes(size):
    assert relabelled(PINS[:size], f"biosemi{size}") == [*places(f"biosemi{size}")]


@pytest.mark.parametrize(
    ("cap", "montage", "degrees"),
    [(f"biosemi{n}", f"biosemi{n}", 7) for n in (128, 160, 256)]
    + [(f"egi{n}", f"GSN-HydroCel-{m}", 35) for n, m in ((32, 32), (64, "65_1.0"), (128, 129))]
    + [("egi256", "GSN-HydroCel-257", 35)],
)
def test_a_dense_caps_electrodes_lie_where_they_are_said_to(cap, montage, degrees):
    """MNE's two makers have different middles of the head, so EGI's are looser."""
    own, standard = places(montage), places("biosemi64")
    named = dict(zip(relabelled([*own], cap), own.values(), strict=True))
    assert choose_montage([*named], 256, "all").names == tuple(BANANA)
    for name in named.keys() - {"-"}:
        assert np.degrees(np.arccos(min(1, named[name] @ standard[name]))) < degrees, name


@pytest.mark.parametrize("form", ["", "Ch {}", "EEG {:03}", "E{}"])
@pytest.mark.parametrize("cap", ["egi128", "EGI", "GSN-HydroCel-128", "egi_129"])
def test_a_cap_by_any_of_its_names_on_channels_that_are_only_numbered(form, cap):
    assert relabelled([form.format(n) for n in range(1, 129)], cap)[107] == "T8"


def test_triggers_and_sensors_are_no_part_of_the_cap():
    labels = ["Trig1", *PINS[:64], *(f"EX{n}" for n in range(1, 9)), "AUX1"]
    assert relabelled(labels, "biosemi") == ["-", *places("biosemi64"), *"-" * 9]
    assert relabelled([""] * 8, "OpenBCI")[:3] == ["Fp1", "Fp2", "C3"]


@pytest.mark.parametrize("given", ["F8,-,T4", " F8 , , T4,", "F8 - T4", "F8;-;T4", "F8\r\n-\r\nT4"])
def test_a_list_however_it_is_typed(given):
    assert relabelled([""] * 3, given) == ["F8", "-", "T4"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("F8,T4", "names 2 channels, and the source has 8"),
        ("biosemi64", "cap of 64 electrodes, and the source has 8"),
        ("opnbci8", "no cap that Ictal knows.*openbci8"),
    ],
)
def test_a_wrong_count_gives_both_numbers(given, message):
    with pytest.raises(IctalError, match=message):
        relabelled([""] * 8, given)


@pytest.mark.parametrize(
    "suffix", ["-A1A2", "-A12", "-LM", "-Ears", "_linked", " - M1+M2", ":Nose"]
)
def test_a_suffix_that_the_electrodes_share_is_their_reference(suffix):
    labels = [name + suffix for name in ("Fp2", "F8", "T4", "T6", "ECG")]
    assert choose_montage(labels, 256, "all").names == ("FP2-F8", "F8-T8", "T8-P8")
    assert choose_montage(labels, 256).names == ("F8-T8",)


def test_it_says_when_most_of_a_cap_is_left_out():
    numbered = [f"EEG {n}" for n in range(1, 129)]
    for labels, count in ((numbered, "96 of 128"), (["F8", "T8", *"uvwxyz"], "6 of 8")):
        said = str(choose_montage(labels, 256, "all"))
        assert f"{count} channels are left out" in said and "--labels" in said
    assert "left out" not in str(choose_montage(relabelled(numbered, "egi128"), 256, "all"))
