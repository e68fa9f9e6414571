"""Reading CF NetCDF files of stations, such as IMPROVER's and EUPPBench's, with a row for each case."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import netCDF4
import numpy as np
import pyarrow as pa
import scipy.io
from numpy.typing import NDArray

from gustcast.methods.features import STATION_ATTRIBUTES
from gustcast.support.arrays import Ints
from gustcast.tables import limits, names
from gustcast.tables.cells.numbers import is_fill, without_codes
from gustcast.tables.formats import conventions, netcdf_variables
from gustcast.tables.formats.gridded import NEEDS_STATIONS
from gustcast.tables.formats.netcdf_variables import DATA_ROLES, Variable, grid_axes, has_id, variables_of
from gustcast.tables.formats.source import Source
from gustcast.tables.headings import period_in_name
from gustcast.tables.mapping import MEMBERS, chosen_columns, gap_codes, is_excluded
from gustcast.tables.member_statistics import member_statistics, statistic_names
from gustcast.tables.table import Origin, Table

SLAB_VALUES = 8_000_000
_REAL_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")


def netcdf_table(source: Source, file: IO[bytes]) -> Table:
    with source.damaged("NetCDF file"):
        dataset = open_netcdf(source, file)
        variables = variables_of(source, dataset)
        if axes := grid_axes(variables):
            raise source.error(f"is gridded ({' x '.join(axes)}). {NEEDS_STATIONS}")
        declared = {names.letters(name): str(dataset.getncattr(name)) for name in dataset.ncattrs()}
        gusts = [] if source.holding == "stations" else netcdf_variables.gust_variables(source, variables)
        for gust in gusts:
            gust.units = conventions.gust_units(gust.name, gust.attrs, declared, source.error)
        if gusts:
            netcdf_variables.apply_bounds(source, dataset, variables, gusts[0])
            has_period = "gust_period" in variables or source.options.gust_period or period_in_name(gust.name)
            conventions.doubt_gust(gust.name, gust.attrs, source.note, has_period=bool(has_period))
        times = {name: each.attrs for name, each in variables.items() if each.is_time and each.role}
        zone = conventions.declared_zone(times, declared)
        reader = _Reader(source, variables, gusts, in_utc=zone is None)
    header = reader.columns
    is_verif = declared.get("conventions", "").startswith("verif") and "time" in header
    return Table(
        origin=Origin(source.label, partial(_describe_row, reader.sizes)),
        names=header,
        blocks=reader.blocks(),
        units=reader.units,
        speed_units=declared.get("units"),
        zone=zone,
        has_bounds="gust_period" in variables,
        gust_name=gusts[0].name if gusts else None,
        gust_description=gusts[0].attribute("long_name") if gusts else "",
        roles={header.index("time"): "init_time"} if is_verif else {},
    )


def holds_grid(source: Source, file: IO[bytes]) -> bool:
    """A list of points is a grid only if it is marked as ICON's. Otherwise it may be stations without ids."""
    with source.damaged("NetCDF file"):
        dataset = open_netcdf(source, file)
        unstructured = "uuidOfHGrid" in dataset.ncattrs() or "clat" in dataset.variables
        return unstructured or bool(grid_axes(variables_of(source, dataset)))


class _Part(NamedTuple):
    variable: Variable
    member_dimension: str | None = None
    summarised: bool = False
    """Whether the members become a mean and a spread, and not a column each."""


