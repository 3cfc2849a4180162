"""A person under an amplifier, as a source for the real monitor."""

import functools

import numpy as np

from detector import Detector, choose_montage
from models import load_model
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from service.sources.arrivals import Arrivals
from service.sources.messages import Connected, Idle
from tests.simulation.script import WRONG_SIGNALS
from tests.support.traits import hum

PAIRS = ["F7-T7", "T7-P7", "F8-T8", "T8-P8"]
MONTAGE = choose_montage(PAIRS, 256, PAIRS)
MODEL = load_model()
_WATERMARK_UV = 0.2 * (-1) ** np.arange(256)  # at 128 Hz, where no feature looks


@functools.cache
def _loop(seizing):
    seizures = [Interval(0, 60)] * seizing
    signal = np.column_stack([synthesize(60, seizures, seed) for seed in range(4)])
    signal = signal.reshape(60, 256, 4)
    signal[..., -1] -= np.outer(_watermarks(signal[..., -1]), _WATERMARK_UV)
    return signal


def _watermarks(seconds):
    return seconds @ _WATERMARK_UV / (_WATERMARK_UV @ _WATERMARK_UV)


def wearers_of(signal_uv):
    """Return whose EEG some seconds hold, which are by second, channel and sample.

    A short gap is filled with mirrored signal, in which a watermark is negative and blended.
    """
    return {mark for mark in np.rint(_watermarks(signal_uv[:, -1])).tolist() if mark > 0}


class Head:
    """`advance` makes the next seconds of signal, whether or not a service reads them."""

    kind, live, chooser = "lsl", True, None

    def __init__(self, clock, pace=1):
        self._pace = pace
        self._clock, self._seconds, self._ends = clock, [], []
        self._chunk, self._seizing_s = None, 0
        self.wearer, self._noise = 1, np.random.default_rng(0)
        self.sound = len(PAIRS)  # how many channels carried EEG to the service just now

    def advance(self, step_s, incidents, time_s):
        kinds = {incident.kind: incident for incident in incidents}
        self.sound = len(PAIRS)
        for back_s in reversed(range(step_s)):
            self._seizing_s = self._seizing_s + 1 if "seizure" in kinds else 0
            second = _loop("seizure" in kinds)[(self._seizing_s or len(self._seconds)) % 60].copy()
            second += self._noise.normal(0, 0.01, second.shape)  # or the loop would be frozen
            second[:, -1] += self.wearer * _WATERMARK_UV
            for wrong in (i for i in incidents if i.kind in WRONG_SIGNALS):
                fillers = {"flat": np.full(256, 5.0), "hum": hum(256, 256, 50, 300)}
                second[:, : wrong.channels] = fillers.get(wrong.kind, _loop(False)[0, :, 0])[
                    :, None
                ]
                self.sound = min(self.sound, len(PAIRS) - wrong.channels)
            self._seconds.append(second)
            self._ends.append(time_s - back_s * self._pace)
        self._chunk = None if "link down" in kinds else np.vstack(self._seconds[-step_s:])
        self.sound *= self._chunk is not None

    def read(self, stop, needed):
        yield Connected(MONTAGE)
        arrivals = Arrivals(256, self._clock())
        while not stop.is_set():
            now, rows = self._clock(), np.empty((0, 4)) if self._chunk is None else self._chunk
            stamps = now - np.arange(len(rows))[::-1] * self._pace / 256
            yield from arrivals.push(rows, stamps, now, now)
            yield Idle(now + 4)

    def detected_s(self):
        """Return the times of the alarms that `detect` raises on all of the signal."""
        events = Detector(MODEL, montage=MONTAGE).push(np.vstack(self._seconds))
        onsets = (event for event in events if event.type == "seizure_onset")
        return [self._ends[round(onset.signal_time_s) - 1] for onset in onsets]
