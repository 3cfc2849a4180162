"""One synthetic recording in every format: four electrodes, a pause, and a seizure on the right."""

import importlib
from datetime import UTC, datetime, timedelta

import numpy as np

from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.makers import marker_stream, nihon, xdf
from tests.support.signals import BANANA, edf, field_of_seizure

START = datetime(2021, 3, 14, 23, 59, 40)
PAUSE_AT_S, PAUSE_S, STORED = 10, 20, Interval(50, 95)
SEIZURE = Interval(STORED.onset_s + PAUSE_S, STORED.offset_s + PAUSE_S)
NAMES, MUSE = ["T7", "F7", "F8", "T8"], ["TP9", "AF7", "AF8", "TP10"]
UV = np.column_stack(
    [synthesize(110, [STORED] * (name == "F8"), seed) for seed, name in enumerate(NAMES)]
)
TIMES_S = np.arange(len(UV)) / 256 + PAUSE_S * (np.arange(len(UV)) >= 256 * PAUSE_AT_S)
NOTES = [(STORED.onset_s, "Sz onset"), (STORED.offset_s, "Sz end")]


def _edf(path, start, late_s):
    fields = {"date": f"{start:%d.%m.%y}", "time": f"{start:%H.%M.%S}", "reserved": "EDF+D"}
    fields["recording"] = f"Startdate {start:%d-%b-%Y} X X X".upper()
    marks = [(at_s + PAUSE_S + late_s, 0, text) for at_s, text in NOTES]
    signals, bdf = zip(NAMES, UV.T, strict=True), path.suffix == ".bdf"
    return edf(path, signals, bdf=bdf, times=TIMES_S[::256], marks=marks, **fields)


def _xdf(path, start, late_s):
    channels = "".join(f"<channel><label>{name}</label><unit>uV</unit></channel>" for name in NAMES)
    info = {"name": "amp", "type": "EEG", "nominal_srate": 256, "channel_format": "float32"}
    info |= {"channel_count": 4, "desc": f"<channels>{channels}</channels>"}
    notes = marker_stream([(900 + at_s + PAUSE_S + late_s, text) for at_s, text in NOTES])
    eeg = info, [*zip(900 + TIMES_S, UV, strict=True)], [(900 + at_s, 0) for at_s in (0, 50, 100)]
    return xdf(path, eeg, notes, header=f"<datetime>{start:%Y-%m-%dT%H:%M:%S}+0100</datetime>")


def _brainvision(path, start, late_s):
    UV.astype("<f4").tofile(path.with_suffix(".eeg"))
    resumed = start + timedelta(seconds=PAUSE_AT_S + PAUSE_S)
    rows = [f"New Segment,,{at},1,0,{t:%Y%m%d%H%M%S%f}" for at, t in ((1, start), (2561, resumed))]
    rows += [f"Comment,{text},{256 * (at_s + late_s) + 1},1,0" for at_s, text in NOTES]
    marks = "".join(f"Mk{number}={row}\n" for number, row in enumerate(rows, 1))
    common = f"Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    marks = f"Brain Vision Data Exchange Marker File, {common}[Marker Infos]\n{marks}"
    path.with_suffix(".vmrk").write_text(marks)
    path.write_text(
        f"Brain Vision Data Exchange Header File {common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=4\nDataPoints={len(UV)}\n"
        "SamplingInterval=3906.25\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{number}={name},,1,uV\n" for number, name in enumerate(NAMES, 1))
    )
    return path


def _eeglab(path, _, late_s):
    times_s = [PAUSE_AT_S, *(at_s + late_s for at_s, _ in NOTES)]
    texts, lengths_s = ["boundary", *(text for _, text in NOTES)], [PAUSE_S, 0, 0]
    marks = [texts, np.array(times_s, float), np.array(lengths_s, float)]
    export = importlib.import_module("eeglabio.raw").export_set
    export(str(path), UV.T * 1e-6, 256, NAMES, annotations=marks)
    return path


def _fif(path, start, _):
    mne, at = importlib.import_module("mne"), 256 * PAUSE_AT_S
    values = np.insert(UV, [at] * 256 * PAUSE_S, 0, axis=0).T * 1e-6
    raw = mne.io.RawArray(values, mne.create_info(NAMES, 256, "eeg"), verbose="error")
    real = 2000 < start.year < 2030  # an anonymiser writes its date as it is, in UTC
    raw.set_meas_date(start.astimezone(UTC) if real else start.replace(tzinfo=UTC))
    marks = [(PAUSE_AT_S, PAUSE_S, "BAD_ACQ_SKIP"), *((t + PAUSE_S, 0, text) for t, text in NOTES)]
    raw.set_annotations(mne.Annotations(*zip(*marks, strict=True))).save(path, verbose="error")
    return path


def _nihon(path, start, late_s):
    began = [start, start + timedelta(seconds=PAUSE_AT_S + PAUSE_S)]
    notes = [(at_s + late_s, text) for at_s, text in NOTES]
    return nihon(path, [10, 100], notes, dict(zip((12, 10, 11, 13), UV.T, strict=True)), began)


