import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import IctalError
from replay.marks.annotations import (
    Interval,
    find_seizures,
    marked_seizures,
    read_marks,
)
from replay.marks.public_sets import read_summary
from replay.marks.szcore import write_szcore
from replay.marks.tables import read_table
from replay.playing.synthetic import synthesize
from replay.recording import Recording
from tests.support.signals import edf

TABLE = "onset\tduration\teventType\tnote\n0\t10\tbckg\té\n12.5\t20.25\tsz_foc_ia\tn/a\n"
SUMMARY = (
    "File Name: x.edf\nFile Start Time: 24:21:32\nNumber of Seizures in File: 1\n"
    "Seizure 1 Start Time:  12.5 seconds\nSeizure End Time: 32.75 seconds\n"
)
SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "upper case": lambda text: text.upper().encode(),
    "spaces": lambda text: text.replace("\t", " \t ").replace("\n", " \n ").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n\t\t\n")).encode(),
    "a title": lambda text: f"Ward 3\n{text}".encode(),
    "a comment": lambda text: f"{text}# checked\n".encode(),
    "a note of two lines": lambda text: text.replace("é", '"one\ntwo"').encode(),
    "commas": lambda text: text.replace("\t", ",").encode(),
    "aligned": lambda text: text.replace("\t", "   ").encode(),
    "decimal commas": lambda t: (
        t.replace("\t", ";").replace(".5", ",5").replace(".25", ",25").encode()
    ),
}


@pytest.fixture
def recording(tmp_path):
    return Recording(edf(tmp_path / "x.edf", {"FT10-T8": np.zeros(256 * 1000)}))


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize(("name", "text"), [("X_Events.TSV", TABLE), ("a-summary.txt", SUMMARY)])
def test_marks_are_read_however_they_were_saved(saved, name, text, recording):
    recording.path.with_name(name).write_bytes(SAVED[saved](text))
    assert find_seizures(recording) == [Interval(12.5, 32.75)]


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([(1, 2, "Seizure")], [Interval(1, 3)]),
        ([(1, 0, "seizure onset"), (2, 0, "eyes"), (3, 0, "Seizure END")], [Interval(1, 3)]),
        ([(1, 0, "sz_start"), (3, 0, "sz_end")], [Interval(1, 3)]),
        ([(1, 2, "post-ictal"), (2, 1, "no seizure"), (0, 1, "interictal")], None),
        ([(0, 4, "bckg")], []),
    ],
)
def test_edf_plus_annotations(marks, expected, tmp_path):
    path = edf(tmp_path / "x.edf", {"a": synthesize(4)}, marks=marks)
    assert find_seizures(Recording(path)) == expected


def test_an_onset_without_an_end_times_a_replay_but_trains_nothing(tmp_path):
    recording = Recording(edf(tmp_path / "x.edf", {"a": synthesize(4)}, marks=[(1, 0, "Seizure")]))
    assert marked_seizures(recording) == [Interval(1, 301)]
    with pytest.raises(IctalError, match="has no end"):
        find_seizures(recording)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("onset,duration,eventType\ns,s,", "90,30"),
        ("onset,duration,eventType\n-,-,", "90,30"),
        ("onset,duration,eventType\n[Sec],(seconds),n/a", "90,30"),
        ("onset,duration,eventType\nmin,ms,text", "1.5,30000"),
        ("onset_s,Duration in seconds,eventType", "90,30"),
        ("Onset (ms),duration [min],eventType", "90000,0.5"),
        ("onset_ms,duration/s,eventType\nms,s,", "90000,30"),
    ],
)
def test_units_are_read_from_the_header_or_from_a_row_below_it(heading, times, recording):
    recording.path.with_name("x_events.csv").write_text(f"{heading}\n{times},sz\n")
    assert find_seizures(recording) == [Interval(90, 120)]


