"""Real LSL outlets, shaped like those of real amplifiers."""

import uuid

import pylsl

from tests.support.processes import until


def unique_name():
    return f"test-{uuid.uuid4().hex[:12]}"


def make_outlet(
    name,
    labels=("FT10-T8",),
    rate=256,
    unit="microvolts",
    count=None,
    kind="EEG",
    number_format="float32",
    source_id=None,
    wrapped=True,
    factor=None,
):
    source_id = uuid.uuid4().hex if source_id is None else source_id
    info = pylsl.StreamInfo(name, kind, count or len(labels), rate, number_format, source_id)
    parent = info.desc().append_child("channels") if wrapped else info.desc()
    for label in labels:
        channel = parent.append_child("channel")
        channel.append_child_value("label" if wrapped else "name", label)
        if unit is not None:
            channel.append_child_value("unit", unit)
        if factor is not None:
            channel.append_child_value("scaling_factor", factor)
    return pylsl.StreamOutlet(info, max_buffered=3600)


def push(outlet, samples, from_s=0.0, rate=256, chunk=512):
    """Push at full speed once someone listens, stamped as if in real time from `from_s`."""
    until(outlet.have_consumers)
    for start in range(0, len(samples), chunk):
        part = samples[start : start + chunk]
        outlet.push_chunk(
            part.reshape(len(part), -1), 1000 + from_s + (start + len(part) - 1) / rate
        )
