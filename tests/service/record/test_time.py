"""One alarm has one time, and the record keeps to the machine's clock whatever its source does."""

import csv
import itertools
import os
import re
from datetime import datetime

import numpy as np
import pyedflib
import pytest

from detector import IctalError
from replay.formats.record_edf import RecordEdf
from replay.playing.synthetic import synthesize
from service.protocol.events import loads
from service.protocol.timestamps import local, own_zone, seconds_of
from service.protocol.wording import describe
from service.record.overview import blind_spans
from service.record.stamps import PIECE, TRENDS, listed
from service.record.stay_reader import StayReader
from service.record.trends import ROW
from service.timebase import Arrival, RecordClock
from service.ward import reviews
from tests.support.floor import START, Floor
from tests.support.processes import succeed, until
from tests.support.signals import edf, seizure_signal


def on_disk(floor):
    floor.ward.archive.flush()
    return StayReader(folder := floor.ward.archive.folders.stay("bed", 0)), folder


@pytest.mark.parametrize("seed", range(12))
def test_the_record_stays_within_2_s_and_never_jumps(seed):
    """The rate changes as an amplifier warms up. Chunks are delayed, and now and then held up."""
    chance, clock = np.random.default_rng(seed), RecordClock(live=True)
    pace, chunk_s = 1 + chance.choice([-0.035, -0.024, -1e-3, 0, 5e-5, 0.024]), seed % 4 + 1
    true_s, came_s, end_s, changes = chance.uniform(0, 1), 0.0, None, set()
    for signal_s in range(chunk_s, 4 * 3600, chunk_s):
        true_s += chunk_s * (pace + 0.003 * signal_s / 14_400 * (seed % 2))
        delay_s = chance.exponential(0.03) + 4 * (signal_s > 60 and chance.random() < 0.002)
        came_s = max(came_s, true_s + delay_s)
        clock.advance(signal_s - chunk_s, signal_s, Arrival(signal_s, came_s), came_s, START)
        assert end_s in (None, pytest.approx(clock.timebase.clock_at(signal_s - chunk_s), abs=1e-4))
        assert abs((end_s := clock.timebase.clock_at(signal_s)) - START - true_s) < 2
        changes.add(clock.timebase)
    assert len(changes) < 40


def test_signal_that_was_lost_unnoticed_becomes_a_gap():
    clock = RecordClock(live=True)
    for signal_s in range(1, 200):
        now = signal_s + 50 * (signal_s > 100)
        clock.advance(signal_s - 1, signal_s, Arrival(signal_s, now), now, START)
    assert clock.timebase.clock_at(199) == pytest.approx(START + 249) and clock.timebase.pace == 1


