"""Softplus for compiled loops. Series replace the C library's exp and log, which do not vectorise."""

import math
from typing import Any

import numpy as np

from training.methods.compiling import kernel

# All constants are in single precision, so that results have the precision of the argument.
_ONE, _TWO, _LOG_2 = np.float32(1), np.float32(2), np.float32(math.log(2))
# The coefficients of exp(x), and of 2 atanh(x) / x in powers of x^2, from the highest power down.
_EXP_SERIES = tuple(np.float32(1 / math.factorial(power)) for power in range(7, -1, -1))
_ATANH_SERIES = tuple(np.float32(2 / power) for power in range(13, 0, -2))

_inlined = kernel(fastmath={"contract", "arcp"}, error_model="numpy", forceinline=True)


@_inlined
def softplus_and_slope(value: Any, limit: Any) -> tuple[Any, Any]:
    """log(1 + exp(value)) and its derivative, with a relative error below 1e-6.

    exp(-|value|) is not let fall below exp(-limit), since subnormal numbers are slow. `limit` is at most 80.
    """
    tail = _exp(-min(abs(value), limit))
    ratio = tail / (_TWO + tail)
    logarithm = ratio * _polynomial(_ATANH_SERIES, ratio * ratio)  # log(1 + t) = 2 atanh(t / (2 + t))
    if value < 0:
        return logarithm, tail / (_ONE + tail)
    return value + logarithm, _ONE / (_ONE + tail)


@_inlined
def _exp(value: Any) -> Any:
    """exp(x) = 2^m exp(x - m log 2). The power of two is written straight into the bits of an exponent."""
    power = np.rint(value / _LOG_2)
    scale = np.int32((np.int32(power) + 127) << 23).view(np.float32)
    return scale * _polynomial(_EXP_SERIES, value - power * _LOG_2)


@_inlined
def _polynomial(coefficients: tuple[np.float32, ...], value: Any) -> Any:
    result = coefficients[0]
    for index in range(1, len(coefficients)):
        result = result * value + coefficients[index]
    return result
