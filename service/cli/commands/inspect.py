"""The command that shows what Ictal makes of a recording."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from service.cli import options
from service.cli.terminal import print_lines, report_error

if TYPE_CHECKING:
    from detector.channels.montage import Selection
    from replay.marks.annotations import Labels
    from replay.recording import Recording

_MARKS_SHOWN = 200


def _channels(recording: "Recording", selection: "Selection") -> dict[str, Any]:
    from detector.errors import IctalError

    try:
        montage = recording.select(selection)
    except IctalError as error:
        return {
            "names": [],
            "rate_hz": None,
            "detail": str(error).removeprefix(f"{recording.path}: "),
        }
    names = montage.names
    return {"names": names, "rate_hz": montage.rate_hz, "detail": str(montage)}


def _marks(recording: "Recording", labels: "Labels") -> dict[str, Any]:
    import math

    from detector.errors import IctalError
    from replay.marks.annotations import read_marks

    facts: dict[str, Any] = {"seizures": None, "marks": [], "notes": []}
    try:
        reading = read_marks(recording, labels)
        facts["notes"] = reading.notes
        facts["marks"] = [
            {
                **vars(mark),
                "taken_as": meaning,
                "source": source.path.name,
                "used": source is reading.used,
            }
            for source in reading.sources
            for mark, meaning in source.marks
        ]
        if reading.seizures or (
            reading.seizures == [] and not (reading.strays_s or reading.outside)
        ):
            facts["seizures"] = [
                [s.onset_s, None if math.isinf(s.offset_s) else s.offset_s]
                for s in reading.seizures
            ]
        reading.checked()
    except IctalError as error:
        facts["notes"].append(str(error))
    return facts


def _facts(file: str, selection: "Selection", labels: "Labels") -> dict[str, Any]:
    import itertools

    from detector.channels.montage import ALL_PAIRS
    from replay.formats.dates import describe_start, is_known
    from replay.recording import Recording

    recording = Recording(Path(file), selection.stream)
    scored, head = (
        _channels(recording, s) for s in (selection, selection._replace(channels=[ALL_PAIRS]))
    )
    return {
        "file": file,
        "start": describe_start(recording.start),
        "date_known": is_known(recording.start),
        "duration_s": recording.duration_s,
        "rate_hz": scored["rate_hz"]
        or head["rate_hz"]
        or max((t.rate_hz for t in recording.traces), default=None),
        "channels": [vars(trace) for trace in recording.traces],
        "scored": scored,
        "pairs": head["names"],
        "pairs_detail": head["detail"],
        "gaps": [
            [a.start_s + a.duration_s, b.start_s] for a, b in itertools.pairwise(recording.runs)
        ],
        **_marks(recording, labels),
    }


def _print(facts: dict[str, Any]) -> None:
    from replay.text import printable

    def spans(items: list[list[float | None]]) -> str:
        return (
            ", ".join(
                f"{a:g} s to {'an unmarked end' if b is None else f'{b:g} s'}" for a, b in items
            )
            or "none"
        )

    channels = (
        f"{number}: {c['label'] or '?'} ({c['rate_hz']:g} Hz, {c['unit'] or 'no unit'}"
        f"{', empty range' * (not c['scaled'])})"
        for number, c in enumerate(facts["channels"], 1)
    )
    seizures = facts["seizures"]
    lines = [
        f"start: {facts['start']}",
        f"duration: {facts['duration_s']:g} s",
        f"signals: {', '.join(channels) or 'none'}",
        f"one channel: {facts['scored']['detail']}",
        f"--model scalp: {facts['pairs_detail']}",
        f"gaps: {spans(facts['gaps'])}",
        f"seizures: {'not annotated' if seizures is None else spans(seizures)}",
    ]
    print_lines(printable(facts["file"]), lines)
    marks = [
        f"{m['onset_s']:g} s{f' for {length:g} s' if (length := m['duration_s']) else ''}, "
        f"{m['text']!r} in {m['source']}: {m['taken_as']}"
        f"{'' if m['used'] else ' (source not used)'}"
        for m in facts["marks"]
    ]
    if len(marks) > _MARKS_SHOWN:  # a night's sleep stages would bury the rest
        marks = [
            line for line, m in zip(marks, facts["marks"], strict=True) if m["taken_as"] != "other"
        ]
        marks.append(f"{len(facts['marks']) - len(marks)} routine marks, which --json lists")
    print_lines("Marks", marks)
    print_lines("Notes", facts["notes"])


def inspect(
    files: options.Files,
    as_json: Annotated[bool, Option("--json", help="Print a line of JSON for each file.")] = False,
    *,
    signal: options.SignalOptions,
    marks: options.MarkOptions,
) -> None:
    """Show what Ictal makes of recordings: channels, pairs, gaps and marks."""
    from detector.channels.montage import DEFAULT_CHANNEL
    from detector.errors import IctalError

    failed = False
    for file in files:
        try:
            facts = _facts(file, signal.selection(DEFAULT_CHANNEL), marks.labels())
        except IctalError as error:
            report_error(error)
            failed, facts = True, {"file": file, "error": str(error), "seizures": None}
        if as_json:
            print(json.dumps(facts))
        elif "error" not in facts:
            _print(facts)
    raise Exit(int(failed))
