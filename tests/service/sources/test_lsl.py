import contextlib
import re
import threading

import numpy as np
import pylsl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector.channels.montage import Selection
from replay.playing.synthetic import synthesize
from replay.timestamps import GapFinder
from service.sources.discovery import describe, open_inlet, visible
from service.sources.inlet import LslSource
from service.sources.messages import Samples
from service.sources.meters import LagMeter
from tests.support.outlets import make_outlet, push, unique_name
from tests.support.processes import refusal, succeed, until
from tests.support.signals import onsets, run, seizure_signal
from tests.support.trials import outlet_rounds

PINS = ["Trig1", "A1", "A2", "A3", "B1", "B2"]
# Each device's outlet, configuration, two columns of EEG, offset, and microvolts in a count.
DEVICES = {
    "OpenBCI": ({"labels": [], "count": 8, "rate": 250}, "channel = '3-5'", (2, 4), -135e3, 1),
    "Unicorn": (
        {"labels": [], "count": 17, "rate": 250, "kind": "Data"},
        "channel = '1-2'",
        (0, 1),
        387e3,
        1,
    ),
    "g.USBamp": ({"labels": ["T8", "FT10"], "unit": "uV"}, "", (1, 0), -18e3, 1),
    "LiveAmp": ({"labels": ["F8", "T8", "F10", "ACC_X", "Counter"], "rate": 500}, "", (2, 1), 0, 1),
    "Muse": (
        {"labels": ["TP9", "AF7", "AF8", "TP10", "Right AUX"]},
        "channel = 'AF8-TP10'",
        (2, 3),
        0,
        1,
    ),
    "Emotiv": (
        {"labels": ["Timestamp", "Counter", "T8", "F8"], "rate": 128, "number_format": "double64"},
        "",
        (3, 2),
        4e3,
        1,
    ),
    "ANT": (
        {"labels": ["Ch0", "Ch1"], "rate": 1000, "source_id": ""},
        "channel = 'Ch0-Ch1'\nunit = 'V'",
        (0, 1),
        0,
        1e6,
    ),
    "Neuroelectrics": (
        {"labels": ["F8", "T8"], "rate": 500, "wrapped": False, "unit": None},
        "",
        (0, 1),
        0,
        1,
    ),
    "BioSemi": ({"labels": PINS, "rate": 2048}, "channel = 'B1-B2'", (4, 5), 9e3, 1),
    "ActiveTwo": ({"labels": [], "count": 32}, "labels = 'biosemi32'", (27, 23), 0, 1),
    "Ganglion": ({"labels": [], "count": 4}, "labels = ['-', 'T4', '-', 'F8']", (3, 1), 0, 1),
    "BrainAmp": (
        {"labels": ["FT10", "T8"], "number_format": "int16", "factor": "0.1"},
        "",
        (0, 1),
        0,
        0.1,
    ),
    "mne-lsl volts": ({"labels": ["FT10", "T8"], "unit": "0"}, "", (0, 1), 0, 1e6),
    "mne-lsl microvolts": ({"labels": ["FT10", "T8"], "unit": "-6"}, "", (0, 1), 0, 1),
    **{
        kind: (
            {"labels": ["FT10", "T8"], "number_format": kind},
            f"unit = '{size}uV'",
            (0, 1),
            0,
            size,
        )
        for kind, size in (("int8", 3), ("int16", 0.1), ("int32", 0.001), ("int64", 0.001))
    },
}


