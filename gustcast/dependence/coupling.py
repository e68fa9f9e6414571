"""Ensemble copula coupling: calibrated values in the order of the raw members."""

import numpy as np

from gustcast.distributions import Distribution
from gustcast.support.arrays import Floats, as_floats


def couple_members(forecast: Distribution, ensemble: Floats) -> Floats:
    """Return the members' calibrated trajectories, from one run's `forecast` and its raw `ensemble`.

    The ensemble and the result are (times, members), with NaN for a missing member. Of the m members present
    at a time, the one of rank i gets the quantile at i / (m + 1).

    >>> from gustcast.distributions import TruncatedLogistic
    >>> couple_members(TruncatedLogistic([20, 22], [1.5, 1.5]), np.array([[19, 21], [24, 23]])).round(1)
    array([[19., 21.],
           [23., 21.]])
    """
    ensemble = as_floats(ensemble)
    present = ~np.isnan(ensemble)
    slots = present.sum(axis=1, keepdims=True) + 1
    # Equal members are ordered by their standing over the whole run, so that a calm hour shuffles nothing.
    standing = np.nansum(ensemble - np.nanmean(ensemble, axis=1, keepdims=True), axis=0)
    ranks = np.lexsort((np.broadcast_to(standing, ensemble.shape), ensemble)).argsort(axis=1) + 1
    return np.where(present, forecast.quantile(np.where(present, ranks / slots, 0.5)), np.nan)
