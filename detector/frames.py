"""The one signal path: samples to channels, to 256 Hz, to windows, to features."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detector.arrays import RATE_HZ, Floats, Integers
from detector.errors import IctalError
from detector.events import Event
from detector.extractor import Extractor, FeatureSettings
from detector.montage import Channel, Montage
from detector.quality import Quality, Status
from detector.resample import Resampler, delay_s

BRIDGED_GAP_S = 0.25
_BATCH_S = 256  # keeps the working arrays in the processor's cache
_LARGEST_UV = 1e12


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


class _Lane:
    """One channel's way along the path."""

    def __init__(self, channel: Channel, rate_hz: float, settings: FeatureSettings) -> None:
        self._quality = Quality()
        self._window_s = settings.window_s
        self._extractor = Extractor(settings)
        self._fault = Status.GOOD
        self.restart(channel, rate_hz)

    def restart(self, channel: Channel, rate_hz: float) -> None:
        self._name = channel.name
        self._columns = np.array(channel.columns)
        self._weights = np.array(channel.weights)[:, None]
        self._resampler = Resampler(rate_hz)
        self._filled_s = 0
        self._was_good = False
        self._quality.resume()

    def push(self, samples: Floats, bounds: Integers, frames: Frames, lane: int) -> list[Event]:
        """Fill this lane's part of `frames`, and return its changes of fault."""
        electrodes = samples.T[self._columns] * self._weights
        finite = np.abs(electrodes).max() < _LARGEST_UV
        if not finite:  # all junk becomes NaN, which passes through arithmetic without a warning
            electrodes[~(np.abs(electrodes) < _LARGEST_UV)] = np.nan
        channel = electrodes[0] if len(electrodes) == 1 else electrodes.sum(axis=0)
        status, trusted, events = [], [], []
        for row, judged in enumerate(self._quality.push(electrodes, channel, bounds)):
            fault = judged if judged >= Status.FLAT else Status.GOOD
            if fault != self._fault:
                events.append(self._change_fault(fault, float(frames.end_s[row])))
            self._filled_s = 0 if fault else self._filled_s + 1
            status.append(
                judged if fault or self._filled_s >= self._window_s else Status.WARMING_UP
            )
            # A spectrum spans two seconds, so the one before must have been good too.
            trusted.append(self._was_good and not judged)
            self._was_good = not judged
        hops = self._resampler.push(channel if finite else np.nan_to_num(channel), len(status))
        frames.status[:, lane] = status
        frames.signal_uv[:, lane] = hops
        frames.features[:, lane] = self._extractor.push(hops, np.array(trusted))
        if max(status) > Status.DOUBTFUL:
            frames.features[frames.status[:, lane] > Status.DOUBTFUL, lane] = np.nan
        return events

    def _change_fault(self, fault: Status, time_s: float) -> Event:
        previous, self._fault = self._fault, fault
        if not fault:
            return Event("fault_cleared", time_s, self._name, reason=previous.name.lower())
        detail = self._quality.details.popleft()
        return Event("fault", time_s, self._name, reason=fault.name.lower(), detail=detail)


class SignalPath:
    """Takes samples in chunks of any size and gives a frame for each whole second."""

    def __init__(self, settings: FeatureSettings, montage: Montage) -> None:
        self._settings = settings
        self._lanes = [_Lane(channel, montage.rate_hz, settings) for channel in montage.channels]
        self._begin(0.0, montage)

    def _begin(self, origin_s: float, montage: Montage) -> None:
        self.montage = montage
        self._origin_s = origin_s
        self._delay_s = delay_s(montage.rate_hz)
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
            while len(ends) < _BATCH_S and self.samples_needed <= 0:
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
        self._begin(self.time_s + gap_s, montage)
        for lane, channel in zip(self._lanes, montage.channels, strict=True):
            lane.restart(channel, montage.rate_hz)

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
        shape = (len(end_s), len(self._lanes))
        faults: list[Event] = []
        frames = Frames(
            end_s,
            np.empty((*shape, RATE_HZ)),
            np.empty(shape, np.int8),
            np.empty((*shape, len(self._settings.names))),
            faults,
        )
        for index, lane in enumerate(self._lanes):
            faults += lane.push(samples, bounds, frames, index)
        return frames
