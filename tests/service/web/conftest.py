import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import ROOT
from tests.support.pages import PHONE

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
# The browser's own words when a test stops its service. They are none of the page's.
SERVICE_GONE = (
    "ERR_CONNECTION_RE",
    "ERR_EMPTY_RESPONSE",
    "ERR_SOCKET_NOT",
    "ERR_INCOMPLETE",
    "ERR_CONTENT_LENGTH",
    "Connection closed before",
)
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
def screens(browser):
    """Open pages. Any error in one's console fails the test, but for those that it `expects`."""
    opened = []

    def open_page(size=PHONE, **options):
        viewport = dict(zip(("width", "height"), size, strict=True))
        page = browser.new_page(viewport=viewport, reduced_motion="reduce", **options)
        page.add_init_script(AUDIO + FEW_FRAMES)
        page.errors, page.requests, page.expects = [], [], []
        page.on("pageerror", lambda error: page.errors.append(f"{error} {error.stack}"))
        page.on(
            "console", lambda s: s.type == "error" and page.errors.append(f"{s.text} {s.location}")
        )
        page.on("request", lambda request: page.requests.append(request.url))
        opened.append(page)
        return page

    yield open_page
    for page in opened:
        page.close()
        known = [*page.expects, *SERVICE_GONE]
        assert not [error for error in page.errors if not any(text in error for text in known)]
        assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in page.requests)


@pytest.fixture
def page(screens):
    return screens()


@pytest.fixture(scope="session")
def axe(absent):
    """Check the view that a page shows with axe-core. SHOTS names a folder for a picture of it."""
    if not (source := ROOT / "node_modules" / "axe-core" / "axe.min.js").exists():
        absent("axe-core is absent; 'npm install' brings it")

    def check(page, name):
        if folder := os.environ.get("SHOTS"):
            page.wait_for_timeout(500)
            page.screenshot(path=f"{folder}/{name}-{page.viewport_size['width']}.png")
        if not page.evaluate("Boolean(window.axe)"):
            page.evaluate(source.read_text())
        found = page.evaluate("axe.run({ resultTypes: ['violations'] })")["violations"]
        assert not [(name, one["id"], [node["html"] for node in one["nodes"]]) for one in found]

    return check
