"""Synthetic EEG for the demo, tests and speed benchmarks. It backs no figure of quality."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from detector.arrays import RATE_HZ, Floats
from replay.formats.timeline import Mark
from replay.formats.writing import write_edf
from replay.marks.annotations import Interval


def synthesize(
    duration_s: float, seizures: Sequence[Interval] = (), seed: int = 0, rate_hz: float = RATE_HZ
) -> Floats:
    """Return microvolts: 1/f noise with some alpha, and a slowing spiky rhythm in each seizure."""
    random = np.random.default_rng(seed)
    count = round(duration_s * rate_hz)
    hz = np.fft.rfftfreq(count, 1 / rate_hz)
    shape = (hz > 0.4) / (1 + hz) / (1 + (hz / 45) ** 4) + 0.12 * np.exp(-((hz - 10) ** 2) / 2)
    signal = np.fft.irfft(shape * np.exp(2j * np.pi * random.random(len(hz))), count)
    signal *= 18 / signal.std()
    for seizure in seizures:
        part = signal[round(seizure.onset_s * rate_hz) : round(seizure.offset_s * rate_hz)]
        time_s = np.arange(len(part)) / rate_hz
        length_s = seizure.offset_s - seizure.onset_s
        wander = 0.25 * np.sin(2 * np.pi * time_s / 7 + random.uniform(0, 6))
        phase = 2 * np.pi * np.cumsum(6.5 - 2.5 * time_s / length_s + wander) / rate_hz
        envelope = np.clip(np.minimum(time_s / 4, (length_s - time_s) / 2), 0, 1)
        wave = np.sin(phase) + 0.45 * np.sin(2 * phase + 0.6) + 0.2 * np.sin(3 * phase + 1.2)
        part *= 1 + 2 * envelope
        part += 170 * envelope * wave
    return signal


def write_synthetic(
    path: Path, duration_s: int, seizures: Sequence[Interval] = (), seed: int = 0
) -> Path:
    """Write FT10-T8 as an EDF+ file that says it is synthetic and marks its seizures."""
    marks = [Mark(s.onset_s, s.offset_s - s.onset_s, "seizure") for s in seizures]
    marks += [Mark(0, 0, "synthetic signal, not from a person"), Mark(0, 0, "bckg")]
    write_edf(path, {"FT10-T8": synthesize(duration_s, seizures, seed)}, marks)
    return path


def spike(random: np.random.Generator, duration_s: float) -> Floats:
    """Return a centred spike or sharp wave, of 20 to 200 ms and height 1, with its slow wave."""
    time_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ - duration_s / 2
    width_s = np.exp(random.uniform(np.log(0.02), np.log(0.2)))
    peak = np.interp(time_s, [-0.4 * width_s, 0, 0.6 * width_s, width_s], [0, 1, -0.25, 0])
    slow = random.uniform(0, 0.5) * np.exp(-(((time_s - width_s - 0.12) / 0.08) ** 2))
    return np.asarray(random.choice([-1, 1]) * (peak + slow))
