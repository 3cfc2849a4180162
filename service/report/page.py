"""Writes the report as one HTML file."""

import base64
import contextlib
import functools
import gc
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from detector.burden import HOUR_S, covered_s, length_s, seizures
from detector.channels.geometry import side_of
from replay.atomic import replacing
from replay.formats.timeline import Mark
from service.clock import REAL
from service.damage import Damage, DamagedError
from service.folders import Folders
from service.protocol.events import MANUAL, Detection, Discharged, Noted, StreamEnded
from service.protocol.timestamps import local, own_zone, seconds_of
from service.record.clips import damage_to_clip
from service.record.history import LoggedStay
from service.record.overview import overview
from service.record.stay_reader import StayReader
from service.report.coverage import account
from service.report.pictures import draw_burden, draw_episode, draw_trends
from service.state.episodes import Episode
from service.state.seizures import adds_up, as_one, chains, outcome_of, placed

_COLUMNS, _LISTED_S, _MOST_LISTED = 900, 30, 100
_DEEDS = {"model_changed": "Model changed", "bound": "Amplifier changed"}
_VERDICTS = {
    "seizure": "seizure",
    "not_seizure": "not a seizure",
    "unsure": "unsure",
    None: "not reviewed",
}
_REASONS = {
    "no_signal": "no signal",
    "no_data": "no signal from the amplifier",
    "source_lost": "the amplifier was lost",
    "stream_ended": "the service or the stream was stopped",
    "service_not_running": "the service was not running",
    "discharged": "the bed was empty",
    "not_known": "not known: no trends are kept",
    "clock_set": "the computer slept, or its clock was set forward",
    "timeout": "nobody ended it in 10 minutes",
    "non_finite": "invalid samples",
    "filler": "samples missing",
}


@dataclass(frozen=True)
class Section:
    """A stay, and the span of it that is reported."""

    stay: LoggedStay
    stay_reader: StayReader
    from_s: float
    to_s: float
    marks: Sequence[Mark] | None = None  # a file's own

    @property
    def inside(self) -> list[Episode]:
        return [e for e in self.stay.episodes if self.from_s - 1 <= e.shown_s <= self.to_s + 1]

    @functools.cached_property
    def chains(self) -> list[list[Episode]]:
        """The alarms of each seizure or false alarm, and each mark by itself."""
        found = chains(episode for episode in self.inside if episode.outcome != "withdrawn")
        return sorted(found, key=lambda chain: chain[0].shown_s)

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (self.stay.stay.person, self.stay.bed)))

    @property
    def notes(self) -> list[Noted]:
        own = sorted(self.stay.stay.notes.values(), key=lambda note: (note.when, note.id))
        return [note for note in own if self.from_s - 1 <= seconds_of(note.when) <= self.to_s + 1]

    @property
    def episodes(self) -> list[Episode]:
        return [*map(as_one, self.chains)]


