"""The report's pictures: a stay's trends, and a page of an episode's EEG."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from detector.arrays import RATE_HZ
from detector.burden import BURDEN_S
from models.evaluation.plots import to_png
from replay.formats.timeline import Mark
from service.protocol.events import Noted
from service.protocol.timestamps import is_undated, seconds_of
from service.record.clips import open_clip, start_of_clip
from service.record.overview import Overview
from service.record.trends import TOP_HZ
from service.state.episodes import Episode

_BEFORE_S, _PAGE_S = 5, 20
_TICKS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)
_SPACINGS_UV = (50, 100, 200, 300, 500, 1000, 2000, 5000)
_ALARM, _MARK, _LEFT, _RIGHT = "#b3121f", "#0a7a3d", "#1c1a17", "#2565c7"
_NOTE, _DIGIT = "#9a4d00", 0.0095  # the latter is a share of the picture's width


def _ticks(from_s: float, to_s: float) -> tuple[list[float], list[str]]:
    length_s = to_s - from_s
    step_s = next((s for s in _TICKS_S if length_s / s <= 9), 86_400 * (length_s // 691_200 + 1))
    zone = datetime.fromtimestamp(from_s).astimezone().utcoffset()
    first_s = from_s + -(from_s + (zone.total_seconds() if zone else 0)) % step_s
    dated = "day %d %H:%M" if is_undated(from_s) else "%d %b %H:%M"
    form = "%H:%M:%S" if step_s < 60 else "%H:%M" if length_s < 90_000 else dated
    times_s = np.arange(first_s, to_s, step_s).tolist()
    moments = [datetime.fromtimestamp(time_s).astimezone() for time_s in times_s]
    around = (datetime.fromtimestamp(t).astimezone() for t in (from_s - 3600, to_s + 3600))
    if any(moment.utcoffset() != zone for moment in around):  # an hour may come twice
        form += " %Z"
    return [time_s - from_s for time_s in times_s], [f"{moment:{form}}" for moment in moments]


def clustered(times_s: Sequence[float], apart_s: float) -> list[tuple[int, str]]:
    """Number sorted moments from 1. Those too near to be read apart share a label, as "2-5"."""
    groups: list[list[int]] = []
    for place, time_s in enumerate(times_s):
        room = apart_s * (len(str(place + 1)) + 0.5) * (2 if groups and groups[-1][1:] else 1)
        if groups and time_s - times_s[groups[-1][0]] < room:
            groups[-1].append(place)
        else:
            groups.append([place])
    return [(own[0], "-".join(str(i + 1) for i in sorted({own[0], own[-1]}))) for own in groups]


def draw_trends(
    seen: Overview,
    from_s: float,
    to_s: float,
    episodes: Sequence[Episode],
    marks: Sequence[Mark],
    notes: Sequence[Noted],
) -> bytes:
    sides = ["Left", "Right"] if seen.sided else ["EEG"]
    figure = Figure((10, 2.2 + 0.8 * len(sides)))
    figure.subplots_adjust(0.09, 0.08, 0.99, 0.95, hspace=0.12)
    heights = [*[4] * len(sides), 3, 3, 1]
    *spectra, amplitude, score, sight = figure.subplots(
        len(heights), sharex=True, height_ratios=heights
    )
    edges_s = np.arange(len(seen.score) + 1) * seen.step_s
    for side, (axes, name) in enumerate(zip(spectra, sides, strict=True)):
        extent = (0, edges_s[-1], 0.5, TOP_HZ + 0.5)
        shades = seen.shades[:, side].T
        axes.imshow(
            shades,
            "magma",
            vmin=0,
            vmax=1,
            aspect="auto",
            origin="lower",
            extent=extent,
            interpolation="nearest",
        )
        axes.set(ylabel=f"{name}, Hz", yticks=[4, 12, 20])
        amplitude.stairs(
            seen.amplitude_uv[:, side], edges_s, baseline=None, color=(_LEFT, _RIGHT)[side]
        )
    amplitude.set(ylabel="µV", yscale="log", ylim=(3, 600))
    amplitude.set_yticks([10, 100], ["10", "100"])
    if seen.artefact.any():
        shown = np.where(seen.artefact > 0, 600, np.nan)
        amplitude.stairs(shown, edges_s, baseline=380, fill=True, color="#8e4fd6", label="Artefact")
        amplitude.legend(loc="lower right", fontsize=7, borderpad=0.2)
    score.stairs(np.nan_to_num(seen.score), edges_s, fill=True, color="#4d86bd")
    score.set(ylabel="Score", ylim=(0, 1), yticks=[0.5])
    sight.stairs(1 - seen.watched, edges_s, fill=True, color="#e0a100")
    sight.set(ylim=(0, 1), yticks=[0.5], yticklabels=["Blind"], xlim=(0, max(1, to_s - from_s)))
    sight.set_xticks(*_ticks(from_s, to_s))
    times_s = [episode.shown_s - from_s for episode in episodes]
    colours = [_ALARM if episode.kind == "alarm" else _MARK for episode in episodes]
    score.vlines(times_s, 0, 1, colours, linewidth=0.8)
    for first, text in clustered(times_s, _DIGIT * (to_s - from_s)):
        at = (times_s[first] - _DIGIT / 2 * (to_s - from_s), TOP_HZ + 1)
        spectra[0].text(*at, text, color=colours[first], va="bottom", size=8, weight="bold")
    for kind, shape in (("note", "o"), ("dose", "P")):
        if own_s := [seconds_of(note.when) - from_s for note in notes if note.kind == kind]:
            score.plot(own_s, [0.72] * len(own_s), shape, color=_NOTE, markersize=5)
    for mark in marks:
        score.axvspan(
            mark.onset_s - from_s, mark.onset_s + mark.duration_s - from_s, 0.85, color=_MARK
        )
    return to_png(figure, 110)


def draw_burden(times_s: Sequence[float], burden_s: Sequence[float]) -> bytes:
    """Draw the minutes of seizure in the hour before each moment, as wide as the trends."""
    figure, from_s, to_s = Figure((10, 1.5)), times_s[0], times_s[-1]
    figure.subplots_adjust(0.09, 0.2, 0.99, 0.95)
    axes, minutes, limit = figure.subplots(), np.array(burden_s) / 60, BURDEN_S / 60
    axes.fill_between(np.array(times_s) - from_s, minutes, color=_ALARM, alpha=0.6, linewidth=1)
    axes.axhline(limit, color=_LEFT, linestyle="--", linewidth=0.8)
    axes.set(ylabel="min in 1 h", ylim=(0, 1.15 * max(limit, minutes.max())))
    axes.set_xticks(*_ticks(from_s, to_s))
    axes.set(xlim=(0, max(1, to_s - from_s)))
    return to_png(figure, 110)


def draw_episode(path: Path, episode: Episode) -> bytes | None:
    """Draw from just before the onset, negative up and without what is slower than 1 Hz."""
    from scipy.signal import butter, sosfiltfilt

    clip = open_clip(path)
    starts_s, marks = clip.timeline()
    start_s = start_of_clip(marks, episode)
    onset_s = episode.onset_s - start_s
    from_s = max(0, onset_s - _BEFORE_S) // 1
    first, last = starts_s.searchsorted([from_s - 0.5, from_s + _PAGE_S - 0.5]).tolist()
    if first == last:
        return None
    count, lanes = len(clip.labels), np.concatenate(clip.signal_uv(first, last), axis=1)
    lanes = sosfiltfilt(butter(1, 1, "high", fs=RATE_HZ, output="sos"), lanes)
    time_s = (starts_s[first:last, None] - from_s + np.arange(RATE_HZ) / RATE_HZ).ravel()
    lanes[:, np.flatnonzero(np.diff(time_s) > 0.01)] = np.nan
    swing_uv = (8 if count < 4 else 3) * np.median(np.nanstd(lanes, axis=1))
    spacing_uv = next((uv for uv in _SPACINGS_UV if uv >= swing_uv), _SPACINGS_UV[-1])
    height = min(9, 1.3 + 0.17 * count)
    figure = Figure((10, height))
    figure.subplots_adjust(0.09, 0.3 / height, 0.99, 1 - 0.22 / height)
    axes = figure.subplots()
    axes.plot(time_s, (lanes / spacing_uv).clip(-3, 3).T + np.arange(count), _LEFT, linewidth=0.45)
    names = [f"▶{name}" if name in episode.channels else name for name in clip.labels]
    axes.set_yticks(range(count), names, size=7, parse_math=False)
    axes.set(xlim=(0, _PAGE_S), ylim=(count - 0.2, -0.8))
    clock_s = episode.clock_at(start_s + from_s)
    axes.set_xticks(*_ticks(clock_s, clock_s + _PAGE_S), size=8)
    moments = {episode.kind: episode.signal_time_s - start_s, "onset": onset_s}
    for at_s, text in {round(s - from_s, 1): text for text, s in moments.items()}.items():
        if 0 <= at_s <= _PAGE_S:
            axes.axvline(at_s, color=_ALARM, linestyle="--", linewidth=0.8)
            axes.text(at_s, -0.8, text, color=_ALARM, size=8, va="bottom", ha="center")
    axes.plot([_PAGE_S - 0.1] * 2, [count - 1.3, count - 0.3], _RIGHT, linewidth=2.5)
    paper = {"color": "white", "pad": 1}
    axes.text(
        _PAGE_S - 0.2, count - 0.8, f"{spacing_uv} µV", size=8, ha="right", va="center", bbox=paper
    )
    return to_png(figure, 110)
