"""Fitting how a method's errors go together from hour to hour, on its validation cases."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special, stats

from gustcast.dependence import DEFAULT_DEPENDENCE, Dependence
from gustcast.registry.manifest import LEAST_NOISE
from gustcast.support.arrays import Arrays, Floats
from training.data.validation import ValidationCases

_FEWEST_PAIRS = 100
_LONGEST_LAG = 48
_DECAY_HOURS = (0.5, 24)
_PAIRS_PER_INDEPENDENT_PAIR = 4
"""Pairs share hours and weather, so they say less than their number suggests."""
_PRIOR_SPREAD = np.array([0.3, 0.3, 1.0])
"""How far the parameters of `_unfold` are expected to lie from the default's."""


@dataclass(frozen=True, kw_only=True)
class _Correlogram:
    lags: Floats
    correlations: Floats
    pairs: Floats


def fit_dependence(scores: Arrays, cases: ValidationCases) -> Dependence | None:
    """Fit the correlation at each lag by least squares, from a method's validation `ids` and `pit`.

    What the lags leave open stays near the default. Return None if too few pairs share a station and run.
    """
    observed = _correlogram(scores, cases)
    if observed is None or observed.pairs.sum() < _FEWEST_PAIRS:
        return None
    default = DEFAULT_DEPENDENCE
    shared = default.lasting + default.decaying
    prior = np.array([shared, default.lasting / shared, np.log(default.decay_hours)])
    weights = np.sqrt(observed.pairs / _PAIRS_PER_INDEPENDENT_PAIR)

    def misfit(parameters: Floats) -> Floats:
        lasting, decaying, decay_hours = _unfold(parameters)
        expected = lasting + decaying * np.exp(-observed.lags / decay_hours)
        return np.concatenate(
            [weights * (expected - observed.correlations), (parameters - prior) / _PRIOR_SPREAD]
        )

    shortest, longest = np.log(_DECAY_HOURS)
    # The margin leaves room for the rounding below.
    bounds = ([0, 0, shortest], [1 - LEAST_NOISE - 0.002, 1, longest])
    lasting, decaying, decay_hours = np.round(
        _unfold(optimize.least_squares(misfit, prior, bounds=bounds).x), 3
    )
    return Dependence(lasting=lasting, decaying=decaying, decay_hours=decay_hours)


def _unfold(parameters: Floats) -> tuple[float, float, float]:
    """Convert the fitted parameters, whose bounds are independent, to those of `Dependence`."""
    shared, lasting_share, log_decay_hours = parameters
    return shared * lasting_share, shared * (1 - lasting_share), np.exp(log_decay_hours)


def _correlogram(scores: Arrays, cases: ValidationCases) -> _Correlogram | None:
    known = np.isfinite(scores["pit"])
    rows = cases.ids.searchsorted(scores["ids"][known])
    if not len(rows) or np.isnat(cases.valid_time[rows]).any():
        return None
    # By rank, so that a PIT of 0 or 1, or a method that is too sure of itself, does not distort the copula.
    errors = special.ndtri(stats.rankdata(scores["pit"][known]).astype(float) / (len(rows) + 1))
    leads, column = np.unique(cases.lead_time[rows], return_inverse=True)
    starts = cases.valid_time[rows].view(np.int64) - np.round(cases.lead_time[rows] * 3600).astype(np.int64)
    run = np.unique(starts * (cases.station.max() + 1) + cases.station[rows], return_inverse=True)[1]
    once = np.unique(run * len(leads) + column, return_index=True)[1]
    error, square, present = (
        sparse.csr_array((values[once], (run[once], column[once])))
        for values in (errors, errors**2, np.ones(len(rows)))
    )
    lag = np.round(leads - leads[:, None], 3)
    near = (lag > 0) & (lag <= _LONGEST_LAG)
    lags, group = np.unique(lag[near], return_inverse=True)
    squares = (square.T @ present).toarray()
    pairs, products, earlier, later = (
        np.bincount(group, weights=sums[near])
        for sums in ((present.T @ present).toarray(), (error.T @ error).toarray(), squares, squares.T)
    )
    usable = earlier * later > 0
    return _Correlogram(
        lags=lags[usable],
        correlations=products[usable] / np.sqrt(earlier * later)[usable],
        pairs=pairs[usable].astype(float),
    )
