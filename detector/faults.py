"""Turns each channel's status into the events that begin and end its faults."""

from collections.abc import Mapping

import numpy as np

from detector.arrays import Floats, Integers
from detector.events import Event
from detector.montage import Montage
from detector.quality import Status


class ChannelFaults:
    """Remembers which faults stand."""

    def __init__(self, channels: int) -> None:
        self._standing: Integers = np.zeros((channels, 1), np.int8)

    def push(
        self,
        judged: Integers,
        details: Mapping[tuple[int, int], str],
        end_s: Floats,
        montage: Montage,
    ) -> list[Event]:
        """Take what `Quality` made of some seconds."""
        if not (details or self._standing.any()):
            return []
        faults = np.concatenate((self._standing, judged * (judged >= Status.FLAT)), axis=1)
        self._standing, events = faults[:, -1:], []
        for row, lane in np.argwhere(np.diff(faults).T).tolist():
            before, after = faults[lane, row : row + 2].tolist()
            place = (float(end_s[row]), montage.channels[lane].name)
            reason = Status(after or before).name.lower()
            if after:
                events.append(Event("fault", *place, reason=reason, detail=details[lane, row]))
            else:
                events.append(Event("fault_cleared", *place, reason=reason))
        return events
