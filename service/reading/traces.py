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
from service.reading.montages import Display, MontageName, display
from service.reading.worker import NotFoundError
from service.record.clips import open_clip, scored_only
from service.record.handout import clip_as_edf
from service.record.seconds import Second, StreamContext
from service.state.reducer import State

_LIVE_POINTS_HZ = 128
_CLIP_POINTS = 12_000
LONGEST_PAGE_S, _RELEASED_PAGE_S = 70, 30  # the latter for a page without a montage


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


def _page_second(end_s: float, stored_uv: Floats, shown: Display) -> Json:
    return {"end_s": end_s, "uv": np.round(shown.matrix @ stored_uv, 1).tolist()}


def _timed_second(end_s: float, second: Second, shown: Display) -> Json:
    times = {"clock_s": round(second.clock_s, 3), "length_s": round(second.length_s, 6)}
    return _page_second(end_s, second.stored_uv, shown) | times


def live_page(
    recent: Sequence[Second],
    setting: StreamContext,
    from_s: float,
    to_s: float,
    montage: MontageName | None = None,
    last_s: int = LONGEST_PAGE_S,
) -> Json:
    """Return the last of the seconds that end after `from_s` and by `to_s`, and every score."""
    own = [s for s in recent if from_s < s.end_s <= to_s and s.setting.has_channels_of(setting)]
    newest_s, shown = (
        recent[-1].end_s if recent else 0.0,
        display(setting.channels, setting.derivation, montage),
    )
    return shown.facts | {
        "channels": shown.rows,
        "origin_s": setting.timebase.clock_at(newest_s) - newest_s,
        "pace": setting.timebase.pace,
        "seconds": [
            _timed_second(s.end_s, s, shown) for s in own[-min(last_s, _longest_s(montage)) :]
        ],
        "scores": [[second.end_s, _score(second.score)] for second in recent],
    }


def _longest_s(montage: MontageName | None) -> int:
    return LONGEST_PAGE_S if montage else _RELEASED_PAGE_S


def record_page(seconds: Sequence[Second], montage: MontageName | None) -> Json:
    """Give seconds by the clock. If the channels change among them, those of the middle."""
    if not (seconds := seconds[-_longest_s(montage) :]):
        return {"channels": (), "seconds": []}
    setting = seconds[len(seconds) // 2].setting
    own = (second for second in seconds if second.setting.has_channels_of(setting))
    shown = display(setting.channels, setting.derivation, montage)
    timed = [_timed_second(round(second.clock_s, 3), second, shown) for second in own]
    return shown.facts | {"channels": shown.rows, "seconds": timed}


def clip_page(
    _: State, path: Path, from_s: float, to_s: float, montage: MontageName | None = None
) -> Json:
    """Do as `live_page` in a clip's own time, and add its marks."""
    clip = kept(path)
    (starts_s, marks), shown = clip.timeline(), display(clip.labels, clip.derivation, montage)
    ends_s, scores = (starts_s + 1).tolist(), clip.scores(0, clip.count).tolist()
    first, last = (starts_s + 1).searchsorted([from_s, to_s], "right").tolist()
    first = min(last, max(first, last - _longest_s(montage)))
    content = zip(ends_s[first:last], clip.stored_uv(first, last), strict=True)
    return shown.facts | {
        "channels": shown.rows,
        "seconds": [_page_second(end_s, stored_uv, shown) for end_s, stored_uv in content],
        "scores": [[end_s, _score(score)] for end_s, score in zip(ends_s, scores, strict=True)],
        "marks": [vars(mark) for mark in marks],
    }


def released_clip(_: State, path: Path) -> bytes:
    return scored_only(kept(path))


def padded_clip(_: State, path: Path) -> bytes:
    return clip_as_edf(kept(path))
