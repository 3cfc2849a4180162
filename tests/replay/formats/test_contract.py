"""What every reader promises: the same recording gives the same result, and damage is said."""

import csv
import logging
import random
import re
import shutil
import time
from datetime import datetime

import numpy as np
import pytest

from detector import Event, IctalError
from detector.channels.montage import Selection
from models import load_model
from replay.formats.dates import describe_start
from replay.marks.annotations import find_seizures, marked_seizures
from replay.recording import Recording
from replay.scan import scan
from service.cli.batch import find
from tests.support.formats import HEADSETS, NAMES, SEIZURE, START, UV, WRITERS, write
from tests.support.signals import run

ALL = [*WRITERS, *HEADSETS]
RUNS = [(0, 10), (30, 100)]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Write each once, in a zone that is not UTC."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "Asia/Kathmandu")
        time.tzset()
        yield {name: write(tmp_path_factory.mktemp("f") / name).parent for name in ALL}
    time.tzset()


@pytest.fixture
def path(name, folders, tmp_path):
    return shutil.copytree(folders[name], tmp_path / "own") / name


def pairs(recording):
    """Return the montage of the left and the right pair, by the names that the file has."""
    muse, unnamed = "TP9" in recording.labels, "Ch1" in recording.labels
    wanted = ["AF7-TP9", "AF8-TP10"] if muse else ["F7-T7", "F8-T8"]
    return recording.select(Selection(wanted, labels=",".join(NAMES) if unnamed else None))


def signal(recording):
    montage = pairs(recording)
    rows = np.concatenate([block.samples for block in recording.blocks(montage.columns)])
    return np.column_stack(
        [rows[:, [*map(montage.columns.index, c.columns)]] @ c.weights for c in montage.channels]
    )


def assert_same(recording, within_s=0.05):
    assert [(run.start_s, run.duration_s) for run in recording.runs] == [
        pytest.approx(run, abs=within_s) for run in RUNS
    ]
    assert np.abs(signal(recording) - (UV[:, 1:3] - UV[:, ::3])).max() < 0.11
    times_s = [m.onset_s for m in recording.marks if re.search("Sz|^[12]$|Marker/", m.text)]
    assert times_s == pytest.approx([SEIZURE.onset_s, SEIZURE.offset_s], abs=within_s)


@pytest.mark.parametrize("name", ALL)
def test_the_same_recording_gives_the_same_in_every_format(name, path, caplog):
    recording, within_s = Recording(path), 0.6 if name == "x.lay" else 0.05  # its clock scatters
    assert [found.path for found in find([str(path.parent)])] == [path]
    assert_same(recording, within_s)
    assert recording.start == (None if name == "x.set" else START)  # EEGLAB keeps none
    if name in WRITERS:
        (seizure,) = find_seizures(recording)
        assert seizure.onset_s == pytest.approx(SEIZURE.onset_s, abs=within_s)
    items = scan(recording, load_model(), pairs(recording))
    (alarm,) = (i for i in items if isinstance(i, Event) and i.type == "seizure_onset")
    expected_s = run(UV[2560:, 2] - UV[2560:, 3])[0].signal_time_s + 30
    assert (alarm.side, alarm.signal_time_s) == ("right", pytest.approx(expected_s, abs=within_s))
    assert not caplog.records


@pytest.mark.parametrize(
    "name", [name for name in WRITERS if name != "x_raw.fif"]
)  # MNE saves none
def test_marks_outside_the_signal_are_said_and_make_no_background(name, tmp_path, caplog):
    recording = Recording(write(tmp_path / name, late_s=500))
    with pytest.raises(
        IctalError, match=r"2 mark.* outside the signal.*not taken for seizure-free"
    ):
        find_seizures(recording, harm="raise the threshold")
    assert marked_seizures(recording) is None and "outside the signal" in caplog.text


