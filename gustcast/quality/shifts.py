"""Observations that were joined to the forecasts of another hour or day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gustcast.quality.series import Series
from gustcast.support.arrays import Floats

SHIFTS = np.array([sign * hours for hours in (*range(1, 14), 24) for sign in (1, -1)])
"""In hours: every time zone, and a day."""

_MOST_OBSERVATIONS = 3000
"""A shift shows long before this, and more would only take time."""
_FEWEST_PAIRS = 8
_LEAST_PAIRED_SHARE = 0.25
"""A shift that pairs fewer of a station's observations does not fit its schedule."""
_FEWEST_DAYS = 12
"""A weather model can be early or late for some days on end."""
_DAYS_FOR_A_DAILY_CYCLE = 10
"""With fewer days, the mean of each hour is mostly weather."""
_LEAST_GAIN = 0.02
"""A shift that removes a smaller share of the error does no harm."""
_STANDARD_ERRORS = 3.5
"""The test is strict because many shifts are tried at many stations."""
_SAME_HOUR = 0.01


class ShiftScores(NamedTuple):
    """For each of `SHIFTS`, sums over a station's days. The gain is the fall in the absolute error."""

    days: Floats
    error: Floats
    gain: Floats
    squared_gain: Floats


def score_shifts(series: Series) -> ShiftScores:
    """Return how much better each forecast fits the observation that is labelled some hours later."""
    series = series.with_forecast().take(slice(-_MOST_OBSERVATIONS, None))
    scores = ShiftScores(*np.zeros((4, len(SHIFTS))))
    if len(series) < _FEWEST_PAIRS:
        return scores
    hours = series.hours.round(3)
    observed, forecast = (_anomalies(hours, np.sqrt(each)) for each in (series.values, series.forecast))
    day = np.unique(series.days, return_inverse=True)[1]
    for at, shift in enumerate(SHIFTS):
        later = np.searchsorted(hours, hours + shift - _SAME_HOUR).clip(max=len(hours) - 1)
        paired = np.flatnonzero(np.abs(hours[later] - hours - shift) < _SAME_HOUR)
        if len(paired) >= max(_FEWEST_PAIRS, _LEAST_PAIRED_SHARE * len(hours)):
            other = later[paired]
            error = np.mean([_errors(forecast[rows], observed[rows]) for rows in (paired, other)], axis=0)
            daily_gain = np.bincount(day[paired], error - _errors(forecast[paired], observed[other]))
            scores.days[at], scores.error[at] = np.count_nonzero(daily_gain), error.sum()
            scores.gain[at], scores.squared_gain[at] = daily_gain.sum(), np.square(daily_gain).sum()
    return scores


def find_shift(stations: Sequence[ShiftScores]) -> int | None:
    """Return by how many hours the stations' observations are labelled too late, if that is clear."""
    days, error, gain, squared_gain = np.sum(stations, axis=0)
    variance = squared_gain - np.square(gain) / np.maximum(days, 1)
    share = gain / np.maximum(error, 1e-9)
    clear = (days >= _FEWEST_DAYS) & (share >= _LEAST_GAIN) & (gain**2 >= _STANDARD_ERRORS**2 * variance)
    return int(SHIFTS[np.argmax(share * clear)]) if clear.any() else None


def _errors(forecast: Floats, observed: Floats) -> Floats:
    """Return the absolute errors, after removing their bias."""
    errors: Floats = np.abs(forecast - observed - np.mean(forecast - observed))
    return errors


def _anomalies(hours: Floats, speeds: Floats) -> Floats:
    """Standardise the speeds and remove their daily cycle, which models often place an hour off."""
    hour_of_day = (hours % 24).astype(np.intp)
    counts = np.bincount(hour_of_day)
    if np.median(counts[hour_of_day]) >= _DAYS_FOR_A_DAILY_CYCLE:
        speeds = speeds - (np.bincount(hour_of_day, speeds) / np.maximum(counts, 1))[hour_of_day]
    anomalies: Floats = (speeds - speeds.mean()) / max(speeds.std(), 1e-9)
    return anomalies
