"""Runs a recording through the detector at full speed."""

from collections.abc import Iterator

from detector.events import Event
from detector.model import Model
from detector.montage import Montage
from detector.pipeline import Detector, Step
from replay.recording import Recording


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
