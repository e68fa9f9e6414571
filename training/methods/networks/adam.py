"""Adam as Keras defines it, on flat weights."""

import math
from collections.abc import Sequence

import numpy as np

from gustcast.support.arrays import Singles
from training.methods.compiling import kernel
from training.methods.networks.module import Weights

_MEAN_DECAY = 0.9
_SQUARE_DECAY = 0.999
_EPSILON = 1e-7


class Adam:
    def __init__(self, weights: Weights, *, learning_rate: float) -> None:
        self._learning_rate = learning_rate
        self._mean = np.zeros_like(weights.array)
        self._square = np.zeros_like(weights.array)
        self._steps = 0

    def step(self, weights: Weights, gradient: Weights) -> None:
        self._steps += 1
        # Keras puts the moments' bias correction into the step size, so epsilon is added before it.
        correction = math.sqrt(1 - _SQUARE_DECAY**self._steps) / (1 - _MEAN_DECAY**self._steps)
        _update(weights.array, gradient.array, self._mean, self._square, self._learning_rate * correction)

    def keep(self, networks: Sequence[int]) -> None:
        """Keep the moments of these networks only."""
        self._mean, self._square = self._mean[list(networks)], self._square[list(networks)]


@kernel(fastmath={"contract"}, error_model="numpy")
def _update(weights: Singles, gradient: Singles, mean: Singles, square: Singles, step_size: float) -> None:
    weights, gradient, mean, square = weights.ravel(), gradient.ravel(), mean.ravel(), square.ravel()
    for index in range(len(weights)):
        slope = gradient[index]
        mean[index] += np.float32(1 - _MEAN_DECAY) * (slope - mean[index])
        square[index] += np.float32(1 - _SQUARE_DECAY) * (slope * slope - square[index])
        root = np.sqrt(square[index]) + np.float32(_EPSILON)
        weights[index] -= np.float32(step_size) * mean[index] / root
