"""Voltage units as headers, streams and users spell them."""

import math
import re

import numpy as np

from detector.arrays import Floats
from detector.errors import IctalError

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
# The micro sign, Greek mu, and the two as UTF-8 or Shift JIS bytes read as Latin-1; and what is
# left of Latin-1's when it has been read as UTF-8.
_MICRO = re.compile("\ufffd|\xc2\xb5|\xce\xbc|\x83\xca|\xb5|μ")
_VOLTS = re.compile(r"(\d[\d.]*(?:e-?\d+)?)?\s*\*?\s*(|m|milli|u|micro|n|nano)[ -]?v(?:olts?)?")
_POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}
_UNSTATED = {"", "none", "n/a", "na", "unknown", "?"}


def is_unstated(unit: str) -> bool:
    """Tell whether a source says nothing of its unit."""
    return unit.strip().lower() in _UNSTATED


def is_voltage(unit: str) -> bool:
    """Tell whether a signal in `unit` could be EEG."""
    try:
        return is_unstated(unit) or microvolts_per(unit) > 0
    except IctalError:
        return False


def microvolts_per(unit: str) -> float:
    """Return the microvolts in one `unit`, such as ``mV``, ``-6`` or ``0.02235uV`` (a count)."""
    text = _MICRO.sub("u", unit.strip()).lower().replace(",", ".")
    if text in _POWERS_OF_TEN:
        return _POWERS_OF_TEN[text]
    match = _VOLTS.fullmatch(text)
    if match and (match[1] or "").count(".") < 2:
        factor = float(match[1] or 1) * _PREFIXES[match[2]]
        if 0 < factor < math.inf:
            return factor
    raise IctalError(
        f"{unit!r} is not a unit of voltage. Set --unit to uV, mV, V or nV, "
        "or to the size of one count, such as 0.02235uV."
    )


def are_counts(rows: Floats) -> bool:
    """Tell by a stream's first samples. Some that are scaled already still state their factor."""
    return rows.dtype.kind in "iu" or bool(rows.any() and (rows == np.round(rows)).all())


def of_counts(unit: str, factor: str) -> str:
    """Return the unit of one count, for a channel that states this `scaling_factor`."""
    try:
        size = float(factor.replace(",", "."))
        stated = not (is_unstated(unit) or unit.lower().startswith("count"))
        size *= microvolts_per(unit) if stated else 1
    except ValueError:  # it has no factor, or is no voltage
        return unit
    return (
        f"{size:.12f}".rstrip("0").rstrip(".") + "uV" if 0 < size < 1e9 and factor != "1" else unit
    )