def test_a_guess_is_said(recording, caplog):
    table = f"{TABLE}50\t9\tévénement\n"
    recording.path.with_name("x_events.tsv").write_bytes(table.encode("cp1252"))
    assert len(find_seizures(recording)) == 1
    assert "Windows-1252" in caplog.text and "not taken as seizures" in caplog.text


def test_no_annotation_is_not_seizure_free(recording):
    assert find_seizures(recording) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t2\tsz", "no header row"),
        ("", "no header row"),
        ("onset\tduration\teventType\nsamples\tsamples\t\n1\t2\tsz", "line 2.*in 'samples'"),
        ("onset (s)\tduration\teventType\nms\tms\t\n1\t2\tsz", "line 2.*in seconds"),
        ("onset\tduration\teventType\n-\t-\tsz", "line 2.*not a time"),
        ("onset\tduration\teventType\n1,234\t2\tsz", "line 2.*decimals or thousands"),
        ("onset,duration,eventType\n1,5,2,5,sz", "line 2.*separators"),
        ("onset\tduration\teventType\nnan\t2\tsz", "not a time"),
        ("onset\tduration\teventType\n1\t-2\tsz", "not a time"),
        ("onset\tduration\teventType\n1\tn/a\tsz", "has no end"),
        ("onset\tduration\teventType\n1\t2\tkonvulsi", "unclear whether"),
        ("onset\tduration\teventType\n#N/A\t2\tsz", "not a time"),
        ("onset\tduration\teventType\n1\t2\t", "unclear whether"),
        ('onset\tduration\teventType\n0\t1\t"bckg\n5\t2\tsz\n', "never closed"),
        ("onset\tduration\teventType\n1\t0\tsz\n900\t0\tsz\n950\t0\tsz end", "at 1 s has no end"),
        pytest.param("x" * 21_000_000, "limit of 20 MB", id="huge"),
    ],
)
def test_an_ambiguous_table_names_its_cause(text, message, recording):
    recording.path.with_name("x_events.tsv").write_text(text)
    with pytest.raises(IctalError, match=message):
        find_seizures(recording)


def test_a_summary_that_lost_a_seizure_is_refused(tmp_path):
    (tmp_path / "s.txt").write_text(SUMMARY.replace("File: 1", "File: 2"))
    with pytest.raises(IctalError, match="do not add up"):
        read_summary(tmp_path / "s.txt")


def test_the_real_summaries_give_the_known_totals(data):
    summaries = map(read_summary, (data / "chbmit-metadata").glob("*/*-summary.txt"))
    records = {name: seizures for summary in summaries for name, seizures in summary.items()}
    seizures = [seizure for marked in records.values() for seizure in marked]
    assert (len(seizures), sum(b - a for a, b in seizures)) == (198, 11_611)
    assert sum(map(bool, records.values())) == 141
    assert records["chb07_19.edf"] and records["chb02_16+.edf"] and not records["chb07_18.edf"]


@given(st.lists(st.tuples(st.integers(1, 10**5), st.integers(1, 10**4)), max_size=5))
def test_written_tables_read_back(recording, spans):
    ends = np.cumsum(spans, dtype=int).reshape(-1, 2) / 4
    seizures = [Interval(*pair) for pair in ends.tolist()]
    write_szcore(recording.path.with_name("x_events.tsv"), seizures, 300_000)
    assert read_marks(recording).seizures == seizures


pieces = st.sampled_from([*TABLE.split("\t"), *SUMMARY.split(" "), *'\t\n,;":-\0', "1e999"])


@given(st.lists(pieces, max_size=25), st.binary(max_size=4), st.sampled_from(["", TABLE, SUMMARY]))
def test_any_text_gives_marks_or_a_message(tmp_path, words, junk, start):
    (path := tmp_path / "any.txt").write_bytes((start + "".join(words)).encode() + junk)
    with contextlib.suppress(IctalError):
        assert all(0 <= mark.onset_s < 1e9 and mark.duration_s >= 0 for mark in read_table(path))
    with contextlib.suppress(IctalError):
        assert all(a < b for spans in read_summary(path).values() for a, b in spans)
