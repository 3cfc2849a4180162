"""Files as hospitals and headsets export them, and inputs that are small and costly."""

import json
import struct
import subprocess
import sys

import numpy as np
import pytest

from detector import IctalError
from detector.channels.layouts import relabelled
from replay import listing
from replay.formats.reader import pauses
from replay.marks.annotations import Labels, find_seizures, read_marks
from replay.recording import Recording
from service.cli.batch import find
from tests.support.formats import UV, write
from tests.support.makers import SIGNAL, eeg_stream, marker_stream, nihon, xdf
from tests.support.processes import Service, refusal, succeed
from tests.support.signals import edf, scan_file

STAMPS = np.arange(len(SIGNAL)) / 256


def test_the_reported_exports(data, caplog):
    cases = data.parent / "cases"

    def alarm(name):
        events = scan_file(cases / name, "all", model="scalp")[0]
        return [(e.signal_time_s, e.side) for e in events if e.type == "seizure_onset"]

    assert alarm("exports/persyst_channel_map.lay") == [(76, "right")]
    assert (
        alarm("exports/two_clocks.xdf") == alarm("exports/date_for_version.edf") == [(69, "both")]
    )
    assert alarm("exports/muse.csv") == []
    runs = Recording(cases / "exports" / "nihon_two_blocks.EEG").runs
    assert [(run.start_s, run.duration_s) for run in runs] == [(0, 10), (7200, 100)]
    for name, words in (("chunk_length", "in its samples"), ("marker_count", "in its marks")):
        assert alarm(f"damaged/{name}.xdf") == [(76, "right")] and words in caplog.text
        assert Recording(cases / "damaged" / f"{name}.xdf").duration_s == 110


def test_calibrate_and_evaluate_take_no_file_with_marks_outside_for_background(tmp_path):
    (tmp_path / "set" / "a").mkdir(parents=True)
    path = write(tmp_path / "set" / "a" / "x.xdf", late_s=-5000)
    assert "outside the signal" in refusal("calibrate", path, "--output", tmp_path / "m.json")
    assert "outside the signal" in refusal("evaluate", tmp_path / "set", "--model", "rusboost")
    assert json.loads(succeed("inspect", path, "--json").stdout)["seizures"] is None
    assert find_seizures(Recording(path), labels=Labels((), ("Sz onset", "Sz end"))) is None


def test_a_note_just_outside_the_signal_is_of_no_matter(tmp_path):
    marks = [(-2, 0, "Recording starts"), (0, 110, "bckg"), (112, 0, "Recording ends")]
    assert find_seizures(Recording(edf(tmp_path / "x.edf", {"F8": SIGNAL}, marks=marks))) == []


def test_an_xdf_that_has_lost_marks_is_no_background(tmp_path):
    path = xdf(tmp_path / "x.xdf", eeg_stream(STAMPS), marker_stream([(50, "Seizure")]))
    at = (content := path.read_bytes()).index(b"Seizure")
    path.write_bytes(content[: at - 11] + b"\xff" + content[at - 10 :])
    assert Recording(path).duration_s == 110
    with pytest.raises(IctalError, match="marks lost to damage"):
        find_seizures(Recording(path), harm="raise the threshold")


def test_after_a_ruined_stretch_an_xdf_goes_on_with_a_gap(tmp_path, caplog):
    content = bytearray((path := xdf(tmp_path / "x.xdf", eeg_stream(STAMPS))).read_bytes())
    content[-200_000:-180_000] = b"\xff" * 20_000
    path.write_bytes(content)
    first, second = Recording(path).runs
    assert second.start_s - first.duration_s == 7 and Recording(path).duration_s == 110
    assert "bytes cannot be read" in caplog.text


@pytest.mark.parametrize("at", [9, 5000, 20_000])
def test_one_stamp_that_is_far_too_early_makes_no_gap(at, tmp_path):
    stamps = 900 + STAMPS - 128 * (np.arange(len(STAMPS)) == at)
    assert Recording(xdf(tmp_path / "x.xdf", eeg_stream(stamps))).duration_s == 110


