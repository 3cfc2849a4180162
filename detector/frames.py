"""The one signal path: samples to channels, to 256 Hz, to windows, to features."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detector.arrays import Floats, Integers
from detector.errors import IctalError
from detector.events import Event
from detector.extractor import Extractor, FeatureSettings
from detector.faults import ChannelFaults
from detector.montage import Montage
from detector.quality import Quality, Status
from detector.readiness import Readiness
from detector.resample import Resampler, delay_s
from detector.wiring import Wiring

BRIDGED_GAP_S = 0.25
_BATCH_S = 256  # keeps the working arrays in the processor's cache
_SMALLEST_BATCH_S = 32


@dataclass(frozen=True)
class Frames:
    """Consecutive seconds of signal. The first axis is the second, the next the channel."""

    end_s: Floats
    signal_uv: Floats
    status: Integers
    features: Floats  # NaN where `status` is past DOUBTFUL
    faults: Sequence[Event]


def after_gaps(end_s: Floats) -> Integers:
    """Return the rows of joined frames that follow a gap."""
    return np.flatnonzero(np.diff(end_s) > 1.001) + 1


class SignalPath:
    """Takes samples in chunks of any size and gives a frame for each whole second.

    The channels travel together, as an axis of every array.
    """

    def __init__(self, settings: FeatureSettings, montage: Montage) -> None:
        count = len(montage.channels)
        self._quality = Quality(count)
        self._readiness = Readiness(settings.window_s, count)
        self._faults = ChannelFaults(count)
        self._extractor = Extractor(settings, count)
        self._batch_s = max(_BATCH_S // count, _SMALLEST_BATCH_S)
        self.montage, self._wiring = montage, Wiring(montage)
        self._begin(0.0)

    def _begin(self, origin_s: float) -> None:
        self._origin_s = origin_s
        self._delay_s = delay_s(self.montage.rate_hz)
        self._resampler = Resampler(self.montage.rate_hz)
        self._seconds = 0
        self._received = 0
        self._waiting: list[Floats] = []
        self._last: Floats | None = None
        self._bridge = 0

    @property
    def time_s(self) -> float:
        """Seconds from the first sample to the end of the last, gaps included."""
        return self._origin_s + (self._received + self._bridge) / self.montage.rate_hz

    @property
    def samples_needed(self) -> int:
        """How many more samples complete the next second."""
        return self._bound(self._seconds + 1) - self._received

    def _bound(self, second: int) -> int:
        return math.ceil((second + self._delay_s) * self.montage.rate_hz) if second else 0

    def push(self, samples: ArrayLike) -> list[Frames]:
        """Take samples by row, with a column for each of the source's channels."""
        rows = self._checked(samples)
        if len(rows) == 0:
            return []
        if self._bridge and self._last is not None:
            with np.errstate(invalid="ignore", over="ignore"):
                line = np.linspace(self._last, rows[0], self._bridge + 2)[1:-1]
            rows, self._bridge = np.concatenate((line, rows)), 0
        self._last = rows[-1].copy()
        self._received += len(rows)
        if self.samples_needed > 0:
            self._waiting.append(rows.copy())  # callers reuse their buffers
            return []
        if self._waiting:
            rows = np.concatenate((*self._waiting, rows))
        batches = []
        while self.samples_needed <= 0:
            ends: list[int] = []
            first = self._bound(self._seconds)
            while len(ends) < self._batch_s and self.samples_needed <= 0:
                self._seconds += 1
                ends.append(self._bound(self._seconds) - first)
            end_s = np.arange(self._seconds - len(ends), self._seconds) + (self._origin_s + 1)
            batches.append(self._frames(rows[: ends[-1]], np.array([0, *ends]), end_s))
            rows = rows[ends[-1] :]
        self._waiting = [rows.copy()] if len(rows) else []
        return batches

    def skip(self, gap_s: float) -> bool:
        """Account for missing samples. Return whether the gap was short enough to bridge."""
        if not 0 <= gap_s < math.inf:
            raise IctalError(f"A gap of {gap_s} s is impossible. Give a duration of 0 or more.")
        rate_hz = self.montage.rate_hz
        if self._last is not None and self._bridge / rate_hz + gap_s <= BRIDGED_GAP_S:
            self._bridge += round(gap_s * rate_hz)
            return True
        self.restart(gap_s, self.montage)
        return False

    def restart(self, gap_s: float, montage: Montage) -> None:
        """Refill the window after a gap, from a source whose rate and layout may have changed."""
        origin_s = self.time_s + gap_s
        if montage != self.montage:
            self.montage, self._wiring = montage, Wiring(montage)
            self._quality.rewire()
        self._begin(origin_s)
        self._quality.resume()
        self._readiness.restart()

    def _checked(self, samples: ArrayLike) -> Floats:
        rows = np.asarray(samples, dtype=np.float64)
        width = self.montage.width
        if rows.ndim == 1 and (width == 1 or rows.size == 0):
            return rows.reshape(-1, width)
        if rows.ndim != 2 or rows.shape[1] != width:
            raise IctalError(
                f"Samples of shape {rows.shape} do not fit a source of {width} channel(s). Give "
                "one row for each sample, and a montage from choose_montage for several channels."
            )
        return rows

    def _frames(self, samples: Floats, bounds: Integers, end_s: Floats) -> Frames:
        electrodes, finite = self._wiring.electrodes(samples)
        signal = self._wiring.channels(electrodes)
        judged = self._quality.push(self._wiring, electrodes, signal, bounds)
        faults = self._faults.push(judged, self._quality.details, end_s, self.montage)
        status, trusted = self._readiness.push(judged)
        hops = self._resampler.push(signal if finite else np.nan_to_num(signal), len(end_s))
        features = self._extractor.push(hops, trusted)
        if status.any():
            features[status.T > Status.DOUBTFUL] = np.nan
        return Frames(end_s, hops.swapaxes(0, 1), status.T, features, faults)
