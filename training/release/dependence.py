"""Fitting how a method's errors go together from hour to hour, on its validation cases."""

import numpy as np
from scipy import optimize

from gustcast.dependence import DEFAULT_DEPENDENCE, Dependence
from gustcast.registry.manifest import LEAST_NOISE
from gustcast.support.arrays import Arrays, Floats
from training.data.validation import ValidationCases
from training.release.correlations import (
    FEWEST_PAIRS,
    PAIRS_PER_INDEPENDENT_PAIR,
    Correlogram,
    correlogram,
    weighted_errors,
)

_LONGEST_LAG = 48
_DECAY_HOURS = (0.5, 24)
_PRIOR_SPREAD = np.array([0.3, 0.3, 1.0])
"""How far the parameters of `_unfold` are expected to lie from the default's."""


def fit_dependence(scores: Arrays, cases: ValidationCases) -> Dependence | None:
    """Fit the correlation at each lag by least squares, from a method's validation `ids` and `pit`.

    What the lags leave open stays near the default. Return None if too few pairs share a station and run.
    """
    observed = _correlogram(scores, cases)
    if observed is None or observed.pair_count < FEWEST_PAIRS:
        return None
    default = DEFAULT_DEPENDENCE
    shared = default.lasting + default.decaying
    prior = np.array([shared, default.lasting / shared, np.log(default.decay_hours)])
    weights = np.sqrt(observed.pairs / PAIRS_PER_INDEPENDENT_PAIR)

    def misfit(parameters: Floats) -> Floats:
        lasting, decaying, decay_hours = _unfold(parameters)
        expected = lasting + decaying * np.exp(-observed.separations / decay_hours)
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


def _correlogram(scores: Arrays, cases: ValidationCases) -> Correlogram | None:
    if (errors := weighted_errors(scores, cases)) is None:
        return None
    rows = errors.rows
    leads, lead = np.unique(cases.lead_time[rows], return_inverse=True)
    starts = cases.valid_time[rows].view(np.int64) - np.round(cases.lead_time[rows] * 3600).astype(np.int64)
    run = starts * (cases.station.max() + 1) + cases.station[rows]
    lag = np.round(leads - leads[:, None], 3)
    return correlogram(errors, run, lead, np.where((lag > 0) & (lag <= _LONGEST_LAG), lag, np.nan))
