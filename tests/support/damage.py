"""Spoils one stored file at random, and checks what a start, a report and an export make of it."""

import contextlib
import functools
import json
import logging
import random
import re
import shutil
import sqlite3
import zipfile
from pathlib import Path
from unittest import mock

from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from service.damage import sealed
from service.events.reader import reading
from service.events.watermark import page_path
from service.export import export
from service.folders import Folders
from service.record.checking import check_eeg, check_sealed
from service.record.history import read_stays
from service.report import page, pictures
from service.state.reducer import fold
from tests.support import ROOT
from tests.support.events import publish
from tests.support.floor import Floor
from tests.support.signals import seizure_signal

NIGHT = 1_700_000_000.0
KINDS = {
    "log": "*.db",
    "journal": "*.db-wal",
    "tally": "*.tally",
    "clip": "*.clips/*.edf",
    "piece": "*.record/*/*.edf",
    "trends": "*.record/*/*.trends",
}
LONG_NOTE = "Zuckungen, länger als zwei Minuten. " * 3 + "é" * 1800  # it overflows its page


def write_night(folder, faults=150):
    """Store two people with two seizures each: as a stop leaves the files, and as a kill does."""
    db = folder / "closed" / "log.db"
    with Floor(db, now=NIGHT) as floor:
        hub = floor.ward.hub
        for seed, person in enumerate(("Anna", "Ben")):
            floor.bed.admit(person)
            floor.feed(synthesize(260, [Interval(40, 80), Interval(160, 200)], seed), 20)
            for alarm, note in zip(
                floor.events("seizure_onset")[-2:], ("", LONG_NOTE), strict=True
            ):
                hub.lower(alarm["id"])
                review = {"type": "reviewed", "stream": "bed", "alarm_id": alarm["id"]}
                publish(hub, review | {"verdict": "seizure", "note": note})
            for _ in range(faults // 2):
                hub.faults.set("disk_low", "Make room.")
                hub.faults.set("disk_low", None)
            hub.flush()
        floor.ward.archive.flush()
        floor.ward._tally.save()
        floor.bed.begin_pause(1, "", "Jo")
        hub.flush()
        with hub._log._opening, mock.patch.object(hub._log, "rest"):
            shutil.copytree(db.parent, folder / "killed", ignore=shutil.ignore_patterns("*.part"))
    return folder


def prepare(folder):
    """Return each sound store: this release's, after a stop and after a kill, and the last's."""
    write_night(folder)
    with zipfile.ZipFile(ROOT / "tests/released/0ec62eb.zip") as archive:
        archive.extractall(folder / "archive")
    (released,) = (folder / "archive" / "ward").rglob("*.db")
    stores = [folder / "closed", folder / "killed", released.parent]
    for store in stores:
        export(next(store.glob("*.db")), store / "export", {}, lambda _: None)
    return stores


def spoil(path, random):
    content = bytearray(path.read_bytes())
    how = random.choice(["cut", "zeroed page", "zeroed", "bit", "bit", "bit"])
    used = [match.start() for match in re.finditer(b"[^\0]", content)]
    at = random.choice(used[: random.choice([300, None, None])])  # a header is small, and matters
    if how == "cut":
        del content[random.choice([0, at, at, at // 4096 * 4096]) :]
    elif how == "bit":
        content[at] ^= 1 << random.randrange(8)
    else:
        at, length = (
            (at // 4096 * 4096, 4096) if how == "zeroed page" else (at, random.randint(1, 600))
        )
        content[at : at + length] = bytes(len(content[at : at + length]))
    path.write_bytes(content)
    return f"{path.name}: {how} at {at}"


def stored_events(db):
    with reading(db) as log:
        return {event.id: event.read_from for event in log.events()}


def _report(db):
    """Return its text. A picture stands for what it would have been drawn from."""
    folders, stays, damage = read_stays(db)
    with (
        mock.patch.object(pictures, "Figure", mock.MagicMock()),
        mock.patch.object(pictures, "to_png", lambda *_: b"picture"),
        mock.patch.object(page, "draw_trends", lambda seen, *_: seen.score.tobytes()),
        mock.patch.object(page, "gc"),
    ):
        parts = page.sections(folders, stays, 24e4)
        page.write_report(file := db.with_name("report.html"), folders, parts, bool, damage)
    # A stay that goes on is reported up to now.
    return re.sub(
        r"Made .*|\d+ h \d+ min| to 20\d\d-.*|;base64,[^\"]*\" alt=\"Spec", "", file.read_text()
    )


def _check(db):
    with reading(db) as log:
        state, folders = fold(log.events()), Folders(db, log.log_id)
        tally = check_sealed(folders.tally, "")
        return [*log.damage, *check_eeg(folders, state, bool), *filter(None, [tally])]


@functools.cache
def _sound(store):
    db = next(store.glob("*.db"))
    assert not _check(db)
    return stored_events(db), _report(db)


def _files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def _undamaged(store, db, events):
    """Return the ids of the events whose rows have every byte as it was."""

    def content(log):
        return b"".join(p.read_bytes() for p in (log, Path(f"{log}-wal")) if p.exists())

    before, now = content(store / db.name), content(db)
    found = ((i, before.find(text.encode()), len(sealed(text))) for i, text in events.items())
    return {
        i
        for i, at, size in found
        if at > 0 and before[at - 60 : at + size] == now[at - 60 : at + size]
    }


def trial(stores, folder, seed):
    """Return the kind of file, and whether the damage was named. Raise if a promise is broken."""
    chance, kind = random.Random(seed), [*KINDS, "log", "log"][seed % (len(KINDS) + 2)]
    having = [store for store in stores if any(p.stat().st_size for p in store.glob(KINDS[kind]))]
    events, report = _sound(store := chance.choice(having))
    db = next(shutil.copytree(store, folder).glob("*.db"))
    victim = chance.choice(sorted(folder.glob(KINDS[kind])))
    story = f"seed {seed}, {store.name}, {spoil(victim, chance)}"
    logging.disable()
    try:
        return kind, _judge(
            store, db, victim, events, report, has_checksums=store is not stores[-1]
        )
    except Exception as error:
        error.add_note(story)
        raise
    finally:
        logging.disable(logging.NOTSET)


def _judge(store, db, victim, events, report, has_checksums):
    spoilt, exported = _files(db.parent), _files(db.parent / "export")
    named, kept = _check(db), _undamaged(store, db, events)
    assert _files(db.parent) == spoilt, "the check changed a file"
    now = stored_events(db)
    assert {i: events[i] for i in kept}.items() <= now.items(), "an undamaged event is lost"
    said = _report(db)
    _, damage = export(db, db.parent / "export", {}, bool)
    after = _files(db.parent / "export")
    if has_checksums:
        assert all(events.get(i) == text or '"restored": true' in text for i, text in now.items())
        assert now == events or (named and damage), "lost events are not named"
        assert said == report or "damaged" in said, "the report differs without a word"
        assert after == exported or damage, "the export differs without a word"
        clips = [[c for p, c in files.items() if p.suffix == ".edf"] for files in (exported, after)]
        assert sorted(clips[0]) == sorted(clips[1]), "a good copy of a clip is lost"
        is_eeg = victim.suffix in (".edf", ".trends")
        original = (store / victim.relative_to(db.parent)).read_bytes()
        first = 20 * (victim.suffix == ".trends")  # its head says nothing that its rows do not
        assert named or not is_eeg or spoilt[victim][first:] == original[first:]
    with Floor(db, now=NIGHT + 9000) as floor:
        floor.feed(seizure_signal(duration_s=80), 20)
        alarm = floor.events("seizure_onset")[-1]
        assert alarm["time"] > "2023-11-15T00:43" and alarm["id"] > max(now, default=0)
        assert alarm["id"] > max(events) or not has_checksums, "an id was given again"
        faults = {fault["reason"] for fault in floor.events("fault")}
        assert now == events or faults & {"log_damaged", "events_lost"} or not has_checksums
        assert "stored" not in alarm or floor.ward.hub._log.found
        page_path(floor.ward.hub._log).unlink(missing_ok=True)
    last = stored_events(db)
    assert now.items() <= last.items() and json.loads(last[alarm["id"]])["score"]
    if "log_damaged" in faults:
        assert [*db.parent.glob("*.damaged-*")] and _is_sound(db)
    return bool(named)


def _is_sound(db):
    with contextlib.closing(sqlite3.connect(db)) as link:
        return link.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
