"""Fitting how a method's errors go together from station to station, on its validation cases."""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

from gustcast.dependence import DEFAULT_SPATIAL_DEPENDENCE, SpatialDependence
from gustcast.dependence.patches import positions_km
from gustcast.registry.manifest import LARGEST_SPATIAL_CORRELATION
from gustcast.support.arrays import Arrays, Floats, Ints
from training.data.validation import ValidationCases
from training.release.correlations import (
    FEWEST_PAIRS,
    PAIRS_PER_INDEPENDENT_PAIR,
    Errors,
    correlogram,
    weighted_errors,
)

_STEP_KM, _FARTHEST_KM = 25, 400
"""Distances are rounded to the first. Few areas that are warned as one are wider than the second."""
_RANGES_KM = (10, 2000)
_MOST_STATIONS = 1000
"""The pairs grow with the square of the stations, and so many stations have enough of them."""
_INDEPENDENT_PAIRS_A_DAY = 3
"""However many stations there are, one day's weather says only this much about each distance."""
_PRIOR_SPREAD = np.array([0.15, 0.7])
"""How far the correlation, and the logarithm of its range, are expected to lie from the default's."""


def fit_spatial_dependence(
    scores: Arrays, cases: ValidationCases, places: Floats
) -> SpatialDependence | None:
    """Fit the correlation at each distance by least squares. `places` has a row for each station, or NaN.

    What the distances leave open stays near the default. Return None if too few pairs have places.
    """
    stations = _stations_to_compare(places)
    if (errors := weighted_errors(scores, cases)) is None or len(stations) < 2:
        return None
    errors = errors.take(np.flatnonzero(np.isin(cases.station[errors.rows], stations)))
    if not len(errors.rows):
        return None
    positions = positions_km(places[stations])
    distance = (cdist(positions, positions) / _STEP_KM).round() * _STEP_KM
    near = np.triu(distance <= _FARTHEST_KM, k=1)
    station = stations.searchsorted(cases.station[errors.rows])
    observed = correlogram(errors, _run_and_lead(errors, cases), station, np.where(near, distance, np.nan))
    if observed.pair_count < FEWEST_PAIRS:
        return None

    days = len(np.unique(cases.valid_time[errors.rows].astype("datetime64[D]")))
    weights = np.sqrt(
        np.minimum(observed.pairs / PAIRS_PER_INDEPENDENT_PAIR, _INDEPENDENT_PAIRS_A_DAY * days)
    )
    prior = np.array([DEFAULT_SPATIAL_DEPENDENCE.correlation, np.log(DEFAULT_SPATIAL_DEPENDENCE.range_km)])

    def misfit(parameters: Floats) -> Floats:
        expected = parameters[0] * np.exp(-observed.separations / np.exp(parameters[1]))
        return np.concatenate(
            [weights * (expected - observed.correlations), (parameters - prior) / _PRIOR_SPREAD]
        )

    bounds = np.transpose([(0, LARGEST_SPATIAL_CORRELATION), np.log(_RANGES_KM)])
    correlation, log_range = optimize.least_squares(misfit, prior, bounds=bounds).x
    return SpatialDependence(correlation=round(correlation, 3), range_km=round(np.exp(log_range)))


def _stations_to_compare(places: Floats) -> Ints:
    """Return the stations that have a place, or of very many those nearest to their middle, ascending."""
    placed = np.flatnonzero(~np.isnan(places).any(axis=1))
    if len(placed) <= _MOST_STATIONS:
        return placed
    positions = positions_km(places[placed])
    from_middle = np.linalg.norm(positions - np.median(positions, axis=0), axis=1)
    return np.sort(placed[from_middle.argsort()[:_MOST_STATIONS]])


def _run_and_lead(errors: Errors, cases: ValidationCases) -> Ints:
    """Return a number that the cases of one run and lead time share."""
    leads, lead = np.unique(cases.lead_time[errors.rows], return_inverse=True)
    numbers: Ints = cases.valid_time[errors.rows].view(np.int64) * len(leads) + lead
    return numbers