@pytest.mark.parametrize("pace", [1 / 1.024, 1.024])
def test_with_a_drifting_amplifier_each_sample_is_kept_once_and_a_mark_lands_on_it(pace, tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        floor.feed(samples := synthesize(1800), pace=pace)
        past, folder = on_disk(floor)
        found = past.by_clock(0, floor.now + 2)
        np.testing.assert_allclose(np.ravel([s.signal_uv for s in found]), samples, atol=0.05)
        assert max(abs(s.clock_s - START - s.end_s * pace) for s in found) < 2
        span = reviews.MarkBounds(START + 1500 * pace, START + 1600 * pace, by_clock=True)
        mark = reviews.mark_past(floor.bed, floor.ward.hub, "", span)
        assert (mark.onset_s, mark.offset_s) == pytest.approx((1500, 1600), abs=2)
        assert mark.offset_s - mark.onset_s == pytest.approx(100, abs=0.3)
    blind = blind_spans(past.rows(0, 1e12), START + 60, found[-1].clock_s)
    assert blind == [] and len(listed(folder, TRENDS)) == 1
    with pyedflib.EdfReader(str(listed(folder, PIECE)[-1][1])) as piece:
        rate_hz = float(piece.getRecordingAdditional().removesuffix("Hz"))
    assert rate_hz == pytest.approx(256 / pace, rel=2e-3)


def test_a_clock_that_is_set_begins_a_piece_that_says_so(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        for set_by_s in (0, 3600, -2):
            floor.now += set_by_s
            floor.feed(synthesize(60, seed=abs(set_by_s)))
        past, folder = on_disk(floor)
    pieces = listed(folder, PIECE)
    assert [(s.clock_s - START, s.set_by_s) for s, _ in pieces] == [
        (0, 0),
        (3660, 3600),
        (3718, -2),
    ]
    assert b"clock-set+3600s" in pieces[1][1].read_bytes()[:256]
    (blind,) = blind_spans(past.rows(0, 1e12), START + 30, floor.now)
    assert (blind.from_s - START, blind.to_s - START, blind.reason) == (60, 3660, "clock_set")


def test_a_clock_that_is_set_back_does_not_prolong_a_pause(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        floor.bed.begin_pause(10, "", "Jo")
        floor.skip(500)
        floor.now -= 500
        floor.skip(101)
        assert [event["reason"] for event in floor.events("resumed")] == ["time"]


def test_a_turned_bit_shows_in_any_piece_clip_or_row(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        for part in np.array_split(seizure_signal(), 4):
            floor.feed(part)
            past, folder = on_disk(floor)
    chance, ((_, trends),) = np.random.default_rng(0), listed(folder, TRENDS)

    def turned(path, start):
        sound = path.read_bytes()
        for at in chance.integers(start, len(sound), 30).tolist():
            path.write_bytes(sound[:at] + bytes([sound[at] ^ 1 << at % 8]) + sound[at + 1 :])
            yield

    for path in (*folder.glob("*.edf"), *tmp_path.glob("log.db.clips/*.edf")):
        assert RecordEdf(path).count
        for _ in turned(path, 0):
            with pytest.raises(IctalError):
                RecordEdf(path)
    count = (trends.stat().st_size - 20) // ROW.itemsize
    assert {sum(map(len, past.rows(0, 1e12))) for _ in turned(trends, 20)} == {count - 1}


@pytest.mark.slow
def test_after_a_fast_replay_an_alarm_has_one_time_everywhere(serve, tmp_path):
    env = os.environ | {"TZ": (zone := "Asia/Kathmandu")}
    path = edf(tmp_path / "x.edf", {"FT10-T8": np.append(synthesize(600), seizure_signal())})
    with serve("--edf", path, "--speed", 1000, env=env) as service:
        until(lambda: service.stream()["state"] == "ended")
        events = service.http.get("/v1/events").json()
        onset = next(event for event in events if event["type"] == "seizure_onset")
        at_s = seconds_of(onset["record_time"])
        assert at_s > seconds_of(onset["time"]) + 600
        times = [event["record_time"] for event in events]
        assert all(a <= b for a, b in itertools.pairwise(times[1:]))
        (listed_,) = service.http.get("/v1/episodes").json()
        trends = service.http.get("/v1/trends", params={"stream": "x"}).json()
        assert listed_["clock_s"] == trends["episodes"][0]["at_s"] == at_s
        clip = RecordEdf(until(lambda: next(tmp_path.glob("log.db.clips/*.edf"), None)))
        raised_s = next(m.onset_s for m in clip.timeline()[1] if m.text == "alarm raised")
        shown = local(at_s, zone)
        assert shown.endswith("+0545") and f"{shown}  x" in service.stdout
    started = clip._header.start - datetime.fromisoformat(shown[:19])
    assert started.total_seconds() == -raised_s
    succeed("export", tmp_path / "set", "--db", tmp_path / "log.db", env=env)
    (row,) = csv.DictReader((tmp_path / "set" / "diary.csv").read_text("utf-8-sig").splitlines())
    assert (row["time"], row["published"]) == (onset["record_time"], onset["time"])
    assert row["local_time"] == shown
    succeed("report", "--db", tmp_path / "log.db", "--output", page := tmp_path / "r.html", env=env)
    assert f"Alarm at {shown}" in page.read_text() and f"those of {zone}" in page.read_text()


@pytest.mark.parametrize(
    ("zone", "shown"), [("Europe/Oslo", "02:30:00 CEST"), ("-03:30", "21:00:00 UTC-03:30")]
)
def test_a_client_words_times_in_the_services_zone(zone, shown):
    event = loads('{"id": 1, "type": "occupied", "stream": "b", "time": "2026-10-25T00:30:00Z"}')
    assert shown in describe(event, zone=zone)
    assert describe(event, zone="../nowhere") == describe(event)
    assert re.fullmatch(r"[\w/+:-]+", own_zone(START))
