import json
import threading
import time
from dataclasses import replace

import numpy as np
import pylsl
import pytest

from tests.support.bench import Bench
from tests.support.outlets import make_outlet, unique_name
from tests.support.processes import receive, until
from tests.support.signals import edf, onsets, run, seizure_signal
from tests.support.traits import Link

SIGNAL = seizure_signal(duration_s=90)
(ALARM_S,) = onsets(run(SIGNAL))
LINK = Link.of(SIGNAL, chunk_s=1 / 32)
TAKEN = ALARM_S - 1 / 256


def lost(from_s):
    return LINK.without((LINK.stamps >= from_s) & (LINK.stamps < from_s + 0.3))


def played(link):
    bench = Bench().play(link, ahead_s=0.0)
    (onset,) = bench.of_type("seizure_onset")
    assert onset["signal_time_s"] == ALARM_S
    return onset["at"], onset["sample"], bench.monitor


@pytest.mark.parametrize(
    ("link", "arrived", "wait_s"),
    [
        (LINK, ALARM_S, 0),
        (lost(ALARM_S - 0.5), ALARM_S, 0.8),
        (lost(ALARM_S - 0.125), ALARM_S + 0.1875, 1),
        (LINK.delayed(0, 4), ALARM_S + 4, 0),
        (LINK.stalled(ALARM_S - 1, 2.5), ALARM_S + 1.5, 0),
    ],
    ids=["prompt", "after a drop", "in a drop", "late", "stalled"],
)
def test_an_alarm_knows_when_its_last_sample_was_taken_and_came(link, arrived, wait_s):
    published, sample, _ = played(link)
    assert (sample.taken, sample.lsl_time) == pytest.approx((TAKEN, TAKEN), abs=0.003)
    assert sample.arrived == pytest.approx(arrived, abs=0.26 if arrived % 1 == 0.5 else 0.02)
    assert published - arrived == pytest.approx(wait_s, abs=0.05)


@pytest.mark.parametrize(
    "stamps",
    [
        LINK.stamps + 1.7e9,
        LINK.stamps * 1000,
        LINK.stamps + 15 * (LINK.stamps > 20),
        LINK.stamps - 15 * (LINK.stamps > 20),
    ],
    ids=["another clock", "milliseconds", "set ahead", "set back"],
)
def test_stamps_that_cannot_tell_give_no_age(stamps):
    _, sample, _ = played(replace(LINK, stamps=stamps))
    assert sample.age_ms(ALARM_S) is None
    assert sample.arrived == pytest.approx(ALARM_S, abs=0.02)


def test_a_streams_age_grows_while_its_next_window_is_late_and_then_is_unknown():
    bench = Bench().play(LINK.stalled(40, 9), ahead_s=0.0)
    ages = {round(now, 2): age for now, age in bench.ages}
    assert ages[39.5] < 10 and ages[43.0] == pytest.approx(2000, abs=10) and ages[48.0] is None


def test_a_replays_age_includes_the_wait_for_the_resampler(serve, tmp_path):
    file = edf(tmp_path / "a.edf", {"FT10-T8": seizure_signal(500, 90)}, rate=500)
    with serve("--edf", file, "--speed", 50) as service:
        onset = service.event("seizure_onset")
    assert onset["lsl_time"] is None
    assert onset["latency"]["sample_age_ms"] >= onset["latency"]["processing_ms"] >= 62.5 / 50


def test_the_age_is_what_a_client_of_a_late_resampled_outlet_would_measure(serve):
    signal = seizure_signal(500, 90).astype("float32")[:, None]
    (alarm_s,) = onsets(run(signal[:, 0], rate_hz=500))
    outlet, live = make_outlet(name := unique_name(), rate=500), round((alarm_s - 2) * 500)

    def send():
        for end in range(live + 10, live + 1500, 10):
            time.sleep(max(0, began + 4 + end / 500 - pylsl.local_clock()))
            outlet.push_chunk(signal[end - 10 : end], began + (end - 1) / 500)

    with serve("--lsl", name) as service, service.socket() as client:
        until(outlet.have_consumers)
        began = pylsl.local_clock() - 4 - live / 500
        outlet.push_chunk(signal[:live], began + (live - 1) / 500)
        (sender := threading.Thread(target=send)).start()
        onset = receive(client, "seizure_onset")[-1]
        measured_ms = 1e3 * (pylsl.local_clock() - onset["lsl_time"])
        beat = receive(client, "heartbeat")[-1]
        metrics = service.http.get("/metrics").text
        sender.join()
        until(lambda: "sample age 4" in service.stdout)
    assert onset["lsl_time"] == pytest.approx(began + alarm_s - 1 / 500, abs=0.002)
    age_ms, processing_ms = (onset["latency"][key] for key in ("sample_age_ms", "processing_ms"))
    assert 4060 <= age_ms <= measured_ms + 1 and processing_ms <= age_ms - 4000
    assert np.isfinite(beat["sample_age_ms"][name]) and beat["sample_age_ms"][name] > 4000
    assert f"ictal_sample_age_seconds{{stream={json.dumps(name)}}} " in metrics
