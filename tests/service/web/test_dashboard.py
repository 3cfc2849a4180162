import functools
import shutil
import signal
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from replay.synthetic import synthesize
from tests.support import ROOT
from tests.support.signals import edf

NAME = "<script>window.hacked=1</script><img src=x onerror=window.hacked=1>"
# Chromium lets an automated page play at once. This restores what a person meets, and counts tones.
AUDIO = """
window.tones = [];
window.AudioContext = class extends AudioContext { constructor() { super(); this.suspend(); } };
window.OscillatorNode = class extends OscillatorNode {
  start(when) { window.tones.push(this.frequency.value); super.start(when); }
};
"""
expect.set_options(timeout=30_000)


@pytest.fixture
def page(absent):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        absent("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 375, "height": 700})
        page.add_init_script(AUDIO)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        yield page
        browser.close()
    assert not errors and all(url.startswith(("http://127.0.0.1:", "data:")) for url in requests)


def test_an_alarm_is_shown_sounded_reviewed_and_acknowledged_on_a_phone(page, synthetic, serve):
    with serve("--edf", synthetic, "--speed", 60, "--name", NAME, token="open-sesame") as service:
        page.goto(service.url)
        for token in ("wrong", "open-sesame"):
            expect(page.get_by_role("alert")).to_have_count(int(token != "wrong"))
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
        expect(page.locator(".card h2")).to_have_text(NAME)
        expect(page.locator(".banner.seizure")).to_contain_text(f"SEIZURE: {NAME}")
        expect(page.locator("#sound")).to_contain_text("blocked")
        page.keyboard.press("Tab")
        expect(page.locator("#sound")).to_contain_text("Sound is on")
        assert 960 in page.evaluate("window.tones")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator(".banner")).to_have_count(0)
        assert service.event("acknowledged")["stream"] == NAME
        expect(page.locator(".state")).to_contain_text("Ended")
        page.get_by_role("button", name="Show trace").click()
        expect(page.locator("#episode-note")).to_contain_text("alarm raised")
        inked = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
            .data.filter((value, i, all) => i % 4 == 0 && value > 200 && all[i + 1] > 200).length"""
        for canvas in page.locator("canvas").all():
            assert canvas.evaluate(inked) > 500
        with page.expect_download() as download:
            page.get_by_text("Download EDF+").click()
        assert download.value.suggested_filename == "episode-2.edf"
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.evaluate("window.hacked") is None


def test_a_fault_and_a_silent_connection_are_alarms_of_their_own(page, serve, tmp_path):
    samples = synthesize(3000)
    samples[5 * 256 :] = 0
    replay = ("--edf", edf(tmp_path / "bed.edf", {"FT10-T8": samples}), "--speed", 10)
    with serve(*replay) as service:
        page.goto(service.url)
        page.locator("h1").click()
        expect(page.locator(".banner.fault")).to_contain_text("Fault: bed, flat")
        expect(page.locator(".banner.seizure")).to_have_count(0)
        assert set(page.evaluate("window.tones")) == {440}
        service.popen.send_signal(signal.SIGSTOP)
        expect(page.get_by_text("CONNECTION LOST")).to_be_visible()
        expect(page.locator(".state")).to_contain_text("Unknown")
    with serve(*replay, port=service.port):
        expect(page.get_by_text("CONNECTION LOST")).to_have_count(0)


def test_the_browser_example_follows_events_and_notices_silence(page, synthetic, serve):
    examples = ROOT / "docs" / "examples"
    handler = functools.partial(SimpleHTTPRequestHandler, directory=examples)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, args=(0.02,), daemon=True).start()
        origin = f"http://127.0.0.1:{site.server_port}"
        with serve("--edf", synthetic, "--speed", 200, "--allow-origin", origin) as service:
            page.goto(f"{origin}/client.html?service=ws://127.0.0.1:{service.port}")
            expect(page.locator("#alarms")).to_contain_text("Seizure in bed")
        expect(page.locator("#status")).to_contain_text("NO CONNECTION")
        site.shutdown()
