"""What the CF conventions say of a variable, for files of stations and for grids alike."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from gustcast.support.arrays import Floats
from gustcast.tables import names
from gustcast.tables.mapping import chosen_columns, column_flags
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

Attributes = Mapping[Any, Any]
Note = Callable[[str], None]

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
_ZONE_IN_UNITS = re.compile(r"(\d ?z|utc|gmt|:\d\d(\.\d*)? ?[+-][\d:]+)$")
_MEMBER_AXIS = re.compile(r"(ens|ensemble|members|eps(d|member)?)\d*")
_RUNS_WITH_STEPS = ("step", "predictiontimedelta")
"""Beside a lead time of these names, cfgrib and WeatherBench call the start of the run `time`."""


class Axis(NamedTuple):
    name: str
    dims: Collection[Any]
    attrs: Attributes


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
    for role, direction in (("lat", "n(orth)?"), ("lon", "e(ast)?")):
        for name, each in variables.items() if role not in roles.values() else ():
            if re.fullmatch(f"degrees?_?{direction}", str(each.get("units")).lower()):
                roles[name] = roles[name] or role
                break
    header = list(variables)
    choices = {header[at]: each for at, each in chosen_columns(header, options, notices).items()}
    for name, choice in choices.items():
        role = names.role_of(choice.name) or choice.name
        notices.used_flags.update([choice.flag] if role in names.TIME_ROLES else [])
        if declared[name] not in ("", role):
            role = declared[name] if declared[name] in names.TIME_ROLES else role
            standard = _standard_name(variables[name])
            notices.add(f"{name} is declared as {standard}, against {choice.flag}. It was read as {role}.")
        if role in (*names.TIME_ROLES, "member", "lat", "lon"):
            roles |= {other: "" for other, own in roles.items() if own == role and other not in choices}
        if role in (*names.ROLES, *names.COMPONENTS, "gust", "ens"):
            roles[name] = role
    return roles


def unknown_axis(name: str, axis: str) -> str:
    """Return what to say of gusts along an axis that has no role."""
    return (
        f"has {name} along {axis!r}, which is not a time or a member. Select one value of it, or say what it "
        f"is with {column_flags(axis, 'member', 'init_time', 'lead_time', 'valid_time')}."
    )


def is_member_axis(name: str, role: str) -> bool:
    return role == "member" or (not role and bool(_MEMBER_AXIS.fullmatch(names.letters(name))))


def time_starts_run(time: Axis, lead: Axis, note: Note) -> bool:
    """Tell whether a plain time beside a lead time is the start of the run, in a file that names none.

    The standard name `time` means the valid time, but programs also give it to an axis of runs, with which
    the lead times are crossed.
    """
    name, crossed = time.name, not set(lead.dims) <= set(time.dims)
    beside_step = names.letters(lead.name) in _RUNS_WITH_STEPS
    if _standard_name(time.attrs) != "time":
        return crossed or lead.name == "step"
    starts = crossed and names.letters(lead.name) != "forecastperiod"
    if starts or (beside_step and not lead.dims):
        taken = "run's start, as it is crossed with" if starts else "valid time, as it declares, beside"
        cure = f"Say which with {column_flags(name, 'init_time', 'valid_time')}."
        note(f"{name} was read as the {taken} {lead.name}. {cure}")
    return starts


def declared_zone(times: Collection[Attributes], of_file: Attributes) -> str | None:
    """Return the zone that decoded `times` are still in, by their units or an attribute. None means UTC."""
    for units in (str(time.get("units")).strip() for time in times):
        if _ZONE_IN_UNITS.search(units.lower()):
            return None
        if match := re.search(r"\d ([A-Za-z]{3,5})$", units):  # The libraries skip a zone such as CET.
            return match[1]
    given = (item for each in (*times, of_file) for item in each.items())
    return next((str(text) for key, text in given if names.letters(key) == "timezone" and text), None)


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
