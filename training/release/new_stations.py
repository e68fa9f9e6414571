"""What the baseline can tell about a new station from its height above the weather model's ground."""

from collections.abc import Mapping

import numpy as np

from gustcast.methods.blend.terms import exposure, min_mean_max
from gustcast.registry.manifest import Station
from gustcast.support.arrays import Arrays

_PRIOR_MEAN, _PRIOR_DEVIATION = 0.15, 0.15
"""The normal prior of how much the ratio of gust to ensemble mean rises with `exposure`."""
_STATION_DEVIATION = 0.12
"""About how much that ratio differs between stations for other reasons."""


def fit_exposure(baseline: Arrays, stations: Mapping[str, Station]) -> Arrays:
    """Regress the trained stations' ratios on their exposure, and return the baseline's tables for it."""
    heights = [stations[name].attributes.get("orog", np.nan) for name in baseline["stations"].tolist()]
    exposures = exposure(np.array(heights))
    known = ~np.isnan(exposures)
    if not known.any():
        return {}
    slope, offset = baseline["location"][:-1, :2].T
    ratios = (slope + offset / max(baseline["typical_mean"].item(), 1))[known]
    centred = exposures[known] - exposures[known].mean()
    prior_weight = (_STATION_DEVIATION / _PRIOR_DEVIATION) ** 2
    effect = (centred @ ratios + prior_weight * _PRIOR_MEAN) / (centred @ centred + prior_weight)
    return {"by_exposure": np.array(effect), "exposure_range": min_mean_max(exposures[known])}
