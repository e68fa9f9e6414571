"""Gauges that round coarsely, and what their observations say about a threshold.

A probability is for the true gust. A gauge in whole m/s reports "14 or more" from 13.5 m/s on, so that is the
speed whose probability it verifies.
"""

import numpy as np
from numpy.typing import ArrayLike

from gustcast.support.arrays import Bools, Floats, Ints, Strings, group_rows
from gustcast.values.units import METRES_PER_SECOND

COARSE_STEPS = np.array([*METRES_PER_SECOND.values(), 0.5])
"""In m/s. Tenths are not among them: they move a count of gusts by only about 2 %, and are taken as exact."""

_FEWEST_VALUES = 5
"""So many different speeds in tenths are all multiples of 0.5 m/s by chance only 3 times in 10,000."""
_LEAST_SHARE = 0.9
"""This share of a gauge's readings must fit its step. The others may have been corrected by hand."""
_TOLERANCE = 1e-3
"""In steps. It allows for single precision, and for the conversion of units."""


def coarsest_step(obs: Floats, steps: Floats = COARSE_STEPS) -> float:
    """Return the largest of `steps` of which all `obs` are multiples, or 0."""
    return float(steps[_are_multiples(np.unique(obs), steps).all(axis=0)].max(initial=0))


def gauge_step(obs: Floats) -> float:
    """Return the coarsest step to which nearly all these observations were rounded, or 0 if they show none.

    >>> gauge_step(np.array([7.0, 12.0, 9.0, 4.0, 5.0])), gauge_step(np.array([7.0, 12.0]))
    (1.0, 0.0)
    """
    speeds, counts = np.unique(obs[obs > 0], return_counts=True)
    fits = _are_multiples(speeds, COARSE_STEPS)
    shown = (fits.sum(axis=0) >= _FEWEST_VALUES) & (counts @ fits >= _LEAST_SHARE * counts.sum())
    return float(COARSE_STEPS[shown].max(initial=0))


def is_undecided(obs: Floats) -> bool:
    """Tell whether these observations fit a coarse step, but are too few to show it."""
    return len(np.unique(obs[obs > 0])) < _FEWEST_VALUES and coarsest_step(obs) > 0


def gauge_steps(station: Strings | Ints, obs: Floats) -> Floats:
    """Return the step of each observation's gauge. One with few values takes the network's, if they fit."""
    shared = gauge_step(obs)
    steps = np.empty(len(obs))
    for rows in group_rows(station.tolist()).values():
        fits_shared = shared > 0 and _are_multiples(obs[rows], np.array([shared])).all()
        steps[rows] = max(gauge_step(obs[rows]), shared if fits_shared else 0)
    return steps


def least_gusts(thresholds: ArrayLike, steps: Floats) -> Floats:
    """Return (steps, thresholds): the least true gust that each gauge reports as reaching each threshold.

    >>> least_gusts([14, 17.2], np.array([1.0, 0.0]))
    array([[13.5, 17.5],
           [14. , 17.2]])
    """
    speeds, rounds = np.asarray(thresholds, dtype=float), steps[:, None] > 0
    step = np.where(rounds, steps[:, None], 1)
    # The margin keeps 25 m/s at 90 steps of 1 km/h, however the division rounds.
    first_reading = np.maximum(np.ceil(speeds / step - 1e-9), 1)
    return np.where(rounds, (first_reading - 0.5) * step, speeds)


def _are_multiples(speeds: Floats, steps: Floats) -> Bools:
    """Return (speeds, steps): whether each speed is a multiple of each step."""
    multiples = speeds[:, None] / steps
    fits: Bools = np.abs(multiples - multiples.round()) < _TOLERANCE
    return fits