def test_nihon_kohdens_newer_kind_is_refused_and_not_read_as_one_second(tmp_path):
    path = nihon(tmp_path / "x.eeg", [1], [], version=b"EEG-1200A V01.00")
    path.write_bytes(path.read_bytes() + UV.astype("<i2").tobytes())
    with pytest.raises(IctalError, match=r"far more.*Export it again as EDF"):
        Recording(path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Interleaved", "XLTEK", "only Interleaved"),
        ("T8-Ref=4", "T8-Ref=3", "twice"),
        ("T8-Ref=4", "T8-Ref=5", "no such column"),
        ("DataType=0", "DataType=3", "DataType"),
    ],
)
def test_a_persyst_layout_that_could_be_misread_is_refused(old, new, words, tmp_path):
    (path := write(tmp_path / "x.lay")).write_text(path.read_text().replace(old, new))
    with pytest.raises(IctalError, match=words):
        Recording(path)


@pytest.mark.parametrize(
    ("clock_s", "found"),
    [
        ([0, 10.02, 19.99, 30.04], []),
        ([0, 10.9, 20.1, 30.8], []),
        ([0, 10, 21, 31], []),
        ([0, 10.01, 20.5, 30.5], [(20, 0.49)]),
        ([0, 90, 20, 30], []),
        ([0, 10, 22, 32], [(20, 2)]),
        ([0, 10.5, -3579.5, -3560], [(10, 0.5), (30, 9.5)]),
    ],
)
def test_a_clock_that_scatters_or_is_rounded_makes_no_pause(clock_s, found):
    assert pauses([*zip(range(0, 40, 10), clock_s, strict=True)]) == [*map(pytest.approx, found)]


def test_an_old_openbci_file_takes_the_caps_name(tmp_path):
    rows = (f"{i % 256}{f', {v:.2f}' * 7}, 0, 0.04, 0.42, 0.2" for i, v in enumerate(SIGNAL))
    head = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    (path := tmp_path / "OpenBCI-RAW.txt").write_text(head + "\n".join(rows))
    assert "--labels" in refusal("detect", path, "--model", "scalp")
    facts = json.loads(succeed("inspect", path, "--labels", "openbci", "--json").stdout)
    assert (facts["rate_hz"], facts["duration_s"], "P8-O2" in facts["pairs"]) == (250, 112.64, True)


def test_other_tables_are_no_recordings_and_a_headsets_is_never_overwritten(synthetic, tmp_path):
    path = write(tmp_path / "muse.csv")
    succeed("detect", synthetic, "--scores", tmp_path / "s.csv", "--output", tmp_path / "s.tsv")
    (tmp_path / "notes.txt").write_text("1 2 3 4 5\n" * 50)
    assert [found.path for found in find([str(tmp_path)])] == [path]
    assert "could destroy" in refusal("detect", synthetic, "--scores", path)
    assert "nor EEG as muse-lsl" in refusal("detect", tmp_path / "s.csv")


