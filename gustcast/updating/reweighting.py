"""The updated distribution: the same bins or points as the plain one, with new probabilities."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from gustcast.distributions import Distribution, PiecewiseUniform, WeightedPoints, combine, unpack
from gustcast.distributions.steps import remaining_total
from gustcast.support.arrays import Floats, group_rows
from gustcast.updating.conditioning import Corrections
from gustcast.values.units import MAX_SPEED

_SCORES = np.arange(-40, 61) / 10
"""The normal scores at which a smooth distribution is cut into bins."""


def corrected(packed: Sequence[tuple[str, bytes]], corrections: Corrections) -> Distribution:
    """Return the targets' distributions, from their serial form. Those without a correction are unchanged."""
    parts = []
    shapes = ((packed[row][0], len(packed[row][1])) for row in corrections.rows.tolist())
    for alike in group_rows(shapes).values():
        own = corrections.take(alike)
        parts.append((own.rows, _reweighted(unpack([packed[row] for row in own.rows.tolist()]), own)))
    if len(others := np.delete(np.arange(len(packed)), corrections.rows)):
        parts.append((others, unpack([packed[row] for row in others.tolist()])))
    return combine(parts)


def _reweighted(plain: Distribution, corrections: Corrections) -> Distribution:
    def weights(masses: Floats) -> Floats:
        # From the top down, so that the upper tail keeps its digits.
        return np.maximum(-np.diff(corrections.survival(remaining_total(masses))), 0)

    if isinstance(plain, WeightedPoints):
        return WeightedPoints(plain.values, weights(plain.weights))
    bins = plain if isinstance(plain, PiecewiseUniform) else _binned(plain)
    return PiecewiseUniform(bins.edges, weights(bins.probabilities))


def _binned(smooth: Distribution) -> PiecewiseUniform:
    """Return the last bin reaches past the speed limit, so that no gust becomes impossible."""
    starts = np.maximum.accumulate(smooth.quantile([np.finfo(float).tiny, *ndtr(_SCORES)]), axis=1)
    edges = np.column_stack([starts, np.maximum(starts[:, -1], MAX_SPEED) + 1])
    masses = -np.diff(ndtr(-_SCORES), prepend=1, append=0)
    return PiecewiseUniform(edges, np.broadcast_to(masses, edges[:, 1:].shape))
