"""A reader works through alarms by keyboard, in a ward of 24 beds of which one is live over LSL.

MINUTES sets how long. The baseline is a key press on an empty page of the same browser.
"""

import os
import shutil
import threading
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.measuring import spread_ms
from replay.marks.annotations import Interval
from replay.playing.synthetic import write_synthetic
from tests.support.outlets import make_outlet, unique_name
from tests.support.processes import Service, until
from tests.support.signals import BANANA, head_signal

_BEDS, _ALARMS, _APART_S = 24, 500, 120
_MINUTES = float(os.environ.get("MINUTES", 20))
# From the key's own time until after the next frame, and until the page's EEG is there.
_TIMING = """
window.times = { frame: [], eeg: [] };
addEventListener("keydown", ({ timeStamp, key }) => {
  const note = (kind) => times[kind].push((performance.now() - timeStamp) / 1000);
  const loaded = () => !/Loading/.test(document.querySelector("#page")?.ariaLabel);
  const wait = () => (loaded() ? note("eeg") : requestAnimationFrame(wait));
  requestAnimationFrame(() => setTimeout(() => (note("frame"), key === "n" && wait())));
}, true);
"""


def _amplifier(outlet: Any, stop: threading.Event) -> None:
    signal, began, sent = head_signal((), 600).astype(np.float32), time.perf_counter(), 0
    while not stop.wait(max(0, began + sent / 256 - time.perf_counter())):
        outlet.push_chunk(signal[sent % len(signal) :][:64])
        sent += 64


def _press(page: Page, *keys: str) -> None:
    for key in keys:
        page.keyboard.press(key)
        page.wait_for_timeout(250)


def _size(session: Any) -> tuple[float, int]:
    session.send("HeapProfiler.collectGarbage")
    heap_mb = session.send("Runtime.getHeapUsage")["usedSize"] / 1e6
    return round(heap_mb, 1), session.send("Memory.getDOMCounters")["nodes"]


def _review(page: Page, url: str) -> None:
    page.goto(url)
    page.wait_for_selector("#unreviewed li")
    session, began = page.context.new_cdp_session(page), time.perf_counter()
    sizes: list[tuple[float, int]] = []
    times: dict[str, list[float]] = {"frame": [], "eeg": []}
    while (passed := (time.perf_counter() - began) / 60 / _MINUTES) < 1:
        page.get_by_role("button", name="live", exact=True).click()
        page.wait_for_timeout(4000)
        if passed >= len(sizes) / 5:
            sizes.append(_size(session))
        _press(page, *["ArrowLeft"] * 3, "-", "End")
        for _ in range(2):
            _press(page, "n", "ArrowRight", "ArrowLeft", "2", "t", *"Chewing", "Enter")
        taken = page.evaluate("[times.frame.splice(0), times.eeg.splice(0)]")
        times = {kind: times[kind] + new for kind, new in zip(times, taken, strict=True)}
    page.goto("about:blank")
    _press(page, *"baseline")
    baseline_s = page.evaluate("times.frame")
    print(f"  a key until the next frame: {spread_ms(times['frame'])}")
    print(f"  baseline: {spread_ms(baseline_s)}")
    print(f"  ratio of the medians: {median(times['frame']) / median(baseline_s):.1f}")
    print(f"  N until the next alarm's EEG is there: {spread_ms(times['eeg'])}")
    print(f"  heap in MB and nodes, at each fifth of {_MINUTES:g} minutes: {sizes}")


def run(folder: Path) -> None:
    seizures = [Interval(40 + i * _APART_S, 80 + i * _APART_S) for i in range(_ALARMS)]
    write_synthetic(folder / "alarms.edf", _ALARMS * _APART_S, seizures)
    write_synthetic(folder / "quiet.edf", round(60 * _MINUTES) + 300)
    outlet, stop = make_outlet(name := unique_name(), BANANA), threading.Event()
    beds = [f"name = 'live'\nlsl = '{name}'\nmodel = 'scalp'", "edf = 'alarms.edf'\nspeed = 9000"]
    beds += [f"name = 'bed-{i}'\nedf = 'quiet.edf'" for i in range(_BEDS - 2)]
    (folder / "ward.toml").write_text("".join(f"[[stream]]\n{bed}\n" for bed in beds))
    threading.Thread(target=_amplifier, args=(outlet, stop), daemon=True).start()
    with Service(folder / "log.db", "--config", folder / "ward.toml") as service:
        until(lambda: service.events("stream_ended"), 600)
        print(f"  {len(service.events('seizure_onset'))} alarms stand", flush=True)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.add_init_script(_TIMING)
            _review(page, service.url)
    stop.set()
