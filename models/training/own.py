"""Gives a user's detector the recordings to fit on, as they would come to it live."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from detector.arrays import RATE_HZ
from detector.frames import SignalPath, after_gaps
from detector.model import Model
from models.corpus.tracks import Track
from models.jobs.cache import Cache
from models.own.code import OwnCode
from replay.atomic import replacing
from replay.scan import read_frames


def _stretches(track: Track, cache: Cache) -> Iterator[dict[str, Any]]:
    """Describe each unbroken stretch. Its signal is in the cache, so none need fit in memory."""
    file, end_s = cache.path("signals", track.file.stem, ".npy"), track.load().end_s
    shape = (len(end_s) * RATE_HZ, len(track.montage.names))
    if not (file.exists() and file.stat().st_size > 4 * shape[0] * shape[1]):
        parts = read_frames(
            track.record.open(), track.montage, SignalPath(None, track.montage.narrowed())
        )
        with replacing(file) as partial, partial.open("wb") as stored:
            header = {"descr": "<f4", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(stored, header)
            for frames in itertools.chain.from_iterable(parts):
                stored.write(frames.signal_uv.swapaxes(1, 2).astype("<f4").tobytes())
    for first, end in itertools.pairwise([0, *after_gaps(end_s).tolist(), len(end_s)]):
        from_s, to_s = float(end_s[first]) - 1, float(end_s[end - 1])
        inside = (s for s in track.record.seizures if s.onset_s < to_s and s.offset_s > from_s)
        yield {
            "file": str(file),
            "samples": (first * RATE_HZ, end * RATE_HZ),
            "seizures": [
                (max(0.0, s.onset_s - from_s), min(s.offset_s, to_s) - from_s) for s in inside
            ],
            "channels": [*track.montage.names],
            "subject": track.record.subject,
        }


def fit_own(model: Model, tracks: Sequence[Track], cache: Cache) -> Model:
    """Return the model with an instance that was fitted on these, and has seen nothing else."""
    assert isinstance(model.own, OwnCode)
    fitted = model.own.fit([stretch for track in tracks for stretch in _stretches(track, cache)])
    return replace(model, own=fitted, subjects=tuple(sorted({t.record.subject for t in tracks})))
