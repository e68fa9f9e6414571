"""The fields of GRIB messages, through ecCodes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import eccodes
import numpy as np

from gustcast.grids.fields import GUST_KINDS, Field, Kind, Reading, direction_kind, gust_kind
from gustcast.grids.grib_grids import Handle, grid_points
from gustcast.grids.points import GridError, check_size, unstructured_name
from gustcast.support.arrays import Floats
from gustcast.tables.headings import period_in_name
from gustcast.values.times import HOUR

_MASKED = 2.0**120
"""ecCodes would give 9999 for a masked point, which can also be a value."""

# By discipline, category and number in edition 2, since names vary with the centre and with ecCodes' version.
_GUSTS: dict[tuple[int, ...], Kind] = {(0, 2, 22): "gust", (0, 2, 23): "gust_u", (0, 2, 24): "gust_v"}
_COORDINATES: dict[tuple[int, ...], str] = {(0, 191, 1): "lat", (0, 191, 2): "lon"}
_HEIGHTS = ((0, 3, 4), (0, 3, 5), (0, 3, 6), (2, 0, 7))
# By centre, table and number in edition 1, where ecCodes has no name for them.
_UNNAMED_GUSTS: dict[tuple[int, ...], Kind] = {(7, 2, 180): "gust"}
# By table and number alone: all centres that run HARMONIE share them, but ecCodes knows only some.
_UNNAMED_GUSTS |= {(253, 162): "gust_u", (253, 163): "gust_v", (253, 228): "gust"}
_VALID_BETWEEN = 2
"""In edition 1's table 5: a value for the span between two steps, as maxima and minima are coded."""
_CODE_KEYS = {
    1: ("centre", "table2Version", "indicatorOfParameter"),
    2: ("discipline", "parameterCategory", "parameterNumber"),
}
_NAMING_KEYS = (
    *("centre", "tablesVersion", "productDefinitionTemplateNumber", "constituentType"),
    *("timeRangeIndicator", "typeOfStatisticalProcessing", "typeOfTimeIncrement", "lengthOfTimeRange"),
)
"""What a parameter's name and statistic depend on, beside its code and level."""

_STATISTIC_KEYS = ("derivedForecast", "probabilityType", "percentileValue", "quantileValue")
_STATISTIC_PROCESSES = (5, 6, 7)
"""In code table 4.3: a probability, and errors of the forecast and of the analysis."""
_FORECAST_TYPES = (None, "fc", "cf", "pf", "an", "fg", "4v", "ia", "oi")
"""The forecasts in ECMWF's archive. Its other types are means, spreads, probabilities and the like."""
_NEGATIVE_PERTURBATION = 2
_UNKNOWN_SIZE = 255
_GROUND = 1
_ECMWF = 98
_ECMWF_CONTROL_MOVED = datetime(2026, 5, 12, tzinfo=UTC).timestamp()
"""From this date the control is delivered as the deterministic run, without a member's number."""

_LEVELS_WITHOUT_NUMBER = ("surface", "meanSea", "entireAtmosphere", "atmosphereSingleLayer", "atmosphere")


@dataclass(frozen=True, slots=True)
class _Parameter:
    name: str
    short_name: str
    kind: Kind
    statistic: str
    units: str
    axis: str | None
    """Which coordinate it is, if any."""
    spellings: tuple[str, ...]


_parameters: dict[tuple[object, ...], _Parameter] = {}


def read_grib(messages: Iterable[bytes], reading: Reading) -> None:
    for number, message in enumerate(messages, 1):
        try:
            handle = eccodes.codes_new_from_message(message)
            try:
                _read_field(handle, reading)
            finally:
                eccodes.codes_release(handle)
        except (eccodes.CodesInternalError, UnicodeError) as error:
            raise GridError(f"is damaged, or ecCodes cannot read it: field {number}: {error}.") from None


