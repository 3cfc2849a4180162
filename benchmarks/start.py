"""How long the service takes to start on a log of 100,000 events, against an empty one."""

import contextlib
import functools
import json
import random
import shutil
from pathlib import Path
from typing import Any

from benchmarks.measuring import median_times_s
from replay.playing.synthetic import write_synthetic
from service.events.entries import Entry
from service.events.log import EventLog
from tests.support.processes import Service

_EVENTS, _BEDS = 100_000, 24
_SEIZURE = {
    **{"signal_time_s": 62.0, "estimated_onset_s": 52.0, "score": 0.8, "model": "scalp"},
    **{"channel": "F8-T8", "leading_channels": ["F8-T8", "T8-P8"], "side": "right"},
}
_LATENCY = {"processing_ms": 2.9, "detection_s": 10.0, "onset_delay_s": None}
_FAULT = {"signal_time_s": 3.0, "reason": "flat", "channel": "F7-T7"}


def _write_log(path: Path, alarm_share: float) -> Path:
    """Write alarms that were answered and reviewed, among faults that were cleared."""
    entries: list[Entry] = []
    chance = random.Random(0)

    def add(kind: str, bed: str, **fields: Any) -> int:
        event_id, opener = len(entries) + 1, fields.get("alarm_id") or fields.get("fault_id")
        head = {"id": event_id, "type": kind, "stream": bed, "time": "2026-01-05T03:12:09.412Z"}
        entries.append(Entry(event_id, kind, bed, opener, json.dumps(head | fields)))
        return event_id

    while len(entries) < _EVENTS:
        bed = f"bed-{chance.randrange(_BEDS)}"
        if chance.random() < alarm_share:
            alarm_id = add("seizure_onset", bed, **_SEIZURE, latency=_LATENCY)
            ending = {"estimated_offset_s": 80.0, "interrupted": False, "reason": "ended"}
            add("seizure_offset", bed, **_SEIZURE, **ending, alarm_id=alarm_id)
            add("acknowledged", bed, alarm_id=alarm_id)
            add("reviewed", bed, alarm_id=alarm_id, verdict="seizure", note="")
        else:
            fault_id = add("fault", bed, **_FAULT, detail="F7 swings by under 2 µV. Check it.")
            add("fault_cleared", bed, **_FAULT, fault_id=fault_id)
    with contextlib.closing(EventLog(path)) as log:
        log.append(entries)
    return path


def run(folder: Path) -> None:
    replay = write_synthetic(folder / "quiet.edf", 600)
    EventLog(folder / "empty.db").close()
    logs = {"an empty log": folder / "empty.db"}
    for name, share in (("faults", 0), ("a third alarms", 0.2), ("alarms", 1)):
        logs[f"100,000 events, {name}"] = _write_log(folder / f"{share}.db", share)

    def start(log: Path) -> None:
        (own := folder / "run").mkdir()
        with Service(shutil.copy(log, own), "--edf", replay):
            pass
        shutil.rmtree(own)

    times_s = median_times_s(*(functools.partial(start, log) for log in logs.values()), rounds=7)
    for name, time_s in zip(logs, times_s, strict=True):
        print(
            f"  {name}: {time_s:.2f} s until it answers, {time_s / times_s[0]:.2f} times the first"
        )
