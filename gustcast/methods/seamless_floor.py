"""The storm floor of seamless files in format 1, which keep giving the forecasts that they gave.

Later files have no `records` and no floor: it biases the forecast.
"""

import numpy as np

from gustcast.support.arrays import Floats

_ONSET_FACTOR, _RECORD_FACTOR = 1.2, 1.5
"""The floor starts to act, and acts in full, at these multiples of a station's strongest ensemble mean."""
_LOWEST_WARNING = 14.0
"""In m/s. The records of a few calm days say nothing about a weaker ensemble."""
_RECORD_MARGIN = 2.4
"""In scales. With its location this far above the record, a forecast exceeds it with probability 0.917."""
_LEAST_SLOPE = 0.5
"""Once it acts in full, the floor rises by this much for each m/s of the ensemble mean."""


def lift_in_storms(
    location: Floats, scale: Floats, mean: Floats, strongest: Floats, record: Floats
) -> Floats:
    """Raise the location to a floor where the ensemble `mean` is well beyond the station's `strongest`."""
    storm = np.maximum(_RECORD_FACTOR * strongest, _LOWEST_WARNING)
    # A record above even that ensemble is a freak or a faulty observation.
    floor = np.minimum(record, storm) + _RECORD_MARGIN * scale
    beyond = mean - storm
    floor += beyond * np.where(beyond < 0, 1, _LEAST_SLOPE)
    onset = np.interp(_RECORD_FACTOR * mean / storm, (_ONSET_FACTOR, _RECORD_FACTOR), (0, 1))
    return location + onset**2 * np.maximum(floor - location, 0)
