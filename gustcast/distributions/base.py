"""The interface that everything after `predict` sees."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from gustcast.support.arrays import Floats


def as_grid(values: ArrayLike) -> Floats:
    """A scalar or (k,) as (1, k), to apply to every case; (n, k) as it is."""
    return np.array(values, dtype=float, copy=None, ndmin=2)


class Distribution(ABC):
    """A batch of n distributions on [0, infinity).

    `cdf`, `below`, `survival` and `quantile` take (k,) points for all cases or (n, k) points, a row a case,
    and return (n, k). The scores take (n,) observations and return (n,).
    """

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def cdf(self, speeds: ArrayLike) -> Floats:
        """P(gust <= speed)."""

    def below(self, speeds: ArrayLike) -> Floats:
        """P(gust < speed), which differs from `cdf` only at a point mass."""
        return self.cdf(speeds)

    @abstractmethod
    def survival(self, speeds: ArrayLike) -> Floats:
        """P(gust >= speed), accurate in the far tail."""

    @abstractmethod
    def quantile(self, levels: ArrayLike) -> Floats:
        """The speeds at levels strictly between 0 and 1."""

    @abstractmethod
    def mean(self) -> Floats: ...

    @abstractmethod
    def crps(self, obs: Floats) -> Floats:
        """The integral of (F(x) - 1{obs <= x})^2 over x."""

    def log_score(self, obs: Floats) -> Floats:
        """Minus the log density at the observation; NaN for a shape without a density."""
        return np.full(len(self), np.nan)

    @abstractmethod
    def scaled(self, factor: float) -> "Distribution":
        """The distribution of `factor` times the gust, for other units."""

    @abstractmethod
    def describe(self, row: int) -> dict[str, Any]:
        """One case as JSON values, complete enough to rebuild its CDF."""

    @abstractmethod
    def pack(self) -> list[tuple[str, bytes]]:
        """Each case's serial form: its kind, and its numbers as little-endian doubles. See `unpack`."""

    def members(self, row: int) -> Floats | None:
        """For a forecast that is an ensemble, its members in their original order, NaN where missing."""
        return None


class Shape(Distribution):
    """Distributions of one family."""

    kind: ClassVar[str]
    """Names the serial form in databases, so it never changes."""

    @abstractmethod
    def to_numbers(self, row: int) -> Floats:
        """One case as a flat array."""

    @classmethod
    @abstractmethod
    def from_numbers(cls, numbers: Floats) -> Self:
        """The inverse of `to_numbers`, for (n, k) numbers."""

    def pack(self) -> list[tuple[str, bytes]]:
        return [(self.kind, self.to_numbers(row).astype("<f8").tobytes()) for row in range(len(self))]
