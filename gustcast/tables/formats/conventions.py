"""What the CF conventions say of a variable, for files of stations and for grids alike."""

import re
from collections.abc import Callable, Collection, Mapping
from itertools import product
from typing import Any

import numpy as np

from gustcast.support.arrays import Floats
from gustcast.tables import names
from gustcast.tables.authority import check_speed_unit
from gustcast.tables.headings import is_a_lag, speed_unit_in, time_unit_in, zone_in_heading
from gustcast.tables.mapping import chosen_columns, column_flags, is_excluded
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions
from gustcast.values.units import scaled_speed_unit

Attributes = Mapping[Any, Any]
Note = Callable[[str], None]
Error = Callable[[str], Exception]

_STANDARD_ROLES = {
    "forecast_reference_time": "init_time",
    "forecast_period": "lead_time",
    "realization": "member",
    "latitude": "lat",
    "longitude": "lon",
    "altitude": "alt",
}
# THREDDS numbers its axes, and WRF and NEMO have names of their own.
_AXIS_NAMES = {
    "time": re.compile(r"xtime|time\d+"),
    "lat": re.compile(r"[cx]lat|nav_lat"),
    "lon": re.compile(r"clon|xlong|nav_lon"),
}
_TIME_UNITS = re.compile(
    r"(?P<unit>\w+)\s+since\s+(?P<date>\d{1,4}-\d\d?-\d\d?)"
    r"(?:[t_\s]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?|(?<=\s)0+:?0*)?"
    r"(?: utc|(?<=\d )[a-z]{3,5})?"
)
_ZONE_IN_UNITS = re.compile(r"(\d ?z|utc|gmt|(utc|gmt|:\d\d(\.\d*)?) ?[+-][\d:]+)$")
_MEMBER_AXIS = re.compile(r"(ens|ensemble|members|eps(d|member)?)\d*")
_RUNS_WITH_STEPS = ("step", "predictiontimedelta")
"""Beside a lead time of these names, cfgrib and WeatherBench call the start of the run `time`."""


def variable_roles(
    variables: Mapping[str, Attributes], axes: Collection[str], options: ReadOptions, notices: FileNotices
) -> dict[str, str]:
    """Return the role of each variable and of each of the `axes`, or an empty string.

    A standard name comes before the variable's own. A flag can overrule it too, with a notice, but not for a
    time: that flag is more likely meant for another file.
    """
    variables = {**{name: {} for name in axes}, **variables}
    declared = {name: _STANDARD_ROLES.get(_standard_name(each), "") for name, each in variables.items()}
    roles = {name: declared[name] or names.role_of(name) for name in variables}
    for name, role in roles.items():
        is_time = _standard_name(variables[name]) == "time" and (name in axes or "time" not in variables)
        named = (each for each, pattern in _AXIS_NAMES.items() if pattern.fullmatch(name.lower()))
        roles[name] = role or ("time" if is_time else next(named, ""))
    for role, way in (("lat", "n(orth)?"), ("lon", "e(ast)?")):
        found = [name for name in roles if re.fullmatch(f"(?i)degrees?_?{way}", units_of(variables[name]))]
        if found and role not in roles.values():
            roles[found[0]] = roles[found[0]] or role
    header = list(variables)
    choices = {header[at]: each for at, each in chosen_columns(header, options, notices).items()}
    for name, choice in choices.items():
        role = names.role_of(choice.name) or choice.name
        if role in names.TIME_PARTS and roles[name]:
            continue  # A flag such as `--column minute=number` is meant for a table.
        notices.used_flags.update([choice.flag] if role in names.TIME_ROLES else [])
        if declared[name] not in ("", role):
            role = declared[name] if declared[name] in names.TIME_ROLES else role
            standard = _standard_name(variables[name])
            notices.add(f"{name} is declared as {standard}, against {choice.flag}. It was read as {role}.")
        if role in (*names.TIME_ROLES, "member", "lat", "lon"):
            roles |= {other: "" for other, own in roles.items() if own == role and other not in choices}
        if role in (*names.ROLES, *names.COMPONENTS, "gust", "ens"):
            roles[name] = role
    others = [name for name, role in roles.items() if not role and name != options.variable]
    for gust, name in product(filter(names.is_gust, roles), others):
        ending = name.removeprefix(gust) if name.startswith(gust) else ""
        if (is_a_lag(ending) or names.CONTROL.fullmatch(ending)) and not is_excluded(name, options, notices):
            notices.add(f"{name} was read as a predictor. If it holds members, join it to those of {gust}.")
    return roles


def units_of(attributes: Attributes) -> str:
    return next((str(attributes[key]).strip() for key in ("units", "Units", "unit") if key in attributes), "")


def lead_units(name: str, attributes: Attributes) -> str:
    return units_of(attributes) or time_unit_in(name) or time_unit_in(str(attributes.get("long_name"))) or ""


def gust_units(name: str, attributes: Attributes, of_file: Attributes, error: Error) -> str:
    """Return the unit in a gust's attribute, or else in its name, its long name or the file's attribute."""
    units = "" if units_of(attributes) in ("unknown", "-") else units_of(attributes)
    check_speed_unit(units or speed_unit_in(name), error, is_attribute=bool(units))
    others = speed_unit_in(str(attributes.get("long_name"))) or "", units_of(of_file)
    return units or speed_unit_in(name) or next(filter(scaled_speed_unit, others), "")


