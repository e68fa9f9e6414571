"""The simulated predictors, and how the informative ones act on the gust."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from gustcast.support.arrays import Floats
from training.simulation.stations import SimulatedStations
from training.simulation.weather import Sky

INFORMATIVE = ("WIND850_mean", "ASOB_S_mean", "RELHUM1000_mean", "U850_mean")


def predictor_names(count: int) -> list[str]:
    """Return `count` names: X_mean and X_sd of the informative variables, then of NOISE1, NOISE2, ..."""
    variables = [name.removesuffix("_mean") for name in INFORMATIVE]
    variables += [f"NOISE{number}" for number in range(1, count // 2)]
    return [f"{variable}_{part}" for variable in variables for part in ("mean", "sd")][:count]


def informative_predictors(count: int) -> list[str]:
    """Return those of `count` simulated predictors that the observed gust depends on.

    >>> informative_predictors(2)
    ['WIND850_mean']
    """
    return [name for name in predictor_names(count) if name in INFORMATIVE]


def noise_predictors(count: int) -> list[str]:
    """Return those of `count` simulated predictors that are independent of everything else.

    >>> noise_predictors(2)
    ['WIND850_sd']
    """
    return [name for name in predictor_names(count) if name not in INFORMATIVE]


def informative_values(sky: Sky, anomalies: Floats) -> dict[str, Floats]:
    """Turn (4, days, stations) anomalies of unit variance into the informative predictors."""
    aloft, clear, humid, westerly = anomalies
    values = (
        np.logaddexp(0, 8 + 0.5 * sky.wind + 4 * aloft),
        800 * sky.sun * (0.15 + 0.85 * expit(1.5 * clear)),
        100 * expit(1 + 0.8 * humid),
        2 + 6 * westerly,
    )
    return {name: value.round(1) for name, value in zip(INFORMATIVE, values, strict=True)}


def effects(values: Mapping[str, Floats], mean: Floats, stations: SimulatedStations) -> tuple[Floats, Floats]:
    """Return what the predictors add to the location and to the log scale. A missing one has no effect."""
    shift, log_scale = np.zeros_like(mean), np.zeros_like(mean)
    if "WIND850_mean" in values:  # Gusts carry down strong winds from aloft, up to a limit.
        shift += 0.88 * np.tanh((values["WIND850_mean"] - 8 - 0.5 * mean) / 3.5)
    if "ASOB_S_mean" in values:  # A little sun is enough to start convection.
        heating = np.tanh(values["ASOB_S_mean"] / 250)
        shift += 1.2 * (heating - 0.35)
        log_scale += 0.12 * (heating - 0.35)
    if "RELHUM1000_mean" in values:  # Showers need nearly saturated air, and are hard to predict.
        showers = expit((values["RELHUM1000_mean"] - 83) / 2.5)
        shift += 1.15 * (showers - 0.25)
        log_scale += 0.25 * (showers - 0.25)
    if "U850_mean" in values:  # Any strong flow adds turbulence; its direction matters by station.
        flow = (values["U850_mean"] - 2) / 6
        shift += 0.6 * (np.abs(flow) - 0.8) + stations.west_fetch * np.tanh(flow)
    return shift, log_scale
