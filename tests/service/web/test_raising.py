"""A person raises the alarm, and screens, programs and metrics show the burden."""

import pytest
from playwright.sync_api import expect

from replay.marks.annotations import Interval
from replay.playing.synthetic import write_synthetic
from tests.support.events import SCHEMA
from tests.support.outlets import unique_name
from tests.support.pages import DESKTOP, overflowing
from tests.support.processes import receive, until


def test_no_stale_stay_refuses_an_alarm_and_a_review_or_a_person_ends_it(serve):
    with serve("--lsl", unique_name(), "--name", "bed") as service, service.socket() as socket:
        post = service.http.post
        post("/v1/streams/bed/admit", json={"person": "Ben"})
        body = {"stream": "bed", "alarm": True, "if_stay": 0, "by": "Ann"}
        assert post("/v1/marks", json=body | {"alarm": False}).status_code == 409
        assert post("/v1/marks", json=body | {"onset_s": 0}).status_code == 422
        onset = post("/v1/marks", json=body).json()
        assert receive(socket, "seizure_onset")[-1] == onset
        SCHEMA.validate(onset)
        assert (onset["person"], onset["by"], onset["manual"]) == ("Ben", "Ann", True)
        assert service.http.get("/v1/alarms").json() == [onset]
        assert post(f"/v1/alarms/{onset['id']}/end").json()["interrupted"] is False
        assert post(f"/v1/alarms/{onset['id']}/end").status_code == 409
        again = post("/v1/marks", json=body).json()
        assert again["continues"] == onset["id"]
        post(f"/v1/alarms/{again['id']}/review", json={"verdict": "not_seizure"})
        assert service.event("seizure_offset", alarm_id=again["id"])["reason"] == "ended"


@pytest.mark.slow
def test_the_card_shows_the_burden_and_its_button_rings_every_screen(serve, screens, axe, tmp_path):
    seizures = [Interval(60 + 400 * n, 320 + 400 * n) for n in range(3)]
    night = write_synthetic(tmp_path / "bed.edf", 1260, seizures)
    with serve("--edf", night, "--speed", 3000) as service:
        service.event("stream_ended")
        burden, text = service.stream()["burden"], service.http.get("/metrics").text
        assert f'ictal_burden_seconds{{stream="bed"}} {burden["last_hour_s"]}' in text
        assert 'ictal_burden_seizures{stream="bed",within="hour"} 3.0' in text
        found = service.events("seizure_onset")
        assert service.http.post(f"/v1/alarms/{found[0]['id']}/end").status_code == 409
        phone, desk = screens(), screens(DESKTOP)
        for page in (phone, desk):
            page.goto(service.url)
            expect(page.locator(".card .burden")).to_have_text(
                "▲ 3 in 1 h, 14 min; 3 seizures in 24 h"
            )
        expect(desk.locator(".banner.seizure")).to_contain_text("3 in an hour, 12 min in all")
        desk.get_by_role("button", name="Acknowledge").click()
        expect(phone.locator(".banner.seizure")).to_have_count(0)
        desk.evaluate("window.tones = []")
        phone.get_by_role("button", name="Raise alarm").dblclick()
        expect(desk.locator(".banner.seizure")).to_contain_text("raised by a person")
        until(lambda: 960 in desk.evaluate("window.tones"))
        for page in (phone, desk):
            axe(page, "raised")
            assert not overflowing(page, ".card > *")
        desk.get_by_role("button", name="Seizure over").click()
        expect(phone.get_by_role("button", name="Seizure over")).to_have_count(0)
        assert len(service.events("seizure_onset", manual=True)) == 1
