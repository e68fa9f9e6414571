"""The logistic distribution, truncated at zero.

With z = (x - location) / scale and z0 its value at x = 0, the survival function is
exp(softplus(z0) - softplus(z)). Everything is derived from that form, which stays accurate where the
textbook one divides two tiny numbers.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from gustcast.distributions.base import Shape, as_grid
from gustcast.support.arrays import Floats


class TruncatedLogistic(Shape):
    """Logistic distributions with an (n,) `location` and `scale`, cut off at zero.

    Raises ValueError unless both are finite and the scale is positive.

    >>> TruncatedLogistic([22], [1.5]).survival([22, 25]).round(3)
    array([[0.5  , 0.119]])
    """

    kind = "truncated_logistic"

    def __init__(self, location: ArrayLike, scale: ArrayLike) -> None:
        self.location: Floats = np.array(location, dtype=float, copy=None, ndmin=1)
        self.scale: Floats = np.array(scale, dtype=float, copy=None, ndmin=1)
        if not (np.isfinite(self.location + self.scale) & (self.scale > 0)).all():
            raise ValueError("A truncated logistic needs a finite location and a finite, positive scale.")
        self._zero = -self.location / self.scale

    def __len__(self) -> int:
        return len(self.location)

    def cdf(self, speeds: ArrayLike) -> Floats:
        steps = self._in_scales(speeds)
        probability: Floats = expit(self._zero[:, None] + steps) * -np.expm1(-steps)
        return probability

    def survival(self, speeds: ArrayLike) -> Floats:
        zero = self._zero[:, None]
        return np.exp(_softplus(zero) - _softplus(zero + self._in_scales(speeds)))

    def quantile(self, levels: ArrayLike) -> Floats:
        level = as_grid(levels)
        return self.scale[:, None] * (_softplus(np.log(level) - self._zero[:, None]) - np.log1p(-level))

    def mean(self) -> Floats:
        return self.scale * _mean_excess(self._zero)

    def crps(self, obs: Floats) -> Floats:
        # The score is |obs| - 2 (integral of S up to obs) + (integral of S^2), for the survival function S.
        standard = self._zero + np.maximum(obs, 0) / self.scale
        beyond = self.survival(obs[:, None])[:, 0] * _mean_excess(standard)
        up_to = _mean_excess(self._zero) - beyond
        return np.abs(obs) + self.scale * (_squared_survival_integral(self._zero) - 2 * up_to)

    def log_score(self, obs: Floats) -> Floats:
        standard = self._zero + obs / self.scale
        score = np.log(self.scale) + _softplus(standard) + _softplus(-standard) - _softplus(self._zero)
        return np.where(obs < 0, np.inf, score)

    def scaled(self, factor: float) -> Self:
        return type(self)(self.location * factor, self.scale * factor)

    def describe(self, row: int) -> dict[str, Any]:
        return {"type": self.kind, "location": self.location.item(row), "scale": self.scale.item(row)}

    def to_numbers(self, row: int) -> Floats:
        return np.array([self.location[row], self.scale[row]])

    @classmethod
    def from_numbers(cls, numbers: Floats) -> Self:
        return cls(numbers[:, 0], numbers[:, 1])

    def _in_scales(self, speeds: ArrayLike) -> Floats:
        """Return how many scales each speed lies above zero."""
        return np.maximum(as_grid(speeds), 0) / self.scale[:, None]


def _softplus(values: Floats) -> Floats:
    return np.logaddexp(0, values)


def _mean_excess(point: Floats) -> Floats:
    """Return E(Z - point | Z > point) for a standard logistic Z."""
    # From 40 on the tail is exponential to double precision, and further out the ratio would be 0 / 0.
    depth = -np.minimum(point, 40)
    excess: Floats = _softplus(depth) / expit(depth)
    return excess


def _squared_survival_integral(point: Floats) -> Floats:
    """Return (-log(1 - p) - p) / p^2 for the mass p above `point`. For a small p, its series is used."""
    mass = expit(-point)
    series = np.polyval(1 / np.arange(9, 1, -1), mass)
    return np.where(mass < 0.01, series, (_softplus(-point) - mass) / np.maximum(mass, 0.01) ** 2)
