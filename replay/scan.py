"""Runs a recording through the detector at full speed, and pairs its events into alarms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from detector.channels.montage import Montage
from detector.events import Event
from detector.model import Model
from detector.pipeline import Detector, Step
from replay.marks.annotations import Seizure
from replay.recording import Recording


@dataclass(frozen=True)
class Alarm:
    """An episode: when it was raised and lowered, and the detector's estimate of its bounds."""

    raised_s: float
    lowered_s: float
    estimate: Seizure


def alarms_of(events: Iterable[Event]) -> list[Alarm]:
    """Pair each onset with its offset."""
    alarms, raised_s = [], 0.0
    for event in events:
        if event.type == "seizure_onset":
            raised_s = event.signal_time_s
        elif event.type == "seizure_offset":
            estimate = Seizure(event.estimated_onset_s or 0.0, event.estimated_offset_s or 0.0)
            alarms.append(Alarm(raised_s, event.signal_time_s, estimate))
    return alarms


def scan(recording: Recording, model: Model, montage: Montage) -> Iterator[Step | Event]:
    """Yield each step and then its events, exactly as a paced replay would raise them."""
    recording.require_window(model.features.window_s)
    detector = Detector(model, montage=montage.narrowed())
    for block in recording.blocks(montage.columns):
        if block.gap_s:
            yield from detector.skip(block.gap_s)
        for step in detector.steps(block.samples):
            yield step
            yield from step.events
    yield from detector.finish()
