import numpy as np
import pytest

from detector import IctalError
from replay.playing import pacing
from replay.recording import Block


@pytest.mark.parametrize(("rate_hz", "speed"), [(256, 1), (173.61, 10), (500, 0.25)])
def test_pacing_neither_drifts_nor_loses_samples(rate_hz, speed):
    samples = np.arange(200_000.0)[:, None]
    chunks = list(pacing.pace(map(Block, np.array_split(samples, 7)), rate_hz, speed))
    np.testing.assert_array_equal(np.concatenate([c.block.samples for c in chunks]), samples)
    due = [(c.block.samples[-1, 0] + 1) / rate_hz / speed for c in chunks]
    np.testing.assert_allclose([c.due_s for c in chunks], due, rtol=1e-12)


def test_a_gap_is_told_when_it_begins_and_takes_its_time():
    blocks = [Block(np.zeros((256, 1))), Block(np.zeros((256, 1)), gap_s=20)]
    chunks = [(c.due_s, c.block.gap_s) for c in pacing.pace(blocks, 256, 1)]
    assert chunks == [(1, 0), (1, 20), (22, 0)]


@pytest.mark.parametrize("speed", [0, -1, float("nan"), float("inf")])
def test_an_impossible_speed_is_refused(speed):
    with pytest.raises(IctalError, match="above 0"):
        pacing.check_speed(speed)
