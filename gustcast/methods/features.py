"""Features, computed by the same code in training and serving. Members are on the last axis."""

from collections.abc import Iterable

import numpy as np

from gustcast.support.arrays import Bools, Floats, Ints, Times

SPREAD_FLOOR = 0.01
"""In m/s. Identical members are ordinary at lead time 0 and in calm weather."""

STATION_ATTRIBUTES = ("lat", "lon", "alt", "model_alt", "orog")
SPATIAL_PREDICTORS = ("lat", "lon", "alt", "orog")
"""`orog` is the station's altitude minus the weather model's."""

WHOLE_YEAR = 12
"""The season of a case without a date. Seasons 0 to 11 are the months."""
SEASONS = 13

_DAILY_FREQUENCIES = 2 * np.pi / 24 * np.array([1, 1, 2, 2])
_DAILY_PHASES = np.pi / 2 * np.array([0, 1, 0, 1])


def ensemble_mean(ensemble: Floats) -> Floats:
    """Return each case's mean over the members that are present."""
    mean: Floats = ensemble.sum(axis=1) / ensemble.shape[1]
    return np.nanmean(ensemble, axis=1) if np.isnan(mean).any() else mean


def ensemble_statistics(ensemble: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the sample standard deviation of the members that are present.

    The deviation is at least `SPREAD_FLOOR`, which is also that of a single member.
    """
    mean = ensemble_mean(ensemble)
    squares = np.square(ensemble - mean[:, None])
    variance = squares.sum(axis=1) / max(ensemble.shape[1] - 1, 1)
    if np.isnan(variance).any():
        variance = np.nansum(squares, axis=1) / np.maximum((~np.isnan(ensemble)).sum(axis=1) - 1, 1)
    return mean, np.maximum(np.sqrt(variance), SPREAD_FLOOR)


def sorted_members(ensemble: Floats, size: int) -> Floats:
    """Return `size` ascending members for each case. Any other number is interpolated to `size` by rank."""
    ordered = np.sort(ensemble, axis=1)
    if ordered.shape[1] == size and not np.isnan(ordered[:, -1]).any():
        return ordered
    count = (~np.isnan(ordered)).sum(axis=1, keepdims=True)
    # The i-th of m members estimates the quantile at i / (m + 1).
    rank = np.clip(np.arange(1, size + 1) * (count + 1) / (size + 1) - 1, 0, count - 1)
    lower = np.take_along_axis(ordered, np.floor(rank).astype(np.intp), axis=1)
    upper = np.take_along_axis(ordered, np.ceil(rank).astype(np.intp), axis=1)
    members: Floats = lower + (rank % 1) * (upper - lower)
    return members


def day_of_year_cosine(time: Times) -> Floats:
    """Return the predictor `yday`: cos(2 pi (t - 1) / 365) on day t of the year, or NaN without a date."""
    days = (time.astype("datetime64[D]") - time.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    cosine: Floats = np.cos(2 * np.pi / 365 * days)
    return cosine


def hour_of_day(time: Times) -> Floats:
    """Return the hours since midnight UTC, or NaN without a date."""
    hour: Floats = (time - time.astype("datetime64[D]")) / np.timedelta64(1, "h")
    return hour


def daily_harmonics(time: Times) -> Floats:
    """Return (n, 4): the cosine and sine of the time of day, and of twice that. NaN without a date."""
    waves: Floats = np.cos(hour_of_day(time)[:, None] * _DAILY_FREQUENCIES - _DAILY_PHASES)
    return waves


def season(time: Times) -> Ints:
    """Return the month, counted from 0, or `WHOLE_YEAR` without a date."""
    return np.where(np.isnat(time), WHOLE_YEAR, time.astype("datetime64[M]").astype(np.intp) % 12)


def in_window(seasons: Ints, month: int) -> Bools:
    """Flag the `seasons` that are `month`, the one before it or the one after it."""
    inside: Bools = (seasons != WHOLE_YEAR) & ((seasons - month + 1) % 12 <= 2)
    return inside


def select_predictors(names: Iterable[str], *, spreads: bool, spatial: bool) -> list[str]:
    """Return the `names`, leaving out the `X_sd` ones unless `spreads`, and the place unless `spatial`."""
    return [
        name
        for name in names
        if (spreads or not name.endswith("_sd")) and (spatial or name not in SPATIAL_PREDICTORS)
    ]
