"""Stretches in which a gauge's observations are a multiple of what they should be."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gustcast.quality.findings import Finding
from gustcast.quality.segments import likeliest_states
from gustcast.quality.series import Series
from gustcast.support.arrays import Floats
from gustcast.values.units import METRES_PER_SECOND, WARNING_THRESHOLDS

UNIT_FACTOR = 1.7
"""A little below the smallest factor between m/s and another unit, which is 1.94 for knots."""
LARGEST_RATIO = 2.9
"""Gusts on a summit can be twice the weather model's, but they are not three times as strong for long."""

_KNOTS = 1 / METRES_PER_SECOND["kt"]
_TRIALS = (_KNOTS, 1 / _KNOTS)
_FACTORS = {"knots": _KNOTS, "mph": 1 / METRES_PER_SECOND["mph"], "km/h": 3.6, "tenths of m/s": 10.0}
_LASTING_FALL = 1.85
"""A smaller fall that lasts to the end is more likely a move to a sheltered site."""
_FEWEST_OBSERVATIONS = 5
_BLOCK_OBSERVATIONS = 8
_SAME_LEVEL = 0.2
"""Logarithms of ratios that are this close belong to one level."""
_LEAST_ERROR = 0.1
_USUAL_ERROR = 0.15
"""Both are relative errors of the forecast: a floor for its noise, and a default for its mean."""
_FAR_ABOVE = 1.5
_OFTEN = 0.03
_INDEPENDENT_HOURS = 3


class _Length(NamedTuple):
    observations: int
    hours: float


# How long a stretch must be. A storm that the forecast missed lasts a day or two, and cold air can
# shelter a valley for a week.
_IF_TRIPLED = _Length(observations=_FEWEST_OBSERVATIONS, hours=20)
_IF_DOUBLED = _Length(observations=10, hours=44)
_IF_HALVED = _Length(observations=28, hours=7 * 24)
_IF_A_THIRD = _Length(observations=8, hours=7 * 24)
_IF_INEXACT = _Length(observations=28, hours=14 * 24)
_IF_ERRATIC = _Length(observations=60, hours=60 * 24)
_HOURS_WITHOUT_FORECAST = 7 * 24
_STRONG_FOR_A_WEEK = 15.0


def describe_factor(factor: float) -> str:
    """Names the unit that explains a factor best."""
    if factor < 1:
        return "They may have been converted to m/s twice."
    return f"They may be in {_nearest_unit(factor)}."


