"""The fields of an xarray Dataset, and so of NetCDF files and Zarr stores."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gustcast.grids import cf_variables
from gustcast.grids.cf_grids import Dimensions, attribute, is_axis, locate, record_coordinates, values_at
from gustcast.grids.cf_roles import with_roles
from gustcast.grids.cf_times import run_start, time_axes, times_of
from gustcast.grids.fields import GUST_KINDS, Field, Kind, Reading
from gustcast.grids.points import GridError, Points
from gustcast.support.arrays import Floats
from gustcast.tables import limits
from gustcast.tables.cells.numbers import is_fill
from gustcast.tables.formats import conventions
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

MAX_LEVELS = 10
"""A variable with more levels gives no predictors, since it would swamp the others."""
MAX_FIELDS = 1_000_000
"""The most fields of one variable that are read at once."""


def parts_of(dataset: xr.Dataset, options: ReadOptions) -> list[dict[str, slice]]:
    """Split an archive into selections of runs, each with as many runs as share a chunk."""
    dataset = with_roles(dataset, options, FileNotices())
    for variable in dataset.data_vars.values():
        runs = time_axes(dataset, variable).get("init_time")
        if runs is not None and runs.ndim == 1 and variable.ndim > 1:
            name = str(runs.dims[0])
            step = int(np.max((variable.encoding.get("preferred_chunks") or {}).get(name, 1)))
            return [{name: slice(start, start + step)} for start in range(0, runs.size, step)]
    return [{}]


def read_dataset(dataset: xr.Dataset, reading: Reading) -> None:
    dataset = with_roles(dataset, reading.request.options, reading.notices)
    record_coordinates(dataset, reading)
    bounds = {attribute(dataset[name], "bounds") for name in dataset.variables}
    for name, variable in dataset.data_vars.items():
        is_numbers = variable.dtype.kind in "fiu" and variable.ndim and variable.size
        if is_numbers and name not in bounds and not is_axis(variable):
            _read_variable(dataset, variable, reading)


def _read_variable(dataset: xr.Dataset, variable: xr.DataArray, reading: Reading) -> None:
    name, timed = str(variable.name), bool(time_axes(dataset, variable))
    kind = reading.role(cf_variables.kind_of(variable, timed), name)
    if kind is None or not (timed or kind in (*GUST_KINDS, "orography")):
        return
    if cf_variables.summarises_members(variable):
        reading.notices.add(f"{name} was left out: it holds statistics of the ensemble, not its members.")
    elif (located := locate(dataset, variable, reading)) is None:
        if kind in GUST_KINDS and not reading.lacking:
            raise GridError(
                f"has {name} without latitudes and longitudes, and without a grid_mapping. "
                "Name them with --column lat=NAME --column lon=NAME."
            )
    elif kind == "orography":
        reading.fields.append(_orography(dataset, variable, *located, reading))
    else:
        reading.fields += _fields(dataset, variable, kind, *located, reading)


def _orography(
    dataset: xr.Dataset, variable: xr.DataArray, dimensions: Dimensions, points: Points, reading: Reading
) -> Field:
    """Read the orography once, even if the file repeats it for every time and member."""
    first = variable.isel({name: 0 for name in variable.dims if name not in dimensions})
    return Field(
        name=str(variable.name),
        kind="orography",
        statistic="instant",
        init_time=run_start(dataset, first) or 0,
        start=0,
        lead=0,
        member=None,
        grid=reading.grid_number(points),
        values=_at_stations(first, "orography", dimensions, points, reading),
    )


def _fields(
    dataset: xr.Dataset,
    variable: xr.DataArray,
    kind: Kind,
    dimensions: Dimensions,
    points: Points,
    reading: Reading,
) -> Iterator[Field]:
    name = str(variable.name)
    sizes = {each: size for each, size in variable.sizes.items() if each not in dimensions}
    count = math.prod(sizes.values())
    if count > MAX_FIELDS or count * points.index.size > limits.VALUES_IN_MEMORY:
        raise GridError(
            f"has {count:,} fields of {name} in one run, which exceeds the limit of {MAX_FIELDS:,}, or of "
            f"{limits.VALUES_IN_MEMORY:,} values at the stations. Split it."
        )
    if (times := times_of(dataset, variable, kind, reading)) is None:
        if kind in GUST_KINDS:
            raise GridError(
                f"has {name} without a time. It needs two of run, lead time and valid time: name them with "
                "--column init_time=NAME, --column lead_time=NAME or --column valid_time=NAME. "
                "Or give --init-time and --lead-time."
            )
        return
    periods = cf_variables.period_of(variable, kind, times, reading)
    if kind in GUST_KINDS:
        has_period = bool(periods.any() or reading.request.options.gust_period)
        conventions.doubt_gust(name, variable.attrs, reading.notices.add, has_period=has_period)
        units = conventions.gust_units(name, variable.attrs, dataset.attrs, GridError)
        variable = variable.assign_attrs(units=units)
    axes = times.init_time, times.lead, periods, cf_variables.member_numbers(variable)
    known = {each for axis in axes for each in axis.dims}
    levels = [each for each, size in sizes.items() if size > 1 and each not in known]
    if levels and kind in GUST_KINDS:
        raise GridError(conventions.unknown_axis(name, str(levels[0])))
    if math.prod(sizes[each] for each in levels) > MAX_LEVELS:
        reading.notices.add(f"Variables with more than {MAX_LEVELS} levels were left out. Select some first.")
        return

    values = _at_stations(variable, kind, dimensions, points, reading)
    statistic, grid = cf_variables.time_statistic(variable), reading.grid_number(points)
    labels = (axis.set_dims(sizes).values.ravel().tolist() for axis in axes)
    for index, init_time, lead, period, member in zip(np.ndindex(*sizes.values()), *labels, strict=True):
        if math.isfinite(init_time + lead + period):
            yield Field(
                name=name + cf_variables.level_suffix(variable, levels, dict(zip(sizes, index, strict=True))),
                kind=kind,
                statistic=statistic,
                init_time=int(init_time),
                start=int(lead - period),
                lead=int(lead),
                member=member,
                grid=grid,
                values=values[index],
            )


def _at_stations(
    variable: xr.DataArray, kind: Kind, dimensions: Dimensions, points: Points, reading: Reading
) -> Floats:
    near = values_at(variable, dimensions, points.index)
    near[is_fill(near, speeds=kind in ("gust_u", "gust_v"))] = np.nan
    name, stored_as = str(variable.name), np.dtype(variable.encoding.get("dtype", variable.dtype))
    valid = conventions.valid_range(variable.encoding | variable.attrs, stored_as)
    near = conventions.within(near, valid, name, reading.notices.add)
    return reading.at_stations(near, points, kind, name, conventions.units_of(variable.attrs))
