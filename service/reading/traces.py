"""EEG for the dashboard to draw: a stream's last seconds, and an episode's clip.

A trace is thinned, and covers all that there is. A page is some seconds at full resolution.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from detector.arrays import RATE_HZ, Floats
from replay.formats.record_edf import RecordEdf
from service.protocol.events import Json
from service.reading.worker import NotFoundError
from service.record.clips import open_clip
from service.record.seconds import Second, StreamContext
from service.state.reducer import State

_LIVE_POINTS_HZ = 128
_CLIP_POINTS = 12_000
LONGEST_PAGE_S = 30


def _score(score: float) -> float | None:
    return None if math.isnan(score) else round(score, 3)


def _thinned(signal: Floats, factor: int) -> list[list[int]]:
    """Keep the lowest and highest of each 2 * `factor` samples in order, so no spike is lost."""
    groups = signal.reshape(len(signal), -1, 2 * factor)
    places = np.sort(np.stack((groups.argmin(axis=2), groups.argmax(axis=2)), axis=2), axis=2)
    kept = np.take_along_axis(groups, places, axis=2).reshape(len(signal), -1)
    return list(np.rint(kept).astype(np.int64).tolist())


def kept(path: Path) -> RecordEdf:
    try:
        return open_clip(path)
    except FileNotFoundError:
        raise NotFoundError("There is no clip of that id, or it is past the retention.") from None


def live_trace(_: State, channels: Sequence[str], seconds: Sequence[Second]) -> Json:
    return {
        "channels": channels,
        "seconds": [
            {
                "end_s": second.end_s,
                "score": _score(second.score),
                "uv": _thinned(second.signal_uv, RATE_HZ // _LIVE_POINTS_HZ),
            }
            for second in seconds
        ],
    }


def clip_trace(_: State, path: Path) -> Json:
    """Return a clip in the form of `live_trace`, with its marks."""
    clip = kept(path)
    (starts_s, marks), signal = clip.timeline(), clip.signal_uv(0, clip.count)
    points = clip.count * RATE_HZ / _CLIP_POINTS
    factor = min(RATE_HZ // 2, 2 ** math.ceil(math.log2(max(1, points))))
    content = zip((starts_s + 1).tolist(), clip.scores(0, clip.count).tolist(), signal, strict=True)
    return {
        "channels": clip.labels,
        "seconds": [
            {"end_s": end_s, "score": _score(score), "uv": _thinned(second, factor)}
            for end_s, score, second in content
        ],
        "marks": [vars(mark) for mark in marks],
    }


def _page_second(end_s: float, signal_uv: Floats) -> Json:
    return {"end_s": end_s, "uv": np.round(signal_uv, 1).tolist()}


def _timed_second(end_s: float, second: Second) -> Json:
    times = {"clock_s": round(second.clock_s, 3), "length_s": round(second.length_s, 6)}
    return _page_second(end_s, second.signal_uv) | times


def live_page(recent: Sequence[Second], setting: StreamContext, from_s: float, to_s: float) -> Json:
    """Return the last of the seconds that end after `from_s` and by `to_s`, and every score."""
    shown = [second for second in recent if from_s < second.end_s <= to_s][-LONGEST_PAGE_S:]
    newest_s = recent[-1].end_s if recent else 0.0
    return {
        "channels": setting.channels,
        "origin_s": setting.timebase.clock_at(newest_s) - newest_s,
        "pace": setting.timebase.pace,
        "seconds": [_timed_second(second.end_s, second) for second in shown],
        "scores": [[second.end_s, _score(second.score)] for second in recent],
    }


def record_page(seconds: Sequence[Second]) -> Json:
    """Give seconds by the clock. If the channels change among them, those of the middle."""
    channels = seconds[len(seconds) // 2].setting.channels if seconds else ()
    shown = (second for second in seconds if second.setting.channels == channels)
    return {
        "channels": channels,
        "seconds": [_timed_second(round(s.clock_s, 3), s) for s in shown],
    }


def clip_page(_: State, path: Path, from_s: float, to_s: float) -> Json:
    """Do as `live_page` in a clip's own time, and add its marks."""
    clip = kept(path)
    starts_s, marks = clip.timeline()
    ends_s, scores = (starts_s + 1).tolist(), clip.scores(0, clip.count).tolist()
    first, last = (starts_s + 1).searchsorted([from_s, to_s], "right").tolist()
    first = min(last, max(first, last - LONGEST_PAGE_S))
    return {
        "channels": clip.labels,
        "seconds": list(map(_page_second, ends_s[first:last], clip.signal_uv(first, last))),
        "scores": [[end_s, _score(score)] for end_s, score in zip(ends_s, scores, strict=True)],
        "marks": [vars(mark) for mark in marks],
    }
