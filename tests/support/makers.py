"""Synthetic signal in the makers' own formats, written byte by byte."""

import importlib
import struct

import numpy as np

from replay.marks.annotations import Interval, find_seizures
from replay.recording import Recording
from tests.support.signals import seizure_signal

SIGNAL = seizure_signal(duration_s=110)
_CODES = {"float32": "f", "int16": "h", "int32": "i"}


def layout(path, stream=None):
    """Return a file's runs and its seizures, to a tenth of a second."""
    recording = Recording(path, stream)
    runs = [(round(run.start_s, 1), round(run.duration_s, 1)) for run in recording.runs]
    marks = [Interval(round(s.onset_s, 1), round(s.offset_s, 1)) for s in find_seizures(recording)]
    return runs, marks


def microvolts(path, channel="FT10-T8", unit=None, stream=None):
    recording = Recording(path, stream)
    (found,) = recording.montage([channel], unit).channels
    return np.concatenate([b.samples for b in recording.blocks(found.columns)]) @ found.weights


def raw(marks=((50, 45, "Seizure"),), values=SIGNAL):
    mne = importlib.import_module("mne")
    info = mne.create_info(["FT10-T8"], 256, "eeg")
    made = mne.io.RawArray(values[None] * 1e-6, info, verbose="error").set_meas_date(1577880000)
    return made.set_annotations(mne.Annotations(*zip(*marks, strict=True)))


def save(path, made=None):
    made = raw() if made is None else made
    if path.name.endswith((".fif", ".fif.gz")):
        made.save(path, verbose="error")
    else:
        made.export(path, verbose="error")
    return path


def eeg_stream(stamps, values=SIGNAL, channel="<unit>microvolts</unit>", offsets=(), **fields):
    """`offsets` are pairs of the sender's clock and what the recorder adds to it."""
    desc = f"<channels><channel><label>FT10-T8</label>{channel}</channel></channels>"
    usual = {"name": "amp", "type": "EEG", "nominal_srate": 256, "channel_format": "float32"}
    return usual | {"desc": desc} | fields, [*zip(stamps, values, strict=False)], offsets


def marker_stream(marks, offsets=(), **fields):
    usual = {"name": "notes", "type": "Markers", "nominal_srate": 0, "channel_format": "string"}
    return usual | fields, marks, offsets


def xdf(path, *streams, encoding="utf-8", header=""):
    def chunk(tag, body, stream=None):
        body = struct.pack("<H", tag) + (struct.pack("<I", stream) if stream else b"") + body
        return struct.pack("<BI", 4, len(body)) + body

    def sample(form, stamp, value):
        if form == "string":
            return struct.pack("<BdBB", 8, stamp, 1, len(text := value.encode(encoding))) + text
        return struct.pack(
            f"<Bd{np.size(value)}{_CODES[form]}", 8, stamp, *np.ravel(value).tolist()
        )

    heads, bodies, feet = (
        [chunk(1, f"<info><version>1.0</version>{header}</info>".encode())],
        [],
        [],
    )
    for number, (fields, samples, offsets) in enumerate(streams, 1):
        text = "".join(f"<{k}>{v}</{k}>" for k, v in ({"channel_count": 1} | fields).items())
        heads.append(chunk(2, f"<info>{text}</info>".encode(encoding), number))
        for start in range(0, len(samples), 256):
            rows = [sample(fields["channel_format"], *row) for row in samples[start : start + 256]]
            body = chunk(3, struct.pack("<BI", 4, len(rows)) + b"".join(rows), number)
            bodies.append((start, body))
        heads += [chunk(4, struct.pack("<dd", *offset), number) for offset in offsets]
        feet.append(chunk(6, b"<info></info>", number))
    path.write_bytes(b"".join([b"XDF:", *heads, *(body for _, body in sorted(bodies)), *feet]))
    return path


def nihon(path, blocks, notes, signals=None, began=(), version=b"EEG-1100C V01.00"):
    """Write blocks of so many seconds at 256 Hz, each of which `began` at a time.

    `signals` are by their codes. Without them it has Fp2, F8 and T4, with SIGNAL on F8.
    """
    signals = signals or {1: 0 * SIGNAL, 11: SIGNAL, 13: 0 * SIGNAL}
    places, values = [*signals], np.column_stack([*signals.values()])

    def with_head(size, first):
        data = bytearray(version.ljust(size, b"\0"))
        data[0x81:0x96] = version + struct.pack("<BI", 1, first)
        return data

    data, at_s = with_head(0x17FE, 0x400), 0
    data[0x400 + 17] = len(blocks)
    for number, length_s in enumerate(blocks):
        struct.pack_into("<I", data, 0x400 + 18 + 20 * number, len(data))
        head = bytearray(b"\1".ljust(0x27, b"\0"))
        struct.pack_into("<HI", head, 0x1A, 256, 10 * length_s)
        head[0x26] = len(places)
        counts = np.full((256 * length_s, len(places) + 1), 0x8000)
        head[0x14:0x1A] = bytes.fromhex(f"{began[number]:%y%m%d%H%M%S}") if began else bytes(6)
        counts[:, :-1] += np.round(values[256 * at_s :][: len(counts)] * 10.24).astype(int)
        data += head + b"".join(bytes([place]).ljust(10, b"\0") for place in places)
        data, at_s = data + counts.astype("<u2").tobytes(), at_s + length_s
    path.write_bytes(data)
    log = with_head(0x400, 0x400) + b"\0" + version + bytes([0, len(notes), 0])
    for time_s, text in notes:
        when = f"00{time_s // 60:02}{time_s % 60:02}".encode()
        log += (text.encode("latin-1").ljust(20, b"\0") + when).ljust(45)
    path.with_suffix(".LOG").write_bytes(log)
    start = f"{began[0]:%Y%m%d%H%M%S}" if began else "20200101120000"
    path.with_suffix(".PNT").write_bytes(version.ljust(0x40, b"\0") + start.encode())
    return path


def persyst(path, comments, more=""):
    """Write F8 and T4 at 256 Hz, with SIGNAL on F8."""
    counts = np.column_stack((np.round(SIGNAL * 10), 0 * SIGNAL))
    path.with_suffix(".dat").write_bytes(counts.astype("<i2").tobytes())
    notes = "".join(f"{at:.3f},{length:.3f},0,100,{text}\n" for at, length, text in comments)
    path.write_text(
        f"[FileInfo]\nFile=D:\\Archive\\{path.stem}.dat\nFileType=Interleaved\nSamplingRate=256\n"
        "HeaderLength=0\nCalibration=0.1\nWaveformCount=2\nDataType=0\n\n[Patient]\nSex=\n"
        "BirthDate=-\nTestDate=2020.01.01\nTestTime=12.00.00\n\n[ChannelMap]\nF8-Ref=1\nT4-Ref=2\n"
        f"{more}\n[Comments]\n{notes}",
        "cp1252",
        newline="\r\n",
    )
    return path
