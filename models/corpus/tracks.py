"""Computes and caches a recording's features, on the signal path that runs live."""

import contextlib
import itertools
import random
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from detector.arrays import Classifier, Flags, Floats, Integers
from detector.channels.geometry import layout_of
from detector.channels.montage import MissingChannelError, Montage, Selection
from detector.decision.onset import band_powers
from detector.errors import IctalError
from detector.features.extractor import FeatureSettings
from detector.frames import Frames, SignalPath
from detector.model import Model
from detector.pipeline import Step
from detector.quality.status import Status
from detector.scorers.features import FeatureScorer
from models.corpus.datasets import Dataset, LeftOut, Record, first_reason
from models.jobs.cache import Cache, code_digest, file_digest, key_of, load_arrays
from models.jobs.workers import Workers
from replay.marks.annotations import Interval
from replay.recording import Recording
from replay.scan import read_frames, scan

_LEAD_IN_S = 40
_CODE = ("detector", "replay", "models/corpus/tracks.py")  # on which the features depend


class FeatureNeeds(Protocol):
    """The part of a recipe that decides what is extracted."""

    @property
    def features(self) -> FeatureSettings: ...

    @property
    def own(self) -> Model | None: ...

    @property
    def neighbours(self) -> tuple[str, ...]: ...

    @property
    def speeds(self) -> tuple[float, ...]: ...

    @property
    def background_speeds(self) -> tuple[float, ...]: ...


def available_montage(recording: Recording, selection: Selection) -> Montage:
    """Return those of the channels that a recording has, or else its first fallback."""

    def present(channel: str) -> bool:
        try:
            return bool(recording.select(selection._replace(channels=[channel], named=True)))
        except MissingChannelError:
            return False

    channels, fallback = selection.channels, selection.fallback
    chosen = [*filter(present, channels)] or [*filter(present, fallback)][:1]
    return recording.select(selection._replace(channels=chosen or fallback or channels))


@dataclass(frozen=True)
class Seconds:
    """A row for each second, and a column for each channel."""

    end_s: Floats
    status: Integers
    features: Floats
    powers: Floats  # from which an onset is estimated
    excess: Floats  # which chooses the channels for that; it has no column where it is not known
    scores: Floats  # of the detector that ran, if one did
    of_head: Flags


@dataclass(frozen=True)
class Track:
    """Where a record's features are cached. It is light enough to send to any worker."""

    record: Record
    montage: Montage
    duration_s: float
    identity: str
    file: Path

    def load(self) -> Seconds:
        """Return the features to train on, from which no artefact has been taken out."""
        return Seconds(**load_arrays(self.file))

    @property
    def shows_field(self) -> bool:
        return layout_of(self.montage.names).shows_field

    def seen_by(self, model: Model) -> Seconds:
        """Return the features that a model would score live, at its own threshold."""
        if model.own or model.features.heeds_episodes:
            return detect_seconds(self.record.open(), model, self.montage)
        return self.without_episodes(model)

    def without_episodes(self, model: Model) -> Seconds:
        """Return the features that a model would score if it never opened an episode."""
        if model.own:
            return self.seen_by(model)
        if not (model.artefacts and self.shows_field):
            return self.load()
        recording = self.record.open()
        return compute_seconds([recording], model.features, [self.montage], model.artefacts)


def _joined(batches: Iterable[Frames], source: Path, began_s: float = 0) -> Seconds:
    parts = []
    for frames in batches:
        features, powers = frames.features.astype(np.float32), band_powers(frames.signal_uv)
        excess = frames.status[:, :0] * 0.0 if frames.excess is None else frames.excess
        of_head = np.zeros(len(powers), bool) if frames.of_head is None else frames.of_head
        judged = frames.status, features, powers, excess, frames.scores, of_head
        parts.append((frames.end_s - began_s, *judged))
    if not parts:
        raise IctalError(f"{source} has no whole second between its gaps")
    return Seconds(*map(np.concatenate, zip(*parts, strict=True)))


def detect_seconds(recording: Recording, model: Model, montage: Montage) -> Seconds:
    """Run the detector on a recording, and return the features that it scored."""
    steps = (item for item in scan(recording, model, montage) if isinstance(item, Step))
    return _joined((step.frames for step in steps), recording.path)


def compute_seconds(
    recordings: Sequence[Recording],
    settings: FeatureSettings | None,
    montages: Sequence[Montage],
    artefacts: Classifier | None = None,
) -> Seconds:
    """Run the last recording along the signal path, joined to the end of any that comes before."""
    scorer = FeatureScorer(settings, montages[-1].names, artefacts) if settings else None
    path = SignalPath(scorer, montages[-1].narrowed())
    for lead_in, montage in zip(recordings[:-1], montages, strict=False):
        samples = deque(lead_in.blocks(montage.columns), maxlen=1)[0].samples
        path.push(samples[-round(_LEAD_IN_S * montage.rate_hz) :])
    batches = itertools.chain.from_iterable(read_frames(recordings[-1], montages[-1], path))
    return _joined(batches, recordings[-1].path, path.time_s)


