import numpy as np
import pytest

from detector import IctalError
from replay.marks.annotations import Interval
from replay.recording import Recording
from tests.support.makers import SIGNAL, eeg_stream, layout, marker_stream, microvolts, xdf
from tests.support.processes import detect, refusal
from tests.support.signals import SEIZURE, onsets, run, scan_file

TIMES_S = np.arange(len(SIGNAL)) / 256
WHOLE = ([(0, 110)], [SEIZURE])


def notes(onset=9050, end=9095, **fields):
    return marker_stream([(onset, "SzOnset"), (end, "SzEnd")], **fields)


def stamps(*jumps):
    """Return a clock that jumps at each of these times, by so many seconds."""
    return 9000 + TIMES_S + sum(by_s * (at_s <= TIMES_S) for at_s, by_s in jumps)


def test_gaps_and_markers_are_where_the_timestamps_put_them(tmp_path):
    path = xdf(tmp_path / "x.xdf", notes(9070, 9115), eeg_stream(stamps((10, 20))))
    assert layout(path) == ([(0, 10), (30, 100)], [Interval(70, 115)])
    assert onsets(scan_file(path)[0]) == [onsets(run(SIGNAL))[0] + 20]
    with pytest.raises(IctalError, match="timestamps show about 128"):
        Recording(xdf(tmp_path / "slow.xdf", eeg_stream(2 * TIMES_S)))


@pytest.mark.parametrize("apart_s", [0.5, 5, 30])
@pytest.mark.parametrize("gap_s", [20, 600, 7200])
def test_a_long_gap_is_kept_after_a_small_drop(apart_s, gap_s, tmp_path):
    stream = eeg_stream(stamps((10, 0.5), (10 + apart_s, gap_s)))
    later_s = gap_s + 0.5
    runs, seizures = layout(xdf(tmp_path / "x.xdf", stream, notes(9050 + later_s, 9095 + later_s)))
    assert sum(runs[-1]) == 110 + later_s
    assert seizures == [Interval(50 + later_s, 95 + later_s)]


@pytest.mark.parametrize("by_s", [-3, -30, -3600, -8990, 1.7e9])
def test_a_clock_that_is_set_moves_neither_signal_nor_marks(by_s, tmp_path):
    stream = eeg_stream(stamps((55, by_s)))
    assert layout(xdf(tmp_path / "x.xdf", stream, notes(9050, 9095 + by_s))) == WHOLE


def test_a_senders_clock_reset_that_the_recorder_has_measured(tmp_path):
    """The markers come from another machine, whose clock is the recorder's."""
    offsets = [(9000 + t - 8900 * (t >= 55), 500 + 8900 * (t >= 55)) for t in range(0, 110, 5)]
    stream = eeg_stream(stamps((55, -8900)), offsets=offsets)
    assert layout(xdf(tmp_path / "x.xdf", stream, notes(9550, 9595))) == WHOLE


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_the_micro_sign(encoding, tmp_path):
    stream = eeg_stream(stamps(), channel="<unit>µV</unit>")
    path = xdf(tmp_path / "x.xdf", stream, encoding=encoding)
    assert microvolts(path) == pytest.approx(SIGNAL, abs=0.01)


@pytest.mark.parametrize(
    ("form", "values"),
    [
        ("int16", np.round(SIGNAL * 10).astype(int)),
        ("float32", np.round(SIGNAL * 10)),
        ("float32", SIGNAL),
    ],
)
def test_counts_are_scaled_and_microvolts_are_not_scaled_again(form, values, tmp_path):
    channel = "<unit>microvolts</unit><scaling_factor>0.1</scaling_factor>"
    path = xdf(tmp_path / "x.xdf", eeg_stream(stamps(), values, channel, channel_format=form))
    assert microvolts(path) == pytest.approx(SIGNAL, abs=0.06)


@pytest.mark.parametrize("again", ["first", "second"])
def test_a_restarted_amplifier_is_one_recording(again, tmp_path):
    clock, cut = stamps((10, 20)), 2560
    before = eeg_stream(clock[:cut], source_id="first")
    after = eeg_stream(clock[cut:], SIGNAL[cut:], source_id=again)
    path = xdf(tmp_path / "x.xdf", after, notes(9070, 9115), before)
    assert layout(path) == ([(0, 10), (30, 100)], [Interval(70, 115)])
    assert microvolts(path) == pytest.approx(SIGNAL, abs=0.01)


def test_two_people_are_never_mixed_and_an_option_chooses(tmp_path):
    quiet = eeg_stream(stamps(), np.resize(SIGNAL[: 40 * 256], len(SIGNAL)), source_id="left")
    path = xdf(tmp_path / "x.xdf", quiet, eeg_stream(stamps(), source_id="right"))
    assert "--xdf-stream" in (message := refusal("detect", path)) and "'right'" in message
    for wanted, alarms in (("left", 0), ("#2", 1)):
        events = detect(path, "--xdf-stream", wanted)
        assert sum(event["type"] == "seizure_onset" for event in events) == alarms
    for wanted, count in (("amp", 2), ("middle", 0)):
        with pytest.raises(IctalError, match=f"has {count} streams '{wanted}'"):
            Recording(path, wanted)


@pytest.mark.parametrize("rate", [1, 256, 1000])
def test_text_is_markers_at_any_rate(rate, tmp_path):
    markers = notes(nominal_srate=rate, type="EEG")
    assert layout(xdf(tmp_path / "x.xdf", markers, eeg_stream(stamps()))) == WHOLE


def test_ictals_own_markers_are_no_truth(tmp_path):
    sent = [(9020, "seizure_onset"), (9030, "seizure_offset")]
    own = marker_stream(sent, desc="<manufacturer>Ictal</manufacturer>")
    assert layout(xdf(tmp_path / "x.xdf", own, notes(), eeg_stream(stamps()))) == WHOLE


def test_a_file_cut_anywhere_is_read_with_a_warning(tmp_path, caplog):
    data = (path := xdf(tmp_path / "x.xdf", notes(), eeg_stream(stamps()))).read_bytes()
    assert layout(path) == WHOLE and not caplog.text
    for size in (len(data) - 3, *np.random.default_rng(0).integers(9000, len(data), 8)):
        caplog.clear()
        path.write_bytes(data[:size])
        read = microvolts(path)
        assert "cut short" in caplog.text and len(read) > size / 13.1 - 300
        assert read == pytest.approx(SIGNAL[: len(read)], abs=0.01)
