"""Distributions whose quantile function is a Bernstein polynomial.

Q(t) is the sum over l of coefficient l times C(d, l) t^l (1 - t)^(d - l). It runs from the first coefficient
to the last, and rises strictly unless all are equal, which is a point mass.
"""

import math
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from gustcast.distributions.base import Shape, as_grid
from gustcast.support.arrays import Floats

# Newton's error is about the square of its last step, so this leaves nothing but rounding.
_LAST_STEP = 1e-8
_NEWTON_ROUNDS = 20
_BISECTION_ROUNDS = 64
_POINTS_AT_ONCE = 4096


class Bernstein(Shape):
    """Distributions whose quantile functions are Bernstein polynomials with (n, degree + 1) `coefficients`.

    Raises ValueError unless these are finite, not negative and never decrease along a row.

    >>> Bernstein([[10, 20, 34]]).quantile([0.5])
    array([[21.]])
    """

    kind = "bernstein"

    def __init__(self, coefficients: ArrayLike) -> None:
        self.coefficients = as_grid(coefficients)
        self.degree = self.coefficients.shape[1] - 1
        self._lowest, self._highest = self.coefficients[:, :1], self.coefficients[:, -1:]
        ascending = (self.coefficients[:, 1:] >= self.coefficients[:, :-1]).all()
        if not (self.degree >= 1 and ascending and ((self._lowest >= 0) & (self._highest < np.inf)).all()):
            raise ValueError("A Bernstein needs two or more finite, ascending coefficients, from 0 upward.")

    def __len__(self) -> int:
        return len(self.coefficients)

    def cdf(self, speeds: ArrayLike) -> Floats:
        grid = as_grid(speeds)
        return np.where(grid >= self._highest, 1.0, self._tails(grid)[0])

    def below(self, speeds: ArrayLike) -> Floats:
        return self._tails(as_grid(speeds))[0]

    def survival(self, speeds: ArrayLike) -> Floats:
        return self._tails(as_grid(speeds))[1]

    def quantile(self, levels: ArrayLike) -> Floats:
        # Q is taken as a sum of rising terms, so that rounding cannot make quantiles cross where it is flat.
        basis = bernstein_basis(as_grid(levels), self.degree)
        fewer, at_least = basis.cumsum(axis=2)[..., :-1], basis[..., ::-1].cumsum(axis=2)[..., -2::-1]
        rising = np.where(at_least < 0.5, at_least, 1 - fewer)
        rise = np.einsum("...kl,...l->...k", rising, np.diff(self.coefficients))
        speeds: Floats = np.minimum(self._lowest + rise, self._highest)
        return speeds

    def mean(self) -> Floats:
        mean: Floats = self.coefficients.mean(axis=1)
        return mean

    def crps(self, obs: Floats) -> Floats:
        # The score is twice the integral of (Q(t) - obs) (1{t > F(obs)} - t), exact for each basis function.
        level = self.below(obs[:, None])[:, 0]
        beyond = bernstein_basis(level, self.degree + 1).cumsum(axis=1)[:, :-1]
        weights = beyond - np.arange(1, self.degree + 2) / (self.degree + 2)
        score: Floats = 2 * ((self.coefficients - obs[:, None]) * weights).mean(axis=1)
        return score

    def log_score(self, obs: Floats) -> Floats:
        # The density is 1 / Q'.
        basis = bernstein_basis(self.below(obs[:, None])[:, 0], self.degree - 1)
        with np.errstate(divide="ignore"):
            score = np.log(self.degree * (np.diff(self.coefficients) * basis).sum(axis=1))
        inside = (self._lowest[:, 0] <= obs) & (obs <= self._highest[:, 0])
        return np.where(np.isnan(obs), np.nan, np.where(inside, score, np.inf))

    def scaled(self, factor: float) -> Self:
        return type(self)(self.coefficients * factor)

    def describe(self, row: int) -> dict[str, Any]:
        return {"type": self.kind, "coefficients": self.coefficients[row].tolist()}

    def to_numbers(self, row: int) -> Floats:
        numbers: Floats = self.coefficients[row]
        return numbers

    @classmethod
    def from_numbers(cls, numbers: Floats) -> Self:
        return cls(numbers)

    def _tails(self, grid: Floats) -> tuple[Floats, Floats]:
        """Return P(gust < speed) and P(gust >= speed). The smaller is solved for, to keep its digits."""
        above_lowest, below_highest = grid - self._lowest, self._highest - grid
        lower = np.heaviside(above_lowest, 0.0)
        upper = 1 - lower
        basis_at_half = _binomials(self.degree) / 2.0**self.degree
        rows, columns = np.nonzero((above_lowest > 0) & (below_highest >= 0))
        for start in range(0, len(rows), _POINTS_AT_ONCE):
            at = rows[start : start + _POINTS_AT_ONCE], columns[start : start + _POINTS_AT_ONCE]
            coefficients = self.coefficients[at[0]]
            from_bottom = coefficients - coefficients[:, :1]
            high = above_lowest[at] > np.einsum("nl,l->n", from_bottom, basis_at_half)
            tail = _level_of(
                np.where(high[:, None], coefficients[:, -1:] - coefficients[:, ::-1], from_bottom),
                np.where(high, below_highest[at], above_lowest[at]),
            )
            lower[at], upper[at] = np.where(high, 1 - tail, tail), np.where(high, tail, 1 - tail)
        return lower, upper


