"""What the variables of a CF NetCDF file are, and their values."""

import re
from contextlib import suppress
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from gustcast.errors import listing
from gustcast.support.arrays import Times, as_floats
from gustcast.tables import names
from gustcast.tables.formats.conventions import (
    Axis,
    is_member_axis,
    time_starts_run,
    valid_range,
    variable_roles,
)
from gustcast.tables.formats.source import Source
from gustcast.tables.mapping import NAME_COMPONENTS, chosen_columns

_GRID_AXIS = re.compile(r"r?(lat|lon)|(grid_)?(latitude|longitude)|[xy]|projection_[xy]_coordinate")
DATA_ROLES = ("", "obs", "gust", "ens", *names.COMPONENTS)
_NO_ID = ("", "none", "nan", "--")
_TIME_UNITS = re.compile(
    r"(?P<unit>\w+)\s+since\s+(?P<date>\d{1,4}-\d\d?-\d\d?)"
    r"(?:[t_\s]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?|(?<=\s)0+:?0*)?"
    r"(?: utc|(?<=\d )[a-z]{3,5})?"
)
_REFORECAST_YEARS = 20


class Variable:
    def __init__(self, variable: Any) -> None:
        self._variable = variable
        self.name: str = variable.name
        self.attributes = {name: variable.getncattr(name) for name in variable.ncattrs()}
        self.is_text = variable.dtype is str or variable.dtype.kind in "SU"
        self._characters = variable.dtype is not str and variable.dtype.kind == "S" and variable.ndim > 0
        kept = variable.ndim - self._characters
        self.dimensions: dict[str, int] = dict(zip(variable.dimensions[:kept], variable.shape, strict=False))
        self.is_numeric = not self.is_text and variable.dtype.kind in "fiu"
        self.units = self.attribute("units") or self.attribute("Units") or self.attribute("unit")
        self.is_time = self.is_numeric and " since " in self.units
        self.role = ""
        self.member_axis: str | None = None
        is_values = self.is_numeric and not self.is_time and "_Unsigned" not in self.attributes
        self.limits = valid_range(self.attributes, variable.dtype) if is_values else None
        if self.limits:
            variable.set_auto_mask(False)  # netCDF4 would apply them in silence, and always as packed.

    def attribute(self, name: str) -> str:
        return str(self.attributes.get(name, "")).strip()

    @property
    def is_gust(self) -> bool:
        return names.is_gust(self.name) or names.is_gust(self.attribute("standard_name"))

    @property
    def component(self) -> str:
        spellings = self.name, self.attribute("standard_name")
        return self.role if self.role in names.COMPONENTS else max(map(names.component_of, spellings))

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        """Return text, times, or unpacked doubles with NaN for fill values."""
        values = self._variable[
            tuple(window.get(name, slice(None)) for name in self._variable.dimensions) or ...
        ]
        if self.is_text:
            if self._characters and np.ndim(values) > len(self.dimensions):
                values = _text(np.ma.filled(values, b""))
            return np.char.strip(np.asarray(values).astype(str))
        numbers = as_floats(values)
        if self.limits:
            default = netCDF4.default_fillvals[self._variable.dtype.str[1:]]
            fills = np.append(
                self.attributes.get("_FillValue", default), self.attributes.get("missing_value", [])
            )
            fills = fills * self.attributes.get("scale_factor", 1) + self.attributes.get("add_offset", 0)
            numbers = np.where(np.isclose(numbers[..., None], fills, rtol=1e-6).any(axis=-1), np.nan, numbers)
        return self._times(numbers) if self.is_time else numbers

    def _times(self, numbers: NDArray[np.float64]) -> Times:
        units, given = full_time_units(self.units) or self.units, ~np.isnan(numbers)
        if units.startswith("nanoseconds"):
            units, numbers = units.replace("nano", "micro", 1), np.round(numbers / 1000)
        distinct, which = np.unique(numbers[given], return_inverse=True)
        calendar = self.attribute("calendar") or "standard"
        dates: Any = netCDF4.num2date(distinct, units, calendar)
        times = np.full(numbers.shape, np.datetime64("NaT"), "datetime64[ms]")
        times[given] = np.array([date.isoformat() for date in dates], dtype="datetime64[ms]")[which]
        return times


class _ReforecastStart(Variable):
    """EUPPBench's `time` gives a run's day and month. Its `year` counts from 1, twenty years before."""

    def __init__(self, time: Any, year: Variable) -> None:
        super().__init__(time)
        self.name = self.role = "init_time"
        self._year = year
        self.dimensions = year.dimensions | self.dimensions

    def read(self, window: dict[str, slice]) -> Times:
        time, year = super().read(window), self._year.read(window)
        month = time.astype("datetime64[M]")
        shift = (12 * (year - _REFORECAST_YEARS - 1)).astype("timedelta64[M]")
        earlier = month + shift.reshape(year.shape + (1,) * time.ndim)
        start = earlier + (time - month)
        # 29 February has no counterpart in most years.
        return np.where(start.astype("datetime64[M]") == earlier, start, np.datetime64("NaT", "ms"))


