"""Sends a ward's events into LSL, where a recorder or a stimulus program can take them."""

import socket

from replay.lsl import MAKER, load_pylsl
from service.protocol.events import WardEvent
from service.ward.ward import Ward

_OF_SAMPLES = ("seizure_onset", "seizure_prolonged", "seizure_offset", "fault", "fault_cleared")


class MarkerOutlet:
    """An LSL outlet for events.

    liblsl keeps a queue and a thread for each consumer, so a push waits for none of them.
    """

    def __init__(self, name: str, ward: Ward) -> None:
        self._pylsl, self._ward = load_pylsl(), ward
        # With a source_id that stays the same, a recorder takes it up again after a restart.
        source_id = f"ictal-{socket.gethostname()}-{name}"
        info = self._pylsl.StreamInfo(name, "Markers", 1, 0, "string", source_id)
        info.desc().append_child_value("manufacturer", MAKER)
        self._outlet = self._pylsl.StreamOutlet(info)

    def __call__(self, event: WardEvent) -> None:
        beds, time_s = self._ward.beds, event.signal_time_s
        bed, stamp = beds.get(event.stream or ""), self._pylsl.local_clock()
        origin_s = bed.monitor.lsl_origin_s if bed else None
        if event.type in _OF_SAMPLES and time_s is not None and origin_s is not None:
            stamp = origin_s + time_s
        whose = f" {event.stream}" if event.stream and len(beds) > 1 else ""
        self._outlet.push_sample([event.type + whose], stamp)
