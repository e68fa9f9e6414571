"""The updated distribution: the same bins or points as the plain one, with new probabilities.

Only where a storm was missed does it get bins of its own, since the plain ones may not reach the storm.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from gustcast.distributions import (
    Distribution,
    PiecewiseUniform,
    TruncatedLogistic,
    WeightedPoints,
    combine,
    unpack,
)
from gustcast.distributions.steps import remaining_total
from gustcast.support.arrays import Floats, group_rows
from gustcast.updating.conditioning import Corrections
from gustcast.values.units import MAX_SPEED

_SCORES = np.arange(-40, 61) / 10
"""The normal scores at which a smooth distribution is cut into bins."""
_NEGLIGIBLE_STORM = 0.005
_STORM_SCALE = 0.1
"""A storm's later gusts are logistic around its latest, with this share of it as their scale."""
_STORM_EDGES = np.concatenate([np.arange(0, 60, 0.25), np.arange(60, MAX_SPEED + 2)])


def corrected(packed: Sequence[tuple[str, bytes]], corrections: Corrections) -> Distribution:
    """Return the targets' distributions, from their serial form. Those without a correction are unchanged."""
    parts = []
    stormy = (corrections.storm_chance >= _NEGLIGIBLE_STORM).tolist()
    shapes = ((packed[row][0], len(packed[row][1])) for row in corrections.rows.tolist())
    for (_, storm), alike in group_rows(zip(shapes, stormy, strict=True)).items():
        own = corrections.take(alike)
        updated = _reweighted(unpack([packed[row] for row in own.rows.tolist()]), own)
        parts.append((own.rows, _with_storm(updated, own) if storm else updated))
    if len(others := np.delete(np.arange(len(packed)), corrections.rows)):
        parts.append((others, unpack([packed[row] for row in others.tolist()])))
    return combine(parts)


def _with_storm(forecast: Distribution, corrections: Corrections) -> PiecewiseUniform:
    """The gust is the larger of the forecast's and, if it goes on, the storm's. So no chance falls."""
    storm = TruncatedLogistic(corrections.storm_gust, _STORM_SCALE * corrections.storm_gust)
    by_forecast = forecast.survival(_STORM_EDGES)
    by_storm = corrections.storm_chance[:, None] * storm.survival(_STORM_EDGES)
    survival = by_forecast + (1 - by_forecast) * by_storm
    return PiecewiseUniform(_STORM_EDGES, np.maximum(-np.diff(survival), 0))


def _reweighted(plain: Distribution, corrections: Corrections) -> Distribution:
    def weights(masses: Floats) -> Floats:
        # From the top down, so that the upper tail keeps its digits.
        return np.maximum(-np.diff(corrections.survival(remaining_total(masses))), 0)

    if isinstance(plain, WeightedPoints):
        return WeightedPoints(plain.values, weights(plain.weights))
    bins = plain if isinstance(plain, PiecewiseUniform) else _binned(plain)
    return PiecewiseUniform(bins.edges, weights(bins.probabilities))


def _binned(smooth: Distribution) -> PiecewiseUniform:
    """The last bin reaches past the speed limit, so that no gust becomes impossible."""
    starts = np.maximum.accumulate(smooth.quantile([np.finfo(float).tiny, *ndtr(_SCORES)]), axis=1)
    edges = np.column_stack([starts, np.maximum(starts[:, -1], MAX_SPEED) + 1])
    masses = -np.diff(ndtr(-_SCORES), prepend=1, append=0)
    return PiecewiseUniform(edges, np.broadcast_to(masses, edges[:, 1:].shape))
