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
from gustcast.tables.formats import conventions
from gustcast.tables.formats.source import Source
from gustcast.tables.mapping import NAME_COMPONENTS, chosen_columns

_GRID_AXIS = re.compile(r"r?(lat|lon)|(grid_)?(latitude|longitude)|[xy]|projection_[xy]_coordinate")
DATA_ROLES = ("", "obs", "gust", "ens", *names.COMPONENTS)
_PLACE = ("lat", "lon")
_NO_ID = ("", "none", "nan", "--")
_REFORECAST_YEARS = 20


class Variable:
    def __init__(self, variable: Any) -> None:
        self._variable = variable
        self.name: str = variable.name
        self.attrs = {name: variable.getncattr(name) for name in variable.ncattrs()}
        self.is_text = variable.dtype is str or variable.dtype.kind in "SU"
        self._characters = variable.dtype is not str and variable.dtype.kind == "S" and variable.ndim > 0
        kept = variable.ndim - self._characters
        self.dims: dict[str, int] = dict(zip(variable.dimensions[:kept], variable.shape, strict=False))
        self.is_numeric = not self.is_text and variable.dtype.kind in "fiu"
        self.units = conventions.units_of(self.attrs)
        self.is_time = self.is_numeric and " since " in self.units
        self.role = ""
        self.member_axis: str | None = None
        is_values = self.is_numeric and not self.is_time and "_Unsigned" not in self.attrs
        self.limits = conventions.valid_range(self.attrs, variable.dtype) if is_values else None
        if self.limits:
            variable.set_auto_mask(False)  # netCDF4 would apply them in silence, and always as packed.

    def attribute(self, name: str) -> str:
        return str(self.attrs.get(name, "")).strip()

    @property
    def is_gust(self) -> bool:
        return names.is_gust(self.name) or names.is_gust(self.attribute("standard_name"))

    @property
    def component(self) -> str:
        spellings = self.name, self.attribute("standard_name")
        return self.role if self.role in names.COMPONENTS else names.component_of(*spellings)

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        """Return text, times, or unpacked doubles with NaN for fill values."""
        index = tuple(window.get(name, slice(None)) for name in self._variable.dimensions)
        values = self._variable[index or ...]
        if self.is_text:
            if self._characters and np.ndim(values) > len(self.dims):
                values = _text(np.ma.filled(values, b""))
            return np.char.strip(np.asarray(values).astype(str))
        numbers = as_floats(values)
        if self.limits:
            default = netCDF4.default_fillvals[self._variable.dtype.str[1:]]
            fill = self.attrs.get("_FillValue", default)
            fills = np.append(fill, self.attrs.get("missing_value", []))
            fills = fills * self.attrs.get("scale_factor", 1) + self.attrs.get("add_offset", 0)
            numbers = np.where(np.isclose(numbers[..., None], fills, rtol=1e-6).any(axis=-1), np.nan, numbers)
        return self._times(numbers) if self.is_time else numbers

    def _times(self, numbers: NDArray[np.float64]) -> Times:
        units, given = conventions.full_time_units(self.units) or self.units, ~np.isnan(numbers)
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
        self.dims = year.dims | self.dims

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
        self.units, self.is_time, self.dims = time.units.split(" since ")[0], False, time.dims

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        return np.asarray(np.ptp(super().read(window), axis=-1))


class _PeriodEnd(Variable):
    """A time that labels the start or the middle of its bounds, moved to their end."""

    def __init__(self, bounds: Any, time: Variable) -> None:
        # It keeps the time's name, role and units, but reads the bounds.
        vars(self).update(vars(time), _variable=bounds, limits=None)

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        return np.asarray(super().read(window).max(axis=-1))


class _OfNewestRun(Variable):
    """A time that differs between the members of a lagged ensemble, which come from several runs."""

    def __init__(self, time: Variable, members: str) -> None:
        vars(self).update(vars(time))
        self._time, self._axis = time, list(time.dims).index(members)
        self.dims = {name: size for name, size in time.dims.items() if name != members}

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        newest = np.min if self.role == "lead_time" else np.max
        return np.asarray(newest(self._time.read(window), axis=self._axis))


class _GivenStation(Variable):
    """Stands in for the id in a file of one station, which `--station` names."""

    def __init__(self, station: str) -> None:
        self.name, self.role, self.units, self.is_time = "station", "station", "", False
        self.dims, self.limits, self._station = {}, None, station

    def read(self, window: dict[str, slice]) -> NDArray[Any]:
        return np.array(self._station)


def of_newest_run(source: Source, time: Variable, members: str, times: list[Variable]) -> Variable:
    """Reduce a time that varies along the members to that of the newest run.

    The members must be valid at one time: either the file gives that, or both start and lead time vary.
    """
    varying = {each.role for each in times if members in each.dims}
    fixed = {each.role for each in times} - varying
    has_one_end = fixed & {"time", "valid_time"} or {"init_time", "lead_time"} <= varying
    if varying - {"init_time", "lead_time", "gust_period"} or not has_one_end:
        raise source.error(f"has {time.name} along its members, which may so be valid at different times.")
    return _OfNewestRun(time, members)