def _read_field(handle: Handle, reading: Reading) -> None:
    if (grid_type := eccodes.codes_get(handle, "gridType")) == "sh":
        reading.notices.add("Fields of spherical harmonics were left out.")
        return
    check_size(count := eccodes.codes_get(handle, "numberOfDataPoints"))
    if _is_statistic(handle):
        reading.notices.add("Means, spreads, percentiles and probabilities of the ensemble were left out.")
        return
    parameter = _parameter(handle)
    uuid = eccodes.codes_get_string(handle, "uuidOfHGrid") if grid_type == "unstructured_grid" else ""
    unstructured = uuid and unstructured_name(uuid, count)
    if parameter.axis:
        if unstructured:
            reading.coordinates[unstructured, parameter.axis] = _without_mask(_values(handle, count))
        return
    own = parameter.kind
    if own == "direction":
        own = direction_kind(grid_type, _get(handle, "uvRelativeToGrid", int))
    if (kind := reading.role(own, parameter.name, *parameter.spellings)) is None:
        return
    init_time, start, lead = _times(handle, parameter, kind)
    member, stands_for_control = _member(handle, init_time)
    if unstructured:
        points = reading.unstructured_points(unstructured)
    else:
        key = eccodes.codes_get(handle, "md5GridSection")
        points = reading.points(key, lambda: grid_points(handle, reading.request.sites))
    if points is None:
        return
    near = _without_mask(_values(handle, count)[points.index])
    reading.fields.append(
        Field(
            name=parameter.short_name if kind in GUST_KINDS else parameter.name,
            kind=kind,
            statistic=parameter.statistic,
            init_time=init_time,
            start=start,
            lead=lead,
            member=member,
            stands_for_control=stands_for_control,
            ensemble_size=_ensemble_size(handle),
            grid=reading.grid_number(points),
            values=reading.at_stations(near, points, kind, parameter.name, parameter.units),
        )
    )


def _values(handle: Handle, count: int) -> Floats:
    eccodes.codes_set(handle, "missingValue", _MASKED)
    sizes = eccodes.codes_get_size(handle, "values"), _get(handle, "numberOfValues", int)
    if sizes[0] != count or sizes[1] > count:
        raise GridError(f"is damaged: a field has {max(sizes):,} values for a grid of {count:,} points.")
    if (_get(handle, "numberOfGroupsOfDataValues", int) or 0) > count:  # ecCodes would crash.
        raise GridError("is damaged: a field is packed in more groups than it has values.")
    values: Floats = eccodes.codes_get_values(handle)
    return values


def _without_mask(values: Floats) -> Floats:
    return np.where(values == _MASKED, np.nan, values)


def _get(handle: Handle, key: str, kind: type = str) -> Any:
    """Return a key's value, or None if the message lacks the key or marks it as missing."""
    value = eccodes.codes_get(handle, key, kind) if eccodes.codes_is_defined(handle, key) else None
    return None if value in (eccodes.CODES_MISSING_LONG, eccodes.CODES_MISSING_DOUBLE) else value


def _ensemble_size(handle: Handle) -> int:
    size: int = _get(handle, "numberOfForecastsInEnsemble", int) or 0
    return 0 if size == _UNKNOWN_SIZE else size


def _is_statistic(handle: Handle) -> bool:
    return (
        any(eccodes.codes_is_defined(handle, key) for key in _STATISTIC_KEYS)
        or _get(handle, "typeOfGeneratingProcess", int) in _STATISTIC_PROCESSES
        or _get(handle, "marsType") not in _FORECAST_TYPES
    )


def _parameter(handle: Handle) -> _Parameter:
    """Return the parameter from a cache, since looking it up takes a tenth as long as decoding a field."""
    edition = eccodes.codes_get_long(handle, "edition")
    code = tuple(eccodes.codes_get_long(handle, key) for key in _CODE_KEYS[edition])
    level = _get(handle, "typeOfLevel"), _get(handle, "topLevel", float), _get(handle, "bottomLevel", float)
    details = (_get(handle, key, int) for key in _NAMING_KEYS)
    key = edition, code, level, *details
    if key not in _parameters:
        _parameters[key] = _look_up(handle, edition, code, level)
    return _parameters[key]


