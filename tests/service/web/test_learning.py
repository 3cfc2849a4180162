"""Review, learn, watch."""

import numpy as np
import pytest
from playwright.sync_api import expect

from replay.formats.writing import write_edf
from service.ward.bed import ConflictError
from tests.support.events import publish
from tests.support.floor import Floor
from tests.support.people import controls_of, pairs_of, seizures_of, with_habit
from tests.support.processes import succeed, until

LEARNING_S = 300  # it has the lowest priority, so beside other tests it waits for a core


@pytest.fixture(scope="module")
def night(data):
    """The pairs; and at 256 Hz a false alarm, a seizure, and the false alarm again."""
    names, seizure = pairs_of(seizures_of(data, "chb10")[1])
    quiet = pairs_of(controls_of(data, "chb10")[0], 40)[1]
    calm = np.concatenate([quiet, quiet[::-1]] * 2)
    parts = with_habit(calm, names, 128, 1, 0), seizure, with_habit(calm, names, 128, 1, 1, 70)
    return names, *(part.repeat(2, axis=0) for part in parts)


def review(floor, *verdicts):
    for alarm, verdict in zip(floor.events("seizure_onset"), verdicts, strict=True):
        fields = {"type": "reviewed", "stream": "bed", "alarm_id": alarm["id"], "note": ""}
        publish(floor.ward.hub, fields | {"verdict": verdict})


@pytest.mark.slow
@pytest.mark.timeout(3 * LEARNING_S)
def test_a_lesson_waits_to_be_used_survives_a_restart_and_ends_with_the_stay(night, tmp_path):
    names, false, seizure, again = night
    db = tmp_path / "log.db"
    with Floor(db, names, "scalp") as floor:
        bed = floor.bed
        bed.admit("Anna")
        floor.feed(np.r_[false, seizure, again[: 40 * 256]], 20)
        with pytest.raises(ConflictError, match="no seizure"):
            bed.learn()
        review(floor, "not_seizure", "seizure")
        lesson = bed.learn()["lesson"]
        with pytest.raises(ConflictError, match="not on offer"):
            bed.use_lesson(lesson, "Jo")
        until(lambda: bed.learning.state()["state"] != "running", LEARNING_S)
        stopped, sooner = bed.learning.state()["changes"]
        assert stopped["general_s"] and stopped["personal_s"] is None
        assert sooner["personal_s"] <= sooner["general_s"] and bed.status()["model"] == "scalp"
        review(floor, "not_seizure", "unsure")
        with pytest.raises(ConflictError, match="verdict that it learnt has changed"):
            bed.use_lesson(lesson, "Jo")
        review(floor, "not_seizure", "seizure")
        assert bed.use_lesson(lesson, "Jo").model == "scalp-personal"
        floor.feed(again[40 * 256 : 44 * 256])
        assert bed.status()["score"]  # it did not warm up again
        floor.feed(again[44 * 256 : 89 * 256], 20)  # as it fades, it is less like what was shown
        assert len(floor.events("seizure_onset")) == 2
        bed.use_lesson(None, "Jo")
        floor.feed(1.001 * again[50 * 256 : 100 * 256], 20)  # an exact copy would be frozen
        assert len(floor.events("seizure_onset")) == 3
        bed.use_lesson(lesson, "Jo")
    with Floor(db, names[:8], "scalp") as floor:
        assert "which this cap lacks" in floor.bed.status()["model_note"]
    with Floor(db, names, "adaptive") as floor:
        assert [fault.reason for fault in floor.bed.state.faults.values()] == ["model_missing"]
    (model,) = tmp_path.rglob("model-*")
    model.write_text((whole := model.read_text()).replace("0.00", "0.01", 1))
    with Floor(db, names, "scalp") as floor:
        assert "is damaged" in floor.events("fault")[-1]["detail"]
    model.write_text(whole)
    with Floor(db, names, "scalp") as floor:
        assert floor.bed.status()["model"] == "scalp-personal" and [*tmp_path.rglob("model-*")]
        floor.bed.admit("Ben")
        assert floor.bed.status()["model"] == "scalp"
        until(lambda: not [*tmp_path.rglob("model-*")])
    succeed("export", tmp_path / "export", "--db", db)
    said = succeed("learn", tmp_path / "export", "--output", tmp_path / "own.json").stdout
    assert "1 seizure(s) and 1 false alarm(s)" in said


@pytest.mark.slow
@pytest.mark.timeout(3 * LEARNING_S)
def test_the_dashboard_offers_it_shows_the_change_and_asks(night, page, serve, axe, tmp_path):
    write_edf(tmp_path / "a.edf", dict(zip(night[0], np.concatenate(night[1:]).T, strict=True)))
    with serve("--edf", tmp_path / "a.edf", "--model", "scalp", "--speed", 300) as service:
        service.event("stream_ended")
        page.goto(service.url)
        offer = page.locator(".card").get_by_role("button", name="Learn")
        expect(page.locator(".record")).to_contain_text("0 true")
        expect(offer).to_be_hidden()
        verdicts = ("not_seizure", "seizure")
        for alarm, verdict in zip(service.events("seizure_onset"), verdicts, strict=False):
            service.http.post(f"/v1/alarms/{alarm['id']}/review", json={"verdict": verdict})
        offer.click()
        page.locator("#learn").click()
        expect(page.locator("#changes tbody tr")).to_have_count(3, timeout=1000 * LEARNING_S)
        expect(page.locator("#changes tbody tr").first).to_contain_text("▲ no alarm")
        assert service.stream()["model"] == "scalp"
        axe(page, "learning")
        page.get_by_role("button", name="Use for this stay").click()
        expect(page.locator("#history")).to_contain_text("Personal model put to use")
        assert service.stream()["model"] == "scalp-personal"
        page.get_by_role("button", name="Undo").click()
        service.event("model_changed", lesson=None, model="scalp")
