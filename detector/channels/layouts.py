"""Names a source's channels as the user says: by a list, or by the name of a cap."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from detector.channels.labels import are_pin_names, is_auxiliary
from detector.errors import IctalError, choices

SKIPPED = "-"
_PIN = re.compile(r"(?:EEG[ _]?|1-)?([A-H]) ?0*(\d{1,3})")
_BANK = 32  # BioSemi's pins run from A1 to A32, and on from B1
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


@dataclass(frozen=True)
class _Cap:
    """The electrodes of one maker's cap.

    `names` are by position from 1. A source may have `also` so many channels, the cap first.
    """

    size: int
    names: Mapping[int, str]
    also: int = 0


def _listed(names: str, also: int = 0) -> _Cap:
    return _Cap(len(names.split()), dict(enumerate(names.split(), 1)), also)


def _position(bank: str, number: str, banked: bool) -> int:
    return int(number) + banked * _BANK * (ord(bank) - ord("A"))


def _biosemi(size: int, pins: str) -> _Cap:
    places = (_position(pin[0], pin[1:], True) for pin in pins.split())
    return _Cap(size, dict(zip(places, _TEN_TWENTY.split(), strict=True)))


def _egi(size: int, numbers: str) -> _Cap:
    """Describe one of EGI's caps.

    Its reference is Cz, which some files keep as one more channel.
    """
    names = dict(zip(map(int, numbers.split()), _TEN_TWENTY.split(), strict=True))
    return _Cap(size, names, size + 1)


# Of a dense cap, only the electrode nearest to each place of the 10-20 system is named. BioSemi's
# are from MNE's montages, and lie within 6 degrees. EGI's are the maker's own equivalents, and for
# 32 channels those of MNE's montage. The last three are BrainFlow's defaults for those boards.
_CAPS = {
    "biosemi16": _listed("Fp1 Fp2 F4 Fz F3 T7 C3 Cz C4 T8 P4 Pz P3 O1 Oz O2"),
    "biosemi32": _listed(
        "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz "
        "O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz"
    ),
    "biosemi64": _listed(
        "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 "
        "PO3 O1 Iz Oz POz Pz CPz Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 "
        "C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2"
    ),
    "biosemi128": _biosemi(
        128, "C29 C16 D7 D4 C21 C4 C7 D23 D19 A1 B22 B26 D31 A7 A19 B4 B11 A15 A28"
    ),
    "biosemi160": _biosemi(
        160, "D9 C32 D32 D19 D4 C21 C12 E9 E4 A1 C7 B32 E18 A7 A19 B4 B17 A15 A28"
    ),
    "biosemi256": _biosemi(
        256, "E29 D32 F28 F7 E17 D27 D12 G11 G16 A1 C23 C18 G30 H19 A6 B18 C11 H29 B9"
    ),
    "egi32": _egi(32, "1 2 11 3 17 4 12 13 5 33 6 14 15 7 19 8 16 9 10"),
    "egi64": _egi(64, "10 5 18 12 6 60 58 24 20 65 50 52 30 28 34 42 44 35 39"),
    "egi128": _egi(128, "22 9 33 24 11 124 122 45 36 129 104 108 58 52 62 92 96 70 83"),
    "egi256": _egi(256, "37 18 47 36 21 224 2 69 59 257 183 202 96 87 101 153 170 116 150"),
    "openbci8": _listed("Fp1 Fp2 C3 C4 P7 P8 O1 O2"),
    "openbci16": _listed("Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4"),
    "unicorn": _listed("Fz C3 Cz C4 Pz PO7 Oz PO8", also=17),
}
_OTHER_NAMES = {"cyton": "openbci8", "daisy": "openbci16", "cytondaisy": "openbci16"}
_HYDROCEL = re.compile(r"(?:egi|gsn|hydrocel|hcgsn)+(\d+?)(?:10)?")  # MNE's GSN-HydroCel-65_1.0


def _caps_called(name: str) -> list[_Cap]:
    """Return the caps that a name may mean.

    A maker's name alone stands for all its caps, and the count of channels decides.
    """
    key = re.sub(r"[\W_]", "", name.lower())
    key = _OTHER_NAMES.get(key.removeprefix("openbci"), key)
    if match := _HYDROCEL.fullmatch(key):
        key = f"egi{int(match[1]) // 2 * 2}"
    return [cap for known, cap in _CAPS.items() if key in (known, known.rstrip("0123456789"))]


def _positions(labels: Sequence[str]) -> tuple[dict[int, int], int]:
    """Return each electrode's position on the cap, by its column; and how many the cap has.

    Pins say their own positions, in whatever order they come and though some have been dropped.
    """
    found = {i: m for i, label in enumerate(labels) if (m := _PIN.fullmatch(label.strip().upper()))}
    others = [i for i, label in enumerate(labels) if not is_auxiliary(label)]
    banked = are_pin_names([f"{match[1]}{match[2]}" for match in found.values()])
    if 2 * len(found) <= len(others) or not (banked or {m[1] for m in found.values()} == {"E"}):
        return {column: place for place, column in enumerate(others, 1)}, len(others)
    places = {column: _position(m[1], m[2], banked) for column, m in found.items()}
    count = max(places.values())
    vertex = [
        i for i in others if re.search(r"(?i)\b(cz|v?ref|vertex)\b", labels[i]) and not banked
    ]
    return places | dict.fromkeys(vertex[:1], count + 1), count


def relabelled(labels: Sequence[str], given: str | None) -> list[str]:
    """Return a label for each of the source's columns, with SKIPPED for those to leave out."""
    if given is None:
        return list(labels)
    if caps := _caps_called(given):
        places, count = _positions(labels)
        for cap in (
            cap
            for cap in caps
            if count in (cap.size, cap.also) or len(labels) == cap.also > count > cap.size
        ):
            return [cap.names.get(places.get(i, 0), SKIPPED) for i in range(len(labels))]
        raise IctalError(
            f"--labels {given} is a cap of {' or '.join(str(cap.size) for cap in caps)} "
            f"electrodes, and the source has {count}. Name its own cap, or list all its "
            f"{len(labels)} channels in order, with - for each to skip."
        )
    parts = (
        re.split(r"[,;\t\n]", text)
        if re.search(r"[,;\t\n]", text := given.strip())
        else text.split()
    )
    names = [part.strip(" \r'\"[]") or SKIPPED for part in parts]
    if len(names) == len(labels) + 1 and not parts[-1].strip():  # a comma at the end
        names.pop()
    if len(names) == len(labels):
        return names
    if len(names) == 1:
        raise IctalError(
            f"--labels {given[:80]!r} is no cap that Ictal knows, and as a list it names 1 of the "
            f"source's {len(labels)} channels. {choices(given[:80], _CAPS)}"
        )
    raise IctalError(
        f"--labels names {len(names)} channels, and the source has {len(labels)}. Name each in "
        "order, with - for each to skip."
    )
