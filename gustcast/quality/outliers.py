"""Single observations that cannot be true: placeholder codes, spikes, and calms in a gale."""

from collections.abc import Iterator

import numpy as np

from gustcast.quality.codes import OTHER_UNITS, is_code
from gustcast.quality.findings import Finding
from gustcast.quality.series import Series
from gustcast.quality.stuck import STALLED
from gustcast.support.arrays import Bools, Floats
from gustcast.values.units import METRES_PER_SECOND

_NEAR_HOURS = 6

# Speeds are in m/s. An observation is a spike above _DOWNBURST + _GUSTINESS times the wind around it.
_DOWNBURST = 32.0
"""What a severe thunderstorm can add to a wind that neither the forecast nor other observations show."""
_GUSTINESS = 1.5
_UNKNOWN_WIND = 18.0
_TRUSTED_RECORD = 55.0
"""A higher record may itself be a spike, if the model was trained without these checks."""
_WORLD_RECORD = 113.3

_SUPPORTED_SHARE = 0.6
"""A converted code counts as a real gust if the wind around it reaches this share of it."""
_NO_CALM = 12.0
_FEWEST_REPEATS = 8


def may_hold_outliers(values: Floats) -> bool:
    """Return whether any check here could find one of these values suspect, whatever the others are."""
    # The codes in all other units are higher than a downburst.
    return bool(((values <= STALLED) | (values > _DOWNBURST) | is_code(values, "km/h")).any())


def codes(series: Series) -> Iterator[Finding]:
    """Codes in m/s. No real gust has come close enough to be mistaken for one."""
    coded = is_code(series.values)
    for value in np.unique(series.values[coded]):
        message = f"{value:.4g} m/s is a placeholder code for a missing value."
        yield Finding("placeholder", series.rows[series.values == value], message)


def converted_codes(series: Series, ratio: float) -> Iterator[Finding]:
    """Codes that were converted from another unit, and are now possible gusts."""
    for unit in OTHER_UNITS:
        coded = is_code(series.values, unit)
        if unit == "km/h" and coded.any() and _is_in_tenths(series.values):
            continue  # 99 km/h is 27.5 m/s, an ordinary value for a gauge that measures in m/s.
        for value in np.unique(series.values[coded]):
            same = series.values == value
            similar = ~coded & (np.abs(series.values / value - 1) <= 0.1)
            if same.sum() < _FEWEST_REPEATS + similar.sum():
                around = _wind_around(series, same, trusted=~coded, ratio=ratio)
                same[same] = np.nan_to_num(around, nan=_UNKNOWN_WIND) < _SUPPORTED_SHARE * value
            if same.any():
                code = f"{value / METRES_PER_SECOND[unit]:.3g} {unit}"
                message = f"{value:.4g} m/s is {code}, a placeholder code for a missing value."
                yield Finding("placeholder", series.rows[same], message)


def spikes(series: Series, ratio: float, record: float | None) -> Iterator[Finding]:
    """`ratio` is the station's usual ratio of observation to forecast, and `record` its largest gust."""
    suspect = series.values > max(_DOWNBURST, min(record or 0, _TRUSTED_RECORD))
    # Trust spreads up the flanks of a real storm, value by value. Spikes cannot vouch for each other.
    while suspect.any():
        around = _wind_around(series, suspect, trusted=~suspect, ratio=ratio)
        limit = np.minimum(_DOWNBURST + _GUSTINESS * np.nan_to_num(around, nan=_UNKNOWN_WIND), _WORLD_RECORD)
        too_high = series.values[suspect] > limit
        if too_high.all():
            for row, value, wind in zip(series.rows[suspect], series.values[suspect], around, strict=True):
                yield Finding("spike", np.array([row]), _describe_spike(value, wind))
            return
        suspect[suspect] = too_high


def false_calms(series: Series, ratio: float) -> Iterator[Finding]:
    """Zeros that stand for gaps. True calms come with the weakest forecasts, and these do not."""
    compared = series.with_forecast()
    calm = compared.values <= STALLED
    if _calms_ignore_forecast(compared, calm):
        message = "Observations of 0 m/s come in any weather, so they probably stand for missing values."
        yield Finding("false_calm", series.rows[series.values <= STALLED], message)
    elif (in_gale := calm & (compared.forecast * min(ratio, 1) >= _NO_CALM)).any():
        message = f"The gauge shows a calm while gusts of {_NO_CALM:g} m/s or more are forecast."
        yield Finding("false_calm", compared.rows[in_gale], message)


def _calms_ignore_forecast(series: Series, calm: Bools) -> bool:
    """Return whether the forecasts at calms are clearly stronger than at the lightest other winds."""
    days = len(np.unique(series.hours[calm] // 24))
    if days < _FEWEST_REPEATS or np.count_nonzero(~calm) < _FEWEST_REPEATS:
        return False
    light = ~calm & (series.values <= np.quantile(series.values[~calm], 0.2))
    at_calms, at_light = np.log(series.forecast[calm]), np.log(series.forecast[light])
    standard_error = np.sqrt(at_calms.var() / days + at_light.var() / len(at_light))
    return bool(at_calms.mean() - at_light.mean() > max(3 * standard_error, np.log(1.2)))


def _wind_around(series: Series, at: Bools, *, trusted: Bools, ratio: float) -> Floats:
    """Return the strongest member or trusted value within a few hours of some observations, or NaN."""
    wind = np.fmax(series.forecast_max * max(ratio, 1), np.where(trusted, series.values, np.nan))
    starts = np.searchsorted(series.hours, series.hours[at] - _NEAR_HOURS)
    ends = np.searchsorted(series.hours, series.hours[at] + _NEAR_HOURS, side="right")
    return np.array([np.fmax.reduce(wind[start:end]) for start, end in zip(starts, ends, strict=True)])


def _is_in_tenths(values: Floats) -> bool:
    return bool(np.mean(np.abs(values - values.round(1)) < 0.001) >= 0.9)


def _describe_spike(value: float, wind: float) -> str:
    if np.isnan(wind):
        return f"{value:.4g} m/s is probably a spike: no forecast or other observation supports it."
    return f"{value:.4g} m/s is probably a spike: forecasts and observations around it reach {wind:.0f} m/s."
