"""`erase` takes all of one person's EEG for good, and nobody else's."""

import contextlib
import unicodedata

import pytest

from detector.errors import IctalError
from replay.playing.synthetic import synthesize
from service.record import erasing
from service.record.history import choose, read_stays
from service.record.retention import Limits
from service.ward.reviews import MarkBounds, mark_now, mark_past
from tests.support.floor import Floor
from tests.support.processes import refusal, succeed
from tests.support.signals import seizure_signal


def files(folder):
    return [path for path in folder.glob("log.db.*/**/*") if path.is_file()]


def erase(floor, person):
    floor.ward.hub.flush()
    folders, stays, _ = read_stays(floor.ward.archive.folders.db)
    erasing.erase(folders, choose(stays, person, None, None))


@pytest.mark.parametrize("record_hours", [24, 0])
@pytest.mark.parametrize("discharged", [True, False])
def test_what_a_running_service_holds_does_not_come_back(discharged, record_hours, tmp_path):
    with Floor(tmp_path / "log.db", limits=Limits(record_hours)) as floor:
        floor.bed.admit("Anna")
        floor.feed(seizure_signal()[: 100 * 256])
        mark_now(floor.bed, floor.ward.hub, "")
        if discharged:
            floor.bed.discharge()
        erase(floor, "Anna")
        assert floor.bed.record.recent == []
        with contextlib.suppress(IctalError):  # it would cut a clip of whatever is left
            mark_past(floor.bed, floor.ward.hub, "", MarkBounds(50, None, False))
    assert files(tmp_path) == [] and not floor.ward.archive.folders.erasing.exists()


def test_a_stay_that_goes_on_is_recorded_from_then_on_and_another_loses_nothing(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        anna = floor.bed.admit("Anna").id
        floor.feed(synthesize(40))
        ben = floor.bed.admit("Ben").id
        floor.feed(synthesize(40))
        erase(floor, "Ben")
        floor.feed(synthesize(12))
    kept = [len(floor.ward.stay_reader("bed", stay).by_clock(0, 1e12)) for stay in (anna, ben)]
    assert kept == [40, 12]


def test_a_service_that_does_not_answer_is_no_success(tmp_path, monkeypatch):
    monkeypatch.setattr(erasing, "_PATIENCE_S", 0.2)
    with Floor(tmp_path / "log.db") as floor:
        floor.bed.admit("Anna")
        floor.feed(synthesize(40))
        floor.ward.archive.flush()
        with (
            floor.ward.archive._clip_writer.lock,
            pytest.raises(IctalError, match="nothing was erased"),
        ):
            erase(floor, "Anna")
        assert files(tmp_path)
        erase(floor, "Anna")  # the first request is not in its way
    assert not files(tmp_path)


def test_a_name_is_one_person_in_any_form_and_a_blank_is_nobody(tmp_path):
    names = [unicodedata.normalize(form, "Zoë K") for form in ("NFC", "NFD")]
    with Floor(db := tmp_path / "log.db") as floor:
        floor.feed(synthesize(10))
        for name in (*names, "ZOË\u00a0 K\u200b", "Zoe K"):
            floor.bed.admit(name)
            floor.feed(synthesize(10))
        floor.ward.archive.flush()
        for blank in ("", " ", "\u200b"):
            assert "--person" in refusal("erase", "--db", db, "--person", blank)
        assert len(files(tmp_path)) == 10
        assert succeed("erase", "--db", db, "--person", names[1]).stdout.count("stay ") == 3
    assert len(files(tmp_path)) == 4