def bernstein_basis(levels: Floats, degree: int) -> Floats:
    """Evaluate the degree + 1 basis polynomials at `levels`, along a new last axis."""
    level, powers = levels[..., None], np.arange(degree + 1.0)
    return _binomials(degree) * level**powers * (1 - level) ** powers[::-1]


@cache
def _binomials(degree: int) -> Floats:
    return np.array([math.comb(degree, count) for count in range(degree + 1)], dtype=float)


def _level_of(coefficients: Floats, values: Floats) -> Floats:
    """Solve for the level at which each polynomial, rising from 0, reaches its value. It is at most a half.

    With the odds r = t / (1 - t), the polynomial is a sum of positive terms in r^l over (1 + r)^d. Its
    logarithm is nearly straight in log r, even at a flat end, so Newton's method needs few steps there.
    """
    degree = coefficients.shape[1] - 1
    powers = np.arange(degree + 1.0)
    levels = np.zeros(len(values))
    unsolved = np.flatnonzero(values > 0)
    terms, goal = (coefficients * _binomials(degree))[unsolved], np.log(values[unsolved])
    # The polynomial is at most d t times its last coefficient.
    low, high = goal - np.log(degree * terms[:, -1]), np.full(len(goal), 0.1)
    log_odds = np.clip(goal - np.log(terms.sum(axis=1)) + degree * math.log(2), low, high)
    with np.errstate(divide="ignore", invalid="ignore"):
        for attempt in range(_NEWTON_ROUNDS + _BISECTION_ROUNDS):
            odds = np.exp(log_odds)
            parts = terms * np.exp(log_odds[:, None] * powers)
            total = parts.sum(axis=1)
            excess = np.log(total) - degree * np.log1p(odds) - goal
            step = excess / ((parts * powers).sum(axis=1) / total - degree * odds / (1 + odds))
            solved = np.abs(step) < _LAST_STEP
            low, high = np.where(excess < 0, log_odds, low), np.where(excess < 0, high, log_odds)
            log_odds = log_odds - step
            trusted = solved | ((low < log_odds) & (log_odds < high) & (attempt < _NEWTON_ROUNDS))
            log_odds = np.where(trusted, log_odds, (low + high) / 2)
            levels[unsolved] = expit(log_odds)
            if solved.all():
                break
            if solved.any():
                state = unsolved, terms, goal, low, high, log_odds
                unsolved, terms, goal, low, high, log_odds = (part[~solved] for part in state)
    return levels
