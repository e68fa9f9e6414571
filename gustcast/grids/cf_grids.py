"""Where the points of a CF variable lie, and its values at some of them."""

import itertools
import math
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from gustcast.grids.cf_roles import role_of
from gustcast.grids.fields import Reading, digest
from gustcast.grids.points import GridError, Points, check_size, find_points, unstructured_name
from gustcast.support.arrays import Floats, Ints, group_rows
from gustcast.tables import names
from gustcast.tables.headings import metres_in

BLOCK_VALUES = 4_000_000
"""How much is read at once, unless the file's own chunks are larger."""

_AXES = {
    "y": re.compile(r"y|rlat|grid_latitude|projection_y_coordinate"),
    "x": re.compile(r"x|rlon|grid_longitude|projection_x_coordinate"),
}

Dimensions = tuple[Hashable, ...]


def attribute(variable: xr.DataArray, name: str) -> str:
    """Return an attribute as text. xarray moves those that it has decoded to `encoding`."""
    return str(variable.attrs.get(name, variable.encoding.get(name, ""))).strip()


def is_axis(variable: xr.DataArray, *axes: str) -> bool:
    """Whether a variable is one of `axes`, by default any. Its standard name counts before its own."""
    name = str(variable.name).lower()
    is_latitude_called_y = role_of(variable) and len(name) == 1
    spelling = attribute(variable, "standard_name") or ("" if is_latitude_called_y else name)
    own = next((axis for axis, pattern in _AXES.items() if pattern.fullmatch(spelling)), role_of(variable))
    return own in (axes or ("lat", "lon", *_AXES))


def record_coordinates(dataset: xr.Dataset, reading: Reading) -> None:
    """Keep the coordinates in ICON's grid file, which place the fields of GRIB files with the same UUID."""
    if "uuidOfHGrid" in dataset.attrs and "clat" in dataset.variables and "clon" in dataset.variables:
        for axis in ("lat", "lon"):
            check_size(count := dataset[f"c{axis}"].size)
            name = unstructured_name(str(dataset.attrs["uuidOfHGrid"]), count)
            reading.coordinates[name, axis] = _degrees(dataset[f"c{axis}"])


def locate(dataset: xr.Dataset, variable: xr.DataArray, reading: Reading) -> tuple[Dimensions, Points] | None:
    """Return the dimensions and the points of a variable's grid, or None if it cannot be placed."""
    sites, uuid = reading.request.sites, dataset.attrs.get("uuidOfHGrid")
    lat, lon, y, x = (_axis(dataset, variable, axis) for axis in ("lat", "lon", "y", "x"))
    mapping = attribute(variable, "grid_mapping").partition(":")[0]
    projection = dict(dataset[mapping].attrs) if mapping in dataset.variables else {}
    rotated = projection.get("grid_mapping_name") == "rotated_latitude_longitude"
    if rotated and y is None and lat is not None and lon is not None and lat.dims != lon.dims:
        lat, lon, y, x = None, None, lat, lon  # Rotated axes under the plain names.

    if lat is not None and lon is not None:
        dimensions = _dimensions(variable, lat, lon)
        if len(dimensions) == 1 and _has_station_ids(dataset, dimensions):
            raise GridError("holds stations, not a grid. Give it to train or predict as a NetCDF file.")
        north, east = (_align(_degrees(each), each.dims, dimensions) for each in (lat, lon))
        name = unstructured_name(str(uuid), lat.size) if uuid and len(dimensions) == 1 else ""
        key = digest(north, east, name)
        return dimensions, reading.points(key, lambda: find_points(north, east, sites, name=name))
    if y is not None and x is not None and projection:
        dimensions = _dimensions(variable, y, x)
        metres = (_numbers(each) * (metres_in(attribute(each, "units")) or 1) for each in (x, y))
        axes = [_align(values, each.dims, dimensions) for values, each in zip(metres, (x, y), strict=True)]
        key = digest(*axes, projection)
        return dimensions, reading.points(key, lambda: find_points(*_unproject(projection, *axes), sites))
    if uuid and (cells := next((name for name in ("ncells", "cell") if name in variable.dims), None)):
        points = reading.unstructured_points(unstructured_name(str(uuid), variable.sizes[cells]))
        return None if points is None else ((cells,), points)
    return None


