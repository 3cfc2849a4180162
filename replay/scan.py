"""Runs a recording through the detector at full speed, and pairs its events into alarms."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from detector.arrays import Floats
from detector.channels.montage import Montage
from detector.events import Event
from detector.frames import Frames, SignalPath
from detector.model import Model
from detector.pipeline import Detector, Step
from replay.marks.annotations import Interval
from replay.recording import Recording


@dataclass(frozen=True)
class Alarm:
    """An episode: when it was raised and lowered, and the detector's estimate of its bounds."""

    raised_s: float
    lowered_s: float
    estimate: Interval


def alarms_of(events: Iterable[Event]) -> list[Alarm]:
    """Pair each onset with its offset."""
    alarms, raised_s = [], 0.0
    for event in events:
        if event.type == "seizure_onset":
            raised_s = event.signal_time_s
        elif event.type == "seizure_offset":
            estimate = Interval(event.estimated_onset_s or 0.0, event.estimated_offset_s or 0.0)
            alarms.append(Alarm(raised_s, event.signal_time_s, estimate))
    return alarms


def _unbroken(
    recording: Recording, montage: Montage, skip: Callable[[float], object]
) -> Iterator[Floats]:
    """Yield a recording's blocks of samples, and call `skip` with each gap between them."""
    for block in recording.blocks(montage.columns):
        if block.gap_s:
            skip(block.gap_s)
        yield block.samples


def read_frames(recording: Recording, montage: Montage, path: SignalPath) -> Iterator[list[Frames]]:
    """Run a recording along a signal path, without a model. Each list is unbroken signal."""
    return filter(None, map(path.push, _unbroken(recording, montage, path.skip)))


def scan(
    recording: Recording,
    model: Model,
    montage: Montage,
    lead_in: Floats | None = None,
    until_s: float = math.inf,
) -> Iterator[Step | Event]:
    """Yield each step and then its events, exactly as a paced replay would raise them.

    Any `lead_in` is played first, and counts in the times. Reading stops soon after `until_s`.
    """
    detector, of_gap = Detector(model, montage=montage.narrowed()), list[Event]()
    blocks = _unbroken(recording, montage, lambda gap_s: of_gap.extend(detector.skip(gap_s)))
    if lead_in is None:
        recording.require_window(model.window_s)
    for samples in blocks if lead_in is None else itertools.chain([lead_in], blocks):
        yield from of_gap
        of_gap.clear()
        for step in detector.steps(samples):
            yield step
            yield from step.events
        if detector.path.time_s > until_s:
            break
    yield from detector.finish()
