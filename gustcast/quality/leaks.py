"""Predictors that contain the observation."""

import numpy as np
from scipy.stats import rankdata

from gustcast.support.arrays import Bools, Floats

FEWEST_CASES = 20
"""With fewer cases, one of many predictors could explain the error by chance."""
ENOUGH_CASES = 1000
_LEAKED_SHARE = 0.8
"""A leak explains this share of the variance that the ensemble leaves. Real predictors explain a fifth."""


def find_leaks(predictors: Floats, obs: Floats, forecast: Floats) -> Bools:
    """Return which columns of `predictors` (n, p) explain nearly all of the error at one lead time."""
    leaks = np.zeros(predictors.shape[1], dtype=bool)
    for column in range(predictors.shape[1]):
        table = np.column_stack([forecast, obs, predictors[:, column]])
        table = table[np.isfinite(table).all(axis=1)]
        if len(table) >= FEWEST_CASES:
            # Ranks also show a leak that is not linear, or that outliers hide.
            leaks[column] = max(map(_explained_share, (table, rankdata(table, axis=0)))) >= _LEAKED_SHARE
    return leaks


def _explained_share(table: Floats) -> float:
    """Return the squared partial correlation of the last two columns, given the first."""
    centred = table - table.mean(axis=0)
    forecast, others = centred[:, :1], centred[:, 1:]
    residuals = others - forecast @ np.linalg.lstsq(forecast, others)[0]
    left = np.square(residuals).sum(axis=0)
    if (left <= 1e-9 * np.square(others).sum(axis=0)).any():
        return 0.0
    return float((residuals[:, 0] @ residuals[:, 1]) ** 2 / left.prod())
