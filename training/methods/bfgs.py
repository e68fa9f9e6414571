"""BFGS for a handful of parameters, compiled. SciPy's would spend most of a fit in Python."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from gustcast.support.arrays import Floats
from training.methods.compiling import kernel

_MAX_STEPS = 500
_MAX_TRIALS = 30
# The usual constants of the two Wolfe conditions (Nocedal and Wright, Numerical Optimization, section 3.1).
_SUFFICIENT_DECREASE, _CURVATURE = 1e-4, 0.9


# Inlined, because numba cannot cache a caller that passes a function as an argument.
@njit(inline="always")
def minimise(
    objective: Callable[[Floats, Any, Floats], float],
    data: Any,
    start: Floats,
    inverse: Floats,
    tolerance: float,
    patience: int,
) -> Floats:
    """Find the minimum of `objective(point, data, gradient)`, which returns a loss and fills in `gradient`.

    `inverse` is a first guess of the inverse Hessian, and is overwritten. The search ends when `patience`
    steps in a row each gain less than `tolerance`. The line search asks only for the weak Wolfe conditions,
    so the loss may have kinks.
    """
    size = len(start)
    point, trial, direction = start.copy(), np.empty(size), np.empty(size)
    gradient, new_gradient = np.empty(size), np.empty(size)
    loss = objective(point, data, gradient)
    small_gains = 0
    for _ in range(_MAX_STEPS):
        slope = _descend(inverse, gradient, direction)
        new_loss, length, too_short, too_long = loss, 1.0, 0.0, np.inf
        for _ in range(_MAX_TRIALS):
            for i in range(size):
                trial[i] = point[i] + length * direction[i]
            new_loss = objective(trial, data, new_gradient)
            if not new_loss <= loss + _SUFFICIENT_DECREASE * length * slope:
                too_long = length
            elif _dot(new_gradient, direction) < _CURVATURE * slope:
                too_short = length
            else:
                break
            length = min(4 * length, (too_short + too_long) / 2)
        if not new_loss < loss:
            break
        _update_inverse(inverse, point, trial, gradient, new_gradient)
        small_gains = small_gains + 1 if loss - new_loss < tolerance else 0
        point, trial, gradient, new_gradient, loss = trial, point, new_gradient, gradient, new_loss
        if small_gains == patience:
            break
    return point


@kernel()
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel()
def _descend(inverse: Floats, gradient: Floats, direction: Floats) -> float:
    """Fill in the quasi-Newton direction, and return the loss's slope along it."""
    for i in range(len(direction)):
        direction[i] = -_dot(inverse[i], gradient)
    return _dot(direction, gradient)


@kernel()
def _update_inverse(
    inverse: Floats, point: Floats, new_point: Floats, gradient: Floats, new_gradient: Floats
) -> None:
    size = len(point)
    step, change, mapped = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        step[i], change[i] = new_point[i] - point[i], new_gradient[i] - gradient[i]
    curvature = _dot(step, change)
    if curvature < 1e-18:
        return
    stretch = 1 - _descend(inverse, change, mapped) / curvature
    for i in range(size):
        for j in range(size):
            inverse[i, j] += (
                stretch * step[i] * step[j] + mapped[i] * step[j] + step[i] * mapped[j]
            ) / curvature
