"""Distributions made of point masses."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gustcast.distributions.base import Shape, as_grid
from gustcast.distributions.steps import count_below, normalised, pick, remaining_total, running_total
from gustcast.support.arrays import Floats, as_floats

# Sums of weights and changes of units round, and must not move a level or a speed off the step it is on.
_LEVEL_TOLERANCE = 1e-12
_SPEED_TOLERANCE = 1e-12


class WeightedPoints(Shape):
    """Point masses at `values`, (n, k) or (k,), with (n, k) `weights`, which are normalised.

    Values may repeat and weights may be zero. Raises ValueError unless each row of values ascends.

    >>> WeightedPoints([18, 21, 25], [[1, 2, 1]]).survival([21, 25])
    array([[0.75, 0.25]])
    """

    kind = "weighted_points"

    def __init__(self, values: ArrayLike, weights: ArrayLike) -> None:
        self.weights = normalised(weights)
        self.values: Floats = np.broadcast_to(as_grid(values), self.weights.shape)
        if not (np.isfinite(self.values).all() and (self.values[:, 1:] >= self.values[:, :-1]).all()):
            raise ValueError("Points must be finite and ascending.")

    def __len__(self) -> int:
        return len(self.weights)

    def cdf(self, speeds: ArrayLike) -> Floats:
        return self._look_up(running_total(self.weights), speeds, inclusive=True)

    def below(self, speeds: ArrayLike) -> Floats:
        return self._look_up(running_total(self.weights), speeds, inclusive=False)

    def survival(self, speeds: ArrayLike) -> Floats:
        return self._look_up(remaining_total(self.weights), speeds, inclusive=False)

    def quantile(self, levels: ArrayLike) -> Floats:
        """Return the speeds at `levels`. Where the CDF is flat at one, take the middle, as for a median."""
        cumulative = running_total(self.weights)[:, 1:]
        level = as_grid(levels)
        first = count_below(cumulative, level * (1 - _LEVEL_TOLERANCE), inclusive=True)
        last = count_below(cumulative, np.minimum(level * (1 + _LEVEL_TOLERANCE), 1), inclusive=False)
        return (pick(self.values, first) + pick(self.values, last)) / 2

    def mean(self) -> Floats:
        mean: Floats = (self.values * self.weights).sum(axis=1)
        return mean

    def crps(self, obs: Floats) -> Floats:
        # The score is twice the weighted quantile loss of each point, at the level in the middle of its step.
        middle = np.cumsum(self.weights, axis=1) - self.weights / 2
        error = self.values - obs[:, None]
        score: Floats = 2 * (self.weights * error * ((error > 0) - middle)).sum(axis=1)
        return score

    def scaled(self, factor: float) -> "WeightedPoints":
        return WeightedPoints(self.values * factor, self.weights)

    def describe(self, row: int) -> dict[str, Any]:
        values, weights = self._support(row)
        return {"type": WeightedPoints.kind, "values": values.tolist(), "weights": weights.tolist()}

    def to_numbers(self, row: int) -> Floats:
        return np.concatenate(self._support(row))

    @classmethod
    def from_numbers(cls, numbers: Floats) -> Self:
        values, weights = np.split(numbers, 2, axis=1)
        return cls(values, weights)

    def _support(self, row: int) -> tuple[Floats, Floats]:
        used = self.weights[row] > 0
        return self.values[row, used], self.weights[row, used]

    def _look_up(self, totals: Floats, speeds: ArrayLike, *, inclusive: bool) -> Floats:
        grid = as_grid(speeds)
        limits = grid * (1 + _SPEED_TOLERANCE if inclusive else 1 - _SPEED_TOLERANCE)
        found = pick(totals, count_below(self.values, limits, inclusive=inclusive))
        return np.where(np.isnan(grid), np.nan, found)


class Members(WeightedPoints):
    """An (n, m) `ensemble` as equally likely points, with NaN for a missing member. Their order is kept.

    >>> Members([[23, np.nan, 19]]).survival([20])
    array([[0.5]])
    """

    kind = "members"

    def __init__(self, ensemble: ArrayLike) -> None:
        self.ensemble = as_grid(as_floats(ensemble))
        ordered = np.sort(self.ensemble, axis=1)
        # Gaps sort last. They repeat the largest member, without weight.
        super().__init__(np.fmax.accumulate(ordered, axis=1), ~np.isnan(ordered))

    def members(self, row: int) -> Floats:
        members: Floats = self.ensemble[row]
        return members

    def scaled(self, factor: float) -> "Members":
        return Members(self.ensemble * factor)

    def to_numbers(self, row: int) -> Floats:
        return self.members(row)

    @classmethod
    def from_numbers(cls, numbers: Floats) -> Self:
        return cls(numbers)
