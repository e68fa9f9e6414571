"""exp and softplus for compiled loops. Unlike the C library's functions, these series vectorise."""

from training.methods.compiling import kernel

_inlined = kernel(fastmath={"contract"}, error_model="numpy", forceinline=True)


@_inlined
def exp(value: float) -> float:
    """Return exp(value), as the series of exp(value / 256) squared eight times.

    The relative error is below 1e-12 between -50 and 50, and the result is constant beyond.
    """
    small, result = min(max(value, -50.0), 50.0) / 256, 1.0
    for order in range(10, 0, -1):
        result = 1 + result * (small * (1 / order))
    for _ in range(8):
        result *= result
    return result


@_inlined
def softplus_and_slope(value: float) -> tuple[float, float]:
    """Return log(1 + exp(value)) and its derivative, the logistic function, as accurate as `exp`."""
    tail = exp(-abs(value))
    # log(1 + t) = 2 atanh(t / (2 + t))
    ratio, series = tail / (2 + tail), 0.0
    for power in range(25, 0, -2):
        series = 2 / power + series * (ratio * ratio)
    return max(value, 0.0) + ratio * series, (tail if value < 0 else 1.0) / (1 + tail)
