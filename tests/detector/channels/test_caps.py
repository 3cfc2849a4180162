import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import IctalError, choose_montage
from detector.channels.wiring import Wiring
from tests.support.signals import BANANA

TEN_TWENTY = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T3",
    "C3",
    "Cz",
    "C4",
    "T4",
    "T5",
    "P3",
    "Pz",
    "P4",
    "T6",
    "O1",
    "O2",
]
TEN_TEN = [
    f"{row}{place}"
    for row in ("AF", "F", "FC", "C", "CP", "P", "PO")
    for place in "12345678z"
    if f"{row}{place}" not in ("C7", "C8", "FC7", "FC8", "CP7", "CP8")
] + ["Fp1", "Fp2", "T7", "T8", "O1", "O2", "Oz"]
NOT_EEG = [
    *("ECG", "EKG1-EKG2", "EEG EKG1-REF", "EOG Fp1", "EOG F7-A2", "EEG LOC-REF", "VEOG", "E1-M2"),
    *("EMG Chin", "ACC_X", "x_dir", "Status", "STI 014", "Trig1", "Counter", "Timestamp", "SpO2"),
    *("Right AUX", "POL DC01", "EEG 26-REF", "Photic", "VNS", "LOC-ROC", "Fp1-ECG", "A1", "-", ""),
]


def names(labels, rate=256, unit="uV"):
    return [channel.name for channel in choose_montage(labels, rate, "all", unit).channels]


@pytest.mark.parametrize(
    "labels",
    [
        TEN_TWENTY,
        [f"EEG {name}-LE" for name in TEN_TWENTY],
        [f"{name}-Avg" for name in TEN_TWENTY],
        TEN_TEN,
        [*BANANA[::-1], "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8"],
    ],
)
def test_a_full_cap_gives_the_double_banana(labels):
    assert names([*NOT_EEG, *labels]) == BANANA


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("TP9 AF7 AF8 TP10", "AF7-TP9 AF8-TP10"),
        ("Fp1 Fp2 C3 C4 P7 P8 O1 O2", "P7-O1 P8-O2 FP1-C3 C3-O1 FP2-C4 C4-O2"),
        ("FT10-T8", "FT10-T8"),
        ("Fpz-Cz Pz-Oz", "FPZ-CZ PZ-OZ"),
        ("C3-A2 C4-A1", "C3-A2 C4-A1"),
        ("Fp1", "FP1"),
        ("EEG", "EEG"),
    ],
)
def test_a_small_cap_uses_every_electrode(labels, expected):
    assert sorted(names([*labels.split(), *NOT_EEG])) == sorted(expected.split())


@pytest.mark.parametrize("labels", [NOT_EEG, ["A1", "A2", "A3", "C3", "C4", "F7", "F8"]])
def test_where_no_label_is_surely_eeg_the_user_is_asked(labels):
    with pytest.raises(IctalError, match="--channel"):
        names(labels)


def test_a_namesake_in_another_unit_or_at_another_rate_is_no_electrode():
    assert names(["F8", "T8", "O2", "P8"], [256, 256, 256, 1], ["uV", "uV", "%", "uV"]) == ["F8-T8"]


@given(st.lists(st.sampled_from(TEN_TEN + NOT_EEG), unique=True, max_size=24), st.randoms())
def test_any_cap_gives_distinct_pairs_of_its_own_eeg_with_the_right_sign(others, random):
    labels = [*others, "FT10", "TP9"]
    random.shuffle(labels)
    montage = choose_montage(labels, 256, "all")
    assert not {labels[column] for column in montage.columns} & set(NOT_EEG)
    assert len({frozenset(c.columns) for c in montage.channels}) == len(montage.channels)
    values = {label.upper(): float(2**index) for index, label in enumerate(labels)}
    wiring = Wiring(montage)
    signal = wiring.channels(wiring.electrodes(np.array([[*values.values()]])[:, montage.columns]))
    for channel, value in zip(montage.channels, signal[:, 0], strict=True):
        positive, negative = channel.name.split("-")
        assert value == values[positive] - values[negative]
