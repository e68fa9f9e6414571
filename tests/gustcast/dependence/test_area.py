"""The chance in an area, against SciPy, a simulation, and the order that its answers must keep."""

import numpy as np
import pytest
from scipy import stats

from gustcast.dependence import SpatialDependence, area_probability
from gustcast.dependence.patches import patches
from gustcast.errors import InputError

STRONG = SpatialDependence(correlation=0.85, range_km=150)
USUAL = SpatialDependence(correlation=0.45, range_km=300)


def state(rng, count):
    return rng.uniform([50, 8], [52, 11], (count, 2))


@pytest.mark.parametrize("dependence", [USUAL, STRONG])
@pytest.mark.parametrize("scale", [1, 0.05, 0.002])
def test_stations_at_one_place_are_scipys_multivariate_normal(dependence, scale):
    chances = scale * np.array([0.1, 0.3, 0.2, 0.25])
    matrix = np.where(np.eye(4), 1, dependence.correlation)
    normal = stats.multivariate_normal(cov=matrix, abseps=1e-7, releps=0, seed=0)
    expected = 1 - normal.cdf(stats.norm.isf(chances))
    assert area_probability(chances, [[50, 8]] * 4, dependence) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("scale", [0.6, 0.05, 0.0003])
def test_it_is_within_5_percent_of_a_normal_whose_correlation_fades_with_distance(scale):
    rng = np.random.default_rng(0)
    places, chances = state(rng, 7), scale * rng.uniform(size=7)
    km = 111.2 * np.hypot(*((places[:, None] - places) * [1, np.cos(np.radians(51))]).T)
    matrix = np.where(np.eye(7), 1, USUAL.correlation * np.exp(-km / USUAL.range_km))
    normal = stats.multivariate_normal(cov=matrix, abseps=scale / 300, releps=0, seed=0)
    expected = 1 - normal.cdf(stats.norm.isf(chances))
    assert area_probability(chances, places, USUAL) == pytest.approx(expected, rel=0.05)


def test_the_counts_of_stations_are_those_of_a_simulation():
    rng = np.random.default_rng(1)
    places, chances, counts = state(rng, 9), rng.uniform(0, 0.3, 9), []
    for patch in patches(places, STRONG.range_km):
        shared = rng.normal(size=(3000, 9))[:, np.unique(patch, return_inverse=True)[1]]
        errors = np.sqrt(0.85) * shared + np.sqrt(0.15) * rng.normal(size=(3000, 9))
        counts.append((errors > stats.norm.isf(chances)).sum(axis=1))
    at_least = [area_probability(chances, places, STRONG, min_stations=count) for count in range(1, 11)]
    assert at_least[:6] == pytest.approx(
        [np.mean(np.array(counts) >= count) for count in range(1, 7)], rel=0.03
    )
    assert sum(at_least) == pytest.approx(chances.sum(), rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_more_stations_or_higher_chances_never_give_less(seed):
    rng = np.random.default_rng(seed)
    places, chances = state(rng, 12), rng.uniform(size=12) ** rng.choice([1, 5, 40], 12) * 10.0 ** -(seed % 4)
    places[rng.uniform(size=12) < 0.2] = np.nan
    for count in (1, 3):
        growing = [
            area_probability(chances[:n], places[:n], STRONG, min_stations=count) for n in range(1, 13)
        ]
        growing.append(area_probability(chances**0.999, places, STRONG, min_stations=count))
        assert (np.diff(growing) >= -1e-12 * np.array(growing[1:])).all()
    assert chances.max() < area_probability(chances, places, STRONG) < 1 - np.prod(1 - chances)


def test_one_station_keeps_its_chance_and_far_ones_are_independent():
    assert [area_probability([p], [[50, 8]], STRONG) for p in (0, 1e-30, 0.3, 1)] == [0, 1e-30, 0.3, 1]
    assert area_probability([0.3, 0.4], [[50, 8], [-30, 150]], STRONG) == pytest.approx(0.58)


def test_the_date_line_parts_no_neighbours_and_unknown_places_count_as_fairly_near():
    near, unknown = (
        area_probability([0.3, 0.3], places, STRONG)
        for places in ([[-17, 179.99], [-17, -179.99]], np.full((2, 2), np.nan))
    )
    together = area_probability([0.3, 0.3], [[0, 0]] * 2, STRONG)
    assert near == pytest.approx(together, abs=0.005) and unknown == pytest.approx((together + 0.51) / 2)


@pytest.mark.parametrize(
    ("chances", "places", "options", "cause"),
    [
        ([np.nan], [[0, 0]], {}, "from 0 to 1"),
        ([0.1, 0.2], [[0, 0]], {}, "for each"),
        ([], [], {}, "at least one station"),
        ([0.1], [[0, 0]], {"min_stations": 0}, "min_stations"),
    ],
)
def test_bad_input_is_refused(chances, places, options, cause):
    with pytest.raises(InputError, match=cause):
        area_probability(chances, places, USUAL, **options)
