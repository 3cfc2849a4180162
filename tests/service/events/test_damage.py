"""Damage costs only what was damaged."""

import json
import shutil
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pyedflib
import pytest
from websockets.sync.server import serve as serve_websocket

from service.client import AlarmClient
from service.events.entries import Entry
from service.events.hub import Hub
from service.events.log import EventLog
from service.events.reader import reading
from service.protocol.events import Fault, FaultCleared
from service.record.history import read_stays
from service.record.stay_reader import StayReader
from service.record.trends import _ROW_1
from tests.support.damage import NIGHT, prepare, stored_events, trial
from tests.support.events import publish
from tests.support.floor import Floor
from tests.support.processes import ictal, receive, refusal, succeed, until
from tests.support.signals import seizure_signal
from tests.support.trials import busy_ward


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    return prepare(tmp_path_factory.mktemp("stores"))


@pytest.fixture
def db(stores, tmp_path):
    return shutil.copytree(stores[0], tmp_path / "ward") / "log.db"


def zero(path, at, length):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(bytes(length))


def lose(db, text):
    """Zero a part of each copy of the one event that has this text."""
    while (at := db.read_bytes().find(text.encode())) >= 0:
        zero(db, at, len(text))


def write_faults(db, count):
    same = {"stream": "old", "reason": "flat", "time": "2026-01-01T00:00:00.000Z"}
    events = (
        Fault(id=i, detail="Check it.", **same)
        if i % 2
        else FaultCleared(id=i, fault_id=i - 1, channel=None, signal_time_s=None, **same)
        for i in range(1, count + 1)
    )
    with closing(EventLog(db)) as log:
        log.append([*map(Entry.of, events)])


@pytest.mark.slow
def test_whatever_is_damaged_the_rest_is_whole_and_a_seizure_alarms(stores, tmp_path):
    found = [trial(stores, tmp_path / str(seed), seed) for seed in range(24)]
    assert len({kind for kind, named in found if named}) == 6


@pytest.mark.parametrize("page", [0, 1, 3], ids=["the header", "the identity", "the tree's root"])
def test_a_page_without_events_costs_none(page, db):
    events, (folders, *_) = stored_events(db), read_stays(db)
    zero(db, 4096 * page, 4096)
    with Floor(db, now=NIGHT + 9000) as floor:
        assert floor.ward.hub.log_id == folders.log_id and floor.events("fault")
    assert events.items() <= stored_events(db).items()
    (aside,) = db.parent.glob("log.db.damaged-*[0-9]")
    assert aside.read_bytes()[4096 * page :][:4096] == bytes(4096)


