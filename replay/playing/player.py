"""Plays a recording as a real LSL outlet."""

import logging
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from detector.errors import IctalError
from replay.lsl import load_pylsl
from replay.playing.pacing import check_speed, pace
from replay.playing.stream_metadata import StreamMetadata, digest_of
from replay.recording import Recording

logger = logging.getLogger("ictal")
_CHUNK_S = 1 / 8
_LINGER_S = 2.0  # liblsl throws away what an inlet has not pulled when its outlet closes


def play(
    recording: Recording,
    name: str,
    speed: float = 1.0,
    wait: bool = True,
    facts: StreamMetadata | None = None,
) -> Iterator[float]:
    """Play the signals of the file's commonest rate, yielding the seconds played so far."""
    check_speed(speed)
    signals = recording.traces
    rates = {i: recording.rate_hz(i) for i, signal in enumerate(signals) if signal.scaled}
    if not rates or not name:
        raise IctalError(f"{recording.path} needs signals and a --name to be played.")
    counts = Counter(rates.values())
    rate_hz = max(counts, key=lambda rate: (rate >= 100, counts[rate], rate))
    columns = [column for column, rate in rates.items() if rate == rate_hz]
    if left_out := [signals[column].label for column, rate in rates.items() if rate != rate_hz]:
        logger.warning("An LSL stream has one rate, so these are left out: %s", ", ".join(left_out))
    pylsl = load_pylsl()
    # double64 carries the file's values exactly, so that the scores equal those of a replay.
    info = pylsl.StreamInfo(name, "EEG", len(columns), rate_hz, "double64", uuid.uuid4().hex)
    channels = info.desc().append_child("channels")
    for column in columns:
        channel = channels.append_child("channel")
        channel.append_child_value("label", signals[column].label)
        channel.append_child_value("unit", signals[column].unit)
    first = recording.excerpt(0, columns, 0, 1 + 32 / rate_hz)
    began = pylsl.local_clock()
    facts = replace(facts or StreamMetadata(), origin_s=None if wait else began)
    replace(facts, first_samples=digest_of(first)).write(info.desc())
    outlet = pylsl.StreamOutlet(info, max_buffered=max(360, int(2**20 / rate_hz)))
    logger.info("LSL stream %r: %d channel(s) at %g Hz", name, len(columns), rate_hz)
    if wait:
        logger.info("Waiting for a consumer (--no-wait starts at once)")
        while not outlet.wait_for_consumers(0.2):
            pass
        began = pylsl.local_clock()
    blocks = recording.blocks(columns, block_s=60)
    for paced in pace(blocks, rate_hz, speed, _CHUNK_S):
        time.sleep(max(0.0, began + paced.due_s - pylsl.local_clock()))
        if len(paced.block.samples):
            # Stamped in the recording's time, so that its gaps show at any speed.
            stamp = began + paced.end_s - 1 / rate_hz
            outlet.push_chunk(np.ascontiguousarray(paced.block.samples), stamp)
        yield paced.end_s
    time.sleep(_LINGER_S)
