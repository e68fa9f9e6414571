import numpy as np
import pytest

from gustcast.grids.points import GridError, Sites, find_points

RANDOM = np.random.default_rng(0)
ANYWHERE = Sites(
    np.append(np.degrees(np.arcsin(RANDOM.uniform(-1, 1, 400))), [90, -90, 89.2, 0, 0]),
    np.append(RANDOM.uniform(-180, 180, 400), [0, 77, -1, 180, 359.9]),
)


def sites(*places, choice="nearest"):
    return Sites(*np.array(places, dtype=float).T, choice)


def haversine(lat, lon, other_lat, other_lon):
    lat, lon, other_lat, other_lon = map(np.radians, (lat, lon, other_lat, other_lon))
    half = (
        np.sin((lat - other_lat) / 2) ** 2
        + np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    )
    return 2 * 6371.229 * np.arcsin(np.sqrt(half))


def reduced_rows():
    rows = 90 - 5 * (np.arange(35) + 0.77) * 36 / 35.54
    counts = 20 + 4 * np.minimum(np.arange(35), np.arange(35)[::-1])
    return np.repeat(rows, counts), np.concatenate([np.arange(count) * 360 / count for count in counts])


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        (np.arange(90, -91, -3.0)[:, None], np.arange(0, 360, 3.0)),
        (np.arange(-88.5, 90, 3.0)[:, None], np.arange(-180, 180, 1.0)),
        (np.arange(-90, 91, 5.0), np.arange(0, 361, 5.0)[:, None]),
        np.meshgrid(np.arange(-87.5, 90, 5.0), np.arange(0, 360, 5.0)),
        reduced_rows(),
    ],
    ids=["with poles", "without poles", "by columns, 0 and 360", "2-D coordinates", "reduced"],
)
def test_a_global_grid_covers_every_station_with_its_nearest_point(lat, lon):
    points = find_points(lat, lon, ANYWHERE)
    flat = [each.ravel() for each in np.broadcast_arrays(lat, lon)]
    distances = haversine(ANYWHERE.lat[:, None], ANYWHERE.lon[:, None], *flat)
    assert points.inside.all()
    np.testing.assert_allclose(points.distance[:, 0], distances.min(axis=1), atol=1e-4)
    np.testing.assert_allclose(np.take_along_axis(distances, points.index, 1), points.distance, atol=1e-4)


@pytest.mark.parametrize("layout", ["rows", "sorted from 0", "scattered"])
def test_a_region_ends_within_a_grid_spacing_of_its_edge(layout):
    lat, lon = np.arange(-5, 5.1)[:, None], np.arange(-5, 5.1)
    if layout == "sorted from 0":
        lon = np.sort(lon % 360)
    elif layout == "scattered":
        lat, lon = (each.ravel() for each in np.broadcast_arrays(lat, lon))
    inside = [(0.5, 0.5), (0.2, -0.4), (5, 5), (5.4, 0.3), (0.3, -5.4), (4.5, 4.5)]
    outside = [(6, 0), (0, 6), (0, -6), (-6, -6), (0, 180), (-5, -175), (0, 90), (90, 0)]
    points = find_points(lat, lon, sites(*inside, *outside))
    assert points.inside.tolist() == [True] * len(inside) + [False] * len(outside)


def test_a_hole_in_a_scattered_grid_is_outside():
    lat, lon = (each.ravel() for each in np.meshgrid(np.arange(-15, 15.1), np.arange(-15, 15.1)))
    kept = np.hypot(lat, lon) > 8
    assert find_points(lat[kept], lon[kept], sites((0, 0), (10.5, 0.5))).inside.tolist() == [False, True]


@pytest.mark.parametrize("rows", [1, -1])
@pytest.mark.parametrize("columns", [1, -1])
def test_a_tie_goes_north_and_then_east_in_any_order_of_the_file(rows, columns):
    lat, lon = np.arange(-1.5, 2)[::rows, None], np.array([358.5, 359.5, 0.5, 1.5])[::columns]
    points = find_points(lat, lon, sites((0, 0), (1, 0.5), (-0.5, -1)))
    assert list(zip(points.lat, points.lon, strict=True)) == [(0.5, 0.5), (1.5, 0.5), (-0.5, -0.5)]


def test_interpolation_weighs_four_points_and_keeps_a_masked_nearest_a_gap():
    lat, lon = np.array([[-0.5], [0.5]]), np.array([-0.5, 0.5])
    points = find_points(lat, lon, sites((0, 0), (0.5, -0.5), (-0.4, -0.4), choice="interpolated"))
    values = points.at_stations(np.array([np.nan, 2, 4, 9])[points.index])
    np.testing.assert_allclose(values, [5, 4, np.nan], atol=1e-6)


def test_a_cut_out_has_the_description_of_its_grid():
    whole = find_points(np.arange(90, -90.1, -1.25)[:, None], np.arange(0, 360, 1.25), sites((50, 1)))
    part = find_points(np.arange(45, 55, 1.25)[:, None], np.arange(-5, 5, 1.25), sites((50, 1)))
    assert whole.description == part.description == "1.25 x 1.25 degree grid"
    assert whole.same_places(part)


@pytest.mark.parametrize("lat", [[50.0], [50.0, np.nan], [50.0, 120.0]])
def test_a_grid_without_extent_or_with_impossible_places_is_refused(lat):
    with pytest.raises(GridError):
        find_points(np.array(lat), np.zeros(len(lat)), sites((50, 0)))