def _look_up(handle: Handle, edition: int, code: tuple[int, ...], level: tuple[str, Any, Any]) -> _Parameter:
    short_name, variable, units = (_get(handle, key) for key in ("shortName", "cfVarName", "units"))
    if short_name in ("unknown", "~"):
        short_name = variable = "p" + "_".join(map(str, code))
    elif variable in ("unknown", "~"):
        variable = short_name
    statistic = _get(handle, "stepType")
    # In edition 1, ECMWF marks sums and maxima as instants. ecCodes knows better by the parameter.
    if edition == 1 and statistic == "instant" and (meant := _get(handle, "stepTypeForConversion")):
        statistic = statistic if meant == "unknown" else meant

    level_type, top, _ = level
    # DWD gives its orography as the layer from the ground to sea level, for which ecCodes has no name.
    on_ground = level_type == "surface" or _get(handle, "typeOfFirstFixedSurface", int) == _GROUND
    at_surface = on_ground or (level_type == "heightAboveGround" and top == 0)
    near_ground = at_surface or (level_type == "heightAboveGround" and top == 10)
    if gust := _GUSTS.get(code) if edition == 2 else _UNNAMED_GUSTS.get(code) or _UNNAMED_GUSTS.get(code[1:]):
        units = "m/s"
    gust = gust or gust_kind(short_name)
    # For most centres ecCodes calls such a span a sum, whatever the parameter.
    if edition == 1 and statistic == "accum" and _get(handle, "timeRangeIndicator", int) == _VALID_BETWEEN:
        extreme = re.search(r"\b(max|min)(?=imum|\b)", _get(handle, "name").lower())
        statistic = extreme[1] if extreme else "max" if gust else "accum"
    kind: Kind = "other"
    if gust and near_ground and statistic in ("instant", "max"):
        kind = gust
    elif at_surface and (code in _HEIGHTS if edition == 2 else short_name in ("z", "orog", "gh", "h")):
        kind = "orography"
    elif units.lower().startswith("degree") and "direction" in _get(handle, "name").lower():
        kind = "direction"
    name = variable + _level_suffix(variable, *level)
    if statistic not in ("instant", "accum") and statistic not in name and not re.match("m[xn]", name):
        name += f"_{statistic}"
    axis = _COORDINATES.get(code) if edition == 2 else None
    return _Parameter(name, short_name, kind, statistic, units, axis, (short_name, variable))


def _level_suffix(variable: str, level_type: str, top: float | None, bottom: float | None) -> str:
    numbers = "_".join(dict.fromkeys(f"{each:g}" for each in (top, bottom) if each is not None))
    if level_type in _LEVELS_WITHOUT_NUMBER:
        return ""
    if level_type == "heightAboveGround":
        return "" if numbers in re.findall(r"\d+", variable) else f"_{numbers}m"
    if level_type == "isobaricInhPa":
        return f"_{numbers}hPa"
    return f"_{level_type}" if numbers in ("", "0") else f"_{level_type}{numbers}"


def _times(handle: Handle, parameter: _Parameter, kind: Kind) -> tuple[int, int, int]:
    """Return the start of the run, and the start and end of the period after it, all in seconds."""
    date, time = (eccodes.codes_get_long(handle, key) for key in ("dataDate", "dataTime"))
    try:
        moment = datetime(date // 10000, date // 100 % 100, date % 100, time // 100, time % 100, tzinfo=UTC)
    except ValueError:
        raise GridError(f"is damaged: a run starts on {date} at {time:04}.") from None
    eccodes.codes_set(handle, "stepUnits", "s")  # Otherwise the unit can change from message to message.
    start, lead = (eccodes.codes_get_long(handle, key) for key in ("startStep", "endStep"))
    if start == lead and parameter.statistic == "accum":
        start = 0
    elif start == lead and kind in GUST_KINDS:
        start = max(0, lead - HOUR * period_in_name(parameter.short_name))
    return int(moment.timestamp()), start, lead


def _member(handle: Handle, init_time: int) -> tuple[int | None, bool]:
    """Return the member's number, and for a deterministic run whether it stands for the control."""
    number, archived_as = _get(handle, "perturbationNumber", int), _get(handle, "marsType")
    # ECMWF's deterministic runs carry the number 0, as its control does.
    in_ensemble = archived_as in (None, "cf", "pf") or _ensemble_size(handle)
    if number is not None and in_ensemble:
        # Some centres number pairs of members, which differ in the sign of their perturbation.
        negative = _get(handle, "typeOfEnsembleForecast", int) == _NEGATIVE_PERTURBATION
        return -number if negative else number, False
    if _get(handle, "dataType") == "cf":
        return 0, False
    return None, (
        init_time >= _ECMWF_CONTROL_MOVED
        and eccodes.codes_get_long(handle, "centre") == _ECMWF
        and _get(handle, "marsClass") == "od"
        and archived_as == "fc"
    )
