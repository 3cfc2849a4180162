"""Finds the seizures in a file, an MNE ``Raw`` or an array."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.channels.montage import ALL_PAIRS, Selection
from detector.errors import IctalError
from detector.events import Event
from models.files import load_model
from models.thresholds import with_setting
from replay.formats.array import ArraySignal
from replay.formats.reader import extra
from replay.formats.vendors.through_mne import MneFile
from replay.recording import Recording
from replay.scan import alarms_of, scan


@dataclass(frozen=True)
class Detections:
    """What `detect` found. Times are seconds from the first sample that it was given.

    Attributes
    ----------
    events
        Onsets, offsets and faults, as a `Detector` gives them.
    scores, times_s
        A score for each second, NaN where there is none; and when each one's window ends.
    channels
        Those that were scored.
    """

    events: list[Event]
    scores: Floats = field(repr=False)
    times_s: Floats = field(repr=False)
    channels: tuple[str, ...]
    _origin: tuple[datetime | None, float] = field(default=(None, 0.0), repr=False)

    def to_annotations(self) -> Any:
        """Return an ``mne.Annotations`` with each episode's estimated bounds, for that ``Raw``."""
        spans, (date, first_s) = [alarm.estimate for alarm in alarms_of(self.events)], self._origin
        onsets_s = [first_s + span.onset_s for span in spans]
        lengths_s = [span.offset_s - span.onset_s for span in spans]
        mne = extra("mne", "MNE's annotations")
        return mne.Annotations(onsets_s, lengths_s, ["seizure"] * len(spans), date)


def detect(
    eeg: Any,
    model: object = "rusboost",
    *,
    threshold: float | None = None,
    channel: str | Sequence[str] = (),
    rate_hz: float | None = None,
    labels: Sequence[str] = (),
    unit: str | None = None,
) -> Detections:
    """Find the seizures in a recording, exactly as the service would live.

    Parameters
    ----------
    eeg
        A path, an MNE ``Raw``, or an array of one channel or of several, either way round.
    model
        Anything that `load_model` takes, or a model that it gave. For real use, ``"scalp"``.
    channel
        As ``--channel``. By default the model's own.
    rate_hz, labels
        An array's rate, and its channels' names if it has several.
    unit
        Overrides the source's. An array is in microvolts unless this says otherwise.
    """
    loaded, origin = with_setting(load_model(model), threshold, None), (None, 0.0)
    channels, names = [channel] if isinstance(channel, str) else [*channel], [*labels]
    described = isinstance(eeg, str | os.PathLike) or hasattr(eeg, "ch_names")
    if described and (rate_hz or names):
        raise IctalError("A file or a Raw has its own rate and labels. Leave them out.")
    if isinstance(eeg, str | os.PathLike):
        recording = Recording(Path(eeg))
    elif described:
        if not hasattr(eeg, "first_time"):
            raise IctalError(f"{type(eeg).__name__} is not continuous. Give the Raw.")
        recording = Recording(Path("the Raw"), reader=MneFile(Path("the Raw"), eeg))
        # Without a date, MNE counts new annotations from the first sample; with one, from the date.
        origin = (date := eeg.info["meas_date"]), float(eeg.first_time) if date else 0.0
    else:
        reader = ArraySignal(eeg, rate_hz, names)
        if not names:  # then it is the channel to score, whatever the model's is called
            name = next(iter(channels), "EEG" if loaded.channel == ALL_PAIRS else loaded.channel)
            reader.traces, channels = [replace(reader.traces[0], label=name)], [name]
        recording = Recording(Path("the array"), reader=reader)
    montage = recording.select(Selection(channels, unit).for_model(loaded.channel))
    events, scores, times_s = list[Event](), [np.empty(0)], [np.empty(0)]
    for item in scan(recording, loaded, montage):
        if isinstance(item, Event):
            events.append(item)
        else:
            scores.append(np.asarray(item.pooled_score))
            times_s.append(np.asarray(item.frames.end_s))
    if np.isnan(joined := np.concatenate(scores)).all():
        cause = next((event.detail for event in events if event.detail), "")
        raise IctalError(f"No window of {recording.path} could be scored. {cause}")
    return Detections(events, joined, np.concatenate(times_s), montage.names, origin)
