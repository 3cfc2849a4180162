"""Samples in, scores and events out. No files, sockets, threads or clocks."""

from detector.channels.montage import choose_montage
from detector.errors import IctalError
from detector.events import Event
from detector.model import Model
from detector.pipeline import Detector

__all__ = ["Detector", "Event", "IctalError", "Model", "choose_montage"]
