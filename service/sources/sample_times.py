"""Remembers when a stream's samples were taken and when they came, to tell an alarm's latency."""

import math
from collections import deque

import numpy as np

from service.sources.messages import Samples
from service.timebase import SampleTime

_KEPT_S = 5.0  # longer than the detector holds a sample back


class SampleTimes:
    """Follows one stream, in its signal time."""

    def __init__(self) -> None:
        self._chunks: deque[tuple[float, float, Samples]] = deque()  # each with its end and rate

    def note(self, samples: Samples, end_s: float, rate_hz: float) -> None:
        """Take the samples that have brought the signal to `end_s`."""
        start_s = end_s - len(samples.rows) / rate_hz
        while self._chunks and self._chunks[0][0] < start_s - _KEPT_S:
            self._chunks.popleft()
        self._chunks.append((end_s, rate_hz, samples))

    def before(self, time_s: float) -> SampleTime:
        """Return the times of the last sample of the window that ends at `time_s`.

        One that was lost and filled in has come with the first after it, and was taken earlier.
        """
        later = (chunk for chunk in self._chunks if (chunk[0] - time_s) * chunk[1] > -1e-3)
        end_s, rate_hz, samples = next(later, self._chunks[-1])
        count = len(samples.rows)
        row = count - 1 - max(0, math.floor((end_s - time_s) * rate_hz + 1e-3))
        arrived, taken, lsl_time = (
            float(times[max(row, 0)] if isinstance(times, np.ndarray) else times)
            for times in (samples.arrived, samples.taken, samples.lsl_time)
        )
        taken, lsl_time = (time + min(row, 0) / rate_hz for time in (taken, lsl_time))
        return SampleTime(
            taken if taken > arrived else arrived,
            None if math.isnan(taken) else taken,
            None if math.isnan(lsl_time) else lsl_time,
        )
