"""Adam as Keras defines it, on flat weights."""

import math
from collections.abc import Sequence

import torch

from training.methods.networks.module import Weights

_MEAN_DECAY = 0.9
_SQUARE_DECAY = 0.999
_EPSILON = 1e-7


class Adam:
    def __init__(self, weights: Weights, *, learning_rate: float) -> None:
        self._learning_rate = learning_rate
        self._mean = Weights(weights.architecture, weights.count)
        self._square = Weights(weights.architecture, weights.count)
        self._steps = 0

    def step(self, weights: Weights, gradient: Weights) -> None:
        self._steps += 1
        # The kernel of `torch.optim.Adam(fused=True)`, whose wrapper is slow to call and to import.
        torch._fused_adam_(
            [weights.flat],
            [gradient.flat],
            [self._mean.flat],
            [self._square.flat],
            [],
            [torch.tensor(self._steps, dtype=torch.float32)],
            lr=self._learning_rate,
            beta1=_MEAN_DECAY,
            beta2=_SQUARE_DECAY,
            # Keras adds its epsilon before it corrects the bias of the squares, and PyTorch after.
            eps=_EPSILON / math.sqrt(1 - _SQUARE_DECAY**self._steps),
            weight_decay=0.0,
            amsgrad=False,
            maximize=False,
        )

    def keep(self, networks: Sequence[int]) -> None:
        """Forget all other networks."""
        self._mean, self._square = self._mean.select(networks), self._square.select(networks)
