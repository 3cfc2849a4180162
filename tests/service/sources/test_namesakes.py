import threading
import time

import numpy as np
import pylsl
import pytest

from detector.channels.montage import Selection
from replay.playing.synthetic import synthesize
from service.sources import chooser
from service.sources import inlet as inlets
from service.sources.outlet_tracker import Outlet, OutletTracker
from tests.support.outlets import make_outlet, push, unique_name
from tests.support.processes import refusal, succeed, until
from tests.support.signals import seizure_signal


class Amplifier:
    """An outlet that sends at real time until it is told to stop."""

    def __init__(self, name, source_id, age_s=0.0):
        self.outlet, self._stop = make_outlet(name, source_id=source_id), threading.Event()
        self._thread = threading.Thread(target=self._send, args=(age_s,), daemon=True)
        self._thread.start()

    def _send(self, age_s):
        began = pylsl.local_clock()
        for index, chunk in enumerate(synthesize(200).reshape(-1, 32, 1), 1):
            if self._stop.wait(max(0, began + index / 8 - pylsl.local_clock())):
                return
            self.outlet.push_chunk(chunk, began + index / 8 - age_s)

    def fall_silent(self):
        self._stop.set()
        self._thread.join()

    def close(self):
        self.fall_silent()
        self.outlet = None


@pytest.fixture
def amplifier():
    made = []
    yield lambda *arguments: made.append(Amplifier(*arguments)) or made[-1]
    for one in made:
        one.close()


def sources(service):
    return [event["source_id"] for event in service.events("stream_started")]


def test_the_other_beds_amplifier_is_never_taken_and_the_own_is_on_its_return(serve, amplifier):
    first = amplifier(name := unique_name(), "A")
    with serve("--lsl", name) as service:
        until(lambda: service.stream()["samples"])
        assert service.stream()["source_id"] == "A" and service.stream()["host"]
        other = amplifier(name, "B")
        until(lambda: "Another LSL stream" in service.stderr)
        first.close()
        assert "'B'" in service.event("fault", reason="namesake")["detail"]
        returned = make_outlet(name, source_id="A, with a new id")
        push(returned, seizure_signal())
        service.event("seizure_onset")
        assert sources(service) == ["A", "A, with a new id"] and not other.outlet.have_consumers()


@pytest.mark.slow
def test_a_silent_outlet_gives_way_to_its_twin_and_to_no_other(serve, amplifier):
    old = amplifier(name := unique_name(), "A")
    with serve("--lsl", name) as service:
        until(lambda: service.stream()["samples"])
        old.fall_silent()
        time.sleep(0.5)
        amplifier(name, "B")
        service.event("fault", reason="namesake")
        amplifier(name, "A")
        service.event("fault_cleared", reason="namesake")
        assert sources(service) == ["A", "A"]


def test_a_connection_that_dies_without_a_word_is_made_again(amplifier, monkeypatch):
    """The outlet is real and goes on sending. Its first inlet gets nothing, and no error."""
    monkeypatch.setattr(inlets, "_PROBE_EVERY_S", 0.5)
    amplifier(name := unique_name(), "A")
    pull, dead = pylsl.StreamInlet.pull_chunk, []

    def pull_unless_dead(inlet, *arguments, **options):
        rows, stamps = pull(inlet, *arguments, **options)
        dead.extend([inlet] * (not dead))
        return (rows[:0], stamps[:0]) if inlet is dead[0] else (rows, stamps)

    monkeypatch.setattr(pylsl.StreamInlet, "pull_chunk", pull_unless_dead)
    monkeypatch.setattr(pylsl.StreamInlet, "samples_available", lambda inlet: 0)
    news = inlets.LslSource(name, Selection(["FT10-T8"])).read(threading.Event(), lambda: 32)
    story = []
    until(lambda: story.append(type(next(news)).__name__) or "Samples" in story)
    assert story.count("Connected") == 2


