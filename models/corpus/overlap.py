"""Finds the signal that two recordings share, though they are cut, named and sampled differently.

A landmark is the second around the highest peak of its neighbourhood, on a few channels. The same
signal has the same peaks wherever it was cut, and no rhythm repeats so exactly on all of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from detector.arrays import RATE_HZ, Flags, Floats
from detector.frames import SignalPath
from models.corpus.tracks import Track
from replay.scan import read_frames

_BAND = signal.butter(3, (2, 12), "band", fs=RATE_HZ, output="sos")
_CHANNELS, _AROUND = 4, np.arange(-RATE_HZ // 2, RATE_HZ // 2, 8)
_SAME, _REACH_S, _AT_ONCE = 0.995, 4, 1000


@dataclass(frozen=True)
class Landmarks:
    times_s: Floats
    shapes: Floats  # a row of length 1 for each

    def between(self, from_s: float, to_s: float) -> "Landmarks":
        kept = (self.times_s >= from_s) & (self.times_s <= to_s)
        return Landmarks(self.times_s[kept], self.shapes[kept])

    def found_in(self, other: "Landmarks") -> Flags:
        found = np.zeros(len(self.times_s), bool)
        for start in range(0, len(found), _AT_ONCE):
            alike = self.shapes[start : start + _AT_ONCE] @ other.shapes.T
            found[start : start + _AT_ONCE] = alike.max(axis=1, initial=0) > _SAME
        return found

    def shared(self, end_s: Floats, other: "Landmarks") -> Flags:
        """Mark the seconds, of those given, that `other` has too."""
        times_s = self.times_s[self.found_in(other)]
        return times_s.searchsorted(end_s + _REACH_S) > times_s.searchsorted(end_s - _REACH_S)


def landmarks_of(track: Track) -> Landmarks:
    """Find a recording's landmarks.

    Those of two recordings compare only if they have the same channels.
    """
    names = track.montage.names
    lanes = np.argsort(names)[:: max(1, len(names) // _CHANNELS)][:_CHANNELS]
    path = SignalPath(None, track.montage.narrowed())
    times_s, shapes = [np.empty(0)], [np.empty((0, len(lanes) * len(_AROUND)), np.float32)]
    for parts in read_frames(track.record.open(), track.montage, path):
        hops = np.concatenate([part.signal_uv[:, lanes] for part in parts]).swapaxes(0, 1)
        waves = signal.sosfiltfilt(_BAND, hops.reshape(len(lanes), -1))
        power = (waves * waves).sum(axis=0)
        peaks = np.flatnonzero((power == ndimage.maximum_filter1d(power, RATE_HZ)) & (power > 1))
        peaks = peaks[(peaks + _AROUND[0] >= 0) & (peaks + _AROUND[-1] < len(power))]
        rows = waves[:, peaks[:, None] + _AROUND].swapaxes(0, 1).reshape(-1, shapes[0].shape[1])
        times_s.append(parts[0].end_s[0] - 1 + peaks / RATE_HZ)
        shapes.append((rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32))
    return Landmarks(np.concatenate(times_s), np.concatenate(shapes))


def joined(parts: list[Landmarks]) -> Landmarks:
    times_s, shapes = [part.times_s for part in parts], [part.shapes for part in parts]
    return Landmarks(np.concatenate(times_s), np.concatenate(shapes))
