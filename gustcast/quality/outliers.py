"""Single observations that cannot be true: placeholder codes, spikes, and calms in a gale."""

from collections.abc import Iterator

import numpy as np

from gustcast.quality.codes import OTHER_UNITS, is_code
from gustcast.quality.findings import Finding
from gustcast.quality.network import Neighbours
from gustcast.quality.series import Series
from gustcast.quality.stuck import STALLED
from gustcast.support.arrays import Bools, Floats
from gustcast.values.units import METRES_PER_SECOND

NEAR_HOURS = 6
"""A storm shows in the observations and forecasts this close to its peak."""
NEXT_DAY_HOURS = 30
"""A gauge that has no observation so close is judged by those of the days before and after."""

# A gust is a spike if it exceeds DOWNBURST + _GUSTINESS times the wind around it. All are in m/s.
DOWNBURST = 32.0
"""A severe thunderstorm can add this to a wind that neither forecasts nor other observations show."""
_GUSTINESS = 1.5
"""The peak of a storm exceeds the gusts around it by less than this factor."""
_UNKNOWN_WIND = 18.0
"""Where the gauge has no other observation close by, a gale is assumed."""
_TRUSTED_RECORD = 55.0
"""A higher record may itself be a spike, if the model was trained without these checks."""
_WORLD_RECORD = 113.3
_RISE_TO_A_CODE = 1.7
"""A gust that is exactly a code in knots or mph needs more support: at most this times the wind around it."""

_FEWEST_CODES = 3
_SIMILAR = 0.1
"""True gusts of any value come with others that are within this share of it. A code stands alone."""

_GALE = 12.0
"""No weather model forecasts gusts of this many m/s where the air is quite still."""
_FEWEST_DAYS_WITH_CALMS = 8
_LIGHTEST_SHARE = 0.2
"""Calms are compared with this share of the other observations, the lightest."""
_CLEARLY_STRONGER = 1.2
_STANDARD_ERRORS = 3


def codes(series: Series) -> Iterator[Finding]:
    """Find codes in m/s, which no gust has come near, and converted codes that stand out by repeating."""
    for unit in ("m/s", *OTHER_UNITS):
        coded = is_code(series.values, unit)
        for value in np.unique(series.values[coded]):
            same = series.values == value
            similar = ~coded & (np.abs(series.values / value - 1) <= _SIMILAR)
            if unit == "m/s" or same.sum() >= _FEWEST_CODES + similar.sum():
                converted = "" if unit == "m/s" else f"{value / METRES_PER_SECOND[unit]:.3g} {unit}, "
                message = f"{value:.4g} m/s is {converted}a placeholder code for a missing value."
                yield Finding("placeholder", series.rows[same], message)


def spikes(
    series: Series, ratio: float, record: float | None, neighbours: Neighbours | None
) -> Iterator[Finding]:
    """Find gusts that nothing around them supports. Forecasts and neighbours can only speak for a gust.

    `ratio` is the station's usual ratio of observation to forecast, and `record` is its largest gust.
    """
    suspect = series.values > max(DOWNBURST, min(record or 0, _TRUSTED_RECORD))
    if not suspect.any():
        return
    coded = is_code(series.values, "kt", exactly=True) | is_code(series.values, "mph", exactly=True)
    support = series.forecast_max * max(ratio, 1)
    asked = np.zeros(len(series), dtype=bool)
    # Trust spreads up the flanks of a real storm, value by value. Spikes cannot vouch for each other.
    while suspect.any():
        wind = _wind_around(series, suspect, support)
        limit = np.where(coded[suspect], _RISE_TO_A_CODE * wind, DOWNBURST + _GUSTINESS * wind)
        too_high = series.values[suspect] > np.minimum(limit, _WORLD_RECORD)
        if not too_high.all():
            suspect[suspect] = too_high
        elif neighbours and not asked.any():
            asked = suspect.copy()
            seen = [neighbours.strong_wind(at - NEAR_HOURS, at + NEAR_HOURS) for at in series.hours[asked]]
            # The limit keeps a fault that hits many stations at once from vouching for itself.
            support[asked] = np.fmax(support[asked], np.minimum(seen, DOWNBURST))
        else:
            for at, around in zip(np.flatnonzero(suspect), wind, strict=True):
                what = "a placeholder code in knots or mph" if coded[at] else "a spike"
                message = (
                    f"{series.values[at]:.4g} m/s is probably {what}: no forecast, neighbour or other "
                    f"observation near it shows more than {around:.0f} m/s."
                )
                yield Finding("placeholder" if coded[at] else "spike", series.rows[[at]], message)
            return


def _wind_around(series: Series, suspect: Bools, support: Floats) -> Floats:
    """Return for each suspect value the strongest trusted observation or other support near it."""
    trusted = np.where(suspect, np.nan, series.values)

    def strongest(speeds: Floats, hours: float) -> Floats:
        starts = series.hours.searchsorted(series.hours[suspect] - hours)
        ends = series.hours.searchsorted(series.hours[suspect] + hours, side="right")
        return np.array([np.fmax.reduce(speeds[start:end]) for start, end in zip(starts, ends, strict=True)])

    own = strongest(trusted, NEAR_HOURS)
    own = np.where(np.isnan(own), np.fmax(strongest(trusted, NEXT_DAY_HOURS), _UNKNOWN_WIND), own)
    wind: Floats = np.fmax(own, strongest(support, NEAR_HOURS))
    return wind


def false_calms(series: Series, ratio: float) -> Iterator[Finding]:
    """Find zeros that stand for gaps. True calms come with the weakest forecasts, and these do not."""
    compared = series.with_forecast()
    calm = compared.values <= STALLED
    if _calms_ignore_forecast(compared, calm):
        message = "Observations of 0 m/s come in any weather, so they probably stand for missing values."
        yield Finding("false_calm", series.rows[series.values <= STALLED], message)
    elif (in_gale := calm & (compared.forecast * min(ratio, 1) >= _GALE)).any():
        message = f"The gauge shows a calm while gusts of {_GALE:g} m/s or more are forecast."
        yield Finding("false_calm", compared.rows[in_gale], message)


def _calms_ignore_forecast(series: Series, calm: Bools) -> bool:
    """Return whether the forecasts at calms are clearly stronger than at the lightest other winds."""
    days = len(np.unique(series.days[calm]))
    if min(days, int((~calm).sum())) < _FEWEST_DAYS_WITH_CALMS:
        return False
    light = ~calm & (series.values <= np.quantile(series.values[~calm], _LIGHTEST_SHARE))
    at_calms, at_light = np.log(series.forecast[calm]), np.log(series.forecast[light])
    standard_error = np.sqrt(at_calms.var() / days + at_light.var() / len(at_light))
    excess = at_calms.mean() - at_light.mean()
    return bool(excess > max(_STANDARD_ERRORS * standard_error, np.log(_CLEARLY_STRONGER)))
