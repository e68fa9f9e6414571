"""What a CF variable holds: which quantity, of which members, at which levels."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from gustcast.grids.cf_grids import attribute
from gustcast.grids.cf_roles import role_of
from gustcast.grids.cf_times import FieldTimes
from gustcast.grids.fields import GUST_KINDS, Kind, Reading, direction_kind, gust_kind
from gustcast.grids.points import GridError
from gustcast.tables import names
from gustcast.tables.columns.gust_period import doubt_named_period
from gustcast.tables.formats.conventions import check_member_labels
from gustcast.tables.headings import period_in_name
from gustcast.values.times import HOUR

_OROGRAPHY = re.compile(
    r"orog|orography|hsurf|topography_c|surface_(altitude|geopotential)"
    r"|geopotential_(height_surface|at_surface)|model_alt"
)
_STATISTIC_WORDS = re.compile(
    r"probability|percentile|quantile|threshold|(^|_)(ens(emble)?_mean|spread|stdev)"
)
_OVER_MEMBERS = re.compile(r"(realization|ensemble\w*|member|number): (?!point)")
_OVER_TIME = re.compile(r"time: (max|min|sum|mean)")
_STATISTICS = {"sum": "accum", "mean": "avg"}
_PRESSURES = {"Pa": 0.01, "hPa": 1, "mbar": 1, "millibar": 1, "millibars": 1}


def kind_of(variable: xr.DataArray, timed: bool) -> Kind:
    name = str(variable.name)
    spellings = name, attribute(variable, "standard_name"), attribute(variable, "GRIB_shortName")
    if gust := gust_kind(*spellings):
        return gust
    surface_z = name == "z" and (attribute(variable, "GRIB_typeOfLevel") == "surface" or not timed)
    if surface_z or any(_OROGRAPHY.fullmatch(each.lower()) for each in spellings):
        return "orography"
    described = " ".join([*spellings, attribute(variable, "long_name")]).lower()
    angle = attribute(variable, "units").lower().startswith(("deg", "rad"))
    if not angle or "direction" not in described:
        return "other"
    return direction_kind(attribute(variable, "GRIB_gridType"), attribute(variable, "GRIB_uvRelativeToGrid"))


def summarises_members(variable: xr.DataArray) -> bool:
    words = [variable.name, *variable.coords, *variable.dims, attribute(variable, "standard_name")]
    is_statistic = re.search(r"(^|_)(mean|median|sd|std)(_|$)", names.words(str(variable.name)))
    return bool(
        (is_statistic and gust_kind(attribute(variable, "standard_name")))
        or any(_STATISTIC_WORDS.search(str(each).lower()) for each in words)
        or _OVER_MEMBERS.search(attribute(variable, "cell_methods"))
        or attribute(variable, "GRIB_dataType") in ("em", "es", "ep")
    )


def member_numbers(variable: xr.DataArray) -> xr.Variable:
    """Return the members' numbers, or a single None for a deterministic run, which cfgrib numbers 0."""
    if attribute(variable, "GRIB_dataType") == "fc" and attribute(variable, "GRIB_totalNumber") == "0":
        return xr.Variable((), None)
    for name in (*variable.dims, *variable.coords):
        if role_of(axis := variable[name]) == "member":
            texts = np.char.decode(axis.values, errors="replace") if axis.dtype.kind == "S" else axis.values
            labels = list(map(str, texts.ravel().tolist()))
            check_member_labels(labels, GridError)
            numbers = np.array(list(map(_member_number, labels)))
            # Members with names, such as several models, go by their position.
            numbers = np.arange(axis.size) if None in numbers else numbers
            return xr.Variable(axis.dims, numbers.reshape(axis.shape))
    return xr.Variable((), None)


def _member_number(label: str) -> int | None:
    """`7`, `7.0`, `p07` and `member_7` are all 7."""
    if match := re.fullmatch(r"\D*?(-?\d{1,9})", label.removesuffix(".0")):
        return int(match[1])
    return 0 if label.lower() in ("control", "ctrl", "cf") else None


def time_statistic(variable: xr.DataArray) -> str:
    if match := _OVER_TIME.search(attribute(variable, "cell_methods")):
        return _STATISTICS.get(match[1], match[1])
    if _sums_from_start(variable):
        return "accum"
    return attribute(variable, "GRIB_stepType") or "instant"


def _sums_from_start(variable: xr.DataArray) -> bool:
    """Whether a variable is summed from the start of its run.

    MET Norway's names say so. cfgrib keeps only that a field is a sum, and NCEP's sums restart every 6 h.
    """
    name, centre = str(variable.name), attribute(variable, "GRIB_centre")
    from_grib = attribute(variable, "GRIB_stepType") == "accum" and centre != "kwbc"
    return from_grib or name.endswith("_acc") or name.startswith("integral_of_")


def period_of(variable: xr.DataArray, kind: Kind, times: FieldTimes, reading: Reading) -> xr.Variable:
    """Return the period in seconds. A time axis's bounds do not apply to its instantaneous variables."""
    over_time = kind in GUST_KINDS or time_statistic(variable) != "instant"
    if times.period is not None and over_time and "time: point" not in attribute(variable, "cell_methods"):
        return times.period
    if _sums_from_start(variable):
        return times.lead
    name, options = str(variable.name), reading.request.options
    hours = period_in_name(name, attribute(variable, "GRIB_shortName"))
    if kind in GUST_KINDS and not (hours := hours or period_in_name(attribute(variable, "long_name"))):
        doubt_named_period([name], times.lead.values / HOUR, options, GridError, reading.notices.add)
    return xr.Variable((), hours * HOUR)


def level_suffix(variable: xr.DataArray, levels: list[Hashable], position: dict[Hashable, int]) -> str:
    """Return a suffix such as `_850hPa`. Even a lone pressure gets one, as the next file may hold another."""
    suffix = ""
    for name in dict.fromkeys([*levels, *variable.coords]):
        axis = variable.coords.variables.get(name)
        units = "" if axis is None else str(axis.attrs.get("units", ""))
        if axis is None:
            suffix += f"_{name}{position[name]}"
        elif name in levels or (units in _PRESSURES and axis.size == 1):
            value = axis.values.ravel()[position.get(name, 0)]
            suffix += f"_{value * _PRESSURES[units]:g}hPa" if units in _PRESSURES else f"_{name}{value}"
    return suffix