class _GustPeriod(Variable):
    """The span between the bounds of a valid time or a lead time, in that time's unit."""

    def __init__(self, bounds: Any, time: Variable) -> None:
        super().__init__(bounds)
        self.name = self.role = "gust_period"
        self.units, self.is_time, self.dimensions = time.units.split(" since ")[0], False, time.dimensions

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        return np.asarray(np.ptp(super().read(window), axis=-1))


class _PeriodEnd(Variable):
    """A time that labels the start or the middle of its bounds, moved to their end."""

    def __init__(self, bounds: Any, time: Variable) -> None:
        vars(self).update(vars(time), _variable=bounds, limits=None)

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        return np.asarray(super().read(window).max(axis=-1))


class _OfNewestRun(Variable):
    """A time that differs between the members of a lagged ensemble, which come from several runs."""

    def __init__(self, time: Variable, members: str) -> None:
        vars(self).update(vars(time))
        self._time, self._axis = time, list(time.dimensions).index(members)
        self.dimensions = {name: size for name, size in time.dimensions.items() if name != members}

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        newest = np.min if self.role == "lead_time" else np.max
        return np.asarray(newest(self._time.read(window), axis=self._axis))


class _GivenStation(Variable):
    """Stands in for the id in a file of one station, which `--station` names."""

    def __init__(self, station: str) -> None:
        self.name, self.role, self.units, self.is_time = "station", "station", "", False
        self.dimensions, self.limits, self._station = {}, None, station

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        return np.array(self._station)


def of_newest_run(source: Source, time: Variable, members: str, times: list[Variable]) -> Variable:
    """Reduce a time that varies along the members to that of the newest run.

    The members must be valid at one time: either the file gives that, or both start and lead time vary.
    """
    varying = {each.role for each in times if members in each.dimensions}
    fixed = {each.role for each in times} - varying
    if varying - {"init_time", "lead_time", "gust_period"} or not (
        fixed & {"time", "valid_time"} or {"init_time", "lead_time"} <= varying
    ):
        raise source.error(f"has {time.name} along its members, which may so be valid at different times.")
    return _OfNewestRun(time, members)


def variables_of(source: Source, dataset: Any) -> dict[str, Variable]:
    """Return the variables by name, without the bounds of coordinates."""
    found = {name: Variable(variable) for name, variable in dataset.variables.items()}
    attributes = {name: each.attributes for name, each in found.items()}
    roles = variable_roles(attributes, dataset.dimensions, source.options, source.notices)
    for name, variable in found.items():
        axes = (axis for axis, size in variable.dimensions.items() if size > 1)
        variable.member_axis = next((axis for axis in axes if is_member_axis(axis, roles[axis])), None)
        variable.role = roles[name]
    _settle_plain_time(source, found)
    if source.holding != "stations" and _holds_reforecasts(found):
        found["time"] = _ReforecastStart(dataset.variables["time"], found.pop("year"))
        if "valid_time" not in found:  # Otherwise each date is checked against it.
            source.note("Dated as EUPPBench's reforecasts: each run starts (21 - year) years before time.")
    period = None if source.holding == "stations" else _gust_period(source, dataset, found)
    if period and source.holding == "forecasts":
        found.setdefault(period.name, period)
    bounds = {variable.attribute("bounds") for variable in found.values()}
    return {name: variable for name, variable in found.items() if name not in bounds}


def _settle_plain_time(source: Source, variables: dict[str, Variable]) -> None:
    """Make a time the valid time if it declares that. Any other is judged by its name, as in a table."""
    by_role = {each.role: each for each in variables.values()}
    if by_role.keys() & {"init_time", "valid_time", "time", "lead_time"} == {"time", "lead_time"}:
        pair = by_role["time"], by_role["lead_time"]
        time, lead = (Axis(each.name, each.dimensions, each.attributes) for each in pair)
        if time.attrs.get("standard_name") == "time" and not time_starts_run(time, lead, source.note):
            by_role["time"].role = "valid_time"


def _gust_period(source: Source, dataset: Any, variables: dict[str, Variable]) -> Variable | None:
    # Beside `step`, a plain `time` is the run's start.
    roles = ("valid_time", "lead_time") if "step" in variables else ("valid_time", "lead_time", "time")
    has_maxima = any("time: max" in each.attribute("cell_methods") for each in variables.values())
    period = None
    for time in list(variables.values()):
        name = time.attribute("bounds")
        if time.role not in roles or name not in variables:
            continue
        bounds = dataset.variables[name]
        if bounds.dimensions[:-1] != tuple(time.dimensions) or bounds.shape[-1:] != (2,):
            continue
        if not np.ma.allequal(bounds[...].max(axis=-1), dataset.variables[time.name][...]):
            if not has_maxima:
                source.note(
                    f"{time.name} is not the end of {name}, but is taken for the end of the gust's period."
                )
                continue
            variables[time.name] = _PeriodEnd(bounds, time)
        period = period or _GustPeriod(bounds, time)
    return period