def test_a_client_that_resumes_from_before_a_bad_page_hears_alarms(serve, tmp_path):
    write_faults(db := tmp_path / "log.db", 20_000)  # more than SQLite keeps in memory
    with serve("--config", busy_ward(tmp_path, 1, 100)) as service:
        zero(db, db.read_bytes().index(b'{"id": 301,') // 4096 * 4096, 4096)
        with service.socket("?after=0") as client:
            ids = [m["id"] for m in receive(client, "seizure_onset") if "id" in m]
        assert 19_950 < len(ids) - (ids[-1] - 20_000) < 20_000 and ids == sorted({*ids})
        with service.socket("?after=20000") as client:
            told = until(lambda: receive(client, "fault")[-1].get("reason") == "log_damaged")
        assert told and until(lambda: [*tmp_path.glob("log.db.damaged-*")])
    checked = ictal("check", "--db", db)
    assert checked.returncode == 1 and "is damaged: events " in checked.stdout


def test_a_client_that_is_greeted_again_and_again_has_lost_the_service():
    hello = {"type": "hello", "log_id": "a", "last_id": 9, "alarms": [], "faults": [], "time": ""}
    with serve_websocket(lambda client: client.send(json.dumps(hello)), "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"ws://127.0.0.1:{server.socket.getsockname()[1]}"
        with closing(iter(AlarmClient(url, after=3, timeout_s=1))) as events:
            assert next(events)["reason"] == "connection_lost"
        server.shutdown()


def test_a_lost_admission_is_restored_from_the_events_after_it(db):
    before = [(s.stay.id, s.stay.person, len(s.episodes)) for s in read_stays(db)[1]]
    lose(db, '"person": "Ben", "model": null')
    _, stays, (damage,) = read_stays(db)
    assert [(s.stay.id, s.stay.person, len(s.episodes)) for s in stays] == before
    assert "were restored" in str(damage)
    succeed("erase", "--db", db, "--person", "Ben")
    assert len([*db.parent.glob("*.clips/*.edf")]) == 2


def test_a_bed_whose_last_admission_is_lost_is_watched_and_in_doubt_until_someone_says(db):
    with closing(Hub(EventLog(db))) as hub:
        publish(hub, {"type": "discharged", "stream": "bed"})
        publish(hub, {"type": "admitted", "stream": "bed", "person": "Cleo", "model": None})
    lose(db, "Cleo")
    for _ in range(2):
        with Floor(db, now=NIGHT + 9000) as floor:
            assert floor.bed.view().excused != "empty"
            assert "person in doubt" in floor.bed.view().banner.faults
    with Floor(db, now=NIGHT + 9000) as floor:
        floor.bed.admit("Cleo")
        floor.tell()
        assert not floor.bed.state.faults


def test_a_released_trends_row_with_an_impossible_time_is_left_out_and_named(stores, tmp_path):
    folder = shutil.copytree(next(stores[2].glob("*.record/*/*.trends")).parent, tmp_path / "stay")
    path, span = next(folder.glob("*.trends")), StayReader(folder).span()
    content, rows = path.read_bytes(), sum(map(len, StayReader(folder).rows(0, 1e11)))
    for bit in range(23, 64):
        spoilt = bytearray(content)
        spoilt[16 + 5 * _ROW_1.itemsize + bit // 8] ^= 1 << bit % 8
        path.write_bytes(spoilt)
        assert (past := StayReader(folder)).span() == span
        assert 1 <= rows - sum(map(len, past.rows(0, 1e11))) <= 3 and len(past.damage) == 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2023-11", "3023-11"),
        ("2023-11", "2027-11"),
        ('"verdict"', '"verdicu"'),
        ("seizure", "seizurd"),
    ],
)
def test_what_is_impossible_in_a_released_event_is_damage(old, new, db):
    with closing(sqlite3.connect(db)) as link, link:
        link.execute("UPDATE events SET body = rtrim(body, char(32, 9))")
        (event_id,) = link.execute("SELECT min(id) FROM events WHERE type = 'reviewed'").fetchone()
        link.execute(
            "UPDATE events SET body = replace(body, ?, ?) WHERE id = ?", (old, new, event_id)
        )
        link.commit()
        link.execute("VACUUM")
    with reading(db) as log:
        assert event_id not in [event.id for event in log.events()]
        assert log.damage[0].cost.startswith(f"events {event_id} (")


def test_a_bad_clip_is_named_by_each_reader_and_replaces_no_good_copy(db, serve):
    good = {path: path.read_bytes() for path in db.parent.glob("export/*/*.edf")}
    succeed("backup", db.parent / "copy", "--db", db)
    clips = sorted(db.parent.glob("*.clips/*.edf"))
    clips[0].write_bytes(b"")
    clips[1].write_bytes(np.random.default_rng(0).bytes(50_000))
    clips[2].write_bytes(clips[2].read_bytes()[:-3000])
    report = db.with_name("night.html")
    for command in (
        ("export", db.parent / "export"),
        ("backup", db.parent / "copy"),
        ("report", "--output", report, "--hours", 1e6),
    ):
        assert succeed(*command, "--db", db).stderr.count("is damaged") == 3
    assert (
        report.read_text().count("is damaged") == 3 and report.read_text().count("20 s of EEG") == 1
    )
    assert good == {path: path.read_bytes() for path in good}
    assert succeed("check", "--db", db.parent / "copy" / "log.db").stdout.startswith(
        "All is sound: 4"
    )
    with serve("--lsl", "none", "--db", db, "--clip-days", 1e5) as service:
        for route in ("clip", "eeg", "trace"):
            answer = service.http.get(f"/v1/alarms/{clips[1].stem.partition('-')[2]}/{route}")
            assert answer.status_code == 404 and "damaged" in answer.json()["detail"]


def test_a_backup_of_a_running_service_is_whole_and_gives_no_id_again(serve, tmp_path):
    db, copy = tmp_path / "log.db", tmp_path / "copy" / "log.db"
    with serve("--config", busy_ward(tmp_path, 1, 200)) as service:
        until(lambda: len([*tmp_path.glob("*.clips/*.edf")]) > 1)
        seen = service.events()
        succeed("backup", copy.parent, "--db", db)
        assert "being served" in refusal("backup", tmp_path, "--db", copy)
    assert [*map(json.loads, stored_events(copy).values())][: len(seen)] == seen
    assert (
        len([*copy.parent.glob("*.clips/*.edf")]) > 1
        and not ictal("check", "--db", copy).returncode
    )
    with closing(Hub(EventLog(copy))) as hub:
        assert publish(hub, {"type": "stream_ended"})["id"] > max(stored_events(db))
    assert "not this log's" in refusal("backup", copy.parent, "--db", db)


def test_a_copy_without_its_journal_lacks_little_and_says_so(tmp_path):
    with closing(Hub(EventLog(db := tmp_path / "log.db"))) as hub:
        publish(hub, {"type": "stream_ended", "stream": "a"})
        until(lambda: b"stream_ended" in db.read_bytes())
        copy = shutil.copy(db, tmp_path / "alone.db")
    assert "may be lost" in succeed("export", tmp_path / "set", "--db", copy).stderr
    assert len(stored_events(copy)) == 1


@pytest.mark.parametrize("store", [0, 1], ids=["closed", "killed"])
def test_reading_writes_nothing_beside_the_log(store, stores, tmp_path):
    folder = shutil.copytree(
        stores[store], tmp_path / "ward", ignore=shutil.ignore_patterns("*-shm")
    )
    before = folder.stat().st_mtime_ns
    assert len(stored_events(folder / "log.db")) > 300 and folder.stat().st_mtime_ns == before


def test_another_programs_write_lock_does_not_stop_the_start(db):
    with closing(sqlite3.connect(db, check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        with Floor(db, now=NIGHT + 9000) as floor:
            assert floor.bed.stay.person == "Ben"
            floor.feed(seizure_signal(duration_s=80), 20)
            alarm = floor.events("seizure_onset")[-1]
            other.rollback()
            until(lambda: not floor.ward.hub.unstored())
    assert alarm["id"] in stored_events(db) and not [*db.parent.glob("*damaged*")]


@pytest.mark.parametrize("content", [b"Dear diary", b'{"id": 1, "type": "fault"}\n', bytes(9000)])
def test_a_file_that_was_never_a_log_is_not_set_aside(content, tmp_path):
    (path := tmp_path / "mine").write_bytes(content)
    assert "not an event log" in refusal("serve", "--lsl", "x", "--port", 0, "--db", path)
    assert path.read_bytes() == content


def test_a_control_character_in_a_label_gets_into_no_header(tmp_path):
    with Floor(tmp_path / "log.db", ["A\x07B\x7f"]) as floor:
        floor.feed(seizure_signal(), 20)
    files = [*tmp_path.rglob("*.edf")]
    for path in files:
        with pyedflib.EdfReader(str(path)) as file:
            assert file.getLabel(0) == "A?B?"
    assert len(files) > 1
