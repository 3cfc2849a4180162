import json
import re
import sys
from datetime import datetime

import numpy as np
import pytest

from detector import IctalError
from replay.marks.annotations import Interval
from replay.recording import Recording
from service.cli.batch import find
from tests.support.makers import (
    SIGNAL,
    eeg_stream,
    layout,
    marker_stream,
    microvolts,
    nihon,
    persyst,
    raw,
    save,
    xdf,
)
from tests.support.processes import refusal, succeed
from tests.support.signals import SEIZURE, edf, onsets, scan_file

BREAK, GAP_S = 10 * 256, 20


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
    assert layout(path) == ([(0, 10), (30, 100)], [Interval(70, 115)])


@pytest.mark.parametrize("word", ["boundary", "-99"])
def test_a_boundary_in_eeglab_is_a_gap(word, tmp_path):
    path = save(tmp_path / "x.set", raw([(10, GAP_S, word), (50, 45, "Seizure")]))
    assert layout(path) == ([(0, 10), (30, 100)], [Interval(70, 115)])


def test_a_skip_in_fif_is_a_gap(tmp_path):
    path = save(tmp_path / "x_raw.fif", raw([(10, GAP_S, "BAD_ACQ_SKIP"), (50, 45, "Seizure")]))
    assert layout(path) == ([(0, 10), (30, 80)], [SEIZURE])


def written(path):
    """Write SIGNAL and its seizure in the format that the suffix names."""
    notes = [(50, "Sz onset"), (95, "Sz end")]
    return {
        ".edf": lambda: edf(path, {"FT10-T8": SIGNAL}, marks=[(50, 45, "Seizure")]),
        ".xdf": lambda: xdf(path, eeg_stream(np.arange(len(SIGNAL)) / 256), marker_stream(notes)),
        ".eeg": lambda: nihon(path, [110], notes),
        ".lay": lambda: persyst(path, [(50, 45, "Seizure")]),
    }.get(path.suffix, lambda: save(path))()


NAMES = ["x.edf", "x.xdf", "x.vhdr", "x.set", "x_raw.fif", "x_raw.fif.gz", "x.eeg", "x.lay"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("spelt", [str.upper, str.lower, str.title])
def test_files_renamed_together_are_read_in_capitals_or_not(name, spelt, tmp_path):
    written(tmp_path / name)
    for file in [*tmp_path.iterdir()]:
        file.rename(file.with_name(spelt("nuit été " + file.name)))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    (found,) = find([str(tmp_path)])
    assert found.path.name == spelt("nuit été " + name)
    assert layout(found.path) == ([(0, 110)], [SEIZURE])
    assert microvolts(found.path) == pytest.approx(SIGNAL, abs=0.11)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["x.vhdr", "x.set", "x_raw.fif", "x.eeg", "x.lay"])
def test_a_unit_is_that_of_the_numbers_in_the_file(name, tmp_path):
    assert microvolts(written(tmp_path / name), unit="uV") == pytest.approx(SIGNAL, abs=0.11)


def test_a_unit_mends_microvolts_that_were_saved_as_volts(tmp_path):
    path = save(tmp_path / "x_raw.fif", raw(values=SIGNAL * 1e6))
    assert microvolts(path, unit="uV") == pytest.approx(SIGNAL, abs=0.01)


def test_brainvision_without_places_for_its_electrodes(tmp_path):
    path = save(tmp_path / "x.vhdr")
    path.write_text(path.read_text().replace("[Comment]", "[Coordinates]\nCh1=0,0,0\n[Comment]"))
    assert "Ch1=0,0,0" in path.read_text()
    assert microvolts(path) == pytest.approx(SIGNAL, abs=0.01)


def test_the_v_amps_header_has_one_more_column_in_its_samples(tmp_path):
    header = save(tmp_path / "x.vhdr")
    samples = np.fromfile(tmp_path / "x.eeg", "<f4")
    np.column_stack((samples, 0 * samples)).tofile(tmp_path / "x.eeg")
    (tmp_path / "x.vmrk").rename(tmp_path / "x.amrk")
    (path := tmp_path / "x.ahdr").write_text(header.read_text().replace(".vmrk", ".amrk"))
    header.unlink()
    assert layout(path) == ([(0, 110)], [SEIZURE])
    assert microvolts(path) == pytest.approx(SIGNAL, abs=0.01)


def test_a_part_of_a_recording_points_to_its_header_and_the_reverse(tmp_path):
    path = save(tmp_path / "x.vhdr")
    with pytest.raises(IctalError, match=r"part of x\.vhdr"):
        Recording(tmp_path / "x.eeg")
    (tmp_path / "x.eeg").rename(tmp_path / "other.eeg")
    with pytest.raises(IctalError, match=r"Put x\.eeg in its folder"):
        Recording(path)
    with pytest.raises(IctalError, match=r"put its \.vhdr file beside it"):
        Recording(tmp_path / "other.eeg")


