"""The interface of forecast distributions, which is the same for every method."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from gustcast.support.arrays import Floats


def as_grid(values: ArrayLike) -> Floats:
    """Make `values` two-dimensional: a scalar or (k,) becomes one row, which then applies to every case."""
    return np.array(values, dtype=float, copy=None, ndmin=2)


class Distribution(ABC):
    """A batch of n distributions on [0, infinity).

    `cdf`, `below`, `survival` and `quantile` take (k,) points for all cases or (n, k) points, a row a case,
    and return (n, k). The scores take (n,) observations and return (n,).

    >>> from gustcast.distributions import Members
    >>> two_cases = Members([[18, 20, 25, 26], [10, 11, 12, 20]])
    >>> two_cases.survival([20, 25]).tolist()
    [[0.75, 0.5], [0.25, 0.0]]
    >>> two_cases.crps(np.array([25.0, 11.0])).tolist()
    [1.4375, 0.8125]
    """

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def cdf(self, speeds: ArrayLike) -> Floats:
        """Return P(gust <= speed) for each of `speeds`."""

    def below(self, speeds: ArrayLike) -> Floats:
        """Return P(gust < speed) for each of `speeds`. It differs from `cdf` only at a point mass."""
        return self.cdf(speeds)

    @abstractmethod
    def survival(self, speeds: ArrayLike) -> Floats:
        """Return P(gust >= speed) for each of `speeds`. It stays accurate in the far tail."""

    @abstractmethod
    def quantile(self, levels: ArrayLike) -> Floats:
        """Return the speeds at `levels`, which lie strictly between 0 and 1."""

    @abstractmethod
    def mean(self) -> Floats:
        """Return each case's expected gust."""

    @abstractmethod
    def crps(self, obs: Floats) -> Floats:
        """Return the continuous ranked probability score: the integral of (F(x) - 1{obs <= x})^2 over x."""

    def log_score(self, obs: Floats) -> Floats:
        """Return minus the log density at `obs`, or NaN for a shape that has no density."""
        return np.full(len(self), np.nan)

    @abstractmethod
    def scaled(self, factor: float) -> "Distribution":
        """Return the distribution of `factor` times the gust, as for a change of units."""

    @abstractmethod
    def describe(self, row: int) -> dict[str, Any]:
        """Return the case at `row` as JSON values, complete enough to rebuild its CDF."""

    @abstractmethod
    def pack(self) -> list[tuple[str, bytes]]:
        """Return each case's kind and its numbers as little-endian doubles, which `unpack` reads back."""

    def members(self, row: int) -> Floats | None:
        """Return the members at `row` in their original order, or None if it is not an ensemble."""
        return None


class Shape(Distribution):
    """Distributions of one family."""

    kind: ClassVar[str]
    """Names the serial form in databases, so it never changes."""

    @abstractmethod
    def to_numbers(self, row: int) -> Floats:
        """Return the parameters of one case as a flat array."""

    @classmethod
    @abstractmethod
    def from_numbers(cls, numbers: Floats) -> Self:
        """Build n cases from (n, k) `numbers`, each row as `to_numbers` gives it."""

    def pack(self) -> list[tuple[str, bytes]]:
        return [(self.kind, self.to_numbers(row).astype("<f8").tobytes()) for row in range(len(self))]
