import re
import time
from datetime import datetime

import pytest
from playwright.sync_api import expect

from replay.marks.annotations import Interval
from replay.playing.synthetic import write_synthetic


@pytest.mark.slow
def test_the_night_is_paged_by_clock_and_a_mark_goes_on_the_page_that_is_shown(
    page, serve, tmp_path
):
    night = write_synthetic(tmp_path / "bed.edf", 1500, [Interval(1000, 1050)])
    with serve("--edf", night, "--speed", 3000) as service:
        service.event("stream_ended")
        service.http.post(f"/v1/alarms/{service.event('seizure_onset')['id']}/acknowledge")
        start_s = service.http.get("/v1/trends?stream=bed").json()["first_s"]
        page.goto(service.url)
        eeg = page.locator("#page")

        def clock(time_s):
            return f"{datetime.fromtimestamp(start_s + time_s):%H:%M:%S}"

        def shows(from_s):
            expect(eeg).to_have_attribute("aria-label", re.compile(f", {clock(from_s)} to"))

        expect(page.locator("#trends")).to_have_attribute("aria-label", re.compile("1 episodes"))
        width = page.locator("#trends").bounding_box()["width"]
        page.locator("#trends").click(position={"x": 68, "y": 40})
        shows(0)
        page.locator("#trends").click(position={"x": 68 + (width - 68) / 2, "y": 40})
        expect(page.locator("#episode-note")).not_to_contain_text("Live")
        held = []
        page.route("**/v1/record?*", lambda route: held.append(route))
        page.get_by_label("Go to").press_sequentially(clock(300))
        for key in ("Enter", "ArrowRight", "ArrowRight", "Shift+ArrowLeft"):
            page.keyboard.press(key)
        page.unroute("**/v1/record?*")
        shows(319)
        page.locator("#mark").click()
        assert service.event("marked")["onset_s"] == 324
        marked = page.locator("#unreviewed li", has_text="Marked")
        page.route("**/v1/episodes/*", lambda route: (time.sleep(0.3), route.continue_()))
        marked.get_by_text("Review").click()
        page.keyboard.press("ArrowRight")  # before the clip is there
        expect(eeg).to_have_attribute("aria-label", re.compile(" 182 to 192 s"))
        page.get_by_text("Onset here").click()
        page.get_by_role("button", name="Seizure", exact=True).click()
        reviewed = service.event("reviewed")
        assert reviewed["onset_s"] == 331 and "offset_s" not in reviewed
        expect(marked).to_have_count(0)
        page.get_by_text("In the record").click()
        shows(316)
        with page.expect_popup(timeout=120_000) as opened:
            page.get_by_text("Report").click()
        expect(opened.value.locator("article img")).to_have_count(2)
        service.http.post(f"/v1/alarms/{reviewed['alarm_id']}/review", json={"verdict": "unsure"})
        shown = service.http.get("/v1/trends?stream=bed").json()["episodes"]
        assert [episode["verdict"] for episode in shown] == [None, "unsure"]
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_clip_of_a_new_mark_is_waited_for_and_not_called_missing(serve, tmp_path):
    with serve("--edf", write_synthetic(tmp_path / "bed.edf", 300), "--speed", 3000) as service:
        service.event("stream_ended")
        assert service.http.get("/v1/alarms/999/eeg").status_code == 404
        for onset_s, form in enumerate(("eeg", "trace", "clip", "clip.edf"), 100):
            mark = service.http.post("/v1/marks", json={"stream": "bed", "onset_s": onset_s}).json()
            assert service.http.get(f"/v1/alarms/{mark['id']}/{form}").status_code == 200
