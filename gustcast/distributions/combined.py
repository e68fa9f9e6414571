"""A batch whose cases have different shapes, as when `auto` picks different methods."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gustcast.distributions.base import Distribution, as_grid
from gustcast.support.arrays import Floats, Ints

Part = tuple[Ints, Distribution]
"""Row numbers, and the distributions of those rows."""


def combine(parts: Sequence[Part]) -> Distribution:
    """Join `parts` into one batch. Each is a pair of ascending row numbers and those rows' distribution.

    Together, the parts must hold each row from 0 to n - 1 once.

    >>> from gustcast.distributions import Bernstein, Members
    >>> combine([(np.array([1]), Bernstein([[20, 24]])), (np.array([0]), Members([[19, 21]]))]).mean()
    array([20., 22.])
    """
    return parts[0][1] if len(parts) == 1 else _Combined(parts)


class _Combined(Distribution):
    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self._size = sum(len(rows) for rows, _ in parts)

    def __len__(self) -> int:
        return self._size

    def cdf(self, speeds: ArrayLike) -> Floats:
        return self._on_grid(speeds, lambda part, grid: part.cdf(grid))

    def below(self, speeds: ArrayLike) -> Floats:
        return self._on_grid(speeds, lambda part, grid: part.below(grid))

    def survival(self, speeds: ArrayLike) -> Floats:
        return self._on_grid(speeds, lambda part, grid: part.survival(grid))

    def quantile(self, levels: ArrayLike) -> Floats:
        return self._on_grid(levels, lambda part, grid: part.quantile(grid))

    def mean(self) -> Floats:
        return self._per_case(lambda part, _: part.mean())

    def crps(self, obs: Floats) -> Floats:
        return self._per_case(lambda part, rows: part.crps(obs[rows]))

    def log_score(self, obs: Floats) -> Floats:
        return self._per_case(lambda part, rows: part.log_score(obs[rows]))

    def scaled(self, factor: float) -> Distribution:
        return _Combined([(rows, part.scaled(factor)) for rows, part in self._parts])

    def describe(self, row: int) -> dict[str, Any]:
        part, position = self._places[row]
        return part.describe(position)

    def members(self, row: int) -> Floats | None:
        part, position = self._places[row]
        return part.members(position)

    def pack(self) -> list[tuple[str, bytes]]:
        packed: dict[int, tuple[str, bytes]] = {}
        for rows, part in self._parts:
            packed.update(zip(rows.tolist(), part.pack(), strict=True))
        return [packed[row] for row in range(self._size)]

    @cached_property
    def _places(self) -> dict[int, tuple[Distribution, int]]:
        return {row: (part, at) for rows, part in self._parts for at, row in enumerate(rows.tolist())}

    def _on_grid(self, points: ArrayLike, evaluate: Callable[[Distribution, Floats], Floats]) -> Floats:
        grid = as_grid(points)
        result = np.empty((self._size, grid.shape[1]))
        for rows, part in self._parts:
            result[rows] = evaluate(part, grid if len(grid) == 1 else grid[rows])
        return result

    def _per_case(self, evaluate: Callable[[Distribution, Ints], Floats]) -> Floats:
        result = np.empty(self._size)
        for rows, part in self._parts:
            result[rows] = evaluate(part, rows)
        return result