def usual_ratio(series: Series) -> float:
    """Return the usual ratio of observation to forecast, even if much of the series is in other units."""
    series = series.take((series.forecast > 0) & (series.values > 0))
    if len(series) < _FEWEST_OBSERVATIONS:
        return 1.0
    logs = np.log(series.values / series.forecast)
    blocks = max(1, min(len(series) // _BLOCK_OBSERVATIONS, int(series.span // 24), 100))
    levels = np.median(logs[: len(logs) // blocks * blocks].reshape(blocks, -1), axis=1)
    near = np.abs(levels - levels[:, None]) <= _SAME_LEVEL
    # The most common level wins, but one far from the forecast needs a large majority.
    plausibility = np.minimum(1, np.minimum(1.15 / np.exp(levels), np.exp(levels) / 0.5)) ** 4
    level = levels[np.argmax(near.sum(axis=1) * plausibility)]
    for _ in range(3):  # That preference favours the edge of a broad level, so move to its middle.
        level = np.median(levels[np.abs(levels - level) <= np.log(_KNOTS) / 2])
    return float(np.exp(level))


def stretches_in_other_units(series: Series, ratio: float) -> Iterator[Finding]:
    """`ratio` is the station's usual ratio of observation to forecast."""
    compared = series.with_forecast()
    if len(compared) < _FEWEST_OBSERVATIONS:
        yield from _stretches_without_forecast(series)
        return
    compared = replace(compared, forecast=compared.forecast * ratio)
    for trial in _TRIALS:
        for stretch, rest in _scaled_stretches(compared, trial):
            factor, needed = _factor(stretch), _length_needed(stretch, rest)
            long = len(stretch) >= needed.observations and stretch.span >= needed.hours
            least_fall = _LASTING_FALL if stretch.hours[-1] == compared.hours[-1] else UNIT_FACTOR
            large = factor >= UNIT_FACTOR or factor <= 1 / least_fall
            if long and large:
                during = (series.hours >= stretch.hours[0]) & (series.hours <= stretch.hours[-1])
                yield _finding(series.take(during), factor, "what the forecasts lead one to expect")


def hints_at_other_units(series: Series, ratio: float) -> bool:
    """Return whether a stretch would be looked at even if the forecasts were as precise as they can be."""
    compared = replace(series, forecast=series.forecast * ratio)
    return any(likeliest_states(_evidence(compared, trial, _LEAST_ERROR)).any() for trial in _TRIALS)


def _stretches_without_forecast(series: Series) -> Iterator[Finding]:
    """Only a week of gales at three times the station's usual speed cannot be weather."""
    if len(series) < _FEWEST_OBSERVATIONS or series.span < _HOURS_WITHOUT_FORECAST:
        return
    usual = max(float(np.quantile(series.values, 0.4)), 1.0)
    compared = replace(series, forecast=np.full(len(series), usual))
    for stretch, _ in _scaled_stretches(compared, _FACTORS["km/h"]):
        factor = _factor(stretch)
        strong = factor >= LARGEST_RATIO and factor * usual >= _STRONG_FOR_A_WEEK
        if strong and stretch.span >= _HOURS_WITHOUT_FORECAST:
            yield _finding(stretch, factor, "the station's usual speed")


def _finding(stretch: Series, factor: float, reference: str) -> Finding:
    message = f"{stretch.describe_length()} are {factor:.2g} times {reference}. {describe_factor(factor)}"
    return Finding("units", stretch.rows, message)


def _nearest_unit(factor: float) -> str:
    return min(_FACTORS, key=lambda unit: abs(np.log(_FACTORS[unit] / factor)))


def _factor(stretch: Series) -> float:
    return max(float(np.median(stretch.values / stretch.forecast)), 0.01)


def _errors(series: Series, factor: float) -> Floats:
    """Return the forecast's relative errors if the values are `factor` times too high."""
    errors: Floats = np.abs(np.log((series.values / factor + 1) / (series.forecast + 1)))
    return errors


def _often_doubles(series: Series) -> bool:
    """Return whether strong gusts far above the forecast are ordinary here, as on a summit."""
    doubled = series.values >= np.maximum(_FAR_ABOVE * series.forecast, WARNING_THRESHOLDS[0])
    return bool(doubled.sum() > max(_OFTEN * len(series), 2))


def _length_needed(stretch: Series, rest: Series) -> _Length:
    factor = _factor(stretch)
    usual_error = max(_errors(rest, 1).mean() if len(rest) >= _BLOCK_OBSERVATIONS else 0, _USUAL_ERROR)
    exact = _FACTORS[_nearest_unit(factor)] if factor > 1 else 1 / _FACTORS[_nearest_unit(1 / factor)]
    if 1 / LARGEST_RATIO < factor < LARGEST_RATIO and _often_doubles(rest):
        return _IF_ERRATIC
    # Converted back, a stretch in other units fits the forecasts as well as any other. Weather seldom does.
    if abs(np.log(factor / exact)) > _SAME_LEVEL or _errors(stretch, factor).mean() > 1.5 * usual_error:
        return _IF_INEXACT
    if factor < 1:
        return _IF_A_THIRD if factor <= 1 / LARGEST_RATIO else _IF_HALVED
    return _IF_TRIPLED if factor >= LARGEST_RATIO else _IF_DOUBLED


def _scaled_stretches(series: Series, factor: float) -> Iterator[tuple[Series, Series]]:
    """Yield each stretch that fits the forecast better once divided by `factor`, with the other values."""
    # The change from one observation to the next shows the size of the errors in any unit.
    signed = np.log((series.values + 1) / (series.forecast + 1))
    noise = max(float(np.median(np.abs(np.diff(signed)))), _LEAST_ERROR)
    inside = likeliest_states(_evidence(series, factor, noise))
    if not inside.any():
        return
    for start, end in np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2):
        if end - start >= _FEWEST_OBSERVATIONS:
            yield series.take(slice(start, end)), series.take(~inside)


def _evidence(series: Series, factor: float, noise: float) -> Floats:
    """Return each value's log likelihood ratio of `factor`, for errors with a Laplace distribution."""
    weights = np.minimum(np.diff(series.hours, prepend=-np.inf) / _INDEPENDENT_HOURS, 1)
    return weights * (_errors(series, 1) - _errors(series, factor)) / noise