@pytest.mark.parametrize("name", ["x.edf", "x.xdf", "x.vhdr", "x_raw.fif", "x.eeg", "x.lay"])
@pytest.mark.parametrize("day", ["2000-01-01", "1985-01-01", "1979-03-14", "2079-03-14"])
def test_an_anonymised_date_is_unknown_and_its_time_of_day_is_kept(name, day, folders, tmp_path):
    if (name, day) != ("x_raw.fif", "2079-03-14"):  # which FIF cannot hold
        recording = Recording(write(tmp_path / name, datetime.fromisoformat(f"{day} 23:01:02")))
        assert describe_start(recording.start) == "23:01:02, date unknown"


def resave(path, delimiter, decimal, **options):
    rows = csv.reader(path.read_text().splitlines(), delimiter="\t" if "flow" in path.name else ",")
    cells = [[re.sub(r"(?<=\d)\.(?=\d)", decimal, cell.strip()) for cell in row] for row in rows]
    width, encoding = max(map(len, cells)), options.pop("encoding", "utf-8")
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, delimiter=delimiter, **options).writerows(
            row + [""] * (width - len(row)) for row in cells
        )


@pytest.mark.parametrize("name", HEADSETS)
@pytest.mark.parametrize(
    "saved",
    [
        {"delimiter": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"delimiter": ",", "decimal": ",", "lineterminator": "\r"},
        {"delimiter": "\t", "decimal": ".", "encoding": "utf-16", "quoting": csv.QUOTE_ALL},
    ],
    ids=["German", "quoted commas", "Unicode text"],
)
def test_a_headsets_file_may_have_been_through_a_spreadsheet(path, saved):
    resave(path, **saved)
    assert_same(recording := Recording(path))
    assert recording.start == START


@pytest.mark.parametrize(
    ("name", "stamp", "shown"),
    [
        ("muse.csv", r"(?m)^(\d+)\.\d+", r"\1"),
        ("mind.csv", r"(?m)^\S+ \d\d:(.{7})\d\d", r"\1"),
        ("muse.csv", r"(?m)^(\d)(\d{3})(\d{3})(\d{3})", r"\1.\2.\3.\4"),
    ],
    ids=["whole seconds", "minutes and tenths", "grouped"],
)
def test_a_spreadsheet_may_have_rounded_the_timestamps(path, stamp, shown):
    path.write_text(re.sub(stamp, shown, path.read_text()))
    assert_same(Recording(path), 1)


@pytest.mark.parametrize("name", ["muse.csv"])
def test_timestamps_that_a_spreadsheet_has_ruined_are_said(path, caplog):
    path.write_text(re.sub(r"(?m)^\d+\.\d+", "1.62E+09", path.read_text()))
    assert Recording(path).duration_s == 110 and "gaps cannot be seen" in caplog.text


@pytest.mark.parametrize("name", ["mind.csv"])
def test_mind_monitors_row_a_second_is_refused_with_the_setting(path):
    path.write_text("".join(path.read_text().splitlines(True)[::256]))
    with pytest.raises(IctalError, match="Recording Interval to Constant"):
        Recording(path)


def damaged(content, chance):
    """Cut it, zero a stretch, or turn a bit; the last mostly near the start, where the form is."""
    at, data = chance.randrange(len(content)), bytearray(content)
    if (kind := chance.choice(["cut", "zeros", "bit", "bit"])) == "cut":
        return kind, data[:at]
    if kind == "zeros":
        data[at : at + 512] = bytes(len(data[at : at + 512]))
    else:
        data[chance.choice([at, at % 1500, at % 8000])] ^= 1 << chance.randrange(8)
    return kind, data


@pytest.mark.parametrize("name", ALL)
def test_damage_gives_no_traceback_and_no_silent_loss(name, path, caplog, trials=8):
    chance, files = random.Random(name), sorted(path.parent.iterdir())
    caplog.set_level(logging.WARNING)
    for file in files * (trials // len(files)):
        whole = file.read_bytes()
        kind, data = damaged(whole, chance)
        file.write_bytes(data)
        caplog.clear()
        try:
            recording = Recording(path)
            marked_seizures(recording)
            recording.require_window(1)
            count = len(signal(recording))
        except IctalError:
            continue
        finally:
            file.write_bytes(whole)
        unknowable = name in HEADSETS and kind == "cut"  # text may end at any row
        assert caplog.records or unknowable or count > 0.99 * len(UV), (file.name, kind, count)
