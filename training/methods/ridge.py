"""Weighted ridge regression with effects by station, and its error on blocks of time that it did not see.

Everything works on sums of products, taken once for each block. The stations' coefficients are eliminated
first, so the cost of trying a penalty grows only linearly with the number of stations.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from gustcast.support.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Design:
    """The terms of n cases, which are sorted by block."""

    shared: Floats
    """(n, p): the terms whose coefficients all stations share."""
    local: Floats
    """(n, q): the terms with a coefficient for each station."""
    station: Ints
    stations: int
    blocks: list[slice]


class Coefficients(NamedTuple):
    """The coefficients of one fit or, with one more axis in front, of several."""

    shared: Floats
    """(p,): the coefficients that all stations share."""
    local: Floats
    """(stations, q): each station's own."""

    def predict(self, design: Design, rows: slice = slice(None)) -> Floats:
        local = np.einsum("nq,nq->n", design.local[rows], self.local[design.station[rows]])
        values: Floats = design.shared[rows] @ self.shared + local
        return values


class Sums(NamedTuple):
    """Weighted sums of products, with the blocks on the first axis. The response is shared term p + 1."""

    shared: Floats
    """(blocks, p + 1, p + 1)"""
    mixed: Floats
    """(blocks, stations, q, p + 1)"""
    local: Floats
    """(blocks, stations, q, q)"""

    @classmethod
    def of(cls, design: Design, response: Floats, weights: Floats) -> Self:
        blocks = [_block_sums(design, rows, response[rows], weights[rows]) for rows in design.blocks]
        return cls(*map(np.stack, zip(*blocks, strict=True)))

    def others(self) -> Self:
        """Return, for each block, the sums over all other blocks."""
        return type(self)(*(part.sum(axis=0) - part for part in self))

    def solve(self, shared_penalty: Floats, local_penalty: Floats) -> Coefficients:
        """Fit each block's sums separately. The penalties are (p,), and (q,) or (stations, q)."""
        diagonals = local_penalty[..., None] * np.eye(self.local.shape[-1])
        eliminated = np.linalg.inv(self.local + diagonals) @ self.mixed
        reduced = self.shared - _flat(self.mixed).swapaxes(1, 2) @ _flat(eliminated)
        shared = np.linalg.solve(reduced[:, :-1, :-1] + np.diag(shared_penalty), reduced[:, :-1, -1:])
        local = eliminated[..., -1] - (_flat(eliminated)[..., :-1] @ shared).reshape(self.local.shape[:3])
        return Coefficients(shared[..., 0].astype(float), local)

    def fit(self, shared_penalty: Floats, local_penalty: Floats) -> Coefficients:
        """Fit all blocks together."""
        total = Sums(*(part.sum(axis=0, keepdims=True) for part in self))
        shared, local = total.solve(shared_penalty, local_penalty)
        return Coefficients(shared[0], local[0])

    def predict_held_out(self, design: Design, shared_penalty: Floats, local_penalty: Floats) -> Floats:
        """Predict each block's response from a fit to the other blocks."""
        fits = zip(*self.others().solve(shared_penalty, local_penalty), design.blocks, strict=True)
        return np.concatenate(
            [Coefficients(shared, local).predict(design, rows) for shared, local, rows in fits]
        )

    def squared_error(self, fits: Coefficients) -> float:
        """Return the weighted squared error of each fit on its own block, summed over the blocks."""
        shared = np.pad(fits.shared, ((0, 0), (0, 1)), constant_values=-1)[..., None]
        local = fits.local[..., None]
        by_station = self.local @ local + 2 * (_flat(self.mixed) @ shared).reshape(local.shape)
        return float((shared * (self.shared @ shared)).sum() + (local * by_station).sum())


def _flat(by_station: Floats) -> Floats:
    return by_station.reshape(len(by_station), -1, by_station.shape[-1])


def _block_sums(design: Design, rows: slice, response: Floats, weights: Floats) -> tuple[Floats, ...]:
    shared, local = np.column_stack([design.shared[rows], response]), design.local[rows]
    count, terms = local.shape
    positions = design.station[rows, None] * terms + np.arange(terms)
    by_station = sparse.csc_array(
        ((local * weights[:, None]).ravel(), positions.ravel(), terms * np.arange(count + 1)),
        shape=(design.stations * terms, count),
    )
    return (
        (shared.T * weights) @ shared,
        (by_station @ shared).reshape(design.stations, terms, -1),
        (by_station @ local).reshape(design.stations, terms, terms),
    )
