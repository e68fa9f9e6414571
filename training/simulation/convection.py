"""Errors with a long upper tail, as real gusts have: a skew, and rare bursts from showers."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from gustcast.support.arrays import Floats
from gustcast.values.units import MAX_SPEED
from training.simulation.runs import SimulatedGusts

_SKEW = 0.12
"""Errors above the median grow by this share, and those below shrink by it."""
_BURST_SCALES = 4.0
"""The mean size of a burst, in scales of the logistic."""


def convective_gusts(
    observed: SimulatedGusts, sun: Floats, predictors: Mapping[str, Floats], rng: np.random.Generator
) -> Floats:
    """Skew the observations and add bursts. Sunshine and humid air make a burst more likely."""
    error = observed.obs - observed.truth.quantile(0.5)[:, 0]
    chance = 0.01 + 0.04 * sun
    if "RELHUM1000_mean" in predictors:
        chance = chance * (0.5 + 2 * expit((predictors["RELHUM1000_mean"] - 83) / 2.5))
    occurs = rng.random(len(error)) < chance.ravel()
    burst = occurs * rng.exponential(_BURST_SCALES * observed.truth.scale)
    gusts: Floats = np.minimum(observed.obs + _SKEW * np.abs(error) + burst, MAX_SPEED).round(1)
    return gusts
