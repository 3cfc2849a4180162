"""The montages in which a reader may look at recorded leads."""

import functools
import itertools
from collections import Counter
from typing import Literal, NamedTuple

import numpy as np

from detector.arrays import Floats
from detector.channels.caps import LONGITUDINAL, place
from detector.channels.labels import electrodes
from detector.channels.leads import Derivation, kind_of
from detector.channels.montage import MissingChannelError, choose_montage, eeg_columns
from service.protocol.events import Json

MontageName = Literal["scored", "longitudinal", "transverse", "average", "recorded"]
_TRANSVERSE = (
    ("F7", "FP1", "FP2", "F8"),
    ("F7", "F3", "FZ", "F4", "F8"),
    ("T7", "C3", "CZ", "C4", "T8"),
    ("P7", "P3", "PZ", "P4", "P8"),
    ("P7", "O1", "O2", "P8"),
)
_FEWEST_PAIRS, _FEWEST_FOR_AVERAGE = 2, 4


class Display(NamedTuple):
    """The rows of a page, as sums of what is stored."""

    rows: tuple[str, ...]
    matrix: Floats
    facts: Json  # what else a page says of them


def _bipolar(chains: tuple[tuple[str, ...], ...], eeg: list[str]) -> dict[str, Floats]:
    """Make the pairs of a standard montage, unless many of them cannot be made."""
    present = {name for label in eeg for name in electrodes(label) or ()}
    wanted = [pair for chain in chains for pair in itertools.pairwise(chain) if {*pair} <= present]
    rows: dict[str, Floats] = {}
    for name in map("-".join, wanted):
        try:
            (channel,) = choose_montage(eeg, 256, name).channels
        except MissingChannelError:
            continue
        rows[name] = np.bincount(channel.columns, channel.weights, len(eeg)).astype(float)
    return rows if len(rows) >= max(_FEWEST_PAIRS, 0.75 * len(wanted)) else {}


def _average(eeg: list[str]) -> dict[str, Floats]:
    """Take the mean of the scalp electrodes that share a reference off each of them."""
    pairs = {
        i: pair for i, label in enumerate(eeg) if (pair := electrodes(label)) and place(pair[0])
    }
    reference, count = next(iter(Counter(b for _, b in pairs.values()).most_common(1)), ("", 0))
    if count < max(_FEWEST_FOR_AVERAGE, len(pairs) / 2):
        return {}
    own = {name: i for i, (name, other) in reversed(pairs.items()) if other == reference}
    unit = np.eye(len(eeg))
    mean = unit[[*own.values()]].mean(axis=0)
    return {
        f"{name}-AVG": unit[i] - mean for name, i in sorted(own.items(), key=lambda item: item[1])
    }


@functools.lru_cache(maxsize=64)
def display(
    channels: tuple[str, ...], derivation: Derivation | None, name: MontageName | None
) -> Display:
    """Return a montage, or the scored channels if the leads do not allow it.

    Without a `name` it is those alone. With one, the ECG, EOG and EMG follow as rows of their own.
    """
    labels = derivation.labels if derivation else channels
    unit, columns = np.eye(len(labels)), eeg_columns(labels)
    scored = dict(zip(channels, derivation.matrix if derivation else unit, strict=True))
    if name is None:
        return Display(channels, np.array([*scored.values()]), {})
    eeg = [label if at in columns else "-" for at, label in enumerate(labels)]
    offered = {"scored": scored}
    if derivation:
        offered["longitudinal"], offered["transverse"] = (
            _bipolar(LONGITUDINAL, eeg),
            _bipolar(_TRANSVERSE, eeg),
        )
        offered["average"] = _average(eeg)
        offered["recorded"] = {
            own: row for own, row in zip(labels, unit, strict=True) if kind_of(own) == "eeg"
        }
    shown = name if offered.get(name) else "scored"
    others = {own: row for own, row in zip(labels, unit, strict=True) if kind_of(own) != "eeg"}
    rows = offered[shown] | others
    facts: Json = {"montage": shown, "montages": [own for own, some in offered.items() if some]}
    facts |= {
        "kinds": [*map(kind_of, rows)],
        "only_pairs": not (derivation and (offered["average"] or any(map(_is_electrode, eeg)))),
    }
    return Display(tuple(rows), np.array([*rows.values()]), facts)


def _is_electrode(label: str) -> bool:
    pair = electrodes(label)
    return bool(pair and not all(map(place, pair)))