def _holds_reforecasts(variables: dict[str, Variable]) -> bool:
    if not {"station_id", "time", "step", "year"} <= variables.keys():
        return False
    time, year = variables["time"], variables["year"]
    return (
        time.is_time
        and "year" not in time.dimensions
        and year.dimensions.keys() <= {"year"}
        and bool(np.isin(year.read({}), range(1, _REFORECAST_YEARS + 1)).all())
    )


def _text(characters: NDArray[Any]) -> Any:
    with suppress(UnicodeDecodeError):
        return netCDF4.chartostring(characters, encoding="utf-8")
    return netCDF4.chartostring(characters, encoding="latin-1")


def full_time_units(units: str) -> str | None:
    """Write the units in full, since netCDF4 skips what it does not understand, such as a bare hour."""
    if (match := _TIME_UNITS.fullmatch(units.lower())) is None:
        return None
    parts = match.groupdict("00") | {"sign": match["sign"] or "+"}
    return "{unit} since {date} {hour}:{minute}:{second} {sign}{zone_hour:0>2}:{zone_minute}".format(**parts)


def grid_axes(variables: dict[str, Variable]) -> list[str]:
    """Return the horizontal dimensions of a grid, or nothing for a file of stations."""
    for variable in variables.values():
        axes = [name for name in variable.dimensions if _GRID_AXIS.fullmatch(name.lower())]
        on_grid = (
            variable.role in ("lat", "lon") and sum(size > 1 for size in variable.dimensions.values()) > 1
        )
        if len(axes) > 1 or (on_grid and not any(each.role == "station" for each in variables.values())):
            return axes or list(variable.dimensions)
    axes = [
        name for name, each in variables.items() if each.role in ("lat", "lon") and name in each.dimensions
    ]
    return axes if len(axes) > 1 else []


def gust_variables(source: Source, variables: dict[str, Variable]) -> list[Variable]:
    """Return the variable of gusts, or its two components."""
    data = {
        name: each
        for name, each in variables.items()
        if each.is_numeric and each.role in DATA_ROLES and each.dimensions and name not in each.dimensions
    }
    components = [each for each in data.values() if each.role in names.COMPONENTS]
    # Beside files of observations, `--column gust=` is meant for those.
    roles = ("ens",) if source.holding == "forecasts" and source.options.observations else ("gust", "ens")
    flagged = components or [each for each in data.values() if each.role in roles]
    components = sorted(
        components or (each for each in data.values() if each.component), key=lambda each: each.component
    )
    is_pair = [each.component for each in components] == list(names.COMPONENTS)
    chosen = data.get(source.chosen(list(data), "variable") or "") or next(iter(flagged), None)
    if chosen and chosen.component and not is_pair:
        raise source.error(f"has {chosen.name}, one component of the gust. Name both with {NAME_COMPONENTS}.")
    if chosen:
        return components if chosen.component else [chosen]
    gusts = [each for each in data.values() if each.is_gust]
    observed = [each for each in data.values() if each.role == "obs"]
    if source.holding == "observations":
        gusts = observed or gusts
    else:
        ensembles = [each for each in data.values() if each.member_axis]
        named = [each for each in ensembles if each.is_gust] or [
            each for each in ensembles if names.is_value(each.name)
        ]
        gusts = named or gusts or ([] if ensembles else observed)
    if len(gusts) == 1:
        return gusts
    if is_pair and not gusts:
        return components
    holds = listing((f"{each.name} ({each.units or 'no unit'})" for each in gusts or data.values()), limit=30)
    raise source.error(
        f"has {'several gust variables' if gusts else 'no gust variable'}. It holds {holds}. "
        f"Name the gusts with --variable, or their components with {NAME_COMPONENTS}."
    )


def station_variable(source: Source, variables: dict[str, Variable]) -> Variable:
    """Return the variable with the surest name among those that give every site an id."""
    flagged = chosen_columns(list(variables), source.options, source.notices)
    chosen = [each for at, each in enumerate(variables.values()) if at in flagged and each.role == "station"]
    # A coordinate named `station` often just counts, beside a variable with the real ids.
    marked = [each for each in variables.values() if each.attribute("cf_role") == "timeseries_id"]
    named = sorted(
        (each for each in variables.values() if names.role_of(each.name) == each.role == "station"),
        key=lambda each: (_is_counter(each), names.rank_of(each.name), each.name != "wmo_id"),
    )
    candidates = [each for each in chosen or [*marked, *named] if len(each.dimensions) <= 1]
    if not candidates and source.options.station is not None:
        source.notices.used_flags.add("--station")
        return _GivenStation(str(source.options.station))
    if not candidates:
        raise source.error(
            f"has no station ids. Its variables are {listing(variables, limit=30)}. "
            "Name the ids with --column station=NAME, or the only one with --station ID. "
            "If it is a grid, name its coordinates with --column lat=NAME --column lon=NAME."
        )
    return next((each for each in candidates if has_id(each.read({})).all()), candidates[0])


def has_id(ids: NDArray[Any]) -> NDArray[np.bool_]:
    return ~np.isin(np.char.lower(ids.astype(str)), _NO_ID)


def _is_counter(variable: Variable) -> bool:
    values = variable.read({}).ravel()
    return variable.is_numeric and any(
        np.array_equal(values, first + np.arange(len(values))) for first in (0, 1)
    )
