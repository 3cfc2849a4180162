"""A reader's tools on the dashboard: montages, pages, measuring, notes and near misses."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from replay.marks.annotations import Interval
from tests.support.formats import cap_with_ecg
from tests.support.pages import DESKTOP, PHONE
from tests.support.processes import Service, until
from tests.support.signals import edf


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    signals = cap_with_ecg(400, Interval(200, 250))
    signals["FP1"][: 20 * 256] = 100 * np.sin(2 * np.pi * 6 * np.arange(20 * 256) / 256)
    return edf(tmp_path_factory.mktemp("cap") / "a.edf", signals, marks=[(4, 0, "eyes closed")])


@pytest.mark.slow
@pytest.mark.parametrize("size", [DESKTOP, PHONE])
def test_a_reader_changes_the_montage_measures_notes_and_marks(file, size, screens, axe, tmp_path):
    with Service(tmp_path / "r.db", file, "--channel", "F8-T8", command="review") as service:
        (page := screens(size)).goto(service.url)
        paper, keys = page.locator("#page"), page.keyboard
        page.get_by_label("Montage").select_option("As recorded")
        expect(paper).to_have_attribute("aria-label", re.compile("FP1, .*, ECG"))
        page.get_by_role("button", name="Measure").click()
        second = (paper.bounding_box()["width"] - 68) / 10
        paper.hover(position={"x": 68 + 3 * second, "y": 24})
        page.mouse.down()
        box = paper.bounding_box()
        page.mouse.move(box["x"] + 68 + 5 * second, box["y"] + 24, steps=4)
        page.mouse.up()
        found = re.compile(r"FP1: 2.0\d s · (19\d|20\d) µV peak to peak · 6.0 Hz")
        expect(page.locator("#measured")).to_have_text(found)
        page.get_by_role("button", name="Note or dose").click()
        keys.type("Midazolam <i>5 mg")
        page.get_by_label("Kind").select_option("Dose")
        axe(page, "measuring")
        page.get_by_role("button", name="Add at").click()
        note = service.event("noted")
        assert (note["kind"], note["text"]) == ("dose", "Midazolam <i>5 mg")
        assert note["record_time"].endswith(":05.000Z")
        expect(page.locator("#history")).to_contain_text("Dose “Midazolam <i>5 mg”")
        page.get_by_label("Montage").select_option("Transverse")
        page.get_by_label("Page", exact=True).select_option("60 s")
        expect(paper).to_have_attribute("aria-label", re.compile(":00:00 to .*:01:00: F7-FP1"))
        service.event("stream_ended")
        page.get_by_role("button", name="Near misses").click()
        expect(page.locator("#near-misses li").first).to_contain_text("Score")
        axe(page, "transverse")
        first = service.http.get("/v1/near-misses?stream=a.edf").json()[0]
        keys.type("j")
        expect(page.locator("#near-misses li").first).to_have_attribute("aria-current", "true")
        keys.type("m")
        mark = service.event("marked")
        assert (
            mark["onset_s"] == first["from_s"] - service.event("stream_ended")["file"]["origin_s"]
        )
        with page.expect_download() as download:
            page.get_by_role("link", name="EDF+").click()
        assert until(lambda: download.value.path().stat().st_size > 400 * 20 * 512)
