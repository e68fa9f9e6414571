"""Choosing the encoding of the features from the training cases."""

import numpy as np

from gustcast.cases import Cases
from gustcast.methods.features import SPATIAL_PREDICTORS, ensemble_statistics
from gustcast.methods.seamless_inputs import (
    CLOCK,
    PREDICTORS,
    SPREAD,
    STRENGTH,
    Encoding,
    plain_columns,
    soften,
)
from gustcast.support.arrays import Floats, Ints

_ROUNDING = 1e-9
_LOWEST_EDGE = 1.0
"""In m/s. Ensemble means are divided by the edge, so an archive of calms must not make it 0."""
_MIN_SPAN_FOR_CLOCK = np.timedelta64(48, "h")
"""In a shorter archive the time of day cannot be told from the weather that passed."""
_MIN_YDAY_RANGE = 1.5
"""`yday` spans 2 in a year. In an archive of under a year that spans less, it would only be a trend."""
_YEAR = np.timedelta64(365, "D")


def fit_encoding(cases: Cases) -> Encoding:
    mean, spread = ensemble_statistics(cases.ensemble)
    columns = plain_columns(cases, mean, spread)
    season = columns_of(cases, ("yday",))
    place = columns_of(cases, SPATIAL_PREDICTORS)
    weather = np.setdiff1d(np.arange(PREDICTORS, columns.shape[1]), [*season, *place])
    if not cases.dated or np.ptp(cases.valid_time) < _MIN_SPAN_FOR_CLOCK:
        columns[:, CLOCK] = np.nan
    over_a_year = cases.dated and np.ptp(cases.valid_time) > _YEAR

    tables = np.zeros((5, columns.shape[1]))
    for column, values in enumerate(columns.T):
        known = ~np.isnan(values)
        if known.any() and (column not in season or over_a_year or np.ptp(values[known]) >= _MIN_YDAY_RANGE):
            follows_mean = column in weather or STRENGTH < column <= SPREAD
            tables[:, column] = _describe(values[known], mean[known], follows_mean=follows_mean)
    centre, trend, factor, low, high = tables
    low[STRENGTH + 1 :], high[STRENGTH + 1 :] = soften(low[STRENGTH + 1 :]), soften(high[STRENGTH + 1 :])
    return Encoding(
        edge=np.array(max(mean.max(), _LOWEST_EDGE)),
        members=np.array(np.median(cases.member_count)),
        centre=centre,
        trend=trend,
        factor=factor,
        low=low,
        high=high,
        weather=weather.astype(np.intp),
    )


def columns_of(cases: Cases, names: tuple[str, ...]) -> Ints:
    return PREDICTORS + np.flatnonzero([name in names for name in cases.predictor_names])


def _describe(values: Floats, mean: Floats, *, follows_mean: bool) -> tuple[float, ...]:
    """Return a column's centre, trend, factor, and lowest and highest standardised value."""
    trend = 0.0
    if follows_mean and mean.std() > _ROUNDING:
        trend = float(np.mean((values - values.mean()) * (mean - mean.mean())) / mean.var())
    rest = values - trend * mean
    centre, deviation = rest.mean(), rest.std()
    factor = 1 / deviation if deviation > _ROUNDING * max(np.abs(values).max(), 1e-3) else 0.0
    return centre, trend, factor, (rest.min() - centre) * factor, (rest.max() - centre) * factor
