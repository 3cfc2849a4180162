"""Headsets, through BrainFlow's own playback board."""

import signal

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

import ictal
from detector import IctalError, choose_montage
from detector.channels.montage import Selection
from service.sources.board import BoardSource
from service.sources.packet_counter import RULES, PacketCounter
from tests.support.boards import cyton_file, playback, synthetic_head
from tests.support.processes import refusal, until


@pytest.mark.slow
def test_a_real_seizure_alarms_through_a_board_as_from_its_samples(data, serve, tmp_path):
    import mne

    labels = ["Fp1", "Fp2", "F7", "F8", "T3", "T4", "T5", "T6"]
    raw = mne.io.read_raw(data / "siena-head/PN00/PN00-1.edf", verbose="error")
    eeg = resample_poly(raw.get_data([f"EEG {name}" for name in labels]).T * 1e6, 125, 64)
    expected = ictal.detect(eeg, "scalp", rate_hz=250, labels=labels).events
    expected = next(event for event in expected if event.type == "seizure_onset")
    board = playback(cyton_file(tmp_path / "a.csv", eeg, speed=60))
    with serve(*board, "--labels", ",".join(labels), "--model", "scalp") as service:
        onset = service.event("seizure_onset")
        assert service.stream()["source"] == "board" and not service.stream()["synthetic"]
    assert 60 < onset["signal_time_s"] == expected.signal_time_s < 90
    assert onset["score"] == pytest.approx(expected.score, abs=1e-4)


@pytest.mark.slow
def test_a_board_that_falls_silent_hangs_or_crashes_is_a_fault_and_is_opened_again(serve, tmp_path):
    file = cyton_file(tmp_path / "a.csv", synthetic_head(3))
    with serve(*playback(file), "--model", "scalp") as service:

        def opened(times):
            until(lambda: len(service.events("stream_started")) >= times)
            (driver,) = psutil.Process(service.popen.pid).children()
            return driver

        service.event("fault", reason="no_data")  # the file has ended, and reads come back empty
        cyton_file(file, synthetic_head(120))
        (hung := opened(2)).send_signal(signal.SIGSTOP)
        until(lambda: service.stream()["sight"] == "none" and service.stream()["faults"])
        crashing = opened(3)
        assert not hung.is_running()
        file.rename(tmp_path / "away")
        crashing.kill()
        assert "signal 9" in service.event("fault", reason="source_lost")["detail"]
        (tmp_path / "away").rename(file)
        last = opened(4)
        until(lambda: not service.stream()["faults"])
    until(lambda: not last.is_running() or last.status() == "zombie")


def test_lost_packets_keep_their_place_in_time(serve, tmp_path):
    eeg, lost = synthetic_head(60), np.arange(250, 5000) % 250 < 100
    file = cyton_file(tmp_path / "a.csv", eeg, 40, 250 + np.flatnonzero(lost))
    with serve(*playback(file), "--model", "scalp") as service:
        until(lambda: service.stream()["signal_time_s"] >= 59)
        assert len(service.events("stream_started")) == 1


@pytest.mark.parametrize("board", [name for name, rule in RULES.items() if rule])
@given(first=st.integers(0, 70_000), dropped=st.sets(st.integers(1, 298), max_size=40))
def test_the_counter_puts_each_sample_in_its_place(board, first, dropped):
    period, step, samples = RULES[board]
    packets = np.repeat(np.arange(300), samples)
    kept, places = ~np.isin(packets, [*dropped]), np.arange(len(packets), dtype=float)
    whole = places[:, None], ((first + packets) * step % period).astype(float), places / 250
    counter, pieces = PacketCounter(board, 250), np.array_split(np.flatnonzero(kept), 7)
    pushed = [counter.push(*(own[piece] for own in whole)) for piece in pieces]
    rows, stamps = map(np.concatenate, zip(*pushed, strict=True))
    np.testing.assert_array_equal(rows[:, 0], np.where(kept, places, np.nan))
    np.testing.assert_allclose(stamps, places / 250, atol=1e-9)


@pytest.mark.parametrize(
    ("board", "counts"),
    [
        ("muse_2", [900, 900, 0, 0]),  # it was reset
        ("ganglion", [99, 99, 100, 100]),  # its compression changed
        ("unicorn", [2**24, 2**24 + 2, 2**24 + 2, 2**24 + 4]),
        ("brainbit", [0, 7, 3, 3]),
        ("cyton", [0, np.nan, np.inf, 3]),
    ],
)
def test_a_counter_that_jumps_for_another_reason_loses_nothing(board, counts):
    rows, _ = PacketCounter(board, 250).push(np.ones((4, 1)), np.array(counts, float), np.zeros(4))
    assert len(rows) == 4


@pytest.mark.parametrize(
    ("board", "labels", "rate_hz", "electrodes"),
    [
        ("cyton", None, 250, "Fp1 Fp2 C3 C4 P7 P8 O1 O2"),
        ("Muse 2", None, 256, "TP9 AF7 AF8 TP10"),
        ("unicorn", None, 250, "Fz C3 Cz C4 Pz PO7 Oz PO8"),
        ("ganglion", "F7,T7,F8,T8", 200, "F7 T7 F8 T8"),
    ],
)
def test_a_boards_rate_and_electrodes_are_known_without_opening_it(
    board, labels, rate_hz, electrodes
):
    montage = BoardSource(board, {}, Selection(("all",), labels=labels)).prepare(None)
    assert montage.rate_hz == rate_hz
    assert montage.names == choose_montage(electrodes.split(), 256, "all").names


@pytest.mark.parametrize(
    ("board", "options", "remedy"),
    [
        ("ganglion", {}, "--labels"),
        ("cyton_wifi", {}, "--labels openbci"),
        ("cython", {}, "Did you mean 'cyton'"),
        ("cyton", {"port": "x"}, "serial_port"),
        ("cyton", {"timeout": "soon"}, "whole number"),
        ("playback", {"file": "a.csv"}, "master_board=cyton"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(board, options, remedy):
    with pytest.raises(IctalError, match=remedy):
        BoardSource(board, options, Selection(("all",))).prepare(None)


def test_the_default_model_says_which_one_suits_a_headset(tmp_path):
    assert "--model scalp" in refusal("serve", "--board", "cyton", cwd=tmp_path)
    assert "KEY=VALUE" in refusal("serve", "--board", "cyton", "--board-option", "x", cwd=tmp_path)
