"""How a method's validation errors go together in strong wind, between hours or between stations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special, stats

from gustcast.support.arrays import Arrays, Floats, Ints, group_rows
from training.data.validation import ValidationCases

FEWEST_PAIRS = 100
PAIRS_PER_INDEPENDENT_PAIR = 4
"""Pairs share cases and weather, so they say less than their number suggests."""

_PREFERENCE_FOR_WIND = 4
"""Errors go together more in wind than in calm, and warnings are about wind. So a case counts by the rank of
its ensemble mean at its station, from 0 to 1, to this power. The windiest quarter has 3/4 of the weight."""


class Errors(NamedTuple):
    rows: Ints
    """Their positions among the validation cases."""
    scores: Floats
    weights: Floats

    def take(self, at: Ints) -> "Errors":
        return Errors._make(column[at] for column in self)


@dataclass(frozen=True, kw_only=True)
class Correlogram:
    separations: Floats
    correlations: Floats
    pairs: Floats
    """How many pairs of equal weight would say as much."""
    pair_count: int


def weighted_errors(scores: Arrays, cases: ValidationCases) -> Errors | None:
    """Return the normal scores of a method's validation `ids` and `pit`, or None without dated cases."""
    known = np.isfinite(scores["pit"])
    rows = cases.ids.searchsorted(scores["ids"][known])
    if not len(rows) or np.isnat(cases.valid_time[rows]).any():
        return None
    wind = np.empty(len(rows))
    for own in group_rows(cases.station[rows].tolist()).values():
        wind[own] = _ranks(cases.ensemble_mean[rows[own]])
    # By rank, so that a PIT of 0 or 1, or a method that is too sure of itself, does not distort the copula.
    return Errors(rows, special.ndtri(_ranks(scores["pit"][known])), wind**_PREFERENCE_FOR_WIND)


def correlogram(errors: Errors, group: Ints, position: Ints, separation: Floats) -> Correlogram:
    """Return the correlations of errors in the same `group`, by the separation of their positions.

    `separation` is a square table over the positions, with NaN for the pairs to leave out.
    """
    group, count = np.unique(group, return_inverse=True)[1], len(separation)
    once = np.unique(group * count + position, return_index=True)[1]
    _, scores, weights = errors.take(once)
    present, weight, error, square, squared_weight = (
        sparse.csr_array((values, (group[once], position[once])), shape=(group.max() + 1, count))
        for values in (np.ones(len(once)), weights, weights * scores, weights * scores**2, weights**2)
    )
    wanted = ~np.isnan(separation)
    separations, alike = np.unique(separation[wanted], return_inverse=True)

    def over_pairs(one: sparse.csr_array, other: sparse.csr_array) -> Floats:
        return np.bincount(alike, weights=(one.T @ other).toarray()[wanted]).astype(float)

    scale = np.sqrt(over_pairs(square, weight) * over_pairs(weight, square))
    usable = scale > 0
    return Correlogram(
        separations=separations[usable],
        correlations=over_pairs(error, error)[usable] / scale[usable],
        pairs=over_pairs(weight, weight)[usable] ** 2 / over_pairs(squared_weight, squared_weight)[usable],
        pair_count=round(over_pairs(present, present)[usable].sum()),
    )


def _ranks(values: Floats) -> Floats:
    ranks: Floats = stats.rankdata(values).astype(float) / (len(values) + 1)
    return ranks