def doubt_gust(name: str, attributes: Attributes, note: Note, *, has_period: bool) -> None:
    """Point out what a gust's attributes say against its name, or of a period that is not used."""
    methods = str(attributes.get("cell_methods"))
    is_other = re.search("time: (min|mean)", methods) or _standard_name(attributes) == "wind_speed"
    if is_other and "time: max" not in methods:
        note(f"{name} was read as the gust, but is declared as a mean or a minimum. Choose with --variable.")
    if not has_period and (hours := re.search(r"interval: ([2-9]|\d\d) ?h", methods)):
        note(f"In CF, the interval of {name} is no period. If it is meant so, give --gust-period {hours[1]}.")


def covers_bounds(time: str, attributes: Attributes, note: Note | None, *, is_end: bool) -> bool:
    """Tell whether a variable covers the bounds of its `time`. It is then valid at their end."""
    if not (covers := is_end or "time: max" in str(attributes.get("cell_methods"))) and note:
        note(f"{time} is not the end of its bounds, but is taken for the end of the gust's period.")
    return covers


def check_member_labels(labels: Collection[str], error: Error) -> None:
    if wrong := next(filter(names.never_member, labels), None):
        raise error(f"has {wrong[:40]!r} among its members. Select the real ones.")


def unknown_axis(name: str, axis: str) -> str:
    """Return what to say of gusts along an axis that has no role."""
    return (
        f"has {name} along {axis!r}, which is not a time or a member. Select one value of it, or say what it "
        f"is with {column_flags(axis, 'member', 'init_time', 'lead_time', 'valid_time')}."
    )


def is_member_axis(name: str, role: str) -> bool:
    return role == "member" or (not role and bool(_MEMBER_AXIS.fullmatch(names.letters(name))))


def time_starts_run(time: Any, lead: Any, note: Note | None) -> bool:
    """Tell whether a plain time beside a lead time is the start of the run, in a file that names none.

    The standard name `time` means the valid time, but programs also give it to an axis of runs, with which
    the lead times are crossed. Each variable has a `name`, `dims` and `attrs`, as xarray's do.
    """
    name, crossed = time.name, not set(lead.dims) <= set(time.dims)
    beside_step = names.letters(lead.name) in _RUNS_WITH_STEPS
    if _standard_name(time.attrs) != "time":
        return crossed or lead.name == "step"
    starts = crossed and names.letters(lead.name) != "forecastperiod"
    if note and (starts or (beside_step and not lead.dims)):
        taken = "run's start, as it is crossed with" if starts else "valid time, as it declares, beside"
        cure = f"Say which with {column_flags(name, 'init_time', 'valid_time')}."
        note(f"{name} was read as the {taken} {lead.name}. {cure}")
    return starts


def declared_zone(times: Mapping[str, Attributes], of_file: Attributes) -> str | None:
    """Return the zone that decoded `times` are still in, by units, names or attributes. None means UTC."""
    for units in map(units_of, times.values()):
        if _ZONE_IN_UNITS.search(units.lower()):
            return None
        if match := re.search(r"\d ([A-Za-z]{3,5})$", units):  # The libraries skip a zone such as CET.
            return match[1]
    given = (item for each in (*times.values(), of_file) for item in each.items())
    zones = (str(text) for key, text in given if names.letters(key) == "timezone" and text)
    return next(filter(None, (*map(zone_in_heading, times), *zones)), None)


def full_time_units(units: str) -> str | None:
    """Write the units in full, since the libraries skip a bare hour, or reverse the sign in GMT-05:00."""
    if (match := _TIME_UNITS.fullmatch(units.lower())) is None:
        return None
    parts = match.groupdict("00") | {"sign": match["sign"] or "+"}
    return "{unit} since {date} {hour}:{minute}:{second} {sign}{zone_hour:0>2}:{zone_minute}".format(**parts)


def valid_range(attributes: Attributes, stored_as: np.dtype[Any]) -> tuple[float, float] | None:
    """Return the limits of a variable's unpacked values, if it declares any.

    They should be packed as the values are. Beside packed integers, limits with a point are not.
    """
    given = [attributes[key] for key in ("valid_range", "valid_min", "valid_max") if key in attributes]
    if not given or any(np.asarray(each).dtype.kind not in "fiu" for each in given):
        return None
    default = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    limits = np.array(attributes.get("valid_range", default), dtype=float).ravel()
    if len(limits) != 2 or not limits[0] < limits[1]:
        return None
    scale = float(attributes.get("scale_factor", 1))
    if (np.asarray(given[0]).dtype.kind == "f") == (stored_as.kind == "f"):
        limits = np.sort(limits * scale + float(attributes.get("add_offset", 0)))
    return limits[0], limits[1]


def within(values: Floats, limits: tuple[float, float] | None, name: str, note: Note) -> Floats:
    """Return the values with gaps for those outside the `limits`."""
    if limits is None:
        return values
    # Unpacking in single precision may move a value just beyond its limit.
    outside = ~np.isclose(values, values.clip(*limits), rtol=1e-6, atol=1e-4, equal_nan=True)
    if not outside.any():
        return values
    note(f"Values of {name} outside its valid range, {limits[0]:g} to {limits[1]:g}, were read as gaps.")
    return np.where(outside, np.nan, values)


def _standard_name(attributes: Attributes) -> str:
    return str(attributes.get("standard_name", "")).strip()
