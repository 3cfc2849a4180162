"""The record gives back what was scored, whatever the signal, the clock and the disk do."""

import os
import signal
import stat
import time
import warnings

import mne
import numpy as np
import pyedflib
import pytest

from replay.playing.synthetic import synthesize, write_synthetic
from service.record.overview import blind_spans, overview
from service.record.retention import Limits
from service.record.stay_reader import StayReader
from tests.support.floor import START, Floor
from tests.support.processes import until
from tests.support.signals import BANANA, head_signal


def on_disk(floor, stay=0):
    floor.ward.archive.flush()
    return StayReader(floor.ward.archive.folders.stay("bed", stay))


def joined(seconds):
    return np.concatenate([second.signal_uv[0] for second in seconds])


@pytest.mark.parametrize("seed", range(4))
def test_any_span_reads_back_across_gaps_offsets_and_jolts(seed, tmp_path):
    chance, fed, time_s = np.random.default_rng(seed), {}, 0.0
    with Floor(tmp_path / "log.db") as floor:
        for part in range(5):
            samples = synthesize(int(chance.integers(5, 400)), seed=part) + chance.choice([0, 3e5])
            samples[-300:-290] += 9000 * (part % 2)
            floor.feed(samples, int(chance.integers(1, 5)))
            fed |= {time_s + i: second for i, second in enumerate(samples.reshape(-1, 256), 1)}
            floor.skip(gap_s := float(chance.choice([3.25, 700.5])))
            time_s += len(samples) / 256 + gap_s
        for past in (floor.bed.record.stay_reader, lambda: on_disk(floor)) * 10:
            floor.ward.archive.flush()
            from_s = chance.uniform(-50, time_s)
            wanted = [end_s for end_s in fed if from_s < end_s <= from_s + 400]
            found = past().by_clock(START + from_s, START + from_s + 400)
            assert [second.end_s for second in found] == pytest.approx(wanted)
            for end_s, second in zip(wanted, found, strict=True):
                np.testing.assert_allclose(second.signal_uv[0], fed[end_s], atol=0.3)
        assert len(on_disk(floor).by_signal(1, 0, time_s)) == len(fed)


def test_the_record_follows_a_clock_that_is_set(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        for set_by_s in (0, 86_400, -90_000):
            floor.now += set_by_s
            floor.feed(samples := synthesize(20, seed=abs(set_by_s)))
            found = on_disk(floor).by_clock(floor.now - 20, floor.now)
            np.testing.assert_allclose(joined(found), samples, atol=0.05)


def test_trends_show_the_side_of_a_seizure_and_say_why_nothing_was_seen(tmp_path):
    with Floor(tmp_path / "log.db", BANANA, "scalp") as floor:
        floor.feed(head_signal(("F8-T8", "T8-P8")))
        floor.skip(100)
        floor.feed(np.full((40 * 256, 18), 3.0))
        past, span = on_disk(floor), (START, START + 300)
    seen = overview(past.rows(*span), *span, 30)
    calm, seizing = seen.amplitude_uv[[3, 7]]
    assert seizing[1] > 2 * calm[1] and seizing[0] < 1.3 * calm[0] and seen.sided
    assert seen.score[7] > 0.7 and np.isnan(seen.shades[20]).all()
    assert seen.watched[[1, 3, 20, 28]].tolist() == [0, 1, 0, 0]
    spans = [
        (s.from_s - START, s.to_s - START, s.reason) for s in blind_spans(past.rows(*span), *span)
    ]
    assert spans[:2] == [(0, 29, "warming_up"), (160, 260, "no_signal")]
    assert spans[-1][1:] == (300, "flat")


@pytest.mark.parametrize(
    ("limits", "kept_s"),
    [(Limits(record_hours=0.1), (360, 460)), (Limits(record_mb=0.4), (500, 750))],
)
def test_the_oldest_record_goes_and_its_trends_stay(limits, kept_s, tmp_path):
    with Floor(tmp_path / "log.db", limits=limits, now=time.time() - 1200) as floor:
        floor.feed(synthesize(1200))
        past = on_disk(floor)
        floor.ward.archive.tidy()
        found = past.by_clock(0, 1e12)
        assert kept_s[0] <= len(found) <= kept_s[1] and found[-1].end_s == floor.steady
        assert limits.record_mb < 1 or sum(map(len, past.rows(0, 1e12))) == floor.steady


def test_with_no_hours_nothing_is_recorded(tmp_path):
    with Floor(tmp_path / "log.db", limits=Limits(record_hours=0)) as floor:
        floor.feed(synthesize(400))
        assert len(floor.bed.record.stay_reader().by_clock(0, 1e12)) == 180
    assert not (tmp_path / "log.db.record").exists()


def test_a_record_that_cannot_be_written_is_a_fault_and_catches_up(tmp_path):
    (tmp_path / "log.db.record").touch()
    with Floor(tmp_path / "log.db") as floor:
        floor.feed(synthesize(400))
        on_disk(floor), floor.ward.check()
        assert [fault["reason"] for fault in floor.events("fault")] == ["record_unwritable"]
        (tmp_path / "log.db.record").unlink()
        assert len(on_disk(floor).by_clock(0, 1e12)) == 400
        floor.ward.check()
        assert floor.events("fault_cleared")


def test_a_kill_loses_seconds_and_every_piece_is_private_and_opens_anywhere(serve, tmp_path):
    path = write_synthetic(tmp_path / "x.edf", 4000)
    with serve("--edf", path, "--speed", 300) as service:
        assert "log.db.record" in service.stderr and "24 h" in service.stderr
        scored_s = until(lambda: (s := service.stream()["signal_time_s"]) > 1300 and s)
        service.stop(signal.SIGKILL)
    recorded_s = 0
    for piece in (tmp_path / "log.db.record").glob("*/*.edf"):
        with pyedflib.EdfReader(str(piece)) as reader, warnings.catch_warnings(action="ignore"):
            recorded_s += reader.file_duration
            theirs = mne.io.read_raw_edf(piece, include=["FT10-T8"], verbose="error").get_data()
            np.testing.assert_allclose(
                theirs[0, :2560] * 1e6, reader.readSignal(0)[:2560], atol=0.01
            )
    assert recorded_s > scored_s / 2
    for made in (*tmp_path.glob("log.db.record/**/*"), tmp_path / "log.db"):
        assert os.name == "nt" or not made.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)
