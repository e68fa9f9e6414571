"""Stretches in which a gauge's observations are a multiple of what they should be, as in other units.

Weather, too, can double the gusts and surprise the forecast. So a stretch must last longer than a storm, and
the forecasts, the station's own usual level and its neighbours must all speak against it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gustcast.quality.findings import Finding
from gustcast.quality.network import Neighbours
from gustcast.quality.scaling import FACTORS, HALF_WAY, KNOTS, LARGEST_RATIO, describe_factor
from gustcast.quality.segments import likeliest_stretches
from gustcast.quality.series import Series
from gustcast.support.arrays import Floats

_KNOTS_IN_ANY_SEASON = 1.6
"""The seasons move a gauge's ratio to the forecast by up to a sixth, so knots can show as this factor."""
_LONGEST_STORM = 84
"""A storm can blow for three days, so a stretch must last more hours than this."""
_WEEK = 7 * 24
"""Storms can follow each other for days, but no weather model misses them for this long."""
_WINDY_SPELL = 2 * _WEEK
"""A whole network can be stormy, or still, for so long. What lasts longer is a fault of the whole feed."""
_DAYS_BY_SHARE, _SEASON_DAYS = 1000, 60
"""On a summit, one day in twenty may double the forecast, and so may the whole autumn."""
_SEASON = _SEASON_DAYS * 24
"""In winter a valley can lie calm for weeks, so only this many hours show its usual speed."""
_LEAST_NOISE = 0.1
"""Even a good forecast's daily mean is off by about this share."""
_LAG_DAYS = 3
"""Errors that are this far apart belong to different weather."""
_LEAST_RATIO = 0.01
_CALM = 1.0
"""This many m/s are added to both sides of a ratio, so that the errors of light winds count less."""


def stretches_in_other_units(
    series: Series,
    ratio: float,
    neighbours: Neighbours | None,
    *,
    ratio_is_known: bool,
    usual_gust: float | None = None,
) -> Iterator[Finding]:
    """Find such stretches. `ratio` is the station's usual ratio of observation to forecast.

    A stretch is measured against the rest of the series. If there is too little of that, it can be measured
    only against a ratio that is known from elsewhere, and against the station's `usual_gust`.
    """
    compared = series.with_forecast()
    if _lasts(compared, _WEEK):
        compared, least_rest = replace(compared, forecast=compared.forecast * ratio), _WEEK
        trials, least_factor = [KNOTS, 1 / KNOTS], _KNOTS_IN_ANY_SEASON
        reference = "what the forecasts lead one to expect"
    elif _lasts(series, _SEASON):
        # Without forecasts, a windy season looks like knots. Only km/h can be told from it.
        compared, least_rest = replace(series, forecast=np.full(len(series), series.level)), _SEASON
        trials, least_factor, ratio_is_known = [FACTORS["km/h"]], LARGEST_RATIO, False
        reference = "the station's usual speed"
    else:
        return

    for trial in trials:
        stretches = likeliest_stretches(_evidence(compared, trial))
        rest = compared.take(np.delete(np.arange(len(compared)), np.r_[*stretches, :0]))
        for stretch in map(compared.take, stretches):
            if _lasts(rest, least_rest):
                factor = _mean_ratio(stretch) / _mean_ratio(rest)
                lasting = _is_no_weather(stretch, rest, factor, neighbours)
            else:
                factor, lasting = _mean_ratio(stretch), ratio_is_known and _lasts(stretch, _WEEK)
                if lasting and usual_gust:
                    lasting = _level_changed(stretch, usual_gust, neighbours=None, rise=factor > 1)
            if lasting and (factor if trial > 1 else 1 / factor) >= least_factor:
                found = series.between(*stretch.hours[[0, -1]])
                message = f"{found.describe_length()} are {factor:.2g} times {reference}."
                yield Finding("units", found.rows, f"{message} {describe_factor(factor)}")


def _is_no_weather(stretch: Series, rest: Series, factor: float, neighbours: Neighbours | None) -> bool:
    if _lasts(stretch, _WEEK):
        rise = factor > 1
        return _outlasts_weather(stretch, rest) and _level_changed(stretch, rest.level, neighbours, rise=rise)
    return (
        stretch.span >= _LONGEST_STORM and factor >= LARGEST_RATIO and _rose_alone(stretch, rest, neighbours)
    )


def _lasts(series: Series, hours: int) -> bool:
    """Return whether the series spans so many hours, and has observations on at least a week's days."""
    return len(np.unique(series.days)) * 24 >= _WEEK and series.span >= hours


def _mean_ratio(series: Series) -> float:
    return max(float(series.values.mean() / series.forecast.mean()), _LEAST_RATIO)


def _outlasts_weather(stretch: Series, rest: Series) -> bool:
    """The more often other days depart as far from the forecast, the longer a stretch must last."""
    day = np.unique(rest.days, return_inverse=True)[1]
    daily = np.bincount(day, rest.values) / np.bincount(day, rest.forecast)
    own = _mean_ratio(stretch)
    as_far = np.mean(daily >= own if own > _mean_ratio(rest) else daily <= own)
    return bool(len(np.unique(stretch.days)) >= min(_DAYS_BY_SHARE * as_far, _SEASON_DAYS))


def _level_changed(stretch: Series, level: float, neighbours: Neighbours | None, *, rise: bool) -> bool:
    """Return whether the gusts themselves rose or fell from a `level`, and more than the neighbours' did.

    If they did not, it is the forecasts that went wrong, and their errors must be scored.
    """
    sign = 1 if rise else -1
    change = sign * np.log(stretch.level / level)
    if neighbours and change >= np.log(HALF_WAY) and stretch.span < _WINDY_SPELL:
        change -= np.fmax(sign * np.log(neighbours.change(*stretch.hours[[0, -1]])), 0)
    return bool(change >= np.log(HALF_WAY))


def _rose_alone(stretch: Series, rest: Series, neighbours: Neighbours | None) -> bool:
    """Return whether the gusts are far above their usual level while the neighbours' are known not to be."""
    shared = neighbours.change(*stretch.hours[[0, -1]]) if neighbours else np.nan
    return shared < HALF_WAY and stretch.level >= KNOTS * shared * rest.level


def _evidence(series: Series, factor: float) -> Floats:
    """Return each observation's log likelihood ratio for `factor`, if errors have a Laplace distribution."""
    as_sent, converted = (
        np.log((values + _CALM) / (series.forecast + _CALM))
        for values in (series.values, series.values / factor)
    )
    # The errors of one day go together, so each day counts once. How much they change within a few days shows
    # their size in any unit.
    _, day, counts = np.unique(series.days, return_inverse=True, return_counts=True)
    daily = np.bincount(day, as_sent) / counts
    noise = max(float(np.median(np.abs(daily[_LAG_DAYS:] - daily[:-_LAG_DAYS]))), _LEAST_NOISE)
    evidence: Floats = (np.abs(as_sent) - np.abs(converted)) / noise / counts[day]
    return evidence
