"""Clips are cuts of the record, a mark labels the moment that it names, and one rule tidies."""

import functools
import os
import time

import numpy as np
import pytest

from detector.errors import IctalError
from replay.marks.annotations import Interval, find_seizures
from replay.playing.synthetic import synthesize
from replay.recording import Recording
from service.export import export
from service.record.retention import Limits
from service.ward.reviews import MarkBounds, mark_now, mark_past
from tests.support.events import publish
from tests.support.floor import START, Floor
from tests.support.signals import seizure_signal


@pytest.fixture
def floor(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        yield floor


def exported(floor, tmp_path, **subjects):
    """Return the seizures of each exported clip, by its subject and its episode."""
    floor.ward.hub.flush(), floor.ward.archive.flush()
    export(tmp_path / "log.db", tmp_path / "set", subjects, lambda _: None)
    clips = (tmp_path / "set").glob("*/*.edf")
    return {(p.parent.name, int(p.stem.split("-")[-1])): find_seizures(Recording(p)) for p in clips}


def test_a_mark_without_signal_labels_no_eeg_and_a_long_gap_stays_a_gap(floor, tmp_path):
    early = mark_now(floor.bed, floor.ward.hub, "")
    floor.feed(synthesize(200))
    before = mark_now(floor.bed, floor.ward.hub, "")
    floor.skip(50)
    floor.feed(synthesize(10, seed=1))
    floor.skip(7200)
    during = mark_now(floor.bed, floor.ward.hub, "")
    floor.skip(20)
    floor.feed(synthesize(100, seed=2))
    assert (before.signal_time_s, during.signal_time_s) == (200, 7460)
    assert exported(floor, tmp_path) == {("bed", before.id): [Interval(150, 180)]}
    clips = floor.ward.archive.folders.clip
    runs = Recording(clips(before.id)).runs
    assert [(run.start_s, run.duration_s) for run in runs] == [(0, 180), (230, 10)]
    assert clips(during.id).stat().st_size < 50_000 and not clips(early.id).exists()


def test_a_mark_in_the_past_is_of_whoever_was_in_the_bed_and_cuts_their_eeg(floor, tmp_path):
    floor.bed.admit("Anna")
    floor.feed(annas := synthesize(900))
    floor.bed.admit("Ben")
    floor.feed(synthesize(400, seed=1))
    floor.ward.archive.flush()
    spans = (MarkBounds(300, 320, False), MarkBounds(START + 870, None, True))
    first, last = (mark_past(floor.bed, floor.ward.hub, "", span) for span in spans)
    assert exported(floor, tmp_path) == {
        ("Anna", first.id): [Interval(180, 200)],
        ("Anna", last.id): [Interval(180, 210)],
    }
    clip = Recording(floor.ward.archive.folders.clip(last.id))
    samples = np.concatenate([block.samples[:, 0] for block in clip.blocks([0])])
    np.testing.assert_allclose(samples, annas[690 * 256 :], atol=0.05)
    for span, cause in (
        (MarkBounds(1400, None, False), "after the end"),
        (MarkBounds(9, None, True), "so far"),
    ):
        with pytest.raises(IctalError, match=cause):
            mark_past(floor.bed, floor.ward.hub, "", span)


def test_an_alarm_has_its_whole_clip_without_a_record(tmp_path):
    with Floor(tmp_path / "log.db", limits=Limits(record_hours=0)) as floor:
        floor.feed(synthesize(600, [Interval(200, 450)]))
        onset, offset = floor.events("seizure_onset", "seizure_offset")
    length_s = offset["signal_time_s"] + 30 - (onset["estimated_onset_s"] // 1 - 60)
    assert Recording(floor.ward.archive.folders.clip(onset["id"])).recorded_s == length_s > 300


def test_a_new_subject_moves_the_only_copy_with_its_labels(floor, tmp_path):
    floor.feed(seizure_signal())
    mark = mark_now(floor.bed, floor.ward.hub, "").id
    labels = exported(floor, tmp_path)["bed", mark]
    floor.ward.archive.folders.clip(mark).unlink()
    assert exported(floor, tmp_path, bed="anna") == {("anna", mark): labels} and labels
    later = mark_now(floor.bed, floor.ward.hub, "").id
    assert exported(floor, tmp_path).keys() == {("anna", mark), ("anna", later)}


class Shelf:
    """Makes clips of a size, an age and a verdict. `left` tidies, and names those that remain."""

    def __init__(self, floor):
        self._hub, self._archive, self._ids = floor.ward.hub, floor.ward.archive, {}
        self._archive.folders.clips.mkdir()

    def put(self, name, verdict, days=0.0, kb=300, raised=False):
        say, same = functools.partial(publish, self._hub), {"stream": "bed"}
        same["alarm_id"] = self._ids[name] = say({"type": "seizure_onset", **same})["id"]
        for kind in ("seizure_offset", *["acknowledged"] * (not raised)):
            say({"type": kind, **same})
        if verdict:
            say({"type": "reviewed", **same, "verdict": verdict, "note": ""})
        (path := self._archive.folders.clip(same["alarm_id"])).write_bytes(bytes(1000 * kb))
        os.utime(path, (time.time() - 86_400 * days,) * 2)

    def left(self):
        self._hub.flush(), self._archive.tidy()
        return {name for name, i in self._ids.items() if self._archive.folders.clip(i).exists()}


@pytest.fixture
def tight(tmp_path):
    with Floor(tmp_path / "log.db", limits=Limits(clip_mb=1), now=time.time() + 60) as floor:
        yield floor, Shelf(floor)


def test_false_clips_go_first_and_confirmed_ones_last_and_never_unseen(tight):
    floor, clips = tight
    (
        clips.put("true", "seizure", 9),
        clips.put("open", None, 8),
        clips.put("false", "not_seizure", 1),
    )
    clips.put("new", None)
    assert clips.left() == {"true", "open", "new"}
    clips.put("huge", None, kb=1500)
    assert clips.left() == {"true", "open", "new"}
    clips.put("raised", "not_seizure", 40, kb=600, raised=True)
    assert clips.left() == {"true", "raised"} and not floor.events("fault")
    clips.put("true too", "seizure", kb=800)
    assert clips.left() == {"true too", "raised"}
    assert [e.get("reason") for e in floor.events("clip_dropped", "fault")] == [
        "clips_over_limit",  # the raised alarm's is kept
        None,
        "seizure_dropped",
    ]


def test_age_takes_no_confirmed_seizure_and_a_leap_of_the_clock_nothing(tight):
    floor, clips = tight
    (
        clips.put("true", "seizure", 400),
        clips.put("old", None, 31),
        clips.put("new", None, 1),
    )
    floor.now += 31 * 86_400
    assert clips.left() == {"true", "new"}


def test_a_review_lengthens_a_clip_but_never_at_the_cost_of_its_start(floor):
    floor.feed(synthesize(1500, [Interval(560, 600)]))
    archive, (onset,) = floor.ward.archive, floor.events("seizure_onset")

    def length_s(offset_s):
        review = {"type": "reviewed", "stream": "bed", "alarm_id": onset["id"], "note": ""}
        publish(floor.ward.hub, review | {"verdict": "seizure", "offset_s": offset_s})
        floor.bed.record.follow(onset["id"])
        archive.flush()
        return Recording(archive.folders.clip(onset["id"])).recorded_s

    whole_s = length_s(800)
    assert whole_s == 830 - (onset["estimated_onset_s"] // 1 - 60)
    min(archive.folders.stay("bed", 0).glob("*.edf")).unlink()
    assert length_s(1400) == whole_s
