"""Makes a montage's channels from a source's columns, all at once."""

import numpy as np

from detector.arrays import Floats
from detector.channels.montage import Montage


class Wiring:
    """Computes a montage's electrodes and channels from a source's columns.

    `terms` lists each channel's electrodes, as rows of what `electrodes` returns.

    A channel with fewer terms than another repeats its first, with a sign of 0.
    """

    def __init__(self, montage: Montage) -> None:
        pairs = [list(zip(c.columns, c.weights, strict=True)) for c in montage.channels]
        used = list(dict.fromkeys((column, abs(w)) for terms in pairs for column, w in terms))
        self.columns = np.array([montage.columns.index(column) for column, _ in used])
        self._gains = np.array([gain for _, gain in used])[:, None]
        longest = max(map(len, pairs))
        rows = [[used.index((column, abs(w))) for column, w in terms] for terms in pairs]
        signs = [[np.sign(w) for _, w in terms] for terms in pairs]
        self.terms = np.array([row + row[:1] * (longest - len(row)) for row in rows])
        self._signs = np.array([row + [0.0] * (longest - len(row)) for row in signs])[:, :, None]

    def electrodes(self, samples: Floats) -> Floats:
        """Take the montage's `columns`, and return a row of microvolts for each electrode."""
        return np.asarray(samples.T.take(self.columns, axis=0) * self._gains)

    def channels(self, electrodes: Floats) -> Floats:
        """Return a row for each channel."""
        return np.asarray(np.add.reduce(electrodes.take(self.terms, axis=0) * self._signs, axis=1))
