"""Plots of traces and of figures. They use no pyplot, so they need no display."""

import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detector.arrays import Floats
from detector.events import Event
from detector.frames import after_gaps
from detector.pipeline import Step
from replay.marks.annotations import Interval
from replay.scan import alarms_of
from replay.text import printable

matplotlib.rcParams["text.parse_math"] = False  # a file's name may hold dollar signs
_DETAILED_UP_TO_S = 6 * 3600


@dataclass
class PlotTrace:
    """Collects what a scan yields, for drawing."""

    duration_s: float
    channels: Sequence[str]
    threshold: float
    seizures: Sequence[Interval]
    _parts: list[tuple[Floats, Floats, Floats]] = field(default_factory=list)
    _events: list[Event] = field(default_factory=list)

    def add(self, item: Step | Event) -> None:
        if isinstance(item, Event):
            self._events.append(item)
            return
        # Each slice of time keeps its extremes, which is all that a pixel can show.
        slices = 32 if self.duration_s <= _DETAILED_UP_TO_S else 1
        signal = item.frames.signal_uv.reshape(*item.scores.shape, slices, -1)
        extremes = np.stack((signal.min(axis=3), signal.max(axis=3)), axis=3).astype(np.float32)
        self._parts.append(
            (item.frames.end_s, item.pooled_score, extremes.reshape(*item.scores.shape, -1))
        )

    def draw(self, title: str, span_s: tuple[float, float] | None = None) -> Figure:
        """Draw each channel above the score, with the marked seizures and the alarms."""
        end_s, scores, signal = map(np.concatenate, zip(*self._parts, strict=True))
        start_s, stop_s = span_s or (0, self.duration_s)
        shown = (end_s > start_s) & (end_s <= stop_s)
        end_s, scores, signal = end_s[shown], scores[shown], signal[shown]
        signal[after_gaps(end_s), :, 0] = np.nan
        height = 1.4 + 0.3 * (len(self.channels) - 1)
        figure = Figure(figsize=(11, 1.6 + height), layout="constrained")
        upper, lower = figure.subplots(2, 1, sharex=True, height_ratios=(height, 1.4))
        time_s = (end_s[:, None] + np.linspace(-1, 0, signal.shape[2], endpoint=False)).ravel()
        _draw_channels(upper, time_s, signal.swapaxes(0, 1).reshape(-1, len(time_s)), self.channels)
        lower.plot(end_s, scores, linewidth=1.3, label="score")
        lower.axhline(
            self.threshold, color="#555", linestyle="--", linewidth=0.8, label="threshold"
        )
        for axes in (upper, lower):
            for s in self.seizures:
                axes.axvspan(
                    s.onset_s, s.offset_s, color="#f5b942", alpha=0.3, lw=0, label="marked"
                )
        for alarm in alarms_of(self._events):
            span = (alarm.raised_s, alarm.lowered_s)
            lower.plot(span, (0.96, 0.96), color="#c01c28", lw=4, marker="|", ms=9, label="alarm")
        lower.set(xlim=(start_s, stop_s), ylim=(0, 1.02), xlabel="time (s)", ylabel="score")
        handles, labels = lower.get_legend_handles_labels()
        unique = dict(zip(labels, handles, strict=True))
        lower.legend(unique.values(), unique, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
        upper.set_title(printable(title), loc="left", fontsize=10)
        return figure


def _draw_channels(axes: Axes, time_s: Floats, signals: Floats, names: Sequence[str]) -> None:
    """Draw one channel in microvolts, or several below one another on one scale."""
    if len(names) == 1:
        axes.set_ylabel(f"{printable(names[0])} (µV)")
    else:
        signals = signals - np.nanmedian(signals, axis=1, keepdims=True)
        apart_uv = 50 * (1 + float(np.nanquantile(np.abs(signals), 0.99)) // 25)
        levels = -apart_uv * np.arange(len(names))
        signals += levels[:, None]
        axes.set_yticks(levels, [printable(name) for name in names], fontsize=8)
        axes.set(ylabel=f"{apart_uv:g} µV between rows", ylim=(levels[-1] - apart_uv, apart_uv))
    axes.plot(time_s, signals.T, color="#23303d", linewidth=0.4)


def new_plot(title: str, xlabel: str, ylabel: str, width: float = 6.5) -> tuple[Figure, Axes]:
    """Start a plot in the style of the reports."""
    figure = Figure(figsize=(width, 4), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    axes.grid(alpha=0.3)
    return figure, axes


def draw_curve(results: Mapping[str, Any]) -> Figure:
    """Draw sensitivity against false alarms, and the point that the tables describe."""
    figure, axes = new_plot("Every threshold", "false alarms per 24 h", "sensitivity (%)")
    several = results["models"] if results.get("paired") else []
    for index, own in enumerate(several or [results]):
        name = printable(own.get("name", "")).lstrip("_")
        labels = ("", name) if several else ("one threshold for all folds", "as in the tables")
        for rows, style, label in zip(
            (own["curve"], [own["summary"]]), (".-", "D"), labels, strict=True
        ):
            points = np.array([(r["false_alarms_per_24h"], r["sensitivity"]) for r in rows], float)
            x, y = points.reshape(-1, 2).T
            axes.plot(x, 100 * y, style, color=f"C{index}", label=label, clip_on=False)
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(0, None), ylim=(0, 100))
    axes.legend()
    return figure


def draw_delays(results: Mapping[str, Any]) -> Figure:
    """Draw the share of all seizures that were detected within each delay."""
    figure, axes = new_plot("Delay", "seconds after the marked onset", "seizures detected (%)")
    delays_s = sorted(row["delay_s"] for row in results["seizures"] if row["delay_s"] is not None)
    shares = 100 * np.arange(len(delays_s) + 1) / max(len(results["seizures"]), 1)
    axes.step([0, *delays_s], shares, where="post")
    axes.set(xlim=(0, None), ylim=(0, 100))
    return figure


def to_png(figure: Figure, dpi: int = 90) -> bytes:
    """Render a figure."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()
