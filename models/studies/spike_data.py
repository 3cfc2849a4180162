"""Pieces centred on spikes, and as many without: marked by the user, or synthetic."""

import re
from dataclasses import dataclass, replace

import numpy as np

from detector.arrays import RATE_HZ, Flags, Floats
from detector.channels.montage import DEFAULT_CHANNEL, Montage
from detector.errors import IctalError
from models.corpus.datasets import LeftOut, Record, find_records, first_reason
from models.studies.epochs import cut
from models.studies.findings import Request
from replay.marks.annotations import marked_seizures
from replay.marks.tables import find_tables, read_table
from replay.playing.synthetic import spike
from replay.recording import Recording

CONTEXT_S = 4  # the epoch is the middle second; the rest keeps the filters' edges out of it
EPOCH = slice(3 * RATE_HZ // 2, 5 * RATE_HZ // 2)
_SPIKE = re.compile(r"spike|sharp|spsw|\bied\b", re.IGNORECASE)
_SYNTHETIC_PIECES = 1200


@dataclass(frozen=True)
class Pieces:
    signal_uv: Floats
    is_spike: Flags
    subject: np.typing.NDArray[np.str_]
    synthetic: bool
    left_out: list[LeftOut]


def _spike_times(recording: Recording) -> list[float]:
    tables = find_tables(recording.path)
    marks = [*recording.marks, *(read_table(tables[0]) if tables else ())]
    return sorted({m.onset_s + m.duration_s / 2 for m in marks if _SPIKE.search(m.text)})


def _pieces(
    record: Record, montage: Montage, spikes_s: list[float], insert: int, seed: int
) -> tuple[Floats, Flags]:
    """Cut a record's spikes, or `insert` synthetic ones, and as many pieces without."""
    random = np.random.default_rng([seed, *record.name.encode(errors="replace")])
    free_s = np.arange(3, record.open().duration_s - 3, 2.0)
    for begin_s, end_s in [(t, t) for t in spikes_s] + [
        (s.onset_s, s.offset_s) for s in record.seizures
    ]:
        free_s = free_s[(free_s < begin_s - 2) | (free_s > end_s + 2)]
    free_s = random.permutation(free_s)[: 2 * insert or len(spikes_s)]
    wide = cut(record, montage, np.r_[spikes_s, free_s] - 2.5, CONTEXT_S + 1)[:, 0].astype(float)
    is_spike = np.arange(len(wide)) < (len(spikes_s) or len(wide) // 2)
    pieces = wide[:, RATE_HZ // 2 : -RATE_HZ // 2].copy()
    # Every other piece without a spike is centred on its largest swing, a blink perhaps. Otherwise
    # "something large in the middle" would be all that there is to learn.
    for row in np.flatnonzero(~is_spike)[::2]:
        middle = wide[row, 2 * RATE_HZ : 3 * RATE_HZ]
        shift = int(np.argmax(np.abs(middle - middle.mean())))
        pieces[row] = wide[row, shift : shift + CONTEXT_S * RATE_HZ]
    for row in np.flatnonzero(is_spike) if insert else ():
        pieces[row] += random.uniform(2.5, 6) * pieces[row].std() * spike(random, CONTEXT_S)
    keep = np.isfinite(pieces).all(axis=1) & (np.ptp(pieces[:, EPOCH], axis=1) > 0)
    return pieces[keep] - pieces[keep].mean(axis=1, keepdims=True), is_spike[keep]


def spike_pieces(request: Request) -> Pieces:
    """Use the marked spikes if any recording has them, and else insert synthetic ones."""
    usable, left_out = [], []
    for record in find_records([request.folder], request.cases):
        try:
            recording = record.open()
            montage = recording.montage(request.channels[:1] or [DEFAULT_CHANNEL], request.unit)
            times_s = _spike_times(recording)
        except IctalError as error:
            left_out.append(LeftOut(record.name, str(error).removeprefix(f"{record.path}: ")))
            continue
        seizures = () if times_s else tuple(marked_seizures(recording) or ())
        usable.append((replace(record, seizures=seizures), montage, times_s))
    synthetic = not any(times_s for _, _, times_s in usable)
    if not synthetic:
        left_out += [
            LeftOut(r.name, "it has no marked spike") for r, _, times in usable if not times
        ]
        usable = [item for item in usable if item[2]]
    if len({record.subject for record, _, _ in usable}) < 2:
        example = first_reason(left_out)
        raise IctalError(f"This study needs usable recordings of two subjects or more.{example}")
    insert = synthetic * -(-_SYNTHETIC_PIECES // (2 * len(usable)))
    parts = request.workers.map(
        "Cutting each recording", _pieces, [(*u, insert, request.seed) for u in usable]
    )
    signal, is_spike = map(np.concatenate, zip(*parts, strict=True))
    subject = np.repeat([record.subject for record, _, _ in usable], [len(p) for p, _ in parts])
    if len(set(subject[is_spike]) & set(subject[~is_spike])) < 2:
        raise IctalError(
            "Too little usable signal lies around the spikes. Check --channel and --unit."
        )
    return Pieces(signal, is_spike, subject, synthetic, left_out)