def variables_of(source: Source, dataset: Any) -> dict[str, Variable]:
    """Return the variables by name, without the bounds of coordinates."""
    found = {name: Variable(variable) for name, variable in dataset.variables.items()}
    attributes = {name: each.attrs for name, each in found.items()}
    roles = conventions.variable_roles(attributes, dataset.dimensions, source.options, source.notices)
    members = [axis for axis in dataset.dimensions if conventions.is_member_axis(axis, roles[axis])]
    for name, variable in found.items():
        axes = (axis for axis, size in variable.dims.items() if size > 1 and axis in members)
        variable.member_axis = next(axes, None)
        variable.role = roles[name]
        if variable.role == "lead_time":
            variable.units = conventions.lead_units(name, variable.attrs)
    _settle_plain_time(source, found)
    if source.holding != "stations" and _holds_reforecasts(found):
        found["time"] = _ReforecastStart(dataset.variables["time"], found.pop("year"))
        if "valid_time" not in found:  # Otherwise each date is checked against it.
            source.note("Dated as EUPPBench's reforecasts: each run starts (21 - year) years before time.")
    bounds = {variable.attribute("bounds") for variable in found.values()}
    return {name: variable for name, variable in found.items() if name not in bounds}


def _settle_plain_time(source: Source, variables: dict[str, Variable]) -> None:
    """Make a time the valid time if it declares that. Any other is judged by its name, as in a table."""
    by_role = {each.role: each for each in variables.values()}
    if by_role.keys() & {"init_time", "valid_time", "time", "lead_time"} == {"time", "lead_time"}:
        time, lead = by_role["time"], by_role["lead_time"]
        is_declared = time.attribute("standard_name") == "time"
        if is_declared and not conventions.time_starts_run(time, lead, source.note):
            time.role = "valid_time"


def apply_bounds(source: Source, dataset: Any, variables: dict[str, Variable], gust: Variable) -> None:
    """Move times to the end of the bounds that the gust covers, and add their period."""
    # Beside `step`, a plain `time` is the run's start.
    roles = ("valid_time", "lead_time") if "step" in variables else ("valid_time", "lead_time", "time")
    for time in list(variables.values()):
        bounds = dataset.variables.get(time.attribute("bounds")) if time.role in roles else None
        if bounds is None or bounds.dimensions[:-1] != tuple(time.dims) or bounds.shape[-1:] != (2,):
            continue
        is_end = bool(np.ma.allequal(bounds[...].max(axis=-1), dataset.variables[time.name][...]))
        if conventions.covers_bounds(time.name, gust.attrs, source.note, is_end=is_end):
            variables[time.name] = time if is_end else _PeriodEnd(bounds, time)
            variables.setdefault("gust_period", _GustPeriod(bounds, time))


def _holds_reforecasts(variables: dict[str, Variable]) -> bool:
    if not {"station_id", "time", "step", "year"} <= variables.keys():
        return False
    time, year = variables["time"], variables["year"]
    return (
        time.is_time
        and "year" not in time.dims
        and year.dims.keys() <= {"year"}
        and bool(np.isin(year.read({}), range(1, _REFORECAST_YEARS + 1)).all())
    )


def _text(characters: NDArray[Any]) -> Any:
    with suppress(UnicodeDecodeError):
        return netCDF4.chartostring(characters, encoding="utf-8")
    return netCDF4.chartostring(characters, encoding="latin-1")


def grid_axes(variables: dict[str, Variable]) -> list[str]:
    """Return the horizontal dimensions of a grid, or nothing for a file of stations."""
    for variable in variables.values():
        axes = [name for name in variable.dims if _GRID_AXIS.fullmatch(name.lower())]
        on_grid = variable.role in _PLACE and sum(size > 1 for size in variable.dims.values()) > 1
        if len(axes) > 1 or (on_grid and not any(each.role == "station" for each in variables.values())):
            return axes or list(variable.dims)
    axes = [name for name, each in variables.items() if each.role in _PLACE and name in each.dims]
    return axes if len(axes) > 1 else []


def gust_variables(source: Source, variables: dict[str, Variable]) -> list[Variable]:
    """Return the variable of gusts, or its two components."""
    fields = (each for each in variables.values() if each.dims and each.name not in each.dims)
    data = {each.name: each for each in fields if each.is_numeric and each.role in DATA_ROLES}
    components = [each for each in data.values() if each.role in names.COMPONENTS]
    # Beside files of observations, `--column gust=` is meant for those.
    roles = ("ens",) if source.holding == "forecasts" and source.options.observations else ("gust", "ens")
    flagged = components or [each for each in data.values() if each.role in roles]
    components = components or [each for each in data.values() if each.component]
    is_pair = sorted(each.component for each in components) == list(names.COMPONENTS)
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
        named = [each for each in ensembles if each.is_gust]
        named = named or [each for each in ensembles if names.is_value(each.name)]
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
    candidates = [each for each in chosen or [*marked, *named] if len(each.dims) <= 1]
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
    return variable.is_numeric and any(np.array_equal(values - first, range(len(values))) for first in (0, 1))