def test_every_amplifier_gives_the_onset_and_loses_no_sample(serve, tmp_path):
    names = {device: unique_name() for device in DEVICES}
    (tmp_path / "ward.toml").write_text(
        "".join(
            f"[[stream]]\nname = '{device}'\nlsl = '{names[device]}'\n"
            f"model = 'adaptive'\n{spec[1]}\n"
            for device, spec in DEVICES.items()
        )
    )
    outlets = {device: make_outlet(names[device], **spec[0]) for device, spec in DEVICES.items()}
    with serve("--config", tmp_path / "ward.toml") as service:
        for index, (device, (options, _, columns, offset, size)) in enumerate(DEVICES.items()):
            rate = options.get("rate", 256)
            signal = seizure_signal(rate, 100)
            samples = np.zeros((len(signal), outlets[device].channel_count))
            samples[:, columns] = (
                np.column_stack((signal / 2 + offset, offset / 2 - signal / 2)) / size
            )
            push(outlets[device], samples, rate=rate)
            expected = onsets(run(signal, "adaptive", rate_hz=rate))[0]
            onset = service.event("seizure_onset", stream=device)
            assert onset["signal_time_s"] == pytest.approx(expected, abs=2), device
            until(lambda: service.stream(index)["samples"] == len(signal))  # noqa: B023
        reasons = {event["reason"] for event in service.events("fault")}
        assert reasons <= {"no_data", "not_scoring"}  # each outlet is silent until its turn


@pytest.mark.slow
def test_silence_interrupts_the_episode_and_dropped_samples_count(serve):
    outlet, signal = make_outlet(name := unique_name()), seizure_signal()
    with serve("--lsl", name) as service:
        push(outlet, signal[: 90 * 256])
        offset = service.event("seizure_offset")
        assert (offset["interrupted"], offset["reason"]) == (True, "no_data")
        push(outlet, synthesize(10), from_s=100)
        push(outlet, synthesize(10), from_s=115)
        until(lambda: service.stream()["signal_time_s"] == 125)
        assert service.stream()["score"] is None
        story = [(e["type"], e["reason"]) for e in service.events() if e["id"] > offset["id"]]
        assert story[:3] == [
            ("fault_cleared", "no_data"),
            ("fault", "gap"),
            ("fault_cleared", "gap"),
        ]


def test_volts_that_claim_to_be_microvolts_are_a_fault(serve):
    outlet = make_outlet(name := unique_name())
    with serve("--lsl", name) as service:
        push(outlet, synthesize(10) / 1e6)
        assert "--unit V" in service.event("fault", reason="amplitude_too_low")["detail"]


@pytest.mark.slow
def test_a_killed_outlet_is_a_fault_and_its_successor_is_picked_up(tmp_path):
    faults, recoveries = outlet_rounds(tmp_path, 2)
    assert len(faults) == len(recoveries) == 2


def test_a_stream_is_waited_for_visibly_and_markers_of_its_name_are_passed_over(serve):
    with serve("--lsl", name := unique_name()) as service:
        until(lambda: "Waiting for the LSL stream" in service.stderr)
        assert service.stream()["state"] == "waiting"
        outlet = make_outlet(name)
        service.event("stream_started")
        markers = make_outlet(name, rate=0, number_format="string")
        del outlet
        outlet = make_outlet(name)
        until(outlet.have_consumers)
        assert not markers.have_consumers()


@pytest.mark.parametrize(
    ("outlets", "message"),
    [
        ([{"source_id": "one"}, {"source_id": "two"}], "'one'; host .* 'two'.*--source-id"),
        ([{"rate": 0, "number_format": "string"}], "markers"),
        ([{"rate": 0}], "no regular rate"),
        ([{"rate": 70_000}], "outside the limits"),
        ([{"labels": [], "count": 4}], "no labels"),
        ([{"labels": ["F8"], "count": 4}], "describes 1 of 4"),
    ],
)
def test_an_unusable_stream_gets_one_message(outlets, message, tmp_path):
    name = unique_name()
    alive = [make_outlet(name, **options) for options in outlets]
    said = refusal("serve", "--lsl", name, "--port", 0, "--db", tmp_path / "log.db")
    assert re.search(message, said) and not any(outlet.have_consumers() for outlet in alive)


def test_streams_lists_the_channel_that_each_would_give():
    outlet = make_outlet(name := unique_name() + "'\x9b", ["F8", "T4"])
    listing = succeed("streams", "--wait", 2).stdout.split(name[:-1] + "\\x9b")[1]
    assert "F8-T8 (from F8 - T4), a substitute" in listing.splitlines()[1]
    del outlet


