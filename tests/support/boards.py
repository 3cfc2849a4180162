"""Writes the files that BrainFlow's playback board plays."""

import numpy as np

from replay.playing.synthetic import synthesize

CYTON = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
_ROWS, _STAMP, _RATE_HZ = 24, 22, 250


def cyton_file(path, microvolts, speed=1, lost=slice(0)):
    """Write eight columns at 250 Hz as a Cyton's. It plays at `speed`, without the `lost` rows."""
    rows, counts = np.zeros((len(microvolts), _ROWS)), np.arange(len(microvolts))
    rows[:, 0], rows[:, 1:9] = counts % 256, microvolts
    rows[:, _STAMP] = 1.7e9 + counts / _RATE_HZ / speed
    np.savetxt(path, np.delete(rows, lost, 0), "%.6f", "\t")
    return path


def synthetic_head(duration_s, seizure=None):
    """Return a Cyton's electrodes, with offsets as its amplifier has."""
    signal = np.column_stack([synthesize(duration_s, [], seed, _RATE_HZ) for seed in range(8)])
    if seizure:
        wave = synthesize(duration_s, [seizure], 0, _RATE_HZ) - signal[:, 0]
        signal += np.outer(wave, (0, 0, 1, 1, 0.6, 0.6, 0.3, 0.3))
    return signal + 3000 * np.arange(8)


def playback(path):
    options = ("--board-option", f"file={path}", "--board-option", "master_board=cyton")
    return "--board", "playback", *options
