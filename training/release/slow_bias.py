"""Fitting how large a method's biases over weeks are, on its validation cases."""

import numpy as np
from scipy.special import ndtri

from gustcast.registry.manifest import SlowBias
from gustcast.support.arrays import Arrays, Floats
from gustcast.updating import DEFAULT_SLOW_BIAS
from training.data.validation import ValidationCases

_LAG_DAYS = range(3, 15)
"""Days that are closer than this share their weather."""
_FEWEST_DAYS = 14
_PRIOR_DAYS = 180
"""The default counts as much as this many days of one series."""
_EXTREME_PIT = 0.001


def fit_slow_bias(scores: Arrays, cases: ValidationCases) -> SlowBias | None:
    """Fit the covariances of daily mean errors some days apart, from a method's validation `ids` and `pit`.

    With few days the result stays near the default. Return None if the validation period is too short.
    """
    known = np.isfinite(scores["pit"])
    rows = cases.ids.searchsorted(scores["ids"][known])
    days, day = np.unique(cases.valid_time[rows].astype("datetime64[D]"), return_inverse=True)
    if len(days) < _FEWEST_DAYS or np.isnat(days).any():
        return None
    stations, station = np.unique(cases.station[rows], return_inverse=True)
    sums, counts = np.zeros((2, len(days), len(stations)))
    np.add.at(sums, (day, station), ndtri(scores["pit"][known].clip(_EXTREME_PIT, 1 - _EXTREME_PIT)))
    np.add.at(counts, (day, station), 1)
    means, present = sums / np.maximum(counts, 1), (counts > 0).astype(float)

    own, own_pairs, across, across_pairs = np.zeros(4)
    for lag in _LAG_DAYS:
        _, earlier, later = np.intersect1d(days + lag, days, return_indices=True)
        own, across = np.add((own, across), _products(means[earlier], means[later]))
        own_pairs, across_pairs = np.add(
            (own_pairs, across_pairs), _products(present[earlier], present[later])
        )

    default = DEFAULT_SLOW_BIAS
    # One station cannot show which part of its bias the network has too.
    network = _shrunk(across / across_pairs, default.network, len(days)) if across_pairs else default.network
    series_days = own_pairs / len(_LAG_DAYS)
    station_bias = _shrunk(own / max(own_pairs, 1) - network, default.station, series_days)
    return SlowBias(network=round(network, 4), station=round(station_bias, 4))


def _products(earlier: Floats, later: Floats) -> tuple[float, float]:
    """Sum the products of two (days, stations) tables: within a station, and between different stations."""
    within = float((earlier * later).sum())
    return within, float(earlier.sum(axis=1) @ later.sum(axis=1)) - within


def _shrunk(observed: float, default: float, days: float) -> float:
    return float((days * max(observed, 0) + _PRIOR_DAYS * default) / (days + _PRIOR_DAYS))