class _Reader:
    def __init__(
        self, source: Source, variables: dict[str, Variable], gusts: list[Variable], *, in_utc: bool
    ) -> None:
        self._source = source
        self._time_type = pa.timestamp("ms", "UTC" if in_utc else None)
        gust = next(iter(gusts), None)
        self._station = netcdf_variables.station_variable(source, variables)
        header = list(variables)
        # These keep their names, so that the reader of tables applies the user's flags to them.
        choices = chosen_columns(header, source.options, source.notices)
        self._chosen = {header[at]: names.role_of(choice.name) for at, choice in choices.items()}
        roles = (*names.TIME_ROLES, "gust_period")
        times = [each for role in roles for each in variables.values() if each.role == role]
        times = [each for each in times if gust and each.dims.keys() <= gust.dims.keys()]
        for time in times:
            _check_time(source, time)
        members = gust.member_axis if gust else None
        if members in variables and variables[members].is_text:
            conventions.check_member_labels(variables[members].read({}).ravel().tolist(), source.error)
        lagged = [time for time in times if members in time.dims]
        if members:
            newest = partial(netcdf_variables.of_newest_run, source, members=members, times=times)
            times = [newest(time) if time in lagged else time for time in times]
        # Rows go by run, lead time and station, however the file is laid out.
        axes = [axis for time in times for axis in time.dims.items()]
        self.sizes = {name: size for name, size in axes if name not in self._station.dims}
        self.sizes |= self._station.dims
        self._parts: list[_Part] = []
        self.columns: list[str] = []
        self.units: dict[int, str] = {}

        self._add(_Part(self._station), ["station"])
        for time in times:
            self._add(_Part(time), [self._heading(time)])
        for each in gusts:
            self._add_gust(each, members)
        for variable in variables.values():
            if variable not in (*gusts, self._station, *times, *lagged):
                self._add_other(variable, variable.member_axis)
        size = math.prod(self.sizes.values()) * len(self.columns)
        limits.check_size(source.label, size, limits.VALUES, "Use fewer cases or variables.")

    def blocks(self) -> Iterator[tuple[Ints, list[pa.Array]]]:
        shape = list(self.sizes.values())
        axis = next((name for name, size in self.sizes.items() if size > 1), "")
        length = self.sizes.get(axis, 1)
        rows_a_step = math.prod(shape) // length
        size = rows_a_step * len(self.columns)
        label = self._source.label
        limits.check_size(label, size, limits.VALUES_IN_MEMORY, "Split it.", "values a time step")
        step = max(1, SLAB_VALUES // max(size, 1))
        for start in range(0, length if size else 0, step):
            stop = min(start + step, length)
            with self._source.damaged("NetCDF file"):
                columns = list(self._read({axis: slice(start, stop)}))
            rows, named = np.arange(start * rows_a_step, stop * rows_a_step), has_id(columns[0])
            if not named.all():
                self._source.note(f"Sites without a {self._station.name} were skipped.")
                rows, columns = rows[named], [column[named] for column in columns]
            arrays = [pa.array(each, self._time_type if each.dtype.kind == "M" else None) for each in columns]
            yield rows, arrays

    def _add(self, part: _Part, columns: list[str]) -> None:
        self._parts.append(part)
        variable = part.variable
        if variable.units and not variable.is_time:
            self.units |= {len(self.columns) + at: variable.units for at in range(len(columns))}
        self.columns += columns

    def _heading(self, variable: Variable) -> str:
        keeps_name = self._chosen.get(variable.name, names.role_of(variable.name)) == variable.role
        return variable.name if keeps_name else variable.role or variable.name

    def _add_gust(self, gust: Variable, members: str | None) -> None:
        if extra := self._extra_dimensions(gust, members):
            raise self._source.error(conventions.unknown_axis(gust.name, extra[0]))
        if any(size > 1 and name not in gust.dims for name, size in self.sizes.items()):
            raise self._source.error(f"has {gust.name}, but not for each {self._station.name}.")
        # A lone series could be an observation, unless it is marked as a member.
        is_marked = gust.role != "obs" and "member" in map(names.role_of, gust.dims)
        if members or ((is_marked or gust.role == MEMBERS) and self._source.holding == "forecasts"):
            stem = f"{gust.component}_m" if gust.component else "ens_"
            columns = [f"{stem}{number + 1}" for number in range(gust.dims[members] if members else 1)]
        else:
            observed = gust.role == "obs" or self._source.holding == "observations"
            columns = [gust.component or ("obs" if observed else "gust")]
        self._add(_Part(gust, members), columns)

    def _add_other(self, variable: Variable, members: str | None) -> None:
        # A constant is a predictor only if it places the station. Codes and a mast's height do not.
        changes = variable.dims.keys() & self.sizes.keys() - self._station.dims.keys()
        located = variable.role in STATION_ATTRIBUTES and variable.name != "height"
        observed = variable.role == "obs"
        if not variable.is_numeric or variable.is_time or variable.name in variable.dims:
            return
        wanted = "obs" not in self.columns if observed else changes or members or located
        if not wanted or variable.role in ("station", "member"):
            return
        if is_excluded(variable.name, self._source.options, self._source.notices) and not observed:
            return
        if extra := self._extra_dimensions(variable, members):
            self._source.note(f"{variable.name} is not a predictor, because it varies along {extra[0]!r}.")
        elif members:
            columns = statistic_names(variable.name, self._source.options.trained_predictors)
            self._add(_Part(variable, members, summarised=True), columns)
        else:
            self._add(_Part(variable), [self._heading(variable)])

    def _extra_dimensions(self, variable: Variable, members: str | None) -> list[str]:
        expected = (*self.sizes, members)
        return [name for name, size in variable.dims.items() if size > 1 and name not in expected]

    def _read(self, window: dict[str, slice]) -> Iterator[NDArray[Any]]:
        shape = [len(range(size)[window.get(name, slice(None))]) for name, size in self.sizes.items()]
        for variable, members, summary in self._parts:
            values = conventions.within(
                variable.read(window), variable.limits, variable.name, self._source.note
            )
            if variable.role in DATA_ROLES and variable is not self._station:
                codes = gap_codes(self._source.options, self._source.notices, variable.name)
                values = without_codes(values, codes)
            if summary and (fill := is_fill(values)).any():  # Averaging would hide a fill value.
                self._source.note(f"Fill values in {variable.name!r} were read as gaps.")
                values = np.where(fill, np.nan, values)
            own = list(variable.dims)
            wanted = [members, *self.sizes]
            lengths = [values.shape[own.index(name)] if name in own else 1 for name in wanted]
            order = sorted(range(len(own)), key=lambda at: wanted.index(own[at]) if own[at] in wanted else -1)
            values = values.transpose(order).reshape(lengths)
            if summary:
                trained = self._source.options.trained_predictors
                values = np.array(list(member_statistics(variable.name, values, trained).values()))
            for part in values:
                yield np.broadcast_to(part, shape).ravel()


def _check_time(source: Source, time: Variable) -> None:
    if (calendar := time.attribute("calendar")).lower() not in _REAL_CALENDARS:
        raise source.error(f"counts {time.name} in the calendar {calendar}, not in real days.")
    if time.is_time and conventions.full_time_units(time.units) is None:
        raise source.error(
            f"counts {time.name} in {time.units!r}. Write that as 'hours since 2016-02-08 12:00:00', "
            "in UTC or with an offset."
        )


def open_netcdf(source: Source, file: IO[bytes]) -> Any:
    """Open a file, but refuse a cut-off one, since netCDF4 would read its missing end as a calm."""
    file.seek(0)
    if file.read(4) in (b"CDF\x01", b"CDF\x02") and not _is_whole(source.path):
        raise source.error("is damaged or incomplete: its header does not fit its size.")
    # An absolute path, since the library would take a name such as http://... for an address.
    dataset = source.stack.enter_context(netCDF4.Dataset(source.path.absolute()))
    if dataset.data_model == "NETCDF3_64BIT_DATA":
        needed = sum(math.prod(each.shape) * each.dtype.itemsize for each in dataset.variables.values())
        if source.path.stat().st_size < needed:
            raise source.error("is incomplete: it is shorter than its variables need.")
    return dataset


def _is_whole(path: Path) -> bool:
    """SciPy maps each variable of a classic file without loading it, and fails if one is not all there."""
    with warnings.catch_warnings(action="ignore"):
        try:
            scipy.io.netcdf_file(path, mmap=True).close()
        except Exception:
            return False
    return True


def _describe_row(sizes: dict[str, int], row: int) -> str:
    index = np.unravel_index(row, list(sizes.values())) if sizes else ()
    return " ".join(f"{name}[{at}]" for name, at in zip(sizes, index, strict=True)) or "its only case"
