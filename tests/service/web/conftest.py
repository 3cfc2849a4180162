import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

# Chromium lets an automated page play at once. This restores what a person meets, and counts tones.
AUDIO = """
window.tones = [];
window.AudioContext = class extends AudioContext { constructor() { super(); this.suspend(); } };
window.OscillatorNode = class extends OscillatorNode {
  start(when) { window.tones.push(this.frequency.value); super.start(when); }
};
"""
# Without a graphics card, sixty frames a second take a whole core.
FEW_FRAMES = """
window.requestAnimationFrame = (draw) => setTimeout(() => draw(performance.now()), 100);
"""
expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def browser(absent):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        absent("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-quic", "--disable-gpu"]
        )
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 375, "height": 700}, reduced_motion="reduce")
    page.add_init_script(AUDIO + FEW_FRAMES)
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert not errors and all(url.startswith(("http://127.0.0.1:", "data:")) for url in requests)
