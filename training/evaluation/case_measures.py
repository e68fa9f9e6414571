"""Events and PIT values, case by case."""

import numpy as np

from gustcast.distributions import Distribution
from gustcast.scores import CaseScores
from gustcast.support.arrays import Bools, Floats

TOLERANCE = 1e-9
"""Despite rounding, 2 members of 20 must reach the cut-off 0.1, and 90 km/h the threshold 25 m/s."""


def reaches(obs: Floats, thresholds: Floats) -> Bools:
    """Mark, as (cases, thresholds), the gusts that are at or above each threshold."""
    return obs[:, None] >= thresholds - TOLERANCE


def randomised_pit(forecast: Distribution, scores: CaseScores, rng: np.random.Generator) -> Floats:
    """Return the PIT, with ties broken at random. For an ensemble it is the observation's scaled rank."""
    below, up_to = scores.pit_below.copy(), scores.pit_at_or_below.copy()
    ensembles = [forecast.members(row) for row in range(len(below))]
    if rows := [row for row, members in enumerate(ensembles) if members is not None]:
        count = np.isfinite(np.array([ensembles[row] for row in rows])).sum(axis=1)
        below[rows] *= count / (count + 1)
        up_to[rows] = (up_to[rows] * count + 1) / (count + 1)
    return below + rng.random(len(below)) * (up_to - below)
