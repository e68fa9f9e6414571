"""The chance of a gust at one or more of several stations.

Stations within one patch of weather share a part of their error, and patches are independent. Where the
patches lie is unknown, so the answer is the mean over a fixed set of maps. Nothing is sampled. More stations,
or a higher chance at one of them, can therefore never give a lower answer.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, softmax

from gustcast.dependence.patches import patches
from gustcast.dependence.window import independent_probability
from gustcast.errors import InputError
from gustcast.registry.manifest import SpatialDependence
from gustcast.support.arrays import as_floats

DEFAULT_SPATIAL_DEPENDENCE = SpatialDependence(correlation=0.45, range_km=300)
"""Used where training could fit none. It is near the fit to the German gauges of REA6."""

_SHARED_ERRORS = np.arange(-6, 9, 0.15)
"""The normal scores over which a patch's shared error is integrated. Rare gusts come with the high ones."""
_WEIGHTS = softmax(-(_SHARED_ERRORS**2) / 2)


def area_probability(
    probabilities: ArrayLike, places: ArrayLike, dependence: SpatialDependence, *, min_stations: int = 1
) -> float:
    """Return the chance of the event at `min_stations` or more of n stations.

    For one or more, it lies between the largest probability and the chance if the stations were independent.

    Args:
        probabilities: The (n,) chances at the stations. Raises InputError for NaN or outside [0, 1].
        places: Their (n, 2) latitudes and longitudes, with NaN where those are unknown.
        dependence: How far forecast errors reach.
        min_stations: How many stations must have the event.

    >>> places = [[53.6, 10.0], [53.5, 9.8], [53.9, 10.7]]
    >>> round(area_probability([0.1, 0.3, 0.2], places, DEFAULT_SPATIAL_DEPENDENCE), 2)
    0.43
    """
    chances, places = np.atleast_1d(as_floats(probabilities)), np.atleast_2d(as_floats(places))
    if not ((chances >= 0) & (chances <= 1)).all():
        raise InputError("Probabilities must be from 0 to 1. Leave out a station that has no forecast.")
    if chances.ndim != 1 or places.shape != (len(chances), 2):
        raise InputError("An area needs at least one station, and a latitude and a longitude for each.")
    if min_stations < 1:
        raise InputError("min_stations must be at least 1.")
    if min_stations > len(chances):
        return 0.0

    shared = np.sqrt(dependence.correlation) * _SHARED_ERRORS
    given_shared = ndtr((ndtri(chances)[:, None] + shared) / np.sqrt(1 - dependence.correlation))
    patch = patches(places, dependence.range_km)
    order = patch.argsort(axis=1)
    ends_patch = np.diff(np.take_along_axis(patch, order, axis=1), axis=1, append=-1) != 0
    # For each map, the chance of each count so far, given the current patch's shared error. The last count
    # stands for `min_stations` or more.
    counts = np.zeros((len(patch), min_stations + 1, len(shared)))
    counts[:, 0] = 1
    for station, ends in zip(order.T, ends_patch.T, strict=True):
        one_more = counts[:, :-1] * given_shared[station, None]
        counts[:, :-1] -= one_more
        counts[:, 1:] += one_more
        counts[ends] = (counts[ends] @ _WEIGHTS)[..., None]

    # The exact value obeys these bounds, as no correlation is negative. This only removes rounding.
    lowest = chances.max() if min_stations == 1 else 0
    highest = min(independent_probability(chances[None])[0], chances.sum())
    return float(max(min(counts[:, -1, 0].mean(), highest), lowest))
