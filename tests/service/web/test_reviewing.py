"""A morning's review and a night's watch, with real keys and a real mouse."""

import os
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from replay.marks.annotations import Interval
from replay.playing.synthetic import write_synthetic
from tests.support.outlets import make_outlet, push, unique_name
from tests.support.pages import DESKTOP, PHONE, overflowing
from tests.support.processes import Service, until
from tests.support.signals import seizure_signal

ZONE = "Asia/Kathmandu"
ANNAS = [f"Anna-Maria Schmidt-Hohenzollern {last}" for last in ("the elder", "the younger")]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    seizures = [Interval(onset_s, onset_s + 45) for onset_s in (200, 600, 1000)]
    return write_synthetic(tmp_path_factory.mktemp("night") / "a.edf", 1200, seizures)


@pytest.mark.slow
def test_a_review_by_keyboard_loses_nothing_to_an_alarm_a_reload_or_back(
    night, screens, serve, axe, tmp_path
):
    outlet, page = make_outlet(name := unique_name()), screens(DESKTOP)
    beds = f"[[stream]]\nedf = '{night}'\nspeed = 3000\n[[stream]]\nname = 'b'\nlsl = '{name}'\n"
    (tmp_path / "ward.toml").write_text(beds)
    with serve("--config", tmp_path / "ward.toml", env=os.environ | {"TZ": ZONE}) as service:
        service.event("stream_ended")
        first, second, third = alarms = service.events("seizure_onset")
        times = [
            datetime.fromisoformat(a["record_time"]).astimezone(ZoneInfo(ZONE)) for a in alarms
        ]
        for alarm in alarms:
            service.http.post(f"/v1/alarms/{alarm['id']}/acknowledge")
        page.goto(service.url)
        title, saved, keys = page.locator("#viewer-title"), page.locator("#saved"), page.keyboard

        def shows(index):
            expect(title).to_have_text(f"a, {times[index]:%Y-%m-%d %H:%M:%S}")

        expect(page.locator("#unreviewed li")).to_have_count(3)
        expect(page.locator("#history")).to_contain_text(f"{times[0]:%H:%M:%S}")
        page.wait_for_timeout(1000)
        keys.type("n1tJerks\nn")
        shows(1)
        until(lambda: service.events("reviewed", alarm_id=first["id"], note="Jerks"))
        expect(page.locator("#episode-note")).to_contain_text("alarm raised")
        keys.type("otHalf a wo")
        push(outlet, seizure_signal(duration_s=80).astype("float32"))
        expect(page.locator(".banner.seizure")).to_contain_text("SEIZURE: b")
        until(lambda: 960 in page.evaluate("window.tones"))
        keys.type("rd")
        axe(page, "review")
        page.reload()
        shows(1)
        expect(page.get_by_label("Note")).to_have_value("Half a word")
        page.get_by_role("button", name="Not a seizure").click()
        expect(saved).to_have_text("✓ Saved")
        review = service.event("reviewed", alarm_id=second["id"])
        assert (review["note"], review["onset_s"]) == ("Half a word", second["signal_time_s"] - 3)
        page.get_by_text("In the record").click()
        trends = page.locator("#trends")
        expect(trends).to_have_attribute("aria-label", re.compile("3 episodes"))
        across = (trends.bounding_box()["width"] - 68) * third["signal_time_s"] / 1200
        trends.click(position={"x": 68 + across + 4, "y": 6})
        shows(2)
        expect(page.locator("#page")).to_have_attribute("aria-label", re.compile("came from"))
        axe(page, "record")
        keys.press("3")
        assert service.event("reviewed", alarm_id=third["id"])["verdict"] == "unsure"
        page.go_back()
        shows(1)
        expect(page.get_by_label("Note")).to_have_value("Half a word")
        page.get_by_label("Low cut").click()
        keys.press("ArrowDown")
        keys.press("Enter")
        before = page.locator("#episode-note").text_content()
        keys.press("ArrowRight")
        expect(page.locator("#episode-note")).not_to_have_text(before)
        expect(page.get_by_label("Low cut")).to_have_value("3")
        for typed, said in (("2026-11-54 03:12", "Type a time"), (f"{times[0]:%I:%M:%S %p}", None)):
            page.get_by_label("Go to").click(click_count=3)
            keys.type(f"{typed}\n")
            expect(page.locator("#night .problem")).to_contain_text([said] if said else [])
        expect(page.locator("#episode-note")).to_contain_text(f"{times[0]:%H:%M:%S}")
        expect(page.locator("#review")).to_have_count(0)


