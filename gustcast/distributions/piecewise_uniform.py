"""Histograms: distributions that are uniform within each of their bins."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gustcast.distributions.base import Shape, as_grid
from gustcast.distributions.steps import count_below, normalised, pick, remaining_total, running_total
from gustcast.support.arrays import Floats, Ints


class PiecewiseUniform(Shape):
    """Histograms with (n, k) `probabilities`, which are normalised, between `edges`, (n, k + 1) or (k + 1,).

    A bin may be empty, and one without width is a point mass. Raises ValueError for edges that fall, and for
    any value that is negative or not finite.

    >>> PiecewiseUniform([0, 20, 30], [[0.75, 0.25]]).survival([25])
    array([[0.125]])
    """

    kind = "piecewise_uniform"

    def __init__(self, edges: ArrayLike, probabilities: ArrayLike) -> None:
        self.probabilities = normalised(probabilities)
        count, bins = self.probabilities.shape
        self.edges: Floats = np.broadcast_to(as_grid(edges), (count, bins + 1))
        ascending = (self.edges[:, 1:] >= self.edges[:, :-1]).all()
        if not (ascending and ((self.edges[:, 0] >= 0) & (self.edges[:, -1] < np.inf)).all()):
            raise ValueError("Edges must be finite, ascending and not negative.")

    @classmethod
    def vincentized(cls, edges: Floats, probabilities: Floats) -> Self:
        """Average the quantile functions of m histograms with (n, m, k) `probabilities` on the same `edges`.

        Each is piecewise linear, so their mean is too, with a corner wherever one of them has one.

        >>> PiecewiseUniform.vincentized(np.array([0.0, 10, 20]), np.array([[[1.0, 0], [0, 1]]])).mean()
        array([10.])
        """
        count, members, bins = probabilities.shape
        pieces = members * (bins - 1) + 1
        totals = running_total(probabilities)
        masses, widths = totals[:, :, 1:] - totals[:, :, :-1], edges[1:] - edges[:-1]
        # A quantile function jumps at an empty bin, and at one so nearly empty that its slope would overflow.
        empty = masses < 1e-300
        slopes = widths / np.where(empty, np.inf, masses)
        jumps = (empty * widths)[:, :, :-1].reshape(count, pieces - 1)

        corners = totals[:, :, 1:-1].reshape(count, pieces - 1)
        order = corners.argsort(axis=1, kind="stable")
        levels = _padded(0.0, pick(corners, order), 1.0)
        shares = levels[:, 1:] - levels[:, :-1]

        # A bin's slope holds for the pieces between its two corners.
        ranks = np.empty_like(order)
        ranks[np.arange(count)[:, None], order] = np.arange(pieces - 1)
        spans = np.diff(_padded(-1, ranks.reshape(count, members, bins - 1), pieces - 1))
        slope = slopes.ravel().repeat(spans.ravel()).reshape(count, members, pieces).sum(axis=1)
        rises = ((slope * shares)[:, :-1] + pick(jumps, order)) / members
        inner = np.minimum(edges[0] + rises.cumsum(axis=1), edges[-1])
        return cls(_padded(edges[0], inner, edges[-1]), shares)

    def __len__(self) -> int:
        return len(self.probabilities)

    def cdf(self, speeds: ArrayLike) -> Floats:
        return self._accumulate(speeds, inclusive=True)

    def below(self, speeds: ArrayLike) -> Floats:
        return self._accumulate(speeds, inclusive=False)

    def survival(self, speeds: ArrayLike) -> Floats:
        index, _, above = self._locate(as_grid(speeds), inclusive=False)
        totals = remaining_total(self.probabilities)
        return _interpolate(pick(totals, index + 1), pick(totals, index), above)

    def quantile(self, levels: ArrayLike) -> Floats:
        level, totals = as_grid(levels), running_total(self.probabilities)
        index = count_below(totals[:, 1:-1], level, inclusive=False)
        start = pick(totals, index)
        share = (level - start) / (pick(totals, index + 1) - start)
        return _interpolate(pick(self.edges, index), pick(self.edges, index + 1), share)

    def mean(self) -> Floats:
        mean: Floats = (self.probabilities * (self.edges[:, :-1] + self.edges[:, 1:])).sum(axis=1) / 2
        return mean

    def crps(self, obs: Floats) -> Floats:
        # Each bin is cut at the observation. The CDF is linear on each piece, so the integral is exact.
        totals = running_total(self.probabilities)
        left, right, first, last = self.edges[:, :-1], self.edges[:, 1:], totals[:, :-1], totals[:, 1:]
        cut = np.clip(obs[:, None], left, right)
        at_cut = first + (last - first) * (cut - left) / np.where(right > left, right - left, 1)
        inside = (cut - left) * _mean_square(first, at_cut) + (right - cut) * _mean_square(
            1 - at_cut, 1 - last
        )
        score: Floats = inside.sum(axis=1) + np.abs(obs - np.clip(obs, left[:, 0], right[:, -1]))
        return score

    def log_score(self, obs: Floats) -> Floats:
        index = count_below(self.edges[:, 1:-1], obs[:, None], inclusive=True)
        left, right = pick(self.edges, index)[:, 0], pick(self.edges, index + 1)[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            score = np.log((right - left) / pick(self.probabilities, index)[:, 0])
        return np.where(np.isnan(obs), np.nan, np.where((left <= obs) & (obs < right), score, np.inf))

    def scaled(self, factor: float) -> Self:
        return type(self)(self.edges * factor, self.probabilities)

    def describe(self, row: int) -> dict[str, Any]:
        edges, probabilities = self.edges[row].tolist(), self.probabilities[row].tolist()
        return {"type": self.kind, "edges": edges, "probabilities": probabilities}

    def to_numbers(self, row: int) -> Floats:
        return np.concatenate([self.edges[row], self.probabilities[row]])

    @classmethod
    def from_numbers(cls, numbers: Floats) -> Self:
        edges = numbers.shape[1] // 2 + 1
        return cls(numbers[:, :edges], numbers[:, edges:])

    def _accumulate(self, speeds: ArrayLike, *, inclusive: bool) -> Floats:
        index, below, _ = self._locate(as_grid(speeds), inclusive=inclusive)
        totals = running_total(self.probabilities)
        return _interpolate(pick(totals, index), pick(totals, index + 1), below)

    def _locate(self, grid: Floats, *, inclusive: bool) -> tuple[Ints, Floats, Floats]:
        """Return each speed's bin, or the nearest one, and the shares of that bin below and above it."""
        index = count_below(self.edges[:, 1:-1], grid, inclusive=inclusive)
        left, right = pick(self.edges, index), pick(self.edges, index + 1)
        wide = right > left
        width, speed = np.where(wide, right - left, 1), np.clip(grid, left, right)
        passed = np.heaviside(grid - left, float(inclusive))
        below = np.where(wide, (speed - left) / width, passed)
        return index, below, np.where(wide, (right - speed) / width, 1 - passed)


def _padded(first: float, values: NDArray[Any], last: float) -> NDArray[Any]:
    """Add `first` and `last` at the two ends of the last axis."""
    framed = np.empty((*values.shape[:-1], values.shape[-1] + 2), values.dtype)
    framed[..., 0], framed[..., 1:-1], framed[..., -1] = first, values, last
    return framed


def _interpolate(low: Floats, high: Floats, share: Floats) -> Floats:
    """Interpolate from exactly `low` at 0 to exactly `high` at 1, so that rounding cannot break an order."""
    return np.where(share >= 1, high, np.minimum(low + share * (high - low), high))


def _mean_square(start: Floats, end: Floats) -> Floats:
    """Return the mean square of a straight line from `start` to `end`."""
    return (start * start + start * end + end * end) / 3
