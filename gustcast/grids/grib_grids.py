"""Where the points of a GRIB message lie."""

import eccodes
import numpy as np

from gustcast.grids.points import GridError, Points, Sites, find_points
from gustcast.support.arrays import Floats

Handle = int

_PROJECTED = ("lambert", "polar_stereographic", "mercator", "lambert_azimuthal_equal_area")
_EAST_THEN_NORTH = 64
"""The usual scanning mode of projected grids."""


def grid_points(handle: Handle, sites: Sites) -> Points:
    kind = eccodes.codes_get(handle, "gridType")
    if kind.startswith("reduced"):
        rows = eccodes.codes_get_array(handle, "pl")
        _check_count(handle, eccodes.codes_get(handle, "numberOfDataPoints") <= rows.sum())
        name = eccodes.codes_get(handle, "gridName") if kind == "reduced_gg" else ""
        return find_points(*_coordinates(handle), sites, name=name and f"Gaussian grid {name}")

    columns, rows = (eccodes.codes_get_long(handle, key) for key in ("Ni", "Nj"))
    _check_count(handle, columns * rows == eccodes.codes_get(handle, "numberOfDataPoints"))
    alternate = eccodes.codes_get_long(handle, "alternativeRowScanning")
    if alternate:  # ecCodes gives the values as stored, but the coordinates as if all rows ran one way.
        eccodes.codes_set(handle, "alternativeRowScanning", 0)
    by_columns = eccodes.codes_get_long(handle, "jPointsAreConsecutive")
    if kind in _PROJECTED and eccodes.codes_get_long(handle, "scanningMode") != _EAST_THEN_NORTH:
        lat, lon = (each.T if by_columns else each for each in _projected(handle, kind, columns, rows))
    else:
        shape = (columns, rows) if by_columns else (rows, columns)
        lat, lon = (each.reshape(shape) for each in _coordinates(handle))
    if kind in ("regular_ll", "regular_gg") and not by_columns:
        lat, lon = lat[:, :1], lon[:1]  # Two axes are searched much faster than all their crossings.
    points = find_points(lat, lon, sites)
    if alternate:
        eccodes.codes_set(handle, "alternativeRowScanning", 1)
        length = rows if by_columns else columns
        row, column = np.divmod(points.index, length)
        points.index[:] = row * length + np.where(row % 2, length - 1 - column, column)
    return points


def _coordinates(handle: Handle) -> tuple[Floats, Floats]:
    return eccodes.codes_get_array(handle, "latitudes"), eccodes.codes_get_array(handle, "longitudes")


def _projected(handle: Handle, kind: str, columns: int, rows: int) -> tuple[Floats, Floats]:
    """Compute the coordinates here, since ecCodes takes any first point for the south-west corner."""
    import pyproj

    if kind not in _PROJECTED[:2]:
        raise GridError(f"has a {kind} grid that does not run east and then north. Regrid it first.")
    projection = pyproj.Proj(eccodes.codes_get(handle, "projString"))
    x, y = projection(
        eccodes.codes_get_double(handle, "longitudeOfFirstGridPointInDegrees"),
        eccodes.codes_get_double(handle, "latitudeOfFirstGridPointInDegrees"),
    )
    east = -1 if eccodes.codes_get_long(handle, "iScansNegatively") else 1
    north = 1 if eccodes.codes_get_long(handle, "jScansPositively") else -1
    x += east * eccodes.codes_get_double(handle, "DxInMetres") * np.arange(columns)
    y += north * eccodes.codes_get_double(handle, "DyInMetres") * np.arange(rows)
    x, y = np.meshgrid(x, y)
    lon, lat = projection(x, y, inverse=True)
    return lat, lon


def _check_count(handle: Handle, fits: bool) -> None:
    if not fits:
        count = eccodes.codes_get(handle, "numberOfDataPoints")
        raise GridError(f"is damaged: the rows of a grid do not add up to its {count:,} points.")
