"""The hidden layers' activation: `series.softplus_and_slope` in single precision, which is faster."""

import math

import numpy as np

from gustcast.support.arrays import Singles
from training.methods.compiling import kernel

_ONE, _TWO, _LOG_2 = np.float32(1), np.float32(2), np.float32(math.log(2))
_LIMIT = np.float32(20)
"""exp(-20) is negligible beside 1, yet its products stay clear of the subnormal numbers, which are slow."""
# The coefficients of exp(x), and of 2 atanh(x) / x in powers of x^2, from the highest power down.
_EXP_SERIES = tuple(np.float32(1 / math.factorial(power)) for power in range(7, -1, -1))
_ATANH_SERIES = tuple(np.float32(2 / power) for power in range(13, 0, -2))

_vectorised = kernel(fastmath={"contract", "arcp"}, error_model="numpy")


@_vectorised
def apply_softplus(values: Singles, slopes: Singles) -> None:
    """Replace `values` by their softplus, and write its derivatives to `slopes`."""
    for index in range(len(values)):
        value = values[index]
        tail = _exp(-min(abs(value), _LIMIT))
        ratio = tail / (_TWO + tail)
        logarithm = ratio * _polynomial(_ATANH_SERIES, ratio * ratio)
        values[index] = logarithm if value < 0 else value + logarithm
        slopes[index] = (tail if value < 0 else _ONE) / (_ONE + tail)


@_vectorised
def _exp(value: np.float32) -> np.float32:
    """exp(x) = 2^m exp(x - m log 2). The power of two is written straight into the bits of an exponent."""
    power = np.rint(value / _LOG_2)
    scale = np.int32((np.int32(power) + 127) << 23).view(np.float32)
    return scale * _polynomial(_EXP_SERIES, value - power * _LOG_2)


@_vectorised
def _polynomial(coefficients: tuple[np.float32, ...], value: np.float32) -> np.float32:
    result = coefficients[0]
    for index in range(1, len(coefficients)):
        result = result * value + coefficients[index]
    return result
