import math

import numpy as np
import pytest

from detector.channels.resample import Resampler, delay_s

RATES = [100, 128, 173.61, 200, 250, 487.5, 500, 499.9983, 512, 1000, 2048, 16_384]


def resampled(wave, rate_hz, seconds=4):
    time_s = np.arange(math.ceil((seconds + delay_s(rate_hz)) * rate_hz)) / rate_hz
    return Resampler(rate_hz).push(wave(time_s), seconds).ravel()


@pytest.mark.parametrize("rate_hz", RATES)
@pytest.mark.parametrize("hz", [3, 14, 32])
def test_eeg_passes_unchanged_and_unshifted_after_a_short_wait(rate_hz, hz):
    output = resampled(lambda t: np.sin(2 * np.pi * hz * t), rate_hz)
    expected = np.sin(2 * np.pi * hz * np.arange(1024) / 256)
    assert delay_s(rate_hz) <= 0.1
    np.testing.assert_allclose(output[64:], expected[64:], atol=2e-3)


@pytest.mark.parametrize("rate_hz", [rate for rate in RATES if rate > 400])
@pytest.mark.parametrize("hz", [135, 200, 243])
def test_nothing_aliases(rate_hz, hz):
    assert np.abs(resampled(lambda t: np.sin(2 * np.pi * hz * t), rate_hz)[64:]).max() < 1e-3


@pytest.mark.parametrize("rate_hz", RATES)
def test_an_offset_gives_no_transient(rate_hz):
    np.testing.assert_allclose(resampled(lambda t: 0 * t + 387_000, rate_hz), 387_000, atol=1e-6)
