"""Real EEG of one child, to learn from."""

import numpy as np

from detector.channels.geometry import layout_of
from detector.channels.wiring import Wiring
from replay.recording import Recording


def pairs_of(path, length_s=600):
    recording = Recording(path)
    wiring = Wiring(montage := recording.montage(["all"]))
    samples = recording.excerpt(0, montage.columns, 0, length_s)
    return [*montage.names], wiring.channels(wiring.electrodes(samples)).T


def seizures_of(data, case="chb01"):
    return sorted((data / "chbmit-head" / case).glob(f"{case}_*.edf"))


def controls_of(data, case="chb01"):
    return sorted((data / "chbmit-head" / case).glob("control*.edf"))


def with_habit(samples, pairs, rate_hz, person, seed, from_s=44):
    """Lay over EEG an imitated harmless rhythm that has a brain's field, and so raises an alarm.

    `person` decides its place, rate and size, and `seed` how this repeat strays from those.
    """
    layout, own, now = layout_of(tuple(pairs)), *map(np.random.default_rng, (person, seed))
    apart = np.linalg.norm(layout.points - own.choice(layout.points), axis=1)
    field = layout.pairs @ np.exp(-((apart / own.uniform(0.6, 1)) ** 2))
    hz, size = (
        own.uniform(2, 7) * now.uniform(0.9, 1.1),
        own.uniform(150, 300) * now.uniform(0.7, 1.4),
    )
    laid = samples.copy()
    part = laid[round(from_s * rate_hz) :][: round(now.uniform(15, 25) * rate_hz)]
    t = np.arange(len(part)) / rate_hz
    turn = 2 * np.pi * hz * t + np.sin(t * now.uniform(0.7, 1.5))
    wave = (np.sin(turn) + own.uniform(0, 0.6) * np.sin(2 * turn + 1)) * (1 + 0.2 * np.sin(t))
    part += size * np.outer(wave * np.minimum(1, np.minimum(t, t[::-1])), field)
    return laid
