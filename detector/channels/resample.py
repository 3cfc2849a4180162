"""Causal resampling to 256 Hz, from any rate, whole or not.

Each output sample is a Kaiser-windowed sinc centred on its own time, and is held back until the
filter's last input has come. Letting the output lag instead would shift every window, and the
wavelet transform is not shift-invariant: 1/16 s moved a third of real onsets by more than 2 s.

SciPy's resamplers need the whole signal, or a ratio of small integers.
"""

import functools
import math

import numpy as np

from detector.arrays import RATE_HZ, Floats

_CUTOFF_HZ = 108.0  # the stop band then begins at 128 Hz
_KAISER_BETA = 8.0  # about 80 dB
_TIMING_STEPS_PER_S = 2**19  # how finely a rate that is not whole places its output samples
_BATCH_VALUES = 2**16


def delay_s(rate_hz: float) -> float:
    """Return how long an output sample is held back."""
    return 0.0 if rate_hz == RATE_HZ else (16 if rate_hz > 200 else 23) / RATE_HZ


@functools.lru_cache(maxsize=16)
def _filters(rate_hz: float) -> Floats:
    """Return one row of taps, oldest input first, for each phase between two input samples."""
    whole = rate_hz == int(rate_hz)  # then the phases repeat, and each is exact
    phases = RATE_HZ // math.gcd(int(rate_hz), RATE_HZ) if whole else _TIMING_STEPS_PER_S / rate_hz
    half_s = delay_s(rate_hz)
    ages = np.arange(math.ceil(2 * half_s * rate_hz), -1, -1)
    offsets = np.linspace(0, 1, math.ceil(phases), endpoint=False)
    time_s = (ages + offsets[:, None]) / rate_hz - half_s
    inside = np.clip(1 - (time_s / half_s) ** 2, 0, None)
    window = np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    taps: Floats = np.sinc(2 * min(rate_hz / 2, _CUTOFF_HZ) * time_s) * window
    # Every phase must pass DC exactly, or an offset of 400 mV would leak out as a tone.
    taps /= taps.sum(axis=1, keepdims=True)
    return taps


class Resampler:
    """Turns whole seconds of input into rows of 256 samples."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = float(rate_hz)
        self._history: Floats | None = None
        self._inputs = 0
        self._outputs = 0

    def push(self, samples: Floats, seconds: int) -> Floats:
        """Take the input, along the last axis, up to `delay_s` past the next `seconds`."""
        shape = (*samples.shape[:-1], seconds, RATE_HZ)
        if self._rate_hz == RATE_HZ:
            return samples.reshape(shape)
        filters = _filters(self._rate_hz)
        phases, taps = filters.shape
        rows = samples.reshape(-1, samples.shape[-1]).T
        if self._history is None:  # as if the first value had always been there: no step
            self._history = rows[:1].repeat(taps, axis=0)
        joined = np.ascontiguousarray(np.concatenate((self._history, rows)))
        time_s = (self._outputs + np.arange(seconds * RATE_HZ)) / RATE_HZ
        position = (time_s + delay_s(self._rate_hz)) * self._rate_hz
        newest, phase = np.divmod(np.rint(position * phases).astype(np.int64), phases)
        # At a rate that is not whole, a second's first output precedes its first input.
        newest -= self._inputs - 1
        # With the channels last, a span of all of them is one piece of memory.
        channels, size = joined.shape[1], joined.itemsize
        strides = (channels * size, channels * size, size)
        spans = np.ndarray((len(rows) + 1, taps, channels), joined.dtype, joined, strides=strides)
        output = np.empty((len(position), 1, channels))
        batch = max(1, _BATCH_VALUES // (taps * channels))
        for start in range(0, len(output), batch):
            part = slice(start, start + batch)
            np.matmul(filters[phase[part], None], spans[newest[part]], out=output[part])
        self._history = joined[len(rows) :].copy()
        self._inputs += len(rows)
        self._outputs += len(output)
        return np.ascontiguousarray(output[:, 0].T).reshape(shape)
