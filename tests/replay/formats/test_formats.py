import importlib
import json
import struct
import sys

import numpy as np
import pytest

from detector import IctalError
from replay.marks.annotations import Seizure, find_seizures
from replay.recording import Recording
from tests.support.processes import succeed
from tests.support.signals import SEIZURE, edf, onsets, scan_file, seizure_signal

SIGNAL = seizure_signal(duration_s=110)
BREAK, GAP_S = 10 * 256, 20


def raw(marks=((50, 45, "Seizure"),), values=SIGNAL):
    mne = importlib.import_module("mne")
    info = mne.create_info(["FT10-T8"], 256, "eeg")
    made = mne.io.RawArray(values[None] * 1e-6, info, verbose="error").set_meas_date(1577880000)
    return made.set_annotations(mne.Annotations(*zip(*marks, strict=True)))


def save(path, made):
    if path.suffix == ".fif":
        made.save(path, verbose="error")
    else:
        made.export(path, verbose="error")
    return path


def xdf(path, stamps, marks):
    def chunk(tag, body, stream=None):
        body = struct.pack("<H", tag) + (struct.pack("<I", stream) if stream else b"") + body
        return struct.pack("<BI", 4, len(body)) + body

    def header(stream, kind, rate, form, more=""):
        fields = {"name": kind, "type": kind, "channel_count": 1, "nominal_srate": rate}
        text = "".join(f"<{k}>{v}</{k}>" for k, v in (fields | {"channel_format": form}).items())
        return chunk(2, f"<info>{text}{more}</info>".encode(), stream)

    def samples(stream, rows):
        return chunk(3, struct.pack("<BI", 4, len(rows)) + b"".join(rows), stream)

    channel = "<channel><label>FT10-T8</label><unit>microvolts</unit></channel>"
    parts = [
        chunk(1, b"<info><version>1.0</version></info>"),
        header(1, "Markers", 0, "string"),
        header(2, "EEG", 256, "float32", f"<desc><channels>{channel}</channels></desc>"),
        samples(1, [struct.pack("<BdBB", 8, t, 1, len(s)) + s.encode() for t, s in marks]),
        samples(2, [struct.pack("<Bdf", 8, *row) for row in zip(stamps, SIGNAL, strict=True)]),
    ]
    path.write_bytes(b"XDF:" + b"".join(parts))
    return path


def layout(path):
    recording = Recording(path)
    runs = [(round(run.start_s, 1), round(run.duration_s, 1)) for run in recording.runs]
    marks = [Seizure(round(s.onset_s, 1), round(s.offset_s, 1)) for s in find_seizures(recording)]
    return runs, marks


@pytest.fixture(scope="module")
def alarm_s(tmp_path_factory):
    (found,) = onsets(
        scan_file(edf(tmp_path_factory.mktemp("f") / "x.edf", {"FT10-T8": SIGNAL}))[0]
    )
    return found


@pytest.mark.parametrize("name", ["x.vhdr", "x.set", "x_raw.fif"])
def test_each_format_gives_the_signal_marks_and_alarm_of_the_edf(name, alarm_s, tmp_path):
    path = save(tmp_path / name, raw())
    assert layout(path) == ([(0, 110)], [SEIZURE])
    assert onsets(scan_file(path)[0]) == [alarm_s]


def test_a_pause_in_brainvision_is_a_gap(tmp_path):
    path = save(tmp_path / "x.vhdr", raw())
    with path.with_suffix(".vmrk").open("a") as file:
        file.write(f"Mk9=New Segment,,{BREAK + 1},1,0,20200101120030000000\n")
    assert layout(path) == ([(0, 10), (30, 100)], [Seizure(70, 115)])


def test_a_boundary_in_eeglab_is_a_gap(tmp_path):
    path = save(tmp_path / "x.set", raw([(10, GAP_S, "boundary"), (50, 45, "Seizure")]))
    assert layout(path) == ([(0, 10), (30, 100)], [Seizure(70, 115)])


def test_a_skip_in_fif_is_a_gap(tmp_path):
    path = save(tmp_path / "x_raw.fif", raw([(10, GAP_S, "BAD_ACQ_SKIP"), (50, 45, "Seizure")]))
    assert layout(path) == ([(0, 10), (30, 80)], [SEIZURE])


def test_xdf_has_its_gaps_and_markers_where_the_timestamps_put_them(alarm_s, tmp_path):
    places = np.arange(len(SIGNAL))
    stamps = 9000 + places / 256 + GAP_S * (places >= BREAK)
    path = xdf(tmp_path / "x.xdf", stamps, [(9070, "SzOnset"), (9115, "SzEnd")])
    assert layout(path) == ([(0, 10), (30, 100)], [Seizure(70, 115)])
    assert onsets(scan_file(path)[0]) == [alarm_s + GAP_S]
    with pytest.raises(IctalError, match="timestamps show about 128"):
        Recording(xdf(tmp_path / "slow.xdf", places / 128, []))


@pytest.mark.parametrize("name", ["x.vhdr", "x.set", "x.fif", "x.xdf"])
def test_a_damaged_file_and_a_missing_extra_are_explained(name, tmp_path, monkeypatch):
    (path := tmp_path / name).write_bytes(bytes(range(256)))
    with pytest.raises(IctalError, match=r"(?i)export it again"):
        Recording(path)
    monkeypatch.setitem(sys.modules, "pyxdf" if name == "x.xdf" else "mne", None)
    with pytest.raises(IctalError, match=r"pip install .*\[formats\]"):
        Recording(path)


def test_the_reported_files(data):
    cases = data.parent / "cases"
    same = onsets(scan_file(cases / "marks" / "mark_anfall" / "x.edf")[0])
    assert onsets(scan_file(cases / "formats" / "xdf" / "x.xdf")[0]) == same != []
    with pytest.raises(IctalError, match="FT10-T8 has an empty range"):
        scan_file(cases / "formats" / "no_scale" / "x.edf")


def test_an_evaluation_lists_what_it_cannot_read(tmp_path):
    for subject in ("01", "02", "03"):
        (folder := tmp_path / "set" / f"sub-{subject}" / "eeg").mkdir(parents=True)
        stem = folder / f"sub-{subject}_task-rest_eeg"
        if subject == "01":
            save(stem.with_suffix(".vhdr"), raw())
        else:
            stem.with_suffix(".vhdr" if subject == "02" else ".cnt").write_text("?")
    result = succeed("evaluate", tmp_path / "set", "--model", "rusboost", "--json")
    evaluation = json.loads(result.stdout)
    left_out = json.dumps(evaluation["left_out"])
    assert "sub-02" in left_out and "sub-03" in left_out and "sub-01" not in left_out
