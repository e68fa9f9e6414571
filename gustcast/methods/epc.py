"""The extended probabilistic climatology: a station's past observations at that hour and time of year."""

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import WeightedPoints
from gustcast.methods.features import in_window, season
from gustcast.registry import Model
from gustcast.support.arrays import Ints, Times, group_rows


def predict(model: Model, cases: Cases) -> WeightedPoints:
    """Weight the distinct past observations, `values`, by how often each occurred at that hour and season.

    The model's `value_index`, `month` and `hour` have an entry for each past case. Where too few match, the
    season is ignored, and then the hour too.
    """
    weights = np.empty((len(cases), len(model["values"])))
    times = zip(season(cases.valid_time).tolist(), hour_of_day(cases.valid_time).tolist(), strict=True)
    for (month, hour), rows in group_rows(times).items():
        same_hour = model["hour"] == hour
        windows = same_hour & in_window(model["month"], month), same_hour, np.ones_like(same_hour)
        window = next(each for each in windows if each.sum() >= model["min_cases"])
        weights[rows] = np.bincount(model["value_index"][window], minlength=weights.shape[1])
    return WeightedPoints(model["values"], weights)


def hour_of_day(time: Times) -> Ints:
    """Return the whole hour in UTC, or -1 without a date."""
    return np.where(np.isnat(time), -1, time.astype("datetime64[h]").astype(np.intp) % 24)
