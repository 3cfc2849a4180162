"""What `scalp` found on each headset's electrodes, cut from hospital caps.

``python -m benchmarks.real.headsets`` measures the figures, and docs/headsets.md has their method.
"""

from collections.abc import Collection
from typing import NamedTuple

from detector.channels.montage import choose_montage


class Headset(NamedTuple):
    """`children` of 131 seizures and `adults` of 26 were found, each with a median delay."""

    name: str
    electrodes: str
    children: tuple[int, float]
    adults: tuple[int, float]
    false_alarms: int

    def __str__(self) -> str:
        return (
            f"On the electrodes of a {self.name}, scalp found {self.children[0]} of 131 children's "
            f"seizures after {self.children[1]:g} s, and {self.adults[0]} of 26 adults' after "
            f"{self.adults[1]:g} s, with {self.false_alarms} false alarms in 4.1 h. Those are "
            "hospital recordings, not the headset's own: expect it to do worse."
        )


_CYTON = "Fp1 Fp2 C3 C4 P7 P8 O1 O2"
_DAISY = f"{_CYTON} F7 F8 F3 F4 T7 T8 P3 P4"
_EMOTIV = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4"
HEADSETS = (
    Headset("Muse", "TP9 AF7 AF8 TP10", (103, 12), (16, 18.5), 6),
    Headset("Cyton", _CYTON, (100, 9), (18, 20), 10),
    Headset("Cyton with Daisy", _DAISY, (110, 7), (20, 16.5), 14),
    Headset("Unicorn", "Fz C3 Cz C4 Pz PO7 Oz PO8", (93, 11), (16, 17.5), 10),
    Headset("Emotiv EPOC", _EMOTIV, (109, 7), (19, 16), 16),
    Headset("full cap", f"{_DAISY} Fz Cz Pz", (111, 7), (19, 16), 15),
)


def worth_of(pairs: Collection[str]) -> str:
    """Word the figures that apply to these scored pairs."""
    for headset in HEADSETS:
        if {*choose_montage(headset.electrodes.split(), 256, "all").names} == {*pairs}:
            return str(headset)
    return "These electrodes have not been measured. docs/headsets.md has the figures of others."
