"""EEG for the dashboard to draw: a stream's last seconds, and an episode's clip.

A trace is thinned, and covers all that there is. A page is some seconds at full resolution.
"""

import math
from pathlib import Path

import edfio
import numpy as np

from detector.arrays import RATE_HZ, Floats
from replay.recording import Recording
from service.events.messages import Message
from service.ward.recorder import Recorder

_LIVE_POINTS_HZ = 128
_CLIP_POINTS = 12_000
_LONGEST_PAGE_S = 30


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
    count = len(recording.traces) - 1  # the last signal is the score
    signal = np.concatenate([block.samples for block in recording.blocks(range(count))]).T
    scores = np.concatenate([block.samples for block in recording.blocks([count])]).ravel()
    factor = min(RATE_HZ // 2, 2 ** math.ceil(math.log2(max(1, signal.shape[1] / _CLIP_POINTS))))
    seconds = np.split(signal, len(scores), axis=1)
    return {
        "channels": [signal.label for signal in recording.traces[:count]],
        "seconds": [
            {"end_s": end_s, "score": round(score, 3) or None, "uv": _thinned(second, factor)}
            for end_s, (score, second) in enumerate(zip(scores.tolist(), seconds, strict=True), 1)
        ],
        "marks": [vars(mark) for mark in recording.marks],
    }


def _page_second(end_s: float, signal_uv: Floats) -> Message:
    return {"end_s": end_s, "uv": np.round(signal_uv, 1).tolist()}


def live_page(recorder: Recorder, from_s: float, to_s: float) -> Message:
    """Return the last of the seconds that end after `from_s` and by `to_s`, and every score."""
    recent = recorder.recent.copy()
    shown = [second for second in recent if from_s < second.end_s <= to_s][-_LONGEST_PAGE_S:]
    return {
        "channels": list(recorder.channels),
        "seconds": [_page_second(second.end_s, second.signal_uv) for second in shown],
        "scores": [[s.end_s, None if math.isnan(s.score) else round(s.score, 3)] for s in recent],
    }


def clip_page(path: Path, from_s: float, to_s: float) -> Message:
    """Do as `live_page` in a clip's own time, and add its marks."""
    clip = edfio.read_edf(path)
    *signals, scores = clip.signals
    last = int(max(0, min(to_s, clip.duration)))
    first = int(min(last, max(0, from_s, last - _LONGEST_PAGE_S)))
    rows = np.array([signal.get_data_slice(first, last) for signal in signals])
    seconds = rows.reshape(len(signals), last - first, RATE_HZ).swapaxes(0, 1)
    return {
        "channels": [signal.label for signal in signals],
        "seconds": [_page_second(end_s, uv) for end_s, uv in enumerate(seconds, first + 1)],
        "scores": [[s, round(score, 3) or None] for s, score in enumerate(scores.data.tolist(), 1)],
        "marks": [
            {"onset_s": mark.onset, "duration_s": mark.duration or 0, "text": mark.text}
            for mark in clip.annotations
        ],
    }
