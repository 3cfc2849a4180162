"""One score for the head from the scores of its channels.

A seizure shows on neighbouring pairs at once, and chance seldom does. So the head's score is a
mean of its highest few, in which each counts half as much as the one above it. A small cap has no
neighbours to ask, and there the highest alone counts.
"""

import numpy as np

from detector.arrays import Floats, Integers
from detector.quality.status import Status

_CHANNELS_FOR_EACH = 4  # up to 4 channels the highest counts, up to 8 the highest two, and so on
_WEIGHTS = 0.5 ** np.arange(8)
_TOTALS = _WEIGHTS.cumsum()


def pooled(scores: Floats, status: Integers, most: int) -> Floats:
    """Give each row the mean of up to `most` scores, or its highest for 0. NaN where it has none.

    A doubtful channel counts only where there is no good one.
    """
    if most == 0 or scores.shape[1] == 1:
        return np.asarray(np.fmax.reduce(scores, axis=1))
    most = min(most, -(-scores.shape[1] // _CHANNELS_FOR_EACH))
    heard = status == np.minimum(status.min(axis=1, keepdims=True), Status.DOUBTFUL)
    counts = np.clip(-(-heard.sum(axis=1) // _CHANNELS_FOR_EACH), 1, most)
    highest = -np.sort(np.where(heard, -scores, np.nan), axis=1)[:, :most]
    means = (highest * _WEIGHTS[:most]).cumsum(axis=1) / _TOTALS[:most]
    # Rounding must not lift a mean above the highest score: some channel has to reach it.
    return np.asarray(np.minimum(means[np.arange(len(scores)), counts - 1], highest[:, 0]))
