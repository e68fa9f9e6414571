"""Which points of a grid stand for the stations, and which stations the grid does not cover."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gustcast.support.arrays import Bools, Floats, Ints
from gustcast.tables.options import PointChoice

EARTH_RADIUS = 6371.229  # km
MAX_POINTS = 30_000_000
"""The most points in one grid. A global grid of 4.5 km has 26 million."""

_TIE = 1e-5 / EARTH_RADIUS
"""Points whose distances from a station differ by less than a centimetre are equally near."""
_SAME_PLACE = 0.05 / EARTH_RADIUS  # Points within 50 m are one, as formats round coordinates differently.
_BEYOND_EDGE = 0.8
"""How many grid spacings a station may lie beyond the edge. Inside a square grid the nearest point can be
0.71 away, and a Gaussian grid ends 0.77 short of the pole."""
_AT_EDGE = 1.9
"""A point is at the edge if one neighbour is this many times as far as the other: across the grid."""
_NEIGHBOURS = 32
_INTERPOLATED_POINTS = 4


class GridError(ValueError):
    """What is wrong with a file, in words that follow its name."""


@dataclass(frozen=True, slots=True, eq=False)
class Sites:
    """The stations' places in degrees, and how to take values there."""

    lat: Floats
    lon: Floats
    choice: PointChoice = "nearest"


@dataclass(frozen=True, slots=True, eq=False)
class Points:
    """For each of n stations, k points of one grid. The first is the nearest."""

    description: str
    """The kind and spacing of the grid. It is the same for any cut-out of it, and in any format."""
    index: Ints
    """(n, k): the positions in the flattened grid."""
    distance: Floats
    """(n, k): the distances in km."""
    lat: Floats
    lon: Floats
    """(n,): the coordinates of the nearest point."""
    inside: Bools

    def at_stations(self, values: Floats, *, interpolate: bool = True) -> Floats:
        """Reduce values (..., n, k) to (..., n). A station outside the grid or on a masked point gets NaN."""
        result = values[..., 0]
        if interpolate and values.shape[-1] > 1:
            weights = np.isfinite(values) / np.maximum(self.distance, 1e-9)
            with np.errstate(invalid="ignore"):
                mean = np.nansum(values * weights, axis=-1) / weights.sum(axis=-1)
            result = np.where(np.isfinite(result), mean, np.nan)
        return np.where(self.inside & np.isfinite(result), result, np.nan)

    def same_places(self, other: Self) -> bool:
        """Whether two grids give each station that both cover the same point."""
        apart = _length(_vectors(self.lat, self.lon) - _vectors(other.lat, other.lon))
        return bool((apart < _SAME_PLACE)[self.inside & other.inside].all())


def check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise GridError(
            f"has a grid of {count:,} points, which exceeds the limit of {MAX_POINTS:,}. "
            "If it is not damaged, cut out a region first."
        )


def unstructured_name(uuid: str, count: int) -> str:
    """A grid's cells and its edges share one UUID, so the number of points is a part of the name."""
    return f"unstructured grid {uuid.replace('-', '').lower()} of {count} points"


def find_points(lat: Floats, lon: Floats, sites: Sites, *, name: str = "") -> Points:
    """Find the points of a grid that stand for the stations.

    `lat` and `lon` broadcast to the grid's shape: two axes if it has rows and columns, otherwise one.
    `name` describes a grid whose spacing says little, such as an unstructured one.
    """
    shape = np.broadcast_shapes(lat.shape, lon.shape)
    check_size(math.prod(shape))
    if len(shape) == 1 and 0 < len(placed := np.flatnonzero(~np.isnan(lat + lon))) < shape[0]:
        points = find_points(lat[placed], lon[placed], sites, name=name)  # ICON masks its rim.
        return replace(points, index=placed[points.index])
    if not ((abs(lat) <= 90.001).all() and (abs(lon) <= 720).all()):
        raise GridError("has grid points without a valid latitude and longitude.")
    if math.prod(shape) < 2:
        raise GridError("has a grid of fewer than two points, so its extent is unknown.")
    has_rows, stations = len(shape) == 2 and min(shape) > 1, _vectors(sites.lat, sites.lon)
    if has_rows and lat.size + lon.size == sum(shape):
        tree, near = None, _near_on_axes(lat, lon, sites)
    else:
        tree = _tree(_vectors(lat, lon).reshape(-1, 3))
        near = tree.query(stations, k=min(_NEIGHBOURS, tree.n))[1]
    lat, lon = np.broadcast_arrays(lat, lon)
    chords = _length(_vectors(lat.flat[near], lon.flat[near]) - stations[:, None])
    order = _nearest_first(chords, lat.flat[near], lon.flat[near] - sites.lon[:, None])
    chords, near = np.take_along_axis(chords, order, 1), np.take_along_axis(near, order, 1)
    if has_rows:
        inside = _inside_rows(lat, lon, near[:, 0], stations)
        name = name or _describe_rows(lat, lon)
    else:
        inside = _inside_unstructured(tree, near, stations)
    count = 1 if sites.choice == "nearest" else _INTERPOLATED_POINTS
    return Points(
        description=name or f"irregular grid of {lat.size} points",
        index=near[:, :count],
        distance=2 * EARTH_RADIUS * np.arcsin(np.minimum(chords[:, :count] / 2, 1)),
        lat=lat.flat[near[:, 0]],
        lon=_signed(lon.flat[near[:, 0]]),
        inside=inside,
    )