def test_a_sender_that_resumes_during_the_probe_loses_none_of_what_it_held(monkeypatch):
    """The samples reach the probe's connection a moment before the bed's own."""
    monkeypatch.setattr(inlets, "_PROBE_EVERY_S", 0.2)
    outlet, held = make_outlet(name := unique_name()), synthesize(8)
    available, resumed = pylsl.StreamInlet.samples_available, []

    def resume(_):
        if not resumed:
            push(outlet, held)
            resumed.append(time.monotonic())
        return True

    def lagging(inlet):
        return 0 if resumed and time.monotonic() < resumed[0] + 0.1 else available(inlet)

    monkeypatch.setattr(chooser, "delivers", resume)
    monkeypatch.setattr(pylsl.StreamInlet, "samples_available", lagging)
    story = []
    for message in inlets.LslSource(name, Selection(["FT10-T8"])).read(
        threading.Event(), lambda: 32
    ):
        story.append(type(message).__name__)
        assert story.count("Connected") <= 1
        if story[-1] == "Samples":
            break


def test_lsls_clock_shows_samples_that_are_old_from_the_start(serve, amplifier):
    amplifier(name := unique_name(), "A", 40)
    with serve("--lsl", name) as service:
        service.event("fault", reason="lag")
        assert service.stream()["behind_s"] == pytest.approx(40, abs=3)


def test_a_dead_stand_in_gives_way_in_a_live_stream(serve):
    outlet, signal = make_outlet(name := unique_name(), ["F8", "T8", "T2"]), seizure_signal()
    with serve("--lsl", name) as service:
        push(outlet, np.column_stack((signal / 2, -signal / 2, 0 * signal)))
        assert service.event("seizure_onset")["channel"] == "F8-T8"


def outlet(uid, source_id="", host="a"):
    return Outlet("obci_eeg1", uid, host, source_id)


@pytest.mark.parametrize(
    ("own", "beside", "overlap_s", "candidate", "adopted"),
    [
        (outlet("1"), outlet("2"), 1, outlet("2"), False),
        (outlet("1"), outlet("2"), 0, outlet("2"), True),
        (outlet("1"), outlet("2"), 1, outlet("3"), True),
        (outlet("1", "x"), outlet("2", "x"), 2, outlet("2", "x"), True),
        (outlet("1", "x"), outlet("2", "x"), 9, outlet("2", "x"), False),
        (outlet("1", "x"), outlet("2", "x", "b"), 1, outlet("2", "x", "b"), False),
        (outlet("1", "x"), outlet("2", "y"), 1, outlet("3", "y"), False),
        (outlet("1"), outlet("2", host="b"), 1, outlet("3", host="b"), False),
    ],
)
def test_who_may_follow_whom(own, beside, overlap_s, candidate, adopted):
    namesakes = OutletTracker()
    namesakes.adopt(own)
    for now in (0, overlap_s):
        namesakes.watch([own, beside], heard=now, now=now)
    assert namesakes.may_adopt(candidate) == adopted


def test_a_binding_survives_a_kill_and_gives_way_only_when_asked(serve, amplifier):
    own = amplifier(name := unique_name(), "A")
    with serve("--lsl", name, "--name", "bed") as service:
        service.event("stream_started")
        other = amplifier(name, "B")
        service.event("bound")
    own.close()
    with serve("--lsl", name, "--name", "bed") as service:
        assert "ictal bind" in service.event("fault", reason="namesake")["detail"]
        assert not other.outlet.have_consumers() and service.stream()["sight"] == "none"
        assert "'B'" in refusal("bind", "bed", "--source-id", "C", "--url", service.url)
        succeed("bind", "bed", "--url", service.url)
        until(lambda: service.stream()["samples"] and not service.stream()["faults"])
        assert sources(service) == ["A", "B"]


def test_two_people_never_share_one_outlet(serve, amplifier, tmp_path):
    amplifier(name := unique_name(), "A")
    beds = "".join(f"[[stream]]\nname = '{bed}'\nlsl = '{name}'\n" for bed in "ab")
    (tmp_path / "ward.toml").write_text(beds)
    with serve("--config", tmp_path / "ward.toml") as service:
        second = service.event("fault", reason="shared_source")["stream"]
        (first,) = {"a", "b"} - {second}
        assert service.http.post(f"/v1/streams/{second}/bind", json={}).is_success
        service.event("fault", reason="shared_source", stream=first)
        service.event("stream_started", stream=second)
