"""The two transforms that PyWavelets lacks. Both act on the last axis, and keep its energy."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import pywt
from scipy.linalg import convolution_matrix

from detector.arrays import Floats

Complexes = np.typing.NDArray[np.complex128]


def _tqwt_stages(
    length: int, q: float, redundancy: float, levels: int
) -> list[tuple[Floats, Floats]]:
    """Return each stage's low-pass and high-pass gains, over the bins that each output keeps."""
    beta = 2 / (q + 1)
    alpha = 1 - beta / redundancy
    stages, bins = [], length // 2
    for level in range(levels):
        low = round(alpha ** (level + 1) * length / 2)
        high = round(beta * alpha**level * length / 2)
        # Where the two overlap they follow Daubechies' response, so that their squares sum to 1.
        angle = np.linspace(0, np.pi, low + high - bins + 1)
        fall = (1 + np.cos(angle)) * np.sqrt(2 - np.cos(angle)) / 2
        stages.append((np.r_[np.ones(bins - high), fall], np.r_[fall[::-1], np.ones(bins - low)]))
        bins = low
    return stages


def tqwt(signal: Floats, q: float, redundancy: float, levels: int) -> list[Floats]:
    """Selesnick's tunable-Q transform of an even length: details, finest first, then the rest."""
    spectrum, bands = np.fft.rfft(signal, norm="ortho"), []
    for low, high in _tqwt_stages(signal.shape[-1], q, redundancy, levels):
        bands.append(np.fft.irfft(spectrum[..., -len(high) :] * high, norm="ortho"))
        spectrum = spectrum[..., : len(low)] * low
    return [*bands, np.fft.irfft(spectrum, norm="ortho")]


def inverse_tqwt(bands: Sequence[Floats], q: float, redundancy: float, length: int) -> Floats:
    """Undo `tqwt` of a signal of `length`."""
    stages = _tqwt_stages(length, q, redundancy, len(bands) - 1)
    sizes = [length // 2 + 1, *(len(low) for low, _ in stages)]
    spectrum = np.fft.rfft(bands[-1], norm="ortho")
    for level, (low, high) in reversed(list(enumerate(stages))):
        joined = np.zeros((*spectrum.shape[:-1], sizes[level]), complex)
        joined[..., : len(low)] = spectrum * low
        joined[..., -len(high) :] += np.fft.rfft(bands[level], norm="ortho") * high
        spectrum = joined
    return np.fft.irfft(spectrum, norm="ortho")


@functools.cache
def _hilbert_pair(moments: int = 6) -> tuple[pywt.Wavelet, pywt.Wavelet]:
    """Design two orthogonal low-pass filters half a sample apart, by Selesnick's common factor.

    They are F·D and F·D reversed, where D reversed over D is an all-pass delay of half a sample.
    F has `moments` zeros at the Nyquist frequency, and whatever else makes the products orthogonal.
    """
    delay = np.array([1, 2, 0.2])  # Thiran's coefficients for order 2 and a delay of 1/2
    zeros = np.array([math.comb(moments, k) for k in range(moments + 1)])
    fixed = np.convolve(zeros, delay)
    power = np.convolve(fixed, fixed[::-1])
    # Orthogonality: the whole product's autocorrelation vanishes at every even lag but zero.
    equations = convolution_matrix(power, len(power) - 2)[1::2]
    remainder = np.linalg.solve(equations, np.eye(len(equations))[len(equations) // 2])
    roots = np.roots(remainder)
    common = np.convolve(zeros, np.poly(roots[np.abs(roots) < 1]).real)
    first, second = (np.convolve(common, d)[::-1] for d in (delay, delay[::-1]))
    banks = (pywt.orthogonal_filter_bank(taps) for taps in (first, second))
    return pywt.Wavelet("real", next(banks)), pywt.Wavelet("imaginary", next(banks))


def dtcwt(signal: Floats, levels: int) -> list[Complexes]:
    """The dual-tree complex transform, periodic: the details, finest first, then the rest.

    The length must be a multiple of 2 ** `levels`. The second tree starts a whole sample late.
    """
    trees = []
    for shift, wavelet in enumerate(_hilbert_pair()):
        rest, bands = np.roll(signal, shift, axis=-1), []
        for level in range(levels):
            rest, detail = pywt.dwt(rest, wavelet if level else "sym8", "periodization")
            bands.append(detail)
        trees.append([*bands, rest])
    return [(real + 1j * imaginary) / math.sqrt(2) for real, imaginary in zip(*trees, strict=True)]


def inverse_dtcwt(bands: Sequence[Complexes]) -> Floats:
    """Undo `dtcwt`."""
    halves = []
    for shift, (wavelet, part) in enumerate(zip(_hilbert_pair(), (np.real, np.imag), strict=True)):
        rest = part(bands[-1])
        for level in reversed(range(len(bands) - 1)):
            rest = pywt.idwt(
                rest, part(bands[level]), wavelet if level else "sym8", "periodization"
            )
        halves.append(np.roll(rest, -shift, axis=-1))
    return np.asarray((halves[0] + halves[1]) / math.sqrt(2))