def found(stamps, chunk=12):
    """Pass numbered samples through, check that each comes once and in order, return the gaps."""
    finder, rows, parts = GapFinder(256), np.arange(len(stamps))[:, None], []
    for start in range(0, len(rows), chunk):
        parts += finder.push(
            rows[start : start + chunk], stamps[start : start + chunk], start / 256
        )
    for later in (100, 200):
        parts += finder.push(rows[:0], stamps[:0], later)
    np.testing.assert_array_equal(np.vstack([p for p in parts if not isinstance(p, float)]), rows)
    return [round(part, 1) for part in parts if isinstance(part, float) and part]


TRUE = np.arange(256 * 12) / 256


@pytest.mark.parametrize(
    "stamps",
    [
        TRUE + np.random.default_rng(0).uniform(-0.04, 0.04, len(TRUE)),
        TRUE[11::12].repeat(12),
        TRUE[255::256].repeat(256),
        TRUE * 1.02,
        TRUE - 5000 * (TRUE > 6),
        TRUE + 5000 * (TRUE > 6),
        np.where((TRUE > 5) & (TRUE < 5.8), 5.8, TRUE),
    ],
    ids=["jitter", "bursts", "long bursts", "drift", "clock reset", "clock set forward", "stall"],
)
def test_rough_timestamps_are_no_gap(stamps):
    assert found(stamps) == []


@given(st.integers(1, 256 * 10), st.sampled_from([0.2, 1.0, 40.0]), st.integers(1, 600))
def test_dropped_samples_are_found_wherever_they_fall(place, gap_s, chunk):
    assert found(TRUE + gap_s * (np.arange(len(TRUE)) >= place), chunk) == [gap_s]


def test_lag_is_measured_whatever_the_clocks_offset():
    meter = LagMeter()
    lags_s = [meter.push(7e5 + second, 50 + now, now) for second, now in enumerate([0, 1, 2, 9])]
    assert lags_s == pytest.approx([0, 0, 0, 6], abs=0.01)


_TAGS = st.sampled_from(["channel", "channels", "label", "unit", "a:b", "xmlns:", "é"])


@given(st.lists(st.tuples(_TAGS, st.sampled_from([None, "F8", "&", "\x01"]))), st.integers(1, 4))
def test_any_description_gives_one_label_for_each_channel(parts, count):
    place = (info := pylsl.StreamInfo("a", "EEG", count, 256, source_id="a")).desc()
    for tag, text in parts:
        place = place.append_child_value(tag, text) if text else place.append_child(tag)
    stream = describe(info)
    assert len(stream.labels) == len(stream.units) == count


def test_a_description_that_is_no_strict_xml_keeps_its_labels():
    info = pylsl.StreamInfo(name := unique_name(), "EEG", 2, 256, source_id=name)
    info.desc().append_child_value("maker:serial", "\x01\x1b")
    channels = info.desc().append_child("channels")
    for label in ("FT10", "T8\x02"):
        channels.append_child("channel").append_child_value("label", label)
    outlet = pylsl.StreamOutlet(info)
    found = until(lambda: [seen for seen in visible() if seen.name == name])
    assert open_inlet(found[0])[1].labels == ["FT10", "T8"]
    del outlet


def test_the_rest_of_a_long_chunk_is_no_backlog(monkeypatch):
    """The pull returns with the first second of a chunk, while the others are coming in."""
    outlet, samples = make_outlet(name := unique_name()), synthesize(28).reshape(8, -1, 1)
    source, stop = LslSource(name, Selection(["FT10-T8"])), threading.Event()
    pull, chunks, behind_s = pylsl.StreamInlet.pull_chunk, iter(samples), []

    def pull_as_it_comes(inlet, timeout_s, count, **options):
        if not inlet.samples_available():
            outlet.push_chunk(next(chunks))
            until(lambda: inlet.samples_available() == samples.shape[1])
        return pull(inlet, timeout_s, count, **options)

    monkeypatch.setattr(pylsl.StreamInlet, "pull_chunk", pull_as_it_comes)
    with contextlib.closing(source.read(stop, lambda: 16)) as reading:
        for news in reading:
            behind_s += [news.behind_s] if isinstance(news, Samples) else []
            if len(behind_s) == 8:
                break
    assert max(behind_s) < 1