@pytest.mark.slow
def test_on_a_phone_the_person_comes_first_and_an_alarm_is_always_in_view(
    night, screens, serve, axe
):
    page = screens(PHONE, has_touch=True, is_mobile=True)
    with serve("--edf", night, "--speed", 3000, "--wait-for-client") as service:
        service.http.post("/v1/streams/a/admit", json={"person": ANNAS[0]})
        page.goto(service.url)
        expect(banner := page.locator(".banner.seizure")).to_contain_text("(3 alarms)")
        expect(page.locator(".state")).to_contain_text("ended")
        for part in (".card h2", ".card .state", "text=Acknowledge"):
            expect(page.locator(part).first).to_be_in_viewport(ratio=0.99)
        assert page.locator(".card").bounding_box()["y"] < page.locator("#page").bounding_box()["y"]
        axe(page, "alarm")
        page.locator("footer").scroll_into_view_if_needed()
        expect(banner).to_be_in_viewport(ratio=0.99)
        page.get_by_role("button", name="Show trace").first.tap()
        expect(page.locator("#episode-note")).to_contain_text("alarm raised")
        axe(page, "review")
        banner.get_by_text("Acknowledge").tap()
        until(lambda: len(service.events("acknowledged")) == 3)
        for form in ("Pause", "Details"):
            page.locator(".card").get_by_role("button", name=form).tap()
            axe(page, form.lower())
            page.get_by_role("button", name="Close").tap()
        page.locator(".card h2 button").tap()
        page.locator("#mark").tap()
        assert service.event("marked")["signal_time_s"] == 1200
        service.stop()
        page.locator("footer").scroll_into_view_if_needed()
        expect(page.get_by_text("CONNECTION LOST")).to_be_in_viewport(ratio=0.99)


@pytest.mark.slow
def test_a_full_ward_of_alarms_leaves_room_for_the_eeg_and_cuts_no_name(
    screens, serve, axe, tmp_path
):
    write_synthetic(tmp_path / "fit.edf", 90, [Interval(35, 90)])
    write_synthetic(tmp_path / "quiet.edf", 600)
    files = ["'fit.edf'\nspeed = 99"] * 10 + ["'quiet.edf'"] * 14
    beds = (f"[[stream]]\nname = 'bed-{i}'\nedf = {file}\n" for i, file in enumerate(files))
    (tmp_path / "ward.toml").write_text("".join(beds))
    with serve("--config", tmp_path / "ward.toml", "--wait-for-client") as service:
        for bed, person in enumerate(ANNAS):
            service.http.post(f"/v1/streams/bed-{bed}/admit", json={"person": person})
        (page := screens(DESKTOP)).goto(service.url)
        expect(page.locator(".banner.seizure")).to_have_count(10)
        service.http.post("/v1/marks", json={"stream": "bed-0"})
        expect(page.locator(".card").first.get_by_text("Learn")).to_be_visible()
        expect(page.locator(".notice")).to_contain_text("Not watched yet: 14 beds")
        assert page.locator("#page").bounding_box()["height"] > 220
        assert not overflowing(page, ".card h2 button, .card .tag, .actions button, .banner strong")
        axe(page, "ward")


@pytest.mark.slow
def test_each_file_says_how_much_of_it_awaits_review(night, screens, axe, tmp_path):
    for name, seizures in (("first", [Interval(40, 85)]), ("second", [])):
        file = tmp_path / "files" / f"a-long-export-from-the-hospital-system-{name}.edf"
        write_synthetic(file, 120, seizures)
    with Service(tmp_path / "r.db", tmp_path / "files", command="review") as service:
        (page := screens(DESKTOP)).goto(service.url)
        expect(page.locator(".state")).to_have_text(["● 1 to review", "✓ No alarm to review"])
        assert not overflowing(page, ".card h2 button")
        expect(page.locator("#unreviewed li")).to_have_count(1)
        page.wait_for_timeout(1000)
        page.keyboard.type("n")
        expect(page.locator("#page")).to_have_attribute("aria-label", re.compile("came from"))
        axe(page, "files")
        page.keyboard.type("2")
        expect(page.locator(".state").first).to_have_text("✓ No alarm to review")
