"""Member-by-member postprocessing.

Member i of group k becomes a + b_k mean_k + (c + d_k / difference_k) (x_i - mean_k), clipped at 0, where
mean_k and difference_k are the group's mean and mean absolute difference.
"""

from typing import NamedTuple

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import Members
from gustcast.methods.features import SPREAD_FLOOR, season
from gustcast.registry import Model
from gustcast.support.arrays import Floats, Ints


class MemberTerms(NamedTuple):
    """What the coefficients multiply. The floats are (n, m), and NaN for a missing member."""

    group: Ints
    """(m,): the group that each member belongs to."""
    mean: Floats
    deviation: Floats
    relative_deviation: Floats


def predict(model: Model, cases: Cases) -> Members:
    """Correct each member. The model's coefficients are (stations, seasons, terms): a, each b, c, each d."""
    coefficients = model["coefficients"][model.station_index(cases.station), season(cases.init_time)]
    location, stretch = np.split(coefficients, 2, axis=1)
    terms = member_terms(cases.ensemble, groups=location.shape[1] - 1)
    centre = location[:, :1] + location[:, 1 + terms.group] * terms.mean
    offset = stretch[:, :1] * terms.deviation + stretch[:, 1 + terms.group] * terms.relative_deviation
    return Members(np.maximum(centre + offset, 0))


def member_terms(ensemble: Floats, *, groups: int) -> MemberTerms:
    """Compute the terms, with the members split into `groups` consecutive groups of near-equal size."""
    group = np.arange(ensemble.shape[1]) * groups // ensemble.shape[1]
    mean, difference = np.empty((2, *ensemble.shape))
    for number in np.unique(group):
        columns = group == number
        ordered = np.sort(ensemble[:, columns], axis=1)
        count = np.maximum((~np.isnan(ordered)).sum(axis=1, keepdims=True), 1)
        ordered[np.isnan(ordered)] = 0
        mean[:, columns] = ordered.sum(axis=1, keepdims=True) / count
        # Over all pairs, the member of rank r is the larger one r - 1 times and the smaller count - r times.
        balance = 2 * np.arange(1, ordered.shape[1] + 1) - count - 1
        difference[:, columns] = 2 * (balance * ordered).sum(axis=1, keepdims=True) / count**2
    deviation = ensemble - mean
    return MemberTerms(group, mean, deviation, deviation / np.maximum(difference, SPREAD_FLOOR))