def identity_of(recording: Recording) -> str:
    """Return the digest by which a recording is known, wherever it lies."""
    return key_of(*map(file_digest, recording.files), *filter(None, [recording.stream]))


def _track(
    records: Sequence[Record],
    wanted: FeatureNeeds,
    choice: Selection,
    cache: Cache,
    speed: float = 1.0,
) -> Track:
    """Cache the last record's features, played at `speed`. One before it is its lead-in."""
    recordings = [record.open() for record in records]
    montages = [available_montage(recording, choice) for recording in recordings]
    record, duration_s = records[-1], recordings[-1].duration_s
    if speed != 1:
        montages = [replace(m, rate_hz=round(m.rate_hz * speed)) for m in montages]
        speed = montages[-1].rate_hz / recordings[-1].rate_hz(montages[-1].columns[0])
        marks = (Interval(s.onset_s / speed, s.offset_s / speed) for s in record.seizures)
        record, duration_s = replace(record, seizures=tuple(marks)), duration_s / speed
    if len({montage.narrowed() for montage in montages}) > 1:  # its lead-in is of no use to it
        records, recordings, montages = records[-1:], recordings[-1:], montages[-1:]
    settings = None if wanted.own else wanted.features
    recordings[0].require_window((wanted.own or wanted.features).window_s)
    identities, code = [*map(identity_of, recordings)], code_digest(*_CODE)
    key = key_of(identities, settings, montages, code)
    stored = cache.arrays(
        "features", key, lambda: vars(compute_seconds(recordings, settings, montages))
    )
    if stored["status"].min() > Status.DOUBTFUL:
        cause = Status(stored["status"].max()).name.lower()
        raise IctalError(f"it has no window of usable signal ({cause}); check --channel and --unit")
    file = cache.path("features", key)
    return Track(record, montages[-1], duration_s, identities[-1], file)


def _extract(
    record: Record, lead_in: Record | None, wanted: FeatureNeeds, choice: Selection, cache: Cache
) -> list[Track | LeftOut]:
    """Return a record's track, or why it has none, and other views of it for training."""
    if not record.path.exists():
        raise IctalError(f"{record.path} is not there. Dask workers must see the same files.")
    before = [lead_in] if lead_in else []
    try:
        track = _track([*before, record], wanted, choice, cache)
    except IctalError as error:
        reason = str(error).replace(f"{record.path}: ", "").replace(str(record.path), "it")
        return [LeftOut(record.name, reason, record.seizures if record.scored else ())]
    views, records = [], [*before, replace(record, scored=False)]
    if others := tuple(c for c in wanted.neighbours if c not in choice.channels):
        views.append((Selection(others, choice.unit, False, choice.labels), 1.0))
    speeds = wanted.speeds if record.seizures or record.is_control else wanted.background_speeds
    if speeds and len(record.open().runs) == 1:
        views += [(choice, speed) for speed in speeds]
    tracks: list[Track | LeftOut] = [track]
    for channels, speed in views:
        with contextlib.suppress(IctalError):  # most recordings have no neighbours
            tracks.append(_track(records, wanted, channels, cache, speed))
    return tracks


def _lead_ins(records: Sequence[Record], wanted: FeatureNeeds) -> list[Record | None]:
    """Give each unscored record another of its case, without seizures, to form a baseline on.

    An excerpt may begin at the onset. Joining seizure-free ones too teaches that a join is nothing.
    """
    if not wanted.features.has_baseline:
        return [None] * len(records)
    quiet: dict[str, list[Record]] = {}
    for record in records:
        if not (record.scored or record.seizures):
            long_enough = record.open().recorded_s >= wanted.features.window_s
            quiet.setdefault(record.case, []).extend([record] * long_enough)
    chosen: list[Record | None] = []
    for record in records:
        others = [o for o in quiet.get(record.case, ()) if o != record and not record.scored]
        chosen.append(random.Random(record.name).choice(others) if others else None)
    return chosen


def extract_all(
    dataset: Dataset, wanted: FeatureNeeds, choice: Selection, cache: Cache, workers: Workers
) -> tuple[list[Track], list[LeftOut]]:
    """Extract every record. Return the tracks, and all that is left out."""
    pairs = zip(dataset.records, _lead_ins(dataset.records, wanted), strict=True)
    tasks = [(record, lead_in, wanted, choice, cache) for record, lead_in in pairs]
    results = [*itertools.chain(*workers.map("Features of each recording", _extract, tasks))]
    tracks = [result for result in results if isinstance(result, Track)]
    left_out = dataset.left_out + [result for result in results if isinstance(result, LeftOut)]
    if not any(track.record.scored for track in tracks):
        example = first_reason(left_out)
        raise IctalError(f"None of the {len(left_out)} recordings can be used.{example}")
    _refuse_shared_recordings(tracks)
    return tracks, left_out


def _refuse_shared_recordings(tracks: Sequence[Track]) -> None:
    owners: dict[str, Record] = {}
    for track in tracks:
        first = owners.setdefault(track.identity, track.record)
        if first.subject != track.record.subject:
            raise IctalError(
                f"{first.name} and {track.record.name} are the same recording under two subjects, "
                "which would put one person on both sides of a split. Remove one of them."
            )
