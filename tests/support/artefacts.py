"""Imitated artefacts to judge by. They share nothing with those that the model is trained on.

Their fields come from tables, and their waves from other recipes. Chewing, the ECG, sweat and the
muscle of brushing are kinds that training has not seen at all.
"""

import numpy as np
from scipy import signal

BLINK = {"FP": 1, "AF": 0.7, "F": 0.38, "FC": 0.2, "FT": 0.15, "C": 0.14, "T": 0.07, "P": 0.06}
GAZE = {"F7": 1, "AF3": 0.5, "FP1": 0.5, "FC5": 0.5, "T7": 0.42, "F3": 0.35, "C3": 0.15, "P7": 0.12}
JAW = {"T7": 1, "F7": 0.7, "FC5": 0.7, "P7": 0.45, "C3": 0.35, "F3": 0.3, "FP1": 0.3, "AF3": 0.3}


def is_right(name):
    return name[-1] in "02468"


def by_table(table, names, mirrored):
    left = [f"{n[:-1]}{int(n[-1]) - 1}" if is_right(n) else n for n in names]
    return np.array([table.get(n, 0) for n in left]) * [
        mirrored if is_right(n) else 1 for n in names
    ]


def uneven(random, field):
    return field * random.uniform(0.85, 1.15, len(field))


def band_noise(random, shape, low_hz, high_hz, rate_hz):
    sections = signal.butter(
        2, (low_hz, min(high_hz, 0.45 * rate_hz)), "band", fs=rate_hz, output="sos"
    )
    noise = signal.sosfilt(sections, random.normal(size=shape))
    return noise / noise.std()


def beat(random, t, low_hz, high_hz):
    """Return a function from a delay in seconds to a wave: a sine, a sawtooth or a row of bumps."""
    hz, drift, kind = random.uniform(low_hz, high_hz), random.uniform(-0.1, 0.1), random.integers(3)

    def wave(delay_s=0):
        turn = 2 * np.pi * hz * (t - delay_s) * (1 + drift * t / t[-1]) + 0.6 * np.sin(1.3 * t)
        shapes = (np.sin(turn), signal.sawtooth(turn, 0.25), 2 * np.sin(turn / 2) ** 4 - 0.75)
        return shapes[kind] * (1 + 0.2 * np.sin(0.9 * t))

    return wave


def electrode(random, names, t, rate_hz):
    field = np.eye(len(names))[random.integers(len(names))]
    return np.outer(field, beat(random, t, 2, 6)()) * random.uniform(60, 250)


def blinks(random, names, t, rate_hz):
    field = np.array([BLINK.get(name.rstrip("Z0123456789"), 0.03) for name in names])
    starts = np.cumsum(random.uniform(0.8, 1.2, 400)) / random.uniform(1.2, 3.2)
    width = random.uniform(0.05, 0.11)
    wave = sum(
        random.uniform(0.8, 1.2) * np.exp(-(((t - s) / width) ** 2) / 2)
        for s in starts[starts < t[-1]]
    )
    return np.outer(uneven(random, field ** random.uniform(0.8, 1.25)), wave) * random.uniform(
        120, 350
    )


def gaze(random, names, t, rate_hz):
    wave = np.clip(random.uniform(1, 4) * beat(random, t, 0.8, 3)(), -1, 1)
    return np.outer(uneven(random, by_table(GAZE, names, -1)), wave) * random.uniform(60, 160)


def shaking(random, names, t, rate_hz, low_hz=2.5, high_hz=6):
    wave, size, latest_s = (
        beat(random, t, low_hz, high_hz),
        random.uniform(60, 220),
        random.uniform(0.02, 0.15),
    )
    return np.array(
        [size * random.uniform(0.2, 1) * wave(random.uniform(0, latest_s)) for _ in names]
    )


def chewing(random, names, t, rate_hz):
    bursts = np.clip(beat(random, t, 1, 2)(), 0, None)
    muscle = band_noise(random, (len(names), len(t)), 18, 90, rate_hz) * bursts
    return (0.1 + by_table(JAW, names, 1))[:, None] * muscle * random.uniform(40, 120)


