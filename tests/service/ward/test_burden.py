"""The clock and the sum of a stay's synthetic seizures, and the alarms that people raise."""

import csv
import re
import shutil

import numpy as np
import pytest

from detector import choose_montage
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from service.export import export
from service.protocol.events import Reviewed
from service.protocol.wording import describe
from service.record.history import read_stays
from service.report.page import sections, write_report
from service.sources.messages import Connected
from service.ward.reviews import MarkBounds, mark_past, publish_review, raise_alarm
from tests.support.events import SCHEMA, standing
from tests.support.floor import Floor
from tests.support.signals import run

LONG, QUIET = synthesize(900, [Interval(50, 900)]), synthesize(700, seed=1)
MANY = synthesize(2400, [Interval(60 + 190 * n, 120 + 190 * n) for n in range(12)])
KINDS = ("seizure_onset", "seizure_prolonged", "seizure_offset")


def part(signal, from_s, to_s):
    return signal[from_s * 256 : to_s * 256]


@pytest.fixture
def floor(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        yield floor
        for event in floor.events(*KINDS):
            SCHEMA.validate(event)


def judge(floor, event, verdict):
    publish_review(
        floor.ward.hub, Reviewed(stream="bed", alarm_id=event["id"], verdict=verdict, note=verdict)
    )


def wait(floor, seconds):
    for _ in range(seconds // 10):
        floor.now, floor.steady = floor.now + 10, floor.steady + 10
        floor.tell()


@pytest.mark.parametrize("signal", [LONG, MANY], ids=["one long", "twelve"])
def test_the_service_says_what_detect_says_however_fast_the_signal_comes(floor, signal):
    floor.feed(signal, chunk_s=700, pace=0.01)
    found = [e for e in run(signal) if e.type in KINDS[:2]]
    told = floor.events(*KINDS[:2])
    assert [(e["signal_time_s"], e.get("reason"), e["duration_s"], e["burden"]) for e in told] == [
        (e.signal_time_s, e.reason, e.duration_s, e.burden) for e in found
    ]
    assert "burden" in [event.reason for event in found]


def test_a_false_alarm_comes_out_of_the_sum_and_a_mark_goes_in(floor):
    floor.feed(part(MANY, 0, 600))
    first, *_ = floor.events("seizure_onset")
    before = floor.bed.status()["burden"]
    assert (before["last_hour_count"], before["last_day_count"]) == (3, 3)
    judge(floor, first, "not_seizure")
    after = floor.bed.status()["burden"]
    assert after["last_hour_count"] == 2 and 55 < before["last_hour_s"] - after["last_hour_s"] < 90
    mark_past(floor.bed, floor.ward.hub, "", MarkBounds(10, 40, False))
    assert floor.bed.status()["burden"]["last_hour_s"] == after["last_hour_s"] + 30
    floor.skip(3600)
    floor.feed(part(QUIET, 0, 8))
    assert [*floor.bed.status()["burden"].values()] == [0, 0, 3]
    floor.bed.admit("Ben")
    assert [*floor.bed.status()["burden"].values()] == [0, 0, 0]


def test_a_mark_brings_the_warning_forward_and_an_alarm_judged_false_gets_none(floor):
    floor.feed(part(QUIET, 0, 280))
    mark_past(floor.bed, floor.ward.hub, "", MarkBounds(100, 278, False))
    floor.feed(part(LONG, 40, 200))
    onset, warning = floor.events(*KINDS[:2])
    assert "continues" not in onset and warning["signal_time_s"] == 400
    judge(floor, onset, "not_seizure")
    floor.feed(part(LONG, 200, 600))
    assert floor.events(*KINDS[:2]) == [onset, warning]


@pytest.mark.parametrize(
    "trouble",
    [
        lambda floor: floor.skip(80),
        lambda floor: floor.feed(np.full(80 * 256, 3.0)),
        lambda floor: floor.tell(Connected(choose_montage(["F8-T8"], 256, ["F8-T8"]))),
        lambda floor: (setattr(floor, "now", floor.now + 7200), floor.skip(5)),
        lambda floor: (setattr(floor, "now", floor.now - 7200), floor.skip(5)),
    ],
    ids=["gap", "flat", "other electrodes", "clock set forward", "clock set back"],
)
def test_the_clock_survives(floor, trouble):
    floor.feed(part(LONG, 0, 150))
    trouble(floor)
    floor.feed(part(LONG, 150, 400))
    first, second, warning = floor.events(*KINDS[:2])
    assert (second["continues"], warning["alarm_id"]) == (first["id"], second["id"])
    assert warning["signal_time_s"] == pytest.approx(first["estimated_onset_s"] + 300, abs=1)
    assert (
        floor.ward.summary_of(floor.bed)["unreviewed"] == warning["burden"]["last_hour_count"] == 1
    )


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("quiet_s", [0, 120])
def test_the_clock_survives_a_restart_unless_quiet_eeg_follows(tmp_path, killed, quiet_s):
    with Floor(tmp_path / "a" / "log.db") as floor:
        floor.feed(part(LONG, 0, 240))
        (first,) = floor.events("seizure_onset")
        floor.ward.archive.flush()
        shutil.copytree(tmp_path / "a", tmp_path / "killed")
    with Floor(tmp_path / ("killed" if killed else "a") / "log.db", now=floor.now + 45) as floor:
        assert floor.bed.status()["burden"]["last_hour_s"] == pytest.approx(190, abs=10)
        floor.feed(np.concatenate((part(QUIET, 0, quiet_s), part(LONG, 240, 340))))
        _, second, *warnings = floor.events(*KINDS[:2])
    assert second.get("continues") == (None if quiet_s else first["id"])
    assert [w["duration_s"] for w in warnings] == ([] if quiet_s else [pytest.approx(300, abs=2)])


def test_the_next_person_starts_a_clock_of_their_own(floor):
    floor.feed(part(LONG, 0, 300))
    floor.bed.admit("Ben")
    floor.feed(part(LONG, 300, 500))
    assert ["continues" in event for event in floor.events(*KINDS[:2])] == [False, False]


def test_the_counts_the_diary_and_the_report_take_a_chain_as_one(floor, tmp_path):
    floor.feed(part(LONG, 0, 150))
    floor.skip(10)
    floor.feed(np.concatenate((part(LONG, 150, 250), part(QUIET, 0, 120))))
    first, second = floor.events("seizure_onset")

    def counts():
        summary = floor.ward.summary_of(floor.bed)
        return [summary[key] for key in ("true", "false", "unreviewed", "alarms_to_review")]

    assert counts() == [0, 0, 1, 2]
    judge(floor, first, "not_seizure")
    assert counts() == [0, 1, 1, 1]
    judge(floor, second, "not_seizure")
    assert counts() == [0, 1, 0, 0]
    judge(floor, first, "unsure")
    judge(floor, second, "seizure")
    assert counts() == [1, 0, 0, 0]
    floor.ward.hub.flush()
    floor.ward.archive.flush()
    export(tmp_path / "log.db", tmp_path / "out", {}, lambda _: None)
    (row,) = csv.DictReader((tmp_path / "out" / "diary.csv").read_text().splitlines(True))
    assert (row["outcome"], row["continued_by"], row["note"]) == (
        "true",
        str(second["id"]),
        "unsure\nseizure",
    )
    assert float(row["offset_s"]) > 260 and (tmp_path / "out" / row["later_clips"]).is_file()
    folders, stays, _ = read_stays(tmp_path / "log.db")
    write_report(tmp_path / "r.html", folders, sections(folders, stays, None), lambda _: None)
    page = re.sub('src="[^"]*"', "", (tmp_path / "r.html").read_text())
    assert page.count("<article>") == 1 and "Alarms: 1" in page and "It rang again at" in page
    assert "1 seizure(s), 3 min" in page and 'alt="Burden' in page


@pytest.mark.parametrize("with_eeg", [False, True])
def test_a_persons_alarm_rings_runs_the_clock_and_ends_after_ten_minutes(floor, with_eeg):
    if with_eeg:
        floor.feed(part(QUIET, 0, 40))
    onset = raise_alarm(floor.bed, "Jerks", "Ann")
    assert raise_alarm(floor.bed, "Jerks", "Ann") == onset
    assert floor.bed.view().state == "seizure" and "raised by a person" in describe(onset)
    floor.feed(part(QUIET, 40, 660)) if with_eeg else wait(floor, 620)
    _, five, ten, offset = floor.events(*KINDS)
    assert [e["duration_s"] for e in (five, ten)] == pytest.approx([300, 600], abs=10)
    assert (offset["reason"], offset["estimated_offset_s"]) == (
        "timeout",
        onset.signal_time_s + 600,
    )
    assert standing(floor.ward.hub)["alarms"][0]["prolonged_reason"] == "continuous"
    for verdict in ("seizure", "not_seizure"):
        judge(floor, onset.to_json(), verdict)
        summary = floor.ward.summary_of(floor.bed)
        assert not any(summary[key] for key in ("true", "false", "missed", "unreviewed"))
        assert summary["burden"]["last_hour_s"] == 600 * (verdict == "seizure")


def test_a_persons_alarm_and_the_detectors_are_one_seizure_with_one_clock(floor):
    floor.feed(part(QUIET, 0, 100))
    own = raise_alarm(floor.bed, "")
    floor.feed(part(LONG, 0, 200))
    floor.ward.hub.acknowledge(own.id)
    again = raise_alarm(floor.bed, "")
    floor.feed(part(LONG, 200, 400))
    _, found, _, warning = floor.events(*KINDS[:2])
    assert found["continues"] == again.continues == own.id != again.id
    assert warning["signal_time_s"] == 400
    assert floor.ward.summary_of(floor.bed)["unreviewed"] == 1
    floor.bed.discharge()
    assert (
        floor.events("seizure_offset")[-2]["reason"] == "discharged"
        and not floor.bed.state.seizures
    )


def test_a_persons_alarm_outlasts_a_restart(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        floor.feed(part(QUIET, 0, 100))
        onset = raise_alarm(floor.bed, "")
    with Floor(tmp_path / "log.db", now=floor.now + 200) as floor:
        floor.feed(part(QUIET, 0, 120))
        offset = floor.bed.manual.end("ended")
        (warning,) = floor.events("seizure_prolonged")
    assert warning["signal_time_s"] - onset.signal_time_s == pytest.approx(300, abs=4)
    assert offset.estimated_offset_s - onset.signal_time_s == pytest.approx(320, abs=2)
