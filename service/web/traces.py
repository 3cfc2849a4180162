"""EEG for the dashboard to draw: a stream's last seconds, and an episode's clip."""

import math
from pathlib import Path

import numpy as np

from detector.arrays import RATE_HZ, Floats
from replay.recording import Recording
from service.events.messages import Message
from service.ward.clips import Recorder

_LIVE_POINTS_HZ = 128
_CLIP_POINTS = 12_000


def _thinned(signal: Floats, factor: int) -> list[list[int]]:
    """Keep the lowest and highest of each 2 * `factor` samples in order, so no spike is lost."""
    groups = signal.reshape(len(signal), -1, 2 * factor)
    places = np.sort(np.stack((groups.argmin(axis=2), groups.argmax(axis=2)), axis=2), axis=2)
    kept = np.take_along_axis(groups, places, axis=2).reshape(len(signal), -1)
    return list(np.rint(kept).astype(np.int64).tolist())


def live_trace(recorder: Recorder, after_s: float) -> Message:
    """Return the seconds that end after `after_s`."""
    seconds = [second for second in recorder.recent.copy() if second.end_s > after_s]
    return {
        "channels": list(recorder.channels),
        "seconds": [
            {
                "end_s": second.end_s,
                "score": None if math.isnan(second.score) else round(second.score, 3),
                "uv": _thinned(second.signal_uv, RATE_HZ // _LIVE_POINTS_HZ),
            }
            for second in seconds
        ],
    }


def clip_trace(path: Path) -> Message:
    """Return a clip in the form of `live_trace`, with its marks."""
    recording = Recording(path)
    count = len(recording.header.signals) - 1  # the last signal is the score
    signal = np.concatenate([block.samples for block in recording.blocks(range(count))]).T
    scores = np.concatenate([block.samples for block in recording.blocks([count])]).ravel()
    factor = min(RATE_HZ // 2, 2 ** math.ceil(math.log2(max(1, signal.shape[1] / _CLIP_POINTS))))
    seconds = np.split(signal, len(scores), axis=1)
    return {
        "channels": [signal.label for signal in recording.header.signals[:count]],
        "seconds": [
            {"end_s": end_s, "score": round(score, 3) or None, "uv": _thinned(second, factor)}
            for end_s, (score, second) in enumerate(zip(scores.tolist(), seconds, strict=True), 1)
        ],
        "marks": [vars(mark) for mark in recording.marks],
    }
