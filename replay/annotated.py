"""Writes a copy of a recording as EDF+, with the detector's findings among its annotations."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, time
from pathlib import Path

import numpy as np

from detector.arrays import Floats
from detector.channels.units import is_unstated, is_voltage, microvolts_per
from detector.events import Event
from replay.atomic import replacing
from replay.formats.dates import UNKNOWN_DAY, is_known
from replay.formats.header import Header
from replay.formats.padded import Extremes, PaddedEdf, SignalGroup
from replay.formats.timeline import Mark
from replay.recording import Recording

DETECTED = "seizure (detected by Ictal)"
_COPY = "copy"  # in the header
_BLOCK_S = 30


def is_annotated_copy(path: Path) -> bool:
    with path.open("rb") as file:
        return f" Ictal {_COPY} ".encode() in file.read(168)[88:]


def _findings(events: Sequence[Event], end_s: float) -> list[Mark]:
    marks, faults = [], dict[str | None, float]()
    for event in events:
        time_s, onset_s = event.signal_time_s, event.estimated_onset_s or 0.0
        if event.type == "seizure_offset":
            marks.append(Mark(onset_s, (event.estimated_offset_s or 0.0) - onset_s, DETECTED))
        elif event.type == "seizure_onset":
            where = ", ".join(event.leading_channels)
            marks.append(Mark(time_s, 0, f"alarm raised on {where}" if where else "alarm raised"))
        elif event.type == "seizure_prolonged":
            marks.append(Mark(time_s, 0, f"alarm raised again: {event.reason}"))
        elif event.type == "fault" and event.reason != "gap":
            faults[event.reason] = time_s
        elif event.reason in faults:
            marks.append(_fault(event.reason, faults.pop(event.reason), time_s))
    return marks + [_fault(reason, from_s, end_s) for reason, from_s in faults.items()]


def _fault(reason: str | None, from_s: float, to_s: float) -> Mark:
    return Mark(from_s, to_s - from_s, f"bad signal: {str(reason).replace('_', ' ')}")


def _group(
    recording: Recording, columns: Sequence[int], record_s: float, header: Header | None
) -> SignalGroup:
    """Describe signals of one rate. Those of an EDF keep their scale, and so every digit."""
    traces, rate_hz = [recording.traces[i] for i in columns], recording.rate_hz(columns[0])
    volts = [not header and is_voltage(t.unit) and not is_unstated(t.unit) for t in traces]
    gains = np.array(
        [microvolts_per(t.unit) if v else 1.0 for t, v in zip(traces, volts, strict=True)]
    )

    def rows() -> Iterator[tuple[int, Floats]]:
        for index, run in enumerate(recording.runs):
            first = round(run.start_s * rate_hz)
            for block in recording.read(index, columns, _BLOCK_S):
                yield first, block * gains
                first += len(block)

    if header:
        scales = [tuple(n.replace(",", ".") for n in header.signals[i].scale) for i in columns]
    else:
        extremes = Extremes()
        for _, block in rows():
            extremes.note(
                np.fmin.reduce(block, keepdims=True), np.fmax.reduce(block, keepdims=True)
            )
        scales = extremes.scales()
    labels = [trace.label or f"#{i + 1}" for trace, i in zip(traces, columns, strict=True)]
    units = ["uV" if v else t.unit.replace("\xb5", "u") for t, v in zip(traces, volts, strict=True)]
    return SignalGroup(labels, units, scales, round(rate_hz * record_s), rows())


def write_annotated(
    recording: Recording, events: Sequence[Event], path: Path, advance: Callable[[float], None]
) -> None:
    """Keep every signal at its own rate. `advance` gets shares of the work."""
    by_rate: dict[float, list[int]] = {}
    for column, trace in enumerate(recording.traces):
        if trace.scaled:
            by_rate.setdefault(trace.rate_hz, []).append(column)
    header, rate_hz = recording.edf_header, max(by_rate)
    record_s = (
        f"{header.record_s if header else math.ceil(rate_hz) / rate_hz:.8f}"[:8]
        .rstrip("0")
        .rstrip(".")
    )
    exact = header if header and header.sample_bytes == 2 else None
    groups = [_group(recording, columns, float(record_s), exact) for columns in by_rate.values()]
    start = recording.start or datetime.combine(UNKNOWN_DAY, time())
    start = start if is_known(start) else datetime.combine(UNKNOWN_DAY, start.time())
    runs = [(run.start_s, run.start_s + run.duration_s) for run in recording.runs]
    marks = dict.fromkeys([*recording.marks, *_findings(events, recording.duration_s)])
    content = PaddedEdf(groups, runs, marks, start, record_s, _COPY)
    with replacing(path) as partial, partial.open("wb") as file:
        for part in content:
            advance(file.write(part) / content.size)
