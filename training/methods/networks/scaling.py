"""Standardising the features."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from gustcast.methods.network_inputs import chunks
from gustcast.support.arrays import Floats

# Filling the gaps of a constant column with its mean leaves rounding noise of up to this relative size.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Scaling:
    mean: Floats
    factor: Floats
    """1 / standard deviation, or 0 for a constant feature, whose untrained weights must have no effect."""

    @classmethod
    def of(cls, features: Floats) -> Self:
        mean, deviation = features.mean(axis=0), features.std(axis=0, ddof=1)
        varies = deviation > _ROUNDING * np.abs(mean)
        return cls(mean, np.divide(1, deviation, out=np.zeros_like(mean), where=varies))

    def apply(self, features: Floats) -> Tensor:
        scaled = np.empty(features.shape, dtype=np.float32)
        for part in chunks(len(features)):
            scaled[part] = (features[part] - self.mean) * self.factor
        return torch.tensor(scaled)