def _persyst(path, start, late_s):
    """Its map is out of order, its samples have a header, and its clock scatters and wraps."""
    path.with_suffix(".dat").write_bytes(b"header" + np.round(UV * 10).astype("<i2").tobytes())
    first_s = 3600 * start.hour + 60 * start.minute + start.second
    clock_s = (first_s + TIMES_S[::1280] + 0.3 * np.sin(np.arange(22) * 2.0)) % 86_400
    path.write_text(
        f"[FileInfo]\nFile={path.stem}.dat\nFileType=Interleaved\nSamplingRate=256\nHeaderLength=6\n"
        f"Calibration=0.1\nWaveformCount=4\nDataType=0\n[Patient]\nTestDate={start:%m/%d/%Y}\n"
        f"TestTime={start:%H:%M:%S}\n[ChannelMap]\nF8-Ref=3\nT8-Ref=4\nT7-Ref=1\nF7-Ref=2\n"
        + "[SampleTimes]\n"
        + "".join(f"{1280 * i}={time_s:.3f}\n" for i, time_s in enumerate(clock_s))
        + "[Comments]\n"
        + "".join(f"{at_s + late_s},0,0,100,{text}\n" for at_s, text in NOTES)
    )
    return path


def _rows(start, packet=1):
    """Yield each sample's number, stamp, time in words, values and marker."""
    marked = {256 * at_s: number for number, (at_s, _) in enumerate(NOTES, 1)}
    for i, values in enumerate(UV.round(2).tolist()):
        moment = start + timedelta(seconds=TIMES_S[i - i % packet])
        yield i, moment.timestamp(), f"{moment:%Y-%m-%d %H:%M:%S.%f}"[:-3], values, marked.get(i, 0)


def _text(path, head, rows, delimiter=","):
    path.write_text(
        "".join(f"{line}\n" for line in (*head, *(delimiter.join(map(str, row)) for row in rows)))
    )
    return path


def _muse_lsl(path, start, _):
    rows = ([f"{stamp:.3f}", *values, 0.0, mark] for _, stamp, _, values, mark in _rows(start))
    return _text(path, [f"timestamps,{','.join(MUSE)},Right AUX,Marker0"], rows)


def _mind_monitor(path, start, _):
    rows = []
    for i, _, words, values, mark in _rows(start, 4):
        notes = [f"/Marker/{mark}"] * bool(mark) + ["/muse/elements/blink"] * (i % 999 == 0)
        rows += [[words, *[""] * 6, note] for note in notes]
        rows.append([words, 0.5, *(round(value + 800, 2) for value in values), 1])
    raw = ",".join(f"RAW_{name}" for name in MUSE)
    return _text(path, [f"TimeStamp,Delta_TP9,{raw},HeadBandOn,Elements"], rows)


def _openbci(path, start, _):
    head = [
        "%OpenBCI Raw EXG Data",
        "%Number of channels = 4",
        "%Sample Rate = 256 Hz",
        "%Board = x",
    ]
    titles = ["Sample Index", *(f"EXG Channel {i}" for i in range(4)), "Accel Channel 0"]
    titles += ["Timestamp", "Marker Channel", "Timestamp (Formatted)"]
    rows = (
        [i % 256, *values, 0.0, stamp, mark, words]
        for i, stamp, words, values, mark in _rows(start, 16)
    )
    return _text(path, [*head, ", ".join(titles)], rows, ", ")


def _brainflow(path, start, _):
    rows = (
        [f"{n:.6f}" for n in (i % 256, *values, 0, stamp, mark)]
        for i, stamp, _, values, mark in _rows(start, 4)
    )
    return _text(path, [], rows, "\t")


WRITERS = {
    **dict.fromkeys(("x.edf", "x.bdf"), _edf),
    **{"x.xdf": _xdf, "x.vhdr": _brainvision, "x.set": _eeglab, "x_raw.fif": _fif},
    **{"x.eeg": _nihon, "x.lay": _persyst},
}
HEADSETS = {
    "muse.csv": _muse_lsl,
    "mind.csv": _mind_monitor,
    "gui.txt": _openbci,
    "flow.csv": _brainflow,
}


def write(path, start=START, late_s=0):
    """Write it in the format that its name is listed for, with its marks `late_s` too late."""
    return (WRITERS | HEADSETS)[path.name](path, start, late_s)


CAP = [*dict.fromkeys(name for pair in BANANA for name in pair.split("-"))]


def cap_with_ecg(duration_s, seizure):
    """Return the 19 electrodes against one reference, with a seizure on the right, and an ECG."""
    field = field_of_seizure([f"{name}-REF" for name in CAP], duration_s, seizure).T
    field[CAP.index("F8")] *= 0.1  # so that one pair shows it plainly
    cap = {name: synthesize(duration_s, [], i) + field[i] for i, name in enumerate(CAP)}
    beat = np.arange(duration_s * 256) / 256 % 0.8
    return cap | {
        "ECG": 1200 * np.exp(-(((beat - 0.2) / 0.015) ** 2)) + 200 * np.sin(beat * 3.9) ** 8
    }
