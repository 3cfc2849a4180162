"""Runs a recording through the detector at full speed, and pairs its events into alarms."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from detector.arrays import Floats
from detector.channels.montage import Montage
from detector.events import Event
from detector.frames import Frames, SignalPath
from detector.model import Model
from detector.pipeline import Detector, Step
from replay.marks.annotations import Interval
from replay.recording import Recording

Output = TypeVar("Output")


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


def _feed(
    recording: Recording,
    montage: Montage,
    push: Callable[[Floats], Output],
    skip: Callable[[float], Output],
) -> Iterator[Output]:
    for block in recording.blocks(montage.columns):
        if block.gap_s:
            yield skip(block.gap_s)
        yield push(block.samples)


def read_frames(recording: Recording, montage: Montage, path: SignalPath) -> Iterator[list[Frames]]:
    """Run a recording along a signal path, without a model. Each list is unbroken signal."""
    outputs: Iterator[object] = _feed(recording, montage, path.push, path.skip)
    return (frames for frames in outputs if isinstance(frames, list) and frames)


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
    detector = Detector(model, montage=montage.narrowed())

    def push(samples: Floats) -> list[Step | Event]:
        items: list[Step | Event] = []
        for step in detector.steps(samples):
            items += [step, *step.events]
        return items

    if lead_in is None:
        recording.require_window(model.features.window_s)
    else:
        yield from push(lead_in)
    outputs: Iterator[Sequence[Step | Event]] = _feed(recording, montage, push, detector.skip)
    for items in outputs:
        yield from items
        if detector.path.time_s > until_s:
            break
    yield from detector.finish()