def sections(folders: Folders, stays: Sequence[LoggedStay], hours: float | None) -> list[Section]:
    """Take the last `hours` in which anything happened, or all. A file is always whole."""
    found, active_s = [], {}
    for stay in stays:
        stay_reader, until = StayReader(folders.stay(stay.bed, stay.stay.id)), stay.stay.until
        kept = [*(stay_reader.span() or ()), *(episode.shown_s for episode in stay.episodes)]
        kept += [seconds_of(note.when) for note in stay.stay.notes.values()]
        events = [event for event, _ in stay.history]
        if events and (file := stay.history[-1][1].file):
            marks = [Mark(file["origin_s"] + at_s, s, text) for at_s, s, text in file["marks"]]
            kept += [file["origin_s"], file["origin_s"] + file["length_s"] // 1]
            found.append(Section(stay, stay_reader, min(kept), max(kept), marks))
        elif kept or not all(isinstance(event, Discharged | StreamEnded) for event in events):
            times_s = [seconds_of(event.when) for event in events] or kept
            over = until or (events and isinstance(events[-1], StreamEnded))
            end_s = seconds_of(until) if until else times_s[-1] if over else REAL.wall()
            # One event with a wrong time must not move the span of the whole report.
            latest_s = max(REAL.wall(), *(stay_reader.span() or kept or [0]))
            active_s[len(found)] = min(latest_s, max(*kept, *times_s, end_s * bool(over)))
            found.append(
                Section(stay, stay_reader, min(*kept, *times_s, end_s), max([end_s, *kept]))
            )
    since_s = max(active_s.values(), default=0) - 3600 * (hours or math.inf)
    return [
        Section(s.stay, s.stay_reader, max(s.from_s, since_s), s.to_s) if s.marks is None else s
        for s in found
        if s.marks is not None
        or s.to_s - max(s.from_s, since_s) >= 1
        or (s.episodes and s.to_s > since_s)
    ]


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return (
        f"{hours} h {minutes} min"
        if hours
        else f"{minutes} min {seconds} s"
        if minutes
        else f"{seconds} s"
    )


def _verdict(episode: Episode) -> str:
    """Word it. A mark counts as a seizure, but only a review confirms one."""
    if episode.kind == "mark" and not episode.review_id:
        return "marked, not reviewed"
    return _VERDICTS[episode.verdict]


def _css_text(text: str) -> str:
    return "".join(f"\\{ord(letter):06x}" for letter in text)


def _burden(section: Section) -> dict[str, Any]:
    """Sum up all that has not been judged false. The curve's first hour reaches before the span."""
    from_s, to_s = section.from_s, section.to_s
    spans = [placed(episode) for episode in section.stay.episodes if adds_up(episode)]
    inside = seizures(span for span in spans if span.offset_s >= from_s and span.onset_s <= to_s)
    corners_s = [min(max(t, from_s), to_s) for own in inside for span in own for t in span[:2]]
    times_s = sorted([*np.linspace(from_s, to_s, _COLUMNS // 3).tolist(), *corners_s])
    curve_s = [covered_s(spans, time_s - HOUR_S, time_s) for time_s in times_s]
    return {
        "count": len(inside),
        "total_s": covered_s(spans, from_s, to_s),
        "longest_s": max((length_s(own) for own in inside), default=0),
        "worst_s": max(curve_s),
        "worst_at_s": times_s[int(np.argmax(curve_s))],
        "curve": draw_burden(times_s, curve_s),
    }


def _facts(section: Section) -> dict[str, Any]:
    stay, span = section.stay, (section.from_s, section.to_s)
    spent, events = account(stay, section.stay_reader, *span), [event for event, _ in stay.history]
    seen, episodes = overview(section.stay_reader.rows(*span), *span, _COLUMNS), section.episodes
    long = [blind for blind in spent.blind if blind.to_s - blind.from_s >= _LISTED_S]
    return {
        "account": spent,
        "long": long[:_MOST_LISTED],
        "unlisted": max(0, len(long) - _MOST_LISTED),
        "models": sorted(
            {name for event in events if (name := getattr(event, "model", None))} - {MANUAL}
        ),
        "synthetic": any(getattr(event, "synthetic", False) for event in events),
        "outcomes": Counter(outcome_of(own) for own in section.chains if own[0].kind == "alarm"),
        "verdicts": Counter(map(_verdict, episodes)),
        "unfinished": section.marks is not None and not stay.history[-1][1].ended,
        "burden": _burden(section),
        "marks": Counter(episode.outcome for episode in episodes if episode.kind == "mark"),
        "deeds": [
            event
            for event in events
            if getattr(event, "by", None) and not isinstance(event, Detection)
        ][:_MOST_LISTED],
        "trends": section.stay_reader.span()
        and draw_trends(seen, *span, episodes, section.marks or (), section.notes),
    }


def write_report(
    path: Path,
    folders: Folders,
    parts: Sequence[Section],
    advance: Callable[[float], None],
    of_the_log: Sequence[Damage] = (),
    left_out: int = 0,
) -> list[Damage]:
    """Draw each picture as the page comes to it, and return the damage that was met.

    `advance` counts stays and episodes. So many episodes as are `left_out` lie before the span.
    """
    clips: dict[int, Damage] = {}

    def picture(episode: Episode) -> bytes | None:
        advance(1)
        gc.collect()  # a figure refers to itself, and is large
        try:
            with contextlib.suppress(OSError):  # it has expired, or been erased
                return draw_episode(folders.clip(episode.id), episode)
        except DamagedError:
            clips[episode.id] = damage_to_clip(folders.clip(episode.id), episode)
        return None

    def facts(section: Section) -> dict[str, Any]:
        advance(1)
        return _facts(section)

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "png": lambda data: f"data:image/png;base64,{base64.b64encode(data).decode()}",
        "clock": local,
        "duration": _duration,
        "reason": lambda reason: _REASONS.get(reason, reason.replace("_", " ")),
        "seconds": seconds_of,
        "verdict": _verdict,
        "side": side_of,
        "css_text": _css_text,
        "deed": lambda event: _DEEDS.get(event.type, event.type.capitalize()),
    }
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    gc.freeze()
    made = {"made_s": (now := REAL.wall()), "zone": own_zone(now)}
    made |= {"of_the_log": of_the_log, "clips": clips, "left_out": left_out}
    with (
        replacing(path, private=True) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace") as file,
    ):
        file.writelines(template.generate(sections=parts, facts=facts, picture=picture, **made))
    return [*(damage for part in parts for damage in part.stay_reader.damage), *clips.values()]
