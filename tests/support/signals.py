"""Synthetic recordings, written byte by byte so that any oddity can be had."""

import numpy as np

from detector import Detector, Event, choose_montage
from detector.pipeline import Step
from models import load_model
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize, write_synthetic
from replay.recording import Recording
from replay.scan import scan

SEIZURE = Interval(50, 95)


def seizure_signal(rate_hz=256, duration_s=160):
    return synthesize(duration_s, [SEIZURE], rate_hz=rate_hz)


def run(samples, model="rusboost", **options):
    detector = Detector(load_model(model), **options)
    return detector.push(samples) + detector.finish()


def scores_of(samples, model="rusboost", **options):
    steps = Detector(load_model(model), **options).steps(samples)
    return np.concatenate([step.scores[:, 0] for step in steps])


def scan_file(path, channel="FT10-T8", unit=None, model="rusboost"):
    """Return a file's events, and the signal that was scored."""
    recording = Recording(path)
    items = list(scan(recording, load_model(model), recording.montage([channel], unit)))
    signal = np.concatenate([i.frames.signal_uv[:, 0] for i in items if isinstance(i, Step)])
    return [item for item in items if isinstance(item, Event)], signal.ravel()


def onsets(events):
    return [event.signal_time_s for event in events if event.type == "seizure_onset"]


def write_subjects(folder, names=("a", "b", "c", "d")):
    """Write a plain data set: for each subject, two seizures and a seizure-free recording."""
    for seed, name in enumerate(names):
        seizures = [Interval(60 + seed, 110), Interval(220, 270 + seed)]
        write_synthetic(folder / name / "first.edf", 340, seizures, seed)
        write_synthetic(folder / name / "second.edf", 120, [], 100 + seed)
    return folder


def edf(path, signals, rate=256, unit="uV", record_s=1, bdf=False, times=None, marks=(), **fields):
    """Write (label, values) pairs. `rate` and `unit` may be lists; `fields` replace the header's.

    `times` gives each record's start, and makes the file EDF+. Values of None make a dummy.
    """
    signals = list(signals.items() if isinstance(signals, dict) else signals)
    rates = rate if isinstance(rate, list) else [rate] * len(signals)
    units = unit if isinstance(unit, list) else [unit] * len(signals)
    width, top = (3, 2**23 - 1) if bdf else (2, 2**15 - 1)
    sizes = [round(r * record_s) for r in rates]
    records = min(len(v) // n for (_, v), n in zip(signals, sizes, strict=True) if v is not None)
    rows, data = [], []
    for (label, values), size, name in zip(signals, sizes, units, strict=True):
        dummy = values is None
        values = np.zeros(records * size) if dummy else np.asarray(values)[: records * size]
        reach = float(f"{1.1 * np.abs(values).max() or 1:.2g}")
        digital = np.round(values / reach * top).astype("<i4")
        data.append(
            digital.view(np.uint8).reshape(records, size, 4)[:, :, :width].reshape(records, -1)
        )
        limits = (0, 0) if dummy else (-top, top)
        rows.append((label, "", name, f"{-reach:g}", f"{reach:g}", *limits, "", size, ""))
    kind = "BDF" if bdf else "EDF"
    if marks and times is None:
        times = np.arange(records) * record_s
    if times is not None:
        lists = [f"+{time:.10g}\x14\x14\0" for time in times[:records]]
        for index, (onset, duration, text) in enumerate(marks):
            length = f"\x15{duration}" if duration else ""
            lists[index] += f"+{onset}{length}\x14{text}\x14\0"
        data.append([list(text.encode().ljust(40 * width, b"\0")) for text in lists])
        rows.append((f"{kind} Annotations", "", "", -1, 1, -top - 1, top, "", 40, ""))
    header = {
        "version": ("\xffBIOSEMI" if bdf else "0", 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate 01-JAN-2020 X X X", 80),
        "date": ("01.01.20", 8),
        "time": ("12.00.00", 8),
        "size": (256 * (len(rows) + 1), 8),
        "reserved": ("" if times is None else f"{kind}+C", 44),
        "records": (records, 8),
        "duration": (record_s, 8),
        "count": (len(rows), 4),
    }
    text = "".join(str(fields.get(key, value)).ljust(n) for key, (value, n) in header.items())
    for column, n in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        text += "".join(str(row[column]).ljust(n) for row in rows)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode("latin-1") + np.hstack(data).astype(np.uint8).tobytes())
    return path


BANANA = [
    "FP1-F7",
    "F7-T7",
    "T7-P7",
    "P7-O1",
    "FP2-F8",
    "F8-T8",
    "T8-P8",
    "P8-O2",
    "FP1-F3",
    "F3-C3",
    "C3-P3",
    "P3-O1",
    "FP2-F4",
    "F4-C4",
    "C4-P4",
    "P4-O2",
    "FZ-CZ",
    "CZ-PZ",
]


def head_signal(seizing=("F8-T8", "T8-P8"), duration_s=160, seizure=SEIZURE):
    """Return a column for each of BANANA, with a seizure on some."""
    columns = (
        synthesize(duration_s, [seizure] * (name in seizing), seed)
        for seed, name in enumerate(BANANA)
    )
    return np.column_stack([*columns])


def field_of_seizure(labels, duration_s, seizure=SEIZURE):
    """Return the synthetic seizure alone, spread over the right temple as a brain's would be."""
    sizes = {"T8": 1, "T4": 1, "F8": 0.8, "P8": 0.6, "T6": 0.6, "C4": 0.5, "F4": 0.4, "P4": 0.3}
    sizes |= {"FP2": 0.25, "O2": 0.15, "CZ": 0.1, "FZ": 0.1}
    ends = [label.upper().split("-") for label in labels]
    wave = synthesize(duration_s, [seizure]) - synthesize(duration_s, [])
    return np.outer(wave, [sizes.get(a, 0) - sizes.get(b, 0) for a, b in ends])


def run_head(samples, labels=BANANA):
    return run(samples, "scalp", montage=choose_montage(labels, 256, "all"))