def brushing(random, names, t, rate_hz):
    jaw = chewing(random, names, t, rate_hz)
    return (shaking(random, names, t, rate_hz, 3.5, 5.5) + jaw) / 2


def rocking(random, names, t, rate_hz):
    return shaking(random, names, t, rate_hz, 0.6, 1.5)


def ecg(random, names, t, rate_hz):
    since = t % (1 / random.uniform(1, 2.5)) - 0.1
    wave = np.exp(-((since / 0.015) ** 2)) + 0.25 * np.exp(-(((since - 0.2) / 0.05) ** 2))
    field = by_table({"T7": 1, "P7": 1, "O1": 0.7, "F7": 0.5, "C3": 0.4, "P3": 0.5}, names, -0.7)
    return np.outer(uneven(random, field), wave) * random.uniform(30, 100)


def sweat(random, names, t, rate_hz):
    wet = random.random(len(names)) < 0.3
    return wet[:, None] * band_noise(random, (len(names), len(t)), 0.1, 0.5, rate_hz) * 150


def pops(random, names, t, rate_hz):
    jumps = (random.random(len(t)) < random.uniform(0.7, 3) / rate_hz) * random.uniform(
        100, 400, len(t)
    )
    wave = signal.lfilter([1], [1, -np.exp(-1 / (random.uniform(0.05, 0.3) * rate_hz))], jumps)
    return np.outer(np.eye(len(names))[random.integers(len(names))], wave)


def handling(random, names, t, rate_hz):
    """The large movement and muscle of a cap that is being put on."""
    slow, fast = (
        band_noise(random, (len(names), len(t)), *hz, rate_hz) for hz in ((0.5, 6), (15, 60))
    )
    return random.uniform(80, 200) * slow + 25 * fast


KINDS = {
    kind.__name__: kind
    for kind in (electrode, blinks, gaze, shaking, chewing, brushing, rocking, ecg, sweat, pops)
}


def lay(kind, seed, pairs, samples, rate_hz, from_s, length_s):
    """Return samples of bipolar `pairs`, a column each, with an artefact over some of them."""
    ends = [pair.split("-") for pair in pairs]
    names = list(dict.fromkeys(name for pair in ends for name in pair))
    laid = samples.copy()
    part = laid[round(from_s * rate_hz) :][: round(length_s * rate_hz)]
    t = np.arange(len(part)) / rate_hz
    waves = KINDS.get(kind, kind)(np.random.default_rng(seed), names, t, rate_hz)
    waves *= np.minimum(1, 2 * np.minimum(t, t[::-1]))
    part += np.array([waves[names.index(a)] - waves[names.index(b)] for a, b in ends]).T
    return laid


def real_blinks(seed, pairs, samples, rate_hz, from_s, length_s):
    """Return samples with their own blinks joined into a fast run, or None if they have too few.

    A blink is picked by its size and width on the front pairs alone, so it is model-labelled.
    """
    front = [
        i for i, pair in enumerate(pairs) if pair.startswith(("FP", "AF")) and pair[-1] in "34"
    ]
    smooth = signal.sosfiltfilt(
        signal.butter(2, (0.5, 12), "band", fs=rate_hz, output="sos"), samples, axis=0
    )
    random, half = np.random.default_rng(seed), round(0.22 * rate_hz)
    widths = np.array([0.07, 0.3]) * rate_hz
    peaks, _ = signal.find_peaks(
        smooth[half:-half, front].min(axis=1, initial=1e3), 50, width=widths
    )
    if len(front) < 2 or len(peaks) < 4:
        return None
    laid, at = samples.copy(), round(from_s * rate_hz)
    while at < (from_s + length_s) * rate_hz:
        blink = smooth[random.choice(peaks) :][: 2 * half]
        laid[at : at + 2 * half] += blink - np.linspace(blink[0], blink[-1], len(blink))
        at += round(random.uniform(0.42, 0.55) * rate_hz)
    return laid
