"""What ``ictal detect`` prints of a recording: its seizures, their burden, and its faults."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from detector.burden import HOUR_S, Span, covered_s
from detector.events import Event
from models.evaluation.tables import Table
from replay.marks.annotations import Interval, onset_delay_s
from replay.text import printable
from service.cli.terminal import print_lines, print_table
from service.state.faults import meaning_of

Place = Callable[[float], tuple[str, float]]
"""Gives the name of a moment's file, and where in the recording that begins."""
_COLUMNS = ("start", "length", "side", "peak score", "channels", "alarm at", "time of day", "notes")


@dataclass(frozen=True)
class Findings:
    """One recording's, as text."""

    table: Table
    burden: str
    faults: list[str]

    def print(self) -> None:
        if self.table.rows:
            print_table(self.table)
        else:
            print(f"\n{printable(self.table.title)}")
        print(self.burden)
        print_lines("Faults, in which a seizure may have been missed", self.faults)


def _seizures(events: Sequence[Event]) -> list[list[Event]]:
    """Group the events of episodes by the first alarm of their seizure."""
    groups: dict[float, list[Event]] = {}
    first_s = 0.0
    for event in (event for event in events if event.type.startswith("seizure")):
        if event.type == "seizure_onset":
            first_s = event.signal_time_s if event.continues is None else event.continues
        groups.setdefault(first_s, []).append(event)
    return [*groups.values()]


def _spans(events: Sequence[Event]) -> list[Span]:
    offsets = (event for event in events if event.type == "seizure_offset")
    return [Span(event.estimated_onset_s or 0, event.estimated_offset_s or 0) for event in offsets]


def _length(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _notes(seizure: Sequence[Event], marked: Sequence[Interval] | None) -> list[str]:
    reasons = dict.fromkeys(e.reason for e in seizure if e.type == "seizure_prolonged")
    notes = [f"PROLONGED ({reason})" for reason in reasons]
    if (count := sum(event.type == "seizure_onset" for event in seizure)) > 1:
        notes.append(f"{count} alarms")
    if seizure[-1].interrupted:
        notes.append(f"cut off ({seizure[-1].reason}): it may have gone on")
    if (delay_s := onset_delay_s(marked, seizure[0].signal_time_s)) is not None:
        notes.append(f"alarm {delay_s:g} s after the marked onset")
    return notes


def _faults(events: Sequence[Event], end_s: float) -> list[str]:
    """Word each kind of fault once: how often, how long, and the first one's remedy."""
    counts, lengths_s, first = Counter[str](), dict[str, float](), dict[str, Event]()
    for event in (event for event in events if event.type.startswith("fault")):
        reason, sign = event.reason or "", 1 if event.type == "fault" else -1
        first.setdefault(reason, event)
        counts[reason] += sign > 0
        lengths_s[reason] = lengths_s.get(reason, 0) + sign * (end_s - event.signal_time_s)
    return [
        f"{meaning_of(reason).name}{f' on {event.channel}' if event.channel else ''}: "
        f"{counts[reason]} time(s) from {event.signal_time_s:.0f} s, "
        f"{_length(lengths_s[reason])} in all. {event.detail}"
        for reason, event in first.items()
    ]


def findings_of(
    events: Sequence[Event],
    place: Place,
    duration_s: float,
    start: datetime | None,
    marked: Sequence[Interval] | None,
) -> Findings:
    """Sum up a recording's events. A time in a later file of a joined one names that file."""
    name, rows = place(0)[0], []

    def moment(time_s: float) -> str:
        file, offset_s = place(time_s)
        return f"{time_s - offset_s:.0f} s{f' in {file}' * (file != name)}"

    for seizure in _seizures(events):
        first, own = seizure[0], _spans(seizure)
        onset_s = min(span.onset_s for span in own)
        leading = [*dict.fromkeys(name for event in seizure for name in event.leading_channels)]
        cells = [moment(onset_s), _length(max(span.offset_s for span in own) - onset_s)]
        cells += [first.side or "–", f"{max(e.score or 0 for e in seizure):.2f}"]
        cells += [", ".join(leading[:3]) + ", …" * (len(leading) > 3), moment(first.signal_time_s)]
        cells += [f"{start + timedelta(seconds=round(onset_s)):%H:%M:%S}" if start else "–"]
        rows.append([*cells, "; ".join(_notes(seizure, marked))])
    spans = _spans(events)
    worst_s = max((covered_s(spans, s.offset_s - HOUR_S, s.offset_s) for s in spans), default=0)
    burden = f"Burden: {_length(covered_s(spans, 0, duration_s))} of {_length(duration_s)}"
    burden += f"; at most {_length(worst_s)} in an hour." if spans and duration_s > HOUR_S else "."
    title = f"{name}: {len(rows) or 'no'} seizure{'s' * (len(rows) > 1)} found"
    return Findings(Table(title, _COLUMNS, rows), burden, _faults(events, duration_s))
