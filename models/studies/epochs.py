"""Short, labelled pieces of annotated recordings, as the published methods cut them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from detector.arrays import RATE_HZ, Flags, Floats, Integers
from detector.channels.montage import Montage
from detector.errors import IctalError
from detector.frames import SignalPath
from detector.quality.status import Status
from models.corpus.datasets import LeftOut, Record, discover, first_reason
from models.evaluation.caveats import is_excerpt
from models.scoring.windows import overlap_s
from models.studies.findings import Request
from replay.scan import read_frames

ALL_23 = (
    "FP1-F7 F7-T7 T7-P7 P7-O1 FP1-F3 F3-C3 C3-P3 P3-O1 FP2-F4 F4-C4 C4-P4 P4-O2 FP2-F8 F8-T8 T8-P8 "
    "P8-O2 FZ-CZ CZ-PZ P7-T7 T7-FT9 FT9-FT10 FT10-T8 T8-P8"
)
PER_PATIENT = (
    "The paper trains and tests on the same patient, on different recordings. That measures a "
    "detector fitted to one person; the leave-one-subject-out rows show it on a stranger."
)


@dataclass(frozen=True)
class Epochs:
    """Pieces by row. `source` numbers the recording, and `seizure` the seizure or else -1."""

    signal_uv: Floats  # piece, channel, sample
    subject: np.typing.NDArray[np.str_]
    source: Integers
    seizure: Integers
    since_onset_s: Floats
    limits: list[str]
    left_out: list[LeftOut]

    @property
    def labels(self) -> Flags:
        return self.seizure >= 0

    def without_signal(self) -> "Epochs":
        """Return a copy that is light enough to send with every task."""
        return replace(self, signal_uv=np.empty(0))


def cut(record: Record, montage: Montage, starts_s: Floats, length_s: int) -> Floats:
    """Return pieces at 256 Hz from the signal path; NaN where the signal is missing or bad."""
    path = SignalPath(None, montage.narrowed())
    size = length_s * RATE_HZ
    pieces = np.full((len(starts_s), len(montage.channels), size), np.nan, np.float32)
    firsts = np.round(starts_s * RATE_HZ).astype(int)
    for batches in read_frames(record.open(), montage, path):
        for frames in batches:
            good = np.where(frames.status[:, :, None] < Status.FLAT, frames.signal_uv, np.nan)
            signal = np.concatenate(good, axis=1)
            offsets = firsts - round((frames.end_s[0] - 1) * RATE_HZ)
            for row in np.flatnonzero((offsets > -size) & (offsets < signal.shape[1])):
                part = signal[:, max(offsets[row], 0) : offsets[row] + size]
                pieces[row, :, max(-offsets[row], 0) :][:, : part.shape[1]] = part
    return pieces


def usable_records(
    request: Request, channels: Sequence[str]
) -> tuple[list[tuple[Record, Montage, list[int]]], list[LeftOut]]:
    """Find the records that have all `channels`, with the lane of each: one may occur twice."""
    dataset, usable = discover([request.folder], request.cases, labels=request.labels), []
    for record in dataset.records:
        try:
            recording = record.open()
            montage = recording.montage(channels, request.unit)
        except IctalError as error:
            cause = re.sub(r" Channels present:.*", "", str(error).removeprefix(f"{record.path}: "))
            dataset.left_out.append(LeftOut(record.name, cause, record.seizures))
            continue
        names = montage.names
        lanes = [
            names.index(recording.montage([c], request.unit).channels[0].name) for c in channels
        ]
        usable.append((record, montage, lanes))
    if not usable:
        example = first_reason(dataset.left_out)
        raise IctalError(f"No recording can be used.{example} --channel chooses other channels.")
    return usable, dataset.left_out


def _source(record: Record) -> str:
    """Name the recording that a record is, or was cut from."""
    return record.name.rpartition("_")[0] if is_excerpt(record) else record.name


def _candidates(record: Record, length_s: int) -> list[tuple[float, int, float]]:
    """List (start, seizure or -1, time since its onset) for pieces that do not overlap."""
    duration_s = record.open().duration_s
    starts_s = np.arange(0, duration_s - length_s + 1e-9, length_s)
    free = overlap_s(starts_s + length_s, record.seizures, length_s) == 0
    pieces = [(float(start_s), -1, 0.0) for start_s in starts_s[free]]
    for index, seizure in enumerate(record.seizures):
        count = int((min(seizure.offset_s, duration_s) - seizure.onset_s) // length_s)
        pieces += [(seizure.onset_s + i * length_s, index, i * length_s) for i in range(count)]
    return pieces


def seizure_epochs(
    request: Request, channels: Sequence[str], length_s: int, by_subject: bool = False
) -> Epochs:
    """Take every seizure's pieces, and as many seizure-free ones of the same recording.

    With `by_subject`, each subject instead gives equally many of both, from any recording.
    """
    usable, left_out = usable_records(request, channels)
    random = np.random.default_rng(request.seed)
    pools: dict[str, list[tuple[int, float, int, float]]] = {}
    for index, (record, _, _) in enumerate(usable):
        pool = pools.setdefault(record.subject if by_subject else _source(record), [])
        pool += [(index, *piece) for piece in _candidates(record, length_s)]
    chosen = []
    for pool in pools.values():
        kinds = [[piece for piece in pool if (piece[2] >= 0) == ictal] for ictal in (True, False)]
        count = min(map(len, kinds)) if by_subject else len(kinds[0])
        chosen += [kind[i] for kind in kinds for i in random.permutation(len(kind))[:count]]
    if not chosen:
        raise IctalError(f"No recording has {length_s} s of marked seizure. Check the annotations.")
    owner, start_s, seizure, since_s = map(np.array, zip(*sorted(chosen), strict=True))
    used = np.unique(owner).tolist()
    tasks = [(*usable[index][:2], start_s[owner == index], length_s) for index in used]
    parts = request.workers.map("Cutting each recording", cut, tasks)
    signal = np.concatenate([p[:, usable[index][2]] for index, p in zip(used, parts, strict=True)])
    records = [record for record, _, _ in usable]
    first_seizures = np.cumsum([0, *(len(record.seizures) for record in records)])
    sources = np.unique([_source(record) for record in records], return_inverse=True)[1]
    keep = np.isfinite(signal).all(axis=(1, 2))
    columns = (
        signal,
        np.array([record.subject for record in records])[owner],
        sources[owner],
        np.where(seizure < 0, -1, first_seizures[owner] + seizure),
        since_s,
    )
    signal, subject, source, seizure, since_s = (column[keep] for column in columns)
    limits = [f"{(~keep).sum()} piece(s) of bad signal were left out."] * (not keep.all())
    limits += [
        f"These are excerpts, from {len(set(subject))} subject(s), whose seizure-free signal is "
        "mostly the minute after a seizure. The figures are not comparable with the paper's."
    ] * any(map(is_excerpt, records))
    stand_ins = {c.name for _, m, _ in usable for c in m.channels if c.substitute_for}
    limits += [f"{name} is a substitute for an absent channel." for name in sorted(stand_ins)]
    return Epochs(signal, subject, source, seizure, since_s, limits, left_out)


def patient_splits(epochs: Epochs, share: float) -> dict[str, tuple[Flags, Flags]]:
    """Train on the first `share` of each subject's recordings, and test on the rest."""
    splits = {}
    for subject in np.unique(epochs.subject).tolist():
        own = epochs.subject == subject
        sources = np.unique(epochs.source[own])
        count = min(math.ceil(share * len(sources) - 1e-9), len(sources) - 1)
        training = own & np.isin(epochs.source, sources[:count])
        if len(set(epochs.labels[training])) == 2:
            splits[subject] = training, own & ~training
    if not splits:
        raise IctalError("This study needs a subject with two recordings that have seizures.")
    return splits


def stranger_splits(epochs: Epochs) -> dict[str, tuple[Flags, Flags]]:
    """Leave each subject out in turn."""
    splits = {
        s: (epochs.subject != s, epochs.subject == s) for s in np.unique(epochs.subject).tolist()
    }
    return {s: pair for s, pair in splits.items() if len(set(epochs.labels[pair[0]])) == 2}


def featurize(signal: Floats, features: Callable[[Floats], Any]) -> Floats:
    """Apply `features` to a few pieces at a time, which bounds the memory that it needs."""
    return np.concatenate(
        [features(signal[i : i + 256].astype(float)) for i in range(0, len(signal), 256)]
    )


def mean(values: Sequence[float]) -> float:
    """Average the values that are defined."""
    defined = [value for value in values if not math.isnan(value)]
    return sum(defined) / len(defined) if defined else math.nan


def latencies_s(epochs: Epochs, test: Flags, guess: Flags) -> list[float]:
    """Give each tested seizure the start of its first detected piece; NaN if it was missed."""
    seizure, since_s = epochs.seizure[test], epochs.since_onset_s[test]
    numbers = np.unique(seizure[seizure >= 0])
    return [min(since_s[(seizure == n) & guess].tolist(), default=math.nan) for n in numbers]
