import functools
import re
import signal
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from replay.playing.synthetic import synthesize, write_synthetic
from tests.support import ROOT
from tests.support.outlets import make_outlet, push, unique_name
from tests.support.processes import until
from tests.support.signals import BANANA, edf, head_signal

NAME = "<script>window.hacked=1</script><img src=x onerror=window.hacked=1>"


def test_an_alarm_is_shown_sounded_reviewed_and_acknowledged_on_a_phone(page, synthetic, serve):
    with serve("--edf", synthetic, "--speed", 60, "--name", NAME, token="open-sesame") as service:
        page.goto(service.url)
        page.expects.append("401")
        for token in ("wrong", "open-sesame"):
            expect(page.get_by_role("alert")).to_have_count(int(token != "wrong"))
            page.get_by_label("Token").press_sequentially(token)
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
            .data.filter((value, i, all) => i % 4 == 0 && value < 150).length"""
        assert page.locator("#page").evaluate(inked) > 500
        with page.expect_download() as download:
            page.get_by_text("Download EDF+").click()
        assert download.value.suggested_filename == "episode-2.edf"
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.evaluate("window.hacked") is None


@pytest.mark.slow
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


@pytest.fixture
def beds(serve, tmp_path):
    """A ward of 24 quiet beds, of which the last three can be given a seizure at will."""
    names = [unique_name() for _ in range(3)]
    outlets = [make_outlet(name, BANANA[::-1]) for name in names]
    write_synthetic(tmp_path / "quiet.edf", 600)
    tables = [f"name = 'bed-{i}'\nedf = 'quiet.edf'" for i in range(21)]
    tables += [
        f"name = 'live-{i}'\nlsl = '{name}'\nmodel = 'scalp'" for i, name in enumerate(names)
    ]
    (tmp_path / "ward.toml").write_text("".join(f"[[stream]]\n{table}\n" for table in tables))
    signal = head_signal(duration_s=75)[:, ::-1].astype("float32")
    with serve("--config", tmp_path / "ward.toml") as service:

        def seize(index):
            push(outlets[index], signal)
            return service.event("seizure_onset", stream=f"live-{index}")

        service.seize = seize
        yield service


def in_view(locator):
    box = locator.bounding_box()
    return box["y"] >= 0 and box["y"] + box["height"] <= 900 and box["x"] + box["width"] <= 1440


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.mark.slow
def test_a_ward_fits_one_screen_and_a_click_answers_only_the_alarm_that_was_seen(page, beds):
    def answered():
        page.wait_for_timeout(300)
        return [event["stream"] for event in beds.events("acknowledged")]

    def armed(name):
        button = page.locator(".banner.seizure", has_text=name).get_by_text("Acknowledge")
        expect(button).to_have_attribute("aria-disabled", "false")
        return centre(button)

    page.set_viewport_size({"width": 1440, "height": 900})
    page.clock.install()  # a paused page is always within the time that a person needs to react
    page.goto(beds.url)
    beds.seize(0)
    expect(page.locator("#page")).to_have_attribute(
        "aria-label", re.compile(f"live-0.*{', '.join(BANANA)}.*from .8-.8")
    )
    assert all(map(in_view, (*page.locator(".card").all(), page.locator("#page"))))
    assert page.locator(".card").count() == 24
    expect(page.locator(".banner.seizure")).to_contain_text(cut_off := "cut off (no data): it may")
    beds.seize(1)
    expect(page.locator(".banner.seizure", has_text=cut_off)).to_have_count(2)
    place = armed("live-0")
    assert armed("live-1") != place
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 1)
    page.mouse.dblclick(*place, delay=60)
    assert answered() == ["live-0"]
    expect(page.locator("#banners > :first-child")).to_contain_text("live-1")
    page.mouse.click(*place)  # another alarm has just slid here
    assert answered() == ["live-0"]
    page.clock.run_for(1100)
    page.mouse.click(*armed("live-1"))
    assert answered() == ["live-0", "live-1"]
    beds.seize(2)
    expect(page.locator("#banners > :first-child")).to_contain_text("SEIZURE: live-2")
    page.mouse.click(*place)  # and this one has just appeared
    assert answered() == ["live-0", "live-1"]


def test_a_hidden_tab_notices_a_dead_service_without_its_own_timers(page, serve, tmp_path):
    page.add_init_script("""
        window.setTimeout = window.setInterval = window.requestAnimationFrame = () => 0;
        Object.defineProperty(document, "hidden", { get: () => window.away, configurable: true });
        window.locks = 0;
        navigator.wakeLock.request = async () => (window.locks++, {});
    """)
    with serve("--edf", write_synthetic(tmp_path / "quiet.edf", 600)) as service:
        page.goto(service.url)
        until(lambda: page.evaluate("document.querySelector('.card') && window.locks"))
        page.keyboard.press("Tab")
        page.evaluate("window.away = true")
        service.popen.send_signal(signal.SIGSTOP)
        until(
            lambda: page.evaluate("document.title.includes('Fault') && window.tones.includes(440)")
        )
        page.evaluate("window.away = false; document.dispatchEvent(new Event('visibilitychange'))")
        assert page.evaluate("window.locks") == 2


def test_an_alarm_is_paged_through_and_judged_and_a_missed_one_marked(page, synthetic, serve):
    with serve("--edf", synthetic, "--speed", 300) as service:
        service.event("stream_ended")
        page.goto(service.url)
        page.locator("#unreviewed").get_by_text("Review").click()
        eeg = page.locator("#page")
        for key, shown in (
            ("Home", "0 to 10"),
            ("ArrowRight", "10 to 20"),
            ("Shift+ArrowLeft", "9 to 19"),
        ):
            expect(page.locator("#episode-note")).to_contain_text("alarm raised")
            eeg.press(key)
            expect(eeg).to_have_attribute("aria-label", re.compile(f" {shown} s"))
        gain = page.locator("#gain").text_content()
        eeg.press("-")
        expect(page.locator("#gain")).not_to_have_text(gain)
        x, y = centre(eeg)
        page.mouse.move(x + 60, y)
        page.mouse.down()
        page.mouse.move(x - 60, y)
        page.mouse.up()
        expect(eeg).to_have_attribute("aria-label", re.compile(" 19 to 29 s"))
        page.get_by_text("Onset here").click()
        page.get_by_label("Note").press_sequentially(NAME)
        page.get_by_role("button", name="Not a seizure").click()
        reviewed = service.event("reviewed")
        assert (reviewed["verdict"], reviewed["note"], reviewed["onset_s"]) == (
            "not_seizure",
            NAME,
            24,
        )
        expect(page.locator("#unreviewed li")).to_have_count(0)
        page.locator(".card h2 button").click()
        page.locator("#mark").click()
        expect(page.locator(".record")).to_have_text("0 true, 1 false, 1 missed")
        expect(page.locator("#history")).to_contain_text(NAME)
        assert page.evaluate("window.hacked") is None
