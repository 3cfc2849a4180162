"""A mark is of the stay that covers it, and a review's bounds stay on the episode's EEG."""

import pytest

from detector.errors import IctalError
from replay.marks.annotations import Interval, find_seizures
from replay.playing.synthetic import synthesize
from replay.recording import Recording
from service.export import export
from service.protocol.events import Reviewed
from service.record.history import read_stays
from service.record.retention import Limits
from service.report.page import sections
from service.sources.messages import Gap
from service.ward.bed import ConflictError
from service.ward.reviews import MarkBounds, check_bounds, mark_now, mark_past, publish_review
from tests.support.floor import START, Floor


@pytest.mark.parametrize("record_hours", [24, 0])
@pytest.mark.parametrize("by_clock", [True, False])
@pytest.mark.parametrize("then", ["no EEG", "EEG", "the next person"])
def test_a_mark_without_eeg_is_of_whoever_was_in_the_bed(then, by_clock, record_hours, tmp_path):
    with Floor(db := tmp_path / "log.db", limits=Limits(record_hours)) as floor:
        floor.bed.admit("Anna")
        floor.feed(synthesize(40))
        floor.now, floor.steady = floor.now + 20, floor.steady + 20
        floor.bed.discharge()
        floor.tell(Gap(20))  # a gap is known only when it is over
        floor.skip(20)
        floor.bed.admit("Ben")
        floor.skip(60)
        if then == "EEG":
            floor.feed(synthesize(20))
        elif then == "the next person":
            floor.bed.admit("Cleo")
        for at_s in (30, 50, 70, 100):
            mark_past(
                floor.bed, floor.ward.hub, "", MarkBounds(at_s + START * by_clock, None, by_clock)
            )
    folders, stays, _ = read_stays(db)
    reported = [
        (part.stay.stay.person, episode.person, episode.clock_s - START)
        for part in sections(folders, stays, None)
        for episode in part.episodes
    ]
    assert reported == [
        ("Anna", "Anna", 30),
        ("Anna", "Anna", 50),
        (None, None, 70),
        ("Ben", "Ben", 100),
    ]


def test_a_mark_before_any_signal_is_taken_and_one_just_before_it_gets_its_clip(tmp_path):
    with Floor(tmp_path / "log.db") as floor:
        floor.now += 30
        assert (
            mark_past(floor.bed, floor.ward.hub, "", MarkBounds(START + 10, None, True)).stay == 0
        )
        floor.feed(synthesize(40))
        floor.bed.admit("Ben")
        mark = mark_now(floor.bed, floor.ward.hub, "")
        floor.feed(synthesize(100))
    assert Recording(floor.ward.archive.folders.clip(mark.id)).recorded_s == 90


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Anna's alarm is at about 2,100 s of her 2,300. Ben's EEG follows."""
    with Floor(tmp_path_factory.mktemp("night") / "log.db") as floor:
        floor.bed.admit("Anna")
        floor.feed(synthesize(2300, [Interval(2070, 2120)]), 100)
        floor.bed.admit("Ben")
        floor.feed(synthesize(200), 100)
        floor.ward.archive.flush()
        yield floor


def review(floor, if_review=None, **fields):
    hub = floor.ward.hub
    (episode,) = hub.state.episodes.values()
    fields = {"verdict": "seizure", "note": ""} | fields
    event = Reviewed(stream="bed", alarm_id=episode.id, **fields)
    check_bounds(episode, event, floor.ward.stay_reader("bed", episode.stay))
    event = publish_review(hub, event, if_review)
    floor.bed.record.follow(episode.id)
    return event


@pytest.mark.parametrize(
    "bounds",
    [(1e11, None), (2400, None), (2300, 2310), (None, 1e9), (2070, 2450), (None, 5), (10, 20)],
)
def test_bounds_off_the_episodes_eeg_are_refused(bounds, night):
    before = night.ward.hub.state
    with pytest.raises(IctalError, match=r"after the end|before the episode|too far"):
        review(night, onset_s=bounds[0], offset_s=bounds[1])
    assert night.ward.hub.state is before


@pytest.mark.parametrize("bounds", [(2290, None), (2070, 2300), (1900, 1950), (0, 2120)])
def test_bounds_that_are_taken_keep_the_seizure_in_the_export(bounds, night, tmp_path):
    review(night, onset_s=bounds[0], offset_s=bounds[1])
    night.ward.hub.flush(), night.ward.archive.flush()
    export(night.ward.archive.folders.db, tmp_path, {}, lambda _: None)
    (clip,) = tmp_path.glob("Anna/*.edf")
    assert len(find_seizures(Recording(clip))) == 1


def test_a_second_reader_cannot_put_back_an_old_note(night):
    (episode,) = night.ward.hub.state.episodes.values()
    first = review(night, episode.review_id, note="Jerks")
    with pytest.raises(ConflictError, match="reviewed this episode since"):
        review(night, episode.review_id, verdict="unsure", note="")
    assert night.ward.hub.state.episodes[episode.id].note == "Jerks" and first.person == "Anna"
    assert review(night, first.id, verdict="unsure").id == first.id + 1
