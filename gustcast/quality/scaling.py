"""The factors between units, and a station's usual ratio of observation to forecast."""

import numpy as np

from gustcast.quality.series import Series
from gustcast.values.units import METRES_PER_SECOND

KNOTS = 1 / METRES_PER_SECOND["kt"]
FACTORS = {"knots": KNOTS, "mph": 1 / METRES_PER_SECOND["mph"], "km/h": 3.6, "tenths of m/s": 10.0}
UNIT_FACTOR = 1.7
"""This is a little below the smallest factor between m/s and another unit, which is 1.94 for knots."""
HALF_WAY = 1.4
"""A ratio above this is nearer to that of knots than to 1."""
LARGEST_RATIO = 2.9
"""Gusts on a summit can be twice the weather model's, but they are not three times as strong for long."""

_DAYS_IN_A_BLOCK, _MOST_BLOCKS = 4, 100
"""The usual ratio is the commonest among blocks of some days."""
_SAME_LEVEL = 0.2
"""Logarithms of ratios that are this close belong to one level."""
_USUAL_RATIOS = 0.5, 1.15
"""Most stations' gusts are between these multiples of the forecast. Knots would lie above the range."""
_PREFERENCE = 4
"""A level outside that range needs a larger majority, by this power of its distance from it."""


def describe_factor(factor: float) -> str:
    """Name the unit that explains a factor best."""
    if factor < 1:
        return "They may have been converted to m/s twice."
    return f"They may be in {min(FACTORS, key=lambda unit: abs(np.log(FACTORS[unit] / factor)))}."


def usual_ratio(series: Series) -> float:
    """Return the usual ratio of observation to forecast, even if much of the series is in other units."""
    series = series.take((series.forecast > 0) & (series.values > 0))
    if not len(series):
        return 1.0
    logs = np.log(series.values / series.forecast)
    blocks = np.clip(len(np.unique(series.days)) // _DAYS_IN_A_BLOCK, 1, _MOST_BLOCKS)
    levels = np.median(logs[: len(logs) // blocks * blocks].reshape(blocks, -1), axis=1)
    votes = (np.abs(levels - levels[:, None]) <= _SAME_LEVEL).sum(axis=1)
    distance = np.abs(levels - levels.clip(*np.log(_USUAL_RATIOS)))
    level = levels[np.argmax(votes * np.exp(-_PREFERENCE * distance))]
    for _ in range(3):  # That preference favours the edge of a broad level, so move to its middle.
        level = np.median(levels[np.abs(levels - level) <= np.log(HALF_WAY)])
    return float(np.exp(level))
