"""EMOS: a truncated logistic with location a + b mean and log scale c + d log(spread)."""

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import TruncatedLogistic
from gustcast.methods.features import ensemble_statistics, season
from gustcast.registry import Model
from gustcast.support.arrays import Floats

LOG_SCALE_LIMITS = (-6.0, 4.0)
"""Scales from 2.5 mm/s to 55 m/s: a guard for degenerate data, which no real fit comes near."""


def predict(model: Model, cases: Cases) -> TruncatedLogistic:
    """Apply the coefficients of each case's station and season. The model's are (stations, seasons, 6)."""
    coefficients = model["coefficients"][model.station_index(cases.station), season(cases.init_time)]
    return apply_coefficients(coefficients, cases.ensemble)


def apply_coefficients(coefficients: Floats, ensemble: Floats) -> TruncatedLogistic:
    """Apply (n, 6) `coefficients`: a, b, c, d, and the lowest and highest spread to which d applies."""
    a, b, c, d, lowest, highest = coefficients.T
    mean, spread = ensemble_statistics(ensemble)
    log_scale = c + d * np.log(spread.clip(lowest, highest))
    return TruncatedLogistic(a + b * mean, np.exp(log_scale.clip(*LOG_SCALE_LIMITS)))
