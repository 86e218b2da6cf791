"""Power series, as arrays of coefficients from the constant term on."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionx._base.checks import Array

#: Up to this length a product is summed directly, which keeps tiny coefficients accurate.
DIRECT_LENGTH = 600


def exponential(terms: NDArray[Any]) -> NDArray[Any]:
    """exp(sum of terms[k - 1] z^k / k), by n c[n] = sum of terms[k - 1] c[n - k]."""
    size = len(terms)
    backwards = terms[::-1].copy()
    series = np.ones(size + 1, dtype=terms.dtype)
    for n in range(1, size + 1):
        series[n] = backwards[size - n :] @ series[:n] / n
    return series


def renewal(source: Array, kernel: Array) -> Array:
    """source / (1 - kernel) for a kernel with no constant term: v = source + kernel * v."""
    size = len(source) - 1
    backwards = kernel[:0:-1].copy()
    series = source.copy()
    for n in range(1, size + 1):
        series[n] += backwards[size - n :] @ series[:n]
    return series


def product(first: Array, second: Array) -> Array:
    """The product of two series of probabilities, cut to their common length."""
    size = len(first)
    if size <= DIRECT_LENGTH:
        return np.convolve(first, second)[:size]
    padded = 1 << (2 * size).bit_length()
    spectrum = np.fft.rfft(first, padded) * np.fft.rfft(second, padded)
    return np.maximum(np.fft.irfft(spectrum, padded)[:size], 0)


def last_coefficients(weight: Array, base: Array) -> Array:
    """The last coefficient of weight * base^k, for k from 0 up to the series' length.

    Each power is a low one times a high one, so about 2 sqrt(n) products serve for all n.
    """
    size = len(base)
    stride = math.isqrt(size) + 1
    low, high = [np.eye(1, size)[0]], [weight]
    for _ in range(stride):
        low.append(product(low[-1], base))
    leap = low.pop()
    for _ in range(stride - 1):
        high.append(product(high[-1], leap))
    return np.asarray(np.array(high) @ np.array(low)[:, ::-1].copy().T).ravel()[:size]
