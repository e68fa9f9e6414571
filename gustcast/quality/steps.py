"""A lasting change in a station's gusts, as after a move or a new mast."""

from typing import NamedTuple

import numpy as np

from gustcast.quality.series import Series

_FEWEST_DAYS = 20
"""This many days are needed on each side of the step. Shorter changes are weather."""
_LEAST_FACTOR = 1.25
"""The seasons change the ratio of observation to forecast by less."""
_STANDARD_ERRORS = 5
"""The test is strict because every day is tried."""
_MOST_PERSISTENCE = 0.9


class Step(NamedTuple):
    row: int
    """The first observation after the step."""
    factor: float


def find_step(series: Series) -> Step | None:
    """Return the best founded change in the ratio of observation to forecast, if it is large and clear."""
    series = series.with_forecast()
    _, starts, counts = np.unique(series.days, return_index=True, return_counts=True)
    days = len(starts)
    if days < 2 * _FEWEST_DAYS:
        return None
    # The 1 m/s keeps calms from dominating.
    daily = np.add.reduceat(np.log((series.values + 1) / (series.forecast + 1)), starts) / counts
    before = np.arange(_FEWEST_DAYS, days - _FEWEST_DAYS + 1)
    statistic = np.abs(np.cumsum(daily - daily.mean())[before - 1]) * np.sqrt(days / before / (days - before))
    day = before[statistic.argmax()]

    residuals = np.concatenate([part - part.mean() for part in np.split(daily, [day])])
    variance = max(residuals.var(), 1e-6)
    # Weather lasts for days, so there are fewer independent days than days.
    persistence = np.clip(np.mean(residuals[1:] * residuals[:-1]) / variance, 0, _MOST_PERSISTENCE)
    if statistic.max() < _STANDARD_ERRORS * np.sqrt(variance * (1 + persistence) / (1 - persistence)):
        return None
    observed, forecast = (
        np.add.reduceat(each, [0, starts[day]]) for each in (series.values, series.forecast)
    )
    old, new = np.maximum(observed / forecast, 0.01)
    if max(new / old, old / new) < _LEAST_FACTOR:
        return None
    return Step(int(series.rows[starts[day]]), float(new / old))