def values_at(variable: xr.DataArray, dimensions: Dimensions, index: Ints) -> Floats:
    """Return the values at the flat positions `index`. The variable's other dimensions come first.

    Only the chunks that hold a point are read, each once, so a remote archive is not fetched whole.
    """
    outer = [name for name in variable.dims if name not in dimensions]
    chunks = dict(variable.encoding.get("preferred_chunks") or {})
    chunks |= {name: max(sizes) for name, sizes in variable.variable.chunksizes.items()}
    tile = [int(np.max(chunks.get(name, variable.sizes[name]))) for name in dimensions]
    outer_chunks = [int(np.max(chunks.get(name, 1))) for name in outer]
    cells = np.column_stack(np.unravel_index(index.ravel(), [variable.sizes[name] for name in dimensions]))
    result = np.empty((*(variable.sizes[name] for name in outer), len(cells)))
    for rows in group_rows(map(tuple, (cells // tile).tolist())).values():
        low, high = cells[rows].min(axis=0), cells[rows].max(axis=0) + 1
        box = dict(zip(dimensions, map(slice, low, high), strict=True))
        steps = _block_shape(result.shape[:-1], outer_chunks, math.prod(high - low))
        starts = (range(0, size, step) for size, step in zip(result.shape, steps, strict=False))
        for corner in itertools.product(*starts):
            window = [slice(start, start + step) for start, step in zip(corner, steps, strict=True)]
            block = variable.variable.isel(box | dict(zip(outer, window, strict=True))).compute()
            values = block.transpose(*outer, *dimensions).values
            result[tuple(window)][..., rows] = values[(..., *(cells[rows] - low).T)]
    return result.reshape(*result.shape[:-1], *index.shape)


def _block_shape(sizes: tuple[int, ...], chunks: list[int], area: int) -> list[int]:
    """Return the shape to read at once: as many whole chunks as fit in `BLOCK_VALUES`."""
    steps = list(chunks)
    for axis in reversed(range(len(sizes))):
        steps[axis] = min(sizes[axis], steps[axis] * max(1, BLOCK_VALUES // (area * math.prod(steps))))
    return steps


def _axis(dataset: xr.Dataset, variable: xr.DataArray, axis: str) -> xr.DataArray | None:
    for name in (*variable.coords, *dataset.data_vars):
        candidate = dataset[name]
        if candidate.ndim and set(candidate.dims) <= set(variable.dims) and is_axis(candidate, axis):
            return _without_time(dataset, candidate)
    return None


def _without_time(dataset: xr.Dataset, axis: xr.DataArray) -> xr.DataArray:
    """WRF repeats its coordinates at every time."""
    times = (dataset[name] for name in dataset.variables if role_of(dataset[name]) in names.TIME_ROLES)
    repeated = {name for time in times for name in time.dims if name in axis.dims and axis.ndim > 2}
    first, last = (axis.isel(dict.fromkeys(repeated, at)) for at in (0, -1))
    if repeated and not np.array_equal(first, last):
        raise GridError(f"has a grid whose {axis.name} moves with time. Split it into a file for each time.")
    return first


def _has_station_ids(dataset: xr.Dataset, dimensions: Dimensions) -> bool:
    along = (name for name, each in dataset.variables.items() if each.dims[:1] == dimensions)
    return any(
        names.role_of(str(name)) == "station" or attribute(dataset[name], "cf_role") == "timeseries_id"
        for name in (*dimensions, *along)
    )


def _dimensions(variable: xr.DataArray, *axes: xr.DataArray) -> Dimensions:
    dimensions = tuple(name for name in variable.dims if any(name in axis.dims for axis in axes))
    if len(dimensions) > 2:
        raise GridError(
            f"has coordinates along {', '.join(map(str, dimensions))}. A grid has one or two axes. "
            "If one is that of a time, name its variable with --column valid_time=NAME."
        )
    check_size(math.prod(variable.sizes[name] for name in dimensions))
    return dimensions


def _align(values: Floats, own: Dimensions, dimensions: Dimensions) -> Floats:
    """Give the values an axis for each of the grid's dimensions, in their order."""
    return np.asarray(xr.Variable(own, values).set_dims([str(name) for name in dimensions]).values)


def _numbers(axis: xr.DataArray) -> Floats:
    values = axis.values
    if values.dtype == np.float32 and values.ndim == 1 and len(values) < 100_000:
        values = values.astype(str)  # 50.1 and not 50.099998, so that a tie is a tie in every format.
    return values.astype(float)


def _degrees(axis: xr.DataArray) -> Floats:
    values = _numbers(axis)
    return np.degrees(values) if attribute(axis, "units").startswith("rad") else values


def _unproject(attributes: dict[Any, Any], x: Floats, y: Floats) -> tuple[Floats, Floats]:
    import pyproj

    try:
        projection = pyproj.CRS.from_cf(attributes)
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise GridError(f"has a grid_mapping that is incomplete or unknown ({error}).") from None
    # A rotated grid counts as geographic itself, so its own base is asked for.
    geographic = projection.source_crs if projection.is_geographic else projection.geodetic_crs
    transformer = pyproj.Transformer.from_crs(projection, geographic or projection, always_xy=True)
    x, y = map(np.array, np.broadcast_arrays(x, y))
    lon, lat = transformer.transform(x, y)
    return lat, lon
