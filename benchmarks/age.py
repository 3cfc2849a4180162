"""An alarm's own figures of latency, against what a client on the same machine measures."""

import threading
import time
from pathlib import Path
from statistics import median

import pylsl

from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.outlets import make_outlet, unique_name
from tests.support.processes import Service, receive, until
from tests.support.signals import onsets
from tests.support.signals import run as detect

# The rate, the seconds that are dropped just before the alarm, and how late the samples are sent.
_ROWS = ((256, 0.0, 0.0), (500, 0.0, 0.0), (256, 0.3, 0.0), (256, 0.0, 4.0))
_TRIES, _CHUNK_S, _LIVE_S = 5, 0.02, 5


def _trial(db: Path, rate_hz: int, dropped_s: float, late_s: float) -> tuple[float, float, float]:
    signal = synthesize(90, [Interval(40, 85)], rate_hz=rate_hz).astype("float32")[:, None]
    alarm_s, chunk = onsets(detect(signal[:, 0], rate_hz=rate_hz))[0], round(_CHUNK_S * rate_hz)
    outlet, first = make_outlet(name := unique_name(), rate=rate_hz), alarm_s - _LIVE_S

    def send() -> None:
        for end in range(round(first * rate_hz), round((alarm_s + 3) * rate_hz), chunk):
            time.sleep(max(0, began + late_s + (end + chunk - 1) / rate_hz - pylsl.local_clock()))
            if not 0.2 < alarm_s - end / rate_hz <= 0.2 + dropped_s:
                outlet.push_chunk(signal[end : end + chunk], began + (end + chunk - 1) / rate_hz)

    with Service(db, "--lsl", name) as service, service.socket() as client:
        until(outlet.have_consumers)
        began = pylsl.local_clock() - late_s - first
        outlet.push_chunk(signal[: round(first * rate_hz)], began + first - 1 / rate_hz)
        (sender := threading.Thread(target=send)).start()
        onset = receive(client, "seizure_onset")[-1]
        # By the sender's own count, and not by what the event says of the sample.
        measured_s = pylsl.local_clock() - (began + onset["signal_time_s"] - 1 / rate_hz)
        sender.join()
    return 1e3 * measured_s, onset["latency"]["sample_age_ms"], onset["latency"]["processing_ms"]


def run(folder: Path) -> None:
    for row in _ROWS:
        found = [_trial(folder / f"{unique_name()}.db", *row) for _ in range(_TRIES)]
        medians = [median(column) for column in zip(*found, strict=True)]
        print(
            "  {} Hz, {} s dropped, {} s late: client {:.0f} ms, sample_age_ms {:.0f}, "
            "processing_ms {:.0f}; the first two are {:.1f} ms apart at most".format(
                *row, *medians, max(abs(client - age) for client, age, _ in found)
            ),
            flush=True,
        )