def _tree(grid: Floats) -> Any:
    from scipy.spatial import KDTree  # Slow to import, and most grids are regular.

    # Unbalanced, because building takes far longer than the few searches.
    return KDTree(grid, leafsize=256, balanced_tree=False, compact_nodes=False)


def _near_on_axes(lat: Floats, lon: Floats, sites: Sites) -> Ints:
    """Return the points near each station in a grid of parallels and meridians, searching each axis alone."""
    apart = abs(_signed(lon.ravel() - sites.lon[:, None]))
    meridians = np.argsort(apart, axis=1)[:, None, :_INTERPOLATED_POINTS]
    own, other = np.radians(sites.lat)[:, None], np.radians(lat.ravel())
    across = np.cos(np.radians(apart.min(axis=1, keepdims=True)))
    cosines = np.sin(own) * np.sin(other) + np.cos(own) * np.cos(other) * across
    parallels = np.argsort(-cosines, axis=1)[:, :_INTERPOLATED_POINTS, None]
    by_parallels = len(lat) > 1 and lat.ndim == 2
    near = parallels * lon.size + meridians if by_parallels else meridians * lat.size + parallels
    return near.reshape(len(near), -1)


def _nearest_first(chords: Floats, lat: Floats, east_of_station: Floats) -> Ints:
    """Of equally near points the northern comes first, then the eastern, however the file orders them."""
    rank = (chords[:, :, None] > chords[:, None, :] + _TIE).sum(axis=2)
    return np.lexsort((-_signed(east_of_station), -lat.round(7), rank))


def _inside_rows(lat: Floats, lon: Floats, nearest: Ints, stations: Floats) -> Bools:
    """Return which stations a grid of rows covers. Rows wrap around, so that a global grid has no edge."""
    row, column = np.unravel_index(nearest, lat.shape)
    rows, columns = lat.shape
    point, sides = _vectors(lat[row, column], lon[row, column]), np.array([[-1], [1]])
    inside, diagonal = np.ones(len(point), dtype=bool), np.zeros(len(point))
    for size, beside in (
        (rows, ((row + sides) % rows, column)),
        (columns, (row, (column + sides) % columns)),
    ):
        neighbours = _vectors(lat[beside], lon[beside])
        lengths = _length(neighbours - point)
        lengths[lengths < _TIE] = np.inf  # At a pole, and where a grid has both 0 and 360 degrees.
        spacing = np.nan_to_num(lengths.min(axis=0), posinf=0)
        at_edge = np.isfinite(lengths).all(axis=0) & (
            (size == 2) | (lengths.max(axis=0) > _AT_EDGE * spacing)
        )
        outward = point - neighbours[lengths.argmin(axis=0), np.arange(len(point))]
        beyond = ((stations - point) * outward).sum(axis=1)
        inside &= ~(at_edge & (beyond > _BEYOND_EDGE * spacing**2))
        diagonal = np.hypot(diagonal, spacing)
    return inside & (_length(stations - point) <= diagonal)


def _inside_unstructured(tree: Any, near: Ints, stations: Floats) -> Bools:
    """A station is inside if it is next to a point, or if points close by lie on all sides of it."""
    grid = tree.data
    spacings, _ = tree.query(grid[near[:, 0]], k=near.shape[1])
    offsets = grid[near] - stations[:, None]
    distance = _length(offsets[:, 0])
    across = np.cross(stations, offsets[:, 0])
    along = np.cross(across, stations)
    bearings = np.sort(np.arctan2(*((offsets * axis[:, None]).sum(axis=2) for axis in (across, along))))
    widest_gap = np.diff(bearings, append=bearings[:, :1] + 2 * np.pi).max(axis=1)
    surrounded = (widest_gap < np.pi) & (distance <= spacings[:, -1])
    inside: Bools = surrounded | (distance <= _BEYOND_EDGE * spacings[:, 1])
    return inside


def _describe_rows(lat: Floats, lon: Floats) -> str:
    for own_lat, own_lon in ((lat, lon), (lat.T, lon.T)):
        if np.ptp(own_lat[0]) < 1e-4 and np.ptp(own_lat[-1]) < 1e-4:
            steps = (np.median(abs(_signed(np.diff(axis)))) for axis in (own_lat[:, 0], own_lon[0]))
            return "{:.3g} x {:.3g} degree grid".format(*np.round(list(steps), 4))
    centre = tuple(slice(size // 2 - 1, size // 2 + 1) for size in lat.shape)
    cell = _vectors(lat[centre], lon[centre])
    return f"{EARTH_RADIUS * max(_length(cell[0, 0] - cell[[0, 1], [1, 0]])):.2g} km grid"


def _vectors(lat: Floats, lon: Floats) -> Floats:
    """Return places on the unit sphere, where the nearest in a straight line is nearest on the surface."""
    vectors = np.empty((*np.broadcast_shapes(lat.shape, lon.shape), 3))
    radius = np.cos(np.radians(lat))
    np.multiply(radius, np.cos(np.radians(lon)), out=vectors[..., 0])
    np.multiply(radius, np.sin(np.radians(lon)), out=vectors[..., 1])
    vectors[..., 2] = np.sin(np.radians(lat))
    return vectors


def _length(vectors: Floats) -> Floats:
    length: Floats = np.linalg.norm(vectors, axis=-1)
    return length


def _signed(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180