def test_maxshield_leaves_the_eeg_as_it_is(tmp_path):
    made = raw()
    with made.info._unlock():
        made.info["maxshield"] = True
    assert microvolts(save(tmp_path / "x_raw.fif", made)) == pytest.approx(SIGNAL, abs=0.01)


def test_nihon_kohdens_blocks_and_notes(tmp_path):
    notes = [(0, "REC START MMA EEG"), (1, "A1+A2 OFF"), (50, "Crise début"), (60, "RESET OFF")]
    path = nihon(tmp_path / "DA001.EEG", [7, 63, 40], [*notes, (95, "Sz end")])
    assert layout(path) == ([(0, 110)], [SEIZURE])
    assert microvolts(path) == pytest.approx(SIGNAL, abs=0.11)
    assert Recording(path).start == datetime(2020, 1, 1, 12)


def test_persysts_pauses_and_its_own_detections(tmp_path):
    comments = [(20, 5, "@SeizureDetected p=0.9"), (50, 45, "Anfall, links frontal, Übelkeit")]
    path = persyst(tmp_path / "x.lay", comments, f"[SampleTimes]\n0=43200\n{BREAK}=43230\n")
    assert layout(path) == ([(0, 10), (30, 100)], [Interval(70, 115)])
    assert Recording(path).start == datetime(2020, 1, 1, 12)


@pytest.mark.parametrize(
    ("label", "name"),
    [("F8..", "F8"), ("EEG F8-Ref", "f8"), ("F8", "EEG F8-REF"), ("T4", "T8"), ("F8-A1A2", "F8")],
)
def test_a_bad_channel_is_found_however_the_file_spells_it(label, name, tmp_path, caplog):
    path = edf(tmp_path / "sub-01_eeg.edf", {"C3": SIGNAL, label: SIGNAL, "C4-A1A2": SIGNAL})
    rows = f"name\ttype\tstatus\n{name}\tEEG\tbad\nPz\tEEG\tbad\n"
    (tmp_path / "sub-01_channels.tsv").write_text(rows)
    assert f"{label} is marked bad" in str(Recording(path).montage([label]))
    assert re.findall(r"marks (\w+) as bad", caplog.text) == ["PZ"]


@pytest.mark.parametrize("name", ["x.vhdr", "x.set", "x.fif", "x.xdf", "x.eeg", "x.lay"])
def test_a_damaged_file_and_a_missing_extra_are_explained(name, tmp_path, monkeypatch):
    (path := tmp_path / name).write_bytes(bytes(range(256)))
    with pytest.raises(IctalError, match=r"(?i)export it again"):
        Recording(path)
    if name == "x.lay":  # which needs no extra
        return
    monkeypatch.setitem(sys.modules, "pyxdf" if name == "x.xdf" else "mne", None)
    with pytest.raises(IctalError, match=r"pip install .*\[formats\]"):
        Recording(path)


def test_the_reported_files(data):
    cases = data.parent / "cases"
    same = onsets(scan_file(cases / "marks" / "mark_anfall" / "x.edf")[0])
    assert onsets(scan_file(cases / "formats" / "xdf" / "x.xdf")[0]) == same != []
    with pytest.raises(IctalError, match="FT10-T8 has an empty range"):
        scan_file(cases / "formats" / "no_scale" / "x.edf")


def test_the_files_of_labs(data):
    cases = data.parent / "cases" / "files"

    def alarms(name):
        return onsets(scan_file(cases / name, "all", model="scalp")[0])

    for name in ("linked_ears_a1a2.edf", "bv_renamed/renamed.vhdr", "clock_set_back.xdf"):
        assert alarms(name) == [pytest.approx(76, abs=1)], name
    assert alarms("boundary_minus99.set") == [pytest.approx(676, abs=1)]
    runs = [(run.start_s, run.duration_s) for run in Recording(cases / "restarted.xdf").runs]
    assert runs == [pytest.approx(run, abs=0.01) for run in ((0, 10), (30, 100))]
    (alarm_s,) = alarms("restarted.xdf")
    assert 80 < alarm_s <= 97  # the gap leaves it another baseline
    assert layout(cases / "markers_with_rate.xdf")[1] == [Interval(60, 109)]
    assert layout(cases / "nihon_stamps_as_marks.edf")[1] == [Interval(60.5, 109)]
    assert not [m for m in Recording(cases / "nihon_stamps_as_marks.edf").marks if "+1" in m.text]
    unended = succeed("inspect", cases / "nihon_off_is_no_end.edf").stdout
    assert "60.5 s to an unmarked end" in unended
    assert 3 < microvolts(cases / "scaling_factor.xdf", "F8-T8").std() < 30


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


@pytest.mark.parametrize(("part", "header"), [("x.dat", "x.lay"), ("x.log", "x.eeg")])
def test_a_common_suffix_is_written_unless_it_is_part_of_a_recording(tmp_path, part, header):
    night, output = save(tmp_path / "night.vhdr", raw()), tmp_path / part
    succeed("detect", night, "--scores", output)
    output.write_text("samples")
    (tmp_path / header).touch()
    assert "could destroy" in refusal("detect", night, "--scores", output)
    assert output.read_text() == "samples"
