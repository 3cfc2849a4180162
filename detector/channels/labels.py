"""Channel labels as recorders spell them, reduced to a pair of electrodes."""

import functools
import re
from collections.abc import Sequence

REFERENCE = "REF"
NOT_EEG = frozenset(
    {"ECG", "EKG", "EOG", "HEOG", "VEOG", "EMG", "TRIG", "TRIGGER", "STIM", "ACC", "ACCEL", "RESP"}
)
"""Types of channel, as BIDS and LSL state them."""
_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "AV": "AVG", "AVERAGE": "AVG"}
_KIND = re.compile(r"^(?:EEG|POL)[\s_:.-]*(?=[A-Z])")
_ALIAS = re.compile(r"(?<=\w)\s*[(\[][^)\]]*[)\]]")  # T4 (T8), or F8 [uV]
_SITE = r"(?:FP|AF|F|FC|FT|C|T|CP|TP|P|PO|O|A|M)(?:Z|\d{1,2})"
_BARE_SEPARATOR = re.compile(rf"^({_SITE})[\s_.]+([A-Z][\w+ ]*)$")
_AUXILIARY = re.compile(
    r"[-. ]+$|(TRIG|STATUS|STI\b|STI\d|MARK|EXG|EX\d|AUX|ACC|GYR|GSR|ERG|RESP|PLET|TEMP"
    r"|E[CK]G|[HV]?EOG|EMG|COUNTER|TIMESTAMP|BATTERY|DIN?\d|DC\d|VALID|INTERPOL|CQ_|RAW_CQ|IMPED|MAGNET|PPG"
    r"|PACKAGE|PACKET|SAMPLE|EVENT|SYNC|DELTA.?TIME)"
)


@functools.lru_cache(maxsize=8192)
def electrodes(label: str) -> tuple[str, str] | None:
    """Return the (positive, negative) electrodes of a label, or None for a dummy channel."""
    text = _KIND.sub("", _ALIAS.sub("", label.upper().strip()))
    text = _BARE_SEPARATOR.sub(r"\1-\2", text)
    parts = [part.strip(" ._\0") for part in re.split("[-–−:/]", text)]
    names = [_RENAMED.get(part, part) for part in parts if part]
    if len(names) > 1 and names[-1].isdigit():  # MNE numbers its duplicates: T8-P8-0
        names.pop()
    if len(names) == 3 and all(re.fullmatch("[AM][12]", name) for name in names[1:]):
        names[1:] = ["+".join(names[1:])]  # linked ears: F8-A1-A2
    if len(names) == 1:
        return names[0], REFERENCE
    return (names[0], names[1]) if len(names) == 2 and names[0] != names[1] else None


def are_pin_names(labels: Sequence[str]) -> bool:
    """Tell BioSemi's A1, A2... from electrodes: no electrode system has an A3 or a B1."""
    return not {"A3", "B1"}.isdisjoint(label.strip().upper() for label in labels)


def is_auxiliary(label: str) -> bool:
    """Tell a dummy, a trigger or a sensor from what may be an electrode of the cap."""
    return bool(_AUXILIARY.match(_KIND.sub("", label.strip().upper())))