@pytest.mark.parametrize("last", ["Validation Indicator", "Anything"])
def test_the_unicorns_own_stream_takes_its_caps_name(last):
    sensors = [f"{kind} {axis}" for kind in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    labels = [*(f"EEG {n}" for n in range(1, 9)), *sensors, "Battery Level", "Counter", last]
    assert relabelled(labels, "unicorn") == [
        *["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"],
        *"-" * 9,
    ]


def test_an_unknown_date_is_shown_nowhere(tmp_path):
    fields = {"date": "14.03.79", "time": "23.00.00", "recording": "Startdate X X X X"}
    path, db = edf(tmp_path / "a.edf", {"FT10-T8": SIGNAL}, **fields), tmp_path / "r.db"
    with Service(db, path, command="review") as service:
        assert "date is unknown" in service.stderr and service.events("seizure_onset")
    succeed("report", "--db", db, "--output", tmp_path / "r.html")
    succeed("export", tmp_path / "out", "--db", db)
    for text in ((tmp_path / "r.html").read_text(), (tmp_path / "out" / "diary.csv").read_text()):
        assert "23:01:03 (date unknown)" in text and "1985-" not in text and "2079-" not in text


def test_a_large_folder_is_listed_once_and_a_new_table_is_seen(tmp_path, monkeypatch):
    first, listed = edf(tmp_path / "0.edf", {"F8": SIGNAL[:256]}), []
    for number in range(1, 150):
        (tmp_path / f"{number}.edf").hardlink_to(first)
    monkeypatch.setattr(listing, "_REST_PER_WORK", 0)
    monkeypatch.setattr(
        listing.os, "listdir", lambda f, old=listing.os.listdir: listed.append(f) or old(f)
    )
    for found in find([str(tmp_path)]):
        read_marks(recording := Recording(found.path))
        recording.montage(["1"])
    assert listed == [tmp_path]
    (tmp_path / "7_EVENTS.tsv").write_text("onset\tduration\teventType\n0\t1\tsz\n")
    assert find_seizures(Recording(tmp_path / "7.edf"))


def _marks(folder, count, text):
    """Write EDF+ with so many marks, in a wide annotation signal."""
    import edfio

    marks = [edfio.EdfAnnotation(n * 100 / count, 1e-4, text.format(n)) for n in range(count)]
    signal = edfio.EdfSignal(SIGNAL, 256, label="FT10-T8", physical_dimension="uV")
    edfio.Edf([signal], annotations=marks).write(folder / "x.edf")


def _table(folder, row, count):
    edf(folder / "x.edf", {"FT10-T8": SIGNAL})
    rows = "".join(row.format(n * 100 / count, n) for n in range(count))
    (folder / "x_events.tsv").write_text(f"onset\tduration\teventType\n{rows}")


def _bad_count(folder):
    content = xdf(folder / "x.xdf", eeg_stream(STAMPS), marker_stream([(5, "bckg")])).read_bytes()
    one = struct.pack("<IBI", 2, 4, 1)
    (folder / "x.xdf").write_bytes(content.replace(one, struct.pack("<IBI", 2, 4, 2**31 + 1)))


COSTLY = {
    "a damaged count": (_bad_count, "damaged in its marks"),
    "3,000 streams": (
        lambda f: xdf(f / "x.xdf", *[eeg_stream(STAMPS[:2])] * 3000),
        "over 200 streams",
    ),
    "clock resets": (
        lambda f: xdf(f / "x.xdf", eeg_stream(STAMPS, offsets=[(n % 3, 0) for n in range(30_000)])),
        "reset over 200 times",
    ),
    "a gap of 30 years": (
        lambda f: edf(
            f / "x.edf",
            {"FT10-T8": SIGNAL},
            times=[*range(50), *range(10**9, 10**9 + 60)],
            marks=[(0, 1, "bckg")],
            reserved="EDF+D",
        ),
        "over 31 days",
    ),
    "a table of 19 MB": (lambda f: _table(f, "1\t1\tsz\n", 2_700_000), "250,000 lines"),
    "200,000 seizures": (lambda f: _table(f, "{0:.5f}\t0.0001\tseizure {1}\n", 200_000), ""),
    "200,000 notes": (lambda f: _marks(f, 200_000, "note {}"), "not understood"),
}
CAPPED = """
import resource, sys
from service.cli import main
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
try:
    main()
finally:
    print("peak", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, file=sys.stderr)
"""


def capped(*arguments):
    """Run a command within 30 s of the processor and 700 MB, and return what it said."""
    command = [sys.executable, "-c", CAPPED, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    said, _, peak_kb = result.stderr.rpartition("peak")
    assert result.returncode in (0, 1) and "Traceback" not in said and int(peak_kb) < 700_000, said
    return said + result.stdout


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's count of memory")
@pytest.mark.parametrize("case", COSTLY)
def test_a_small_input_is_read_or_refused_within_a_cap(case, tmp_path):
    (folder := tmp_path / "set" / "a").mkdir(parents=True)
    make, words = COSTLY[case]
    make(folder)
    assert words in capped("evaluate", tmp_path / "set", "--model", "rusboost", "--jobs", 1)


@pytest.mark.parametrize(
    "text",
    ["a." * 30_000 + "a = 1", "[" + '"\\"" . ' * 30_000 + "a]", "port = " + "9" * 5000],
    ids=["dotted", "quoted parts", "digits"],
)
def test_a_costly_configuration_is_refused_at_once(text, tmp_path):
    (tmp_path / "w.toml").write_text(text)
    assert "limit" in refusal("serve", "--config", tmp_path / "w.toml")
