"""Turning a GeoJSON geometry, as people have it, into a valid shape."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

_LONGEST_EDGE = 270
"""An edge that spans more degrees of longitude is a short one across the date line."""


def read_shape(geometry: Any) -> shapely.Geometry:
    """Raises ValueError, with a message that reads on from the area's name."""
    try:
        parts = list(_parts(shapely.force_2d(shape(geometry))))
    except (
        ShapelyError,
        ValueError,
        TypeError,
        KeyError,
        IndexError,
        AttributeError,
        OverflowError,
    ) as error:
        raise ValueError(f"has a geometry that is no valid GeoJSON: {error}.") from None
    # Cutting borders leaves stray lines and points beside the polygons. They hold no station.
    polygons = [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]
    if not polygons:
        raise ValueError("has no polygon. Give it one, or a list of stations and the geometry null.")
    lon, lat = np.abs(shapely.get_coordinates(polygons)).max(axis=0)
    if max(lon, lat) > 360:
        raise ValueError(
            f"has projected coordinates, such as {max(lon, lat):.0f}. "
            "Save the file with longitudes and latitudes (EPSG:4326)."
        )
    if lat > 90:
        raise ValueError(
            f"has a latitude of {lat:g}, so its coordinates are swapped. The longitude comes first."
        )
    # Simplified borders often cross themselves or each other.
    valid = shapely.make_valid(
        [_in_one_piece(each) for each in polygons], method="structure", keep_collapsed=False
    )
    if (whole := shapely.union_all(valid)).is_empty:
        raise ValueError("has a polygon that encloses nothing.")
    return whole


def _parts(geometry: shapely.Geometry) -> Iterator[shapely.Geometry]:
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from _parts(part)
    else:
        yield geometry


def _in_one_piece(polygon: shapely.Polygon) -> shapely.Polygon:
    """Let the longitudes of a polygon that crosses the date line go on beyond 180."""
    longitudes = shapely.get_coordinates(polygon.exterior)[:, 0]
    edges, unwrapped = np.abs(np.diff(longitudes)), np.unwrap(longitudes, period=360)
    around_the_globe = np.ptp(unwrapped) == 0 or abs(unwrapped[-1] - unwrapped[0]) > 180
    if edges.max() <= 180 or around_the_globe:
        return polygon
    if ((edges > 180) & (edges <= _LONGEST_EDGE)).any():
        raise ValueError(
            "has an edge so long that it could go either way around the globe. Add points to it."
        )
    west = unwrapped.min() - 1
    return shapely.transform(polygon, lambda lon, lat: ((lon - west) % 360 + west, lat), interleaved=False)
