"""One score for the head from the scores of its channels.

A seizure shows on neighbouring pairs at once, and chance seldom does. So the head's score is the
mean of its highest few. A small cap has no neighbours to ask, and there the highest alone counts.
"""

import numpy as np

from detector.arrays import Floats, Integers
from detector.status import Status

_CHANNELS_FOR_EACH = 4  # up to 4 channels the highest counts, up to 8 the highest two, and so on


def pooled(scores: Floats, status: Integers, most: int) -> Floats:
    """Give each row the mean of up to `most` scores, or its highest for 0. NaN where it has none.

    A doubtful channel counts only where there is no good one.
    """
    if most == 0 or scores.shape[1] == 1:
        return np.asarray(np.fmax.reduce(scores, axis=1))
    if not status.any():
        count = min(most, -(-scores.shape[1] // _CHANNELS_FOR_EACH))
        return np.asarray(np.sort(scores, axis=1)[:, : -count - 1 : -1].sum(axis=1) / count)
    best = np.minimum(status.min(axis=1, keepdims=True), Status.DOUBTFUL)
    heard = status == best
    counts = np.clip(-(-heard.sum(axis=1) // _CHANNELS_FOR_EACH), 1, most)
    falling = -np.sort(np.where(heard, -scores, np.nan), axis=1)
    return np.asarray(falling.cumsum(axis=1)[np.arange(len(scores)), counts - 1] / counts)
