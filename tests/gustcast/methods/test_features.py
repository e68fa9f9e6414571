import math

import numpy as np
import pytest

from gustcast.methods.features import (
    SPREAD_FLOOR,
    WHOLE_YEAR,
    day_of_year_cosine,
    ensemble_statistics,
    in_window,
    season,
    sorted_members,
)


def times(*texts):
    return np.array(texts, dtype="datetime64[s]")


def test_statistics_use_the_members_present_and_floor_the_spread():
    mean, spread = ensemble_statistics(np.array([[1, 2, 6.0], [1, np.nan, 3], [4, 4, 4]]))
    assert mean == pytest.approx([3, 2, 4])
    assert spread == pytest.approx([math.sqrt(7), math.sqrt(2), SPREAD_FLOOR])


def test_day_of_year_is_the_papers_cosine():
    values = day_of_year_cosine(times("2016-01-01T23:00", "2016-02-08", "NaT"))
    assert values[:2] == pytest.approx([1, math.cos(2 * math.pi * 38 / 365)])
    assert np.isnan(values[2])


def test_a_window_wraps_around_the_year():
    seasons = season(times("1969-12-31", "2020-01-15", "2020-02-29", "2020-03-01", "2020-11-30", "NaT"))
    assert seasons.tolist() == [11, 0, 1, 2, 10, WHOLE_YEAR]
    assert in_window(seasons, 0).tolist() == [True, True, True, False, False, False]


@pytest.mark.parametrize("size", [2, 5, 7, 20])
def test_other_member_counts_are_interpolated_as_weibull_quantiles(size):
    ensemble = np.random.default_rng(0).gamma(4, 2, (6, 7))
    ensemble[2, [0, 4]] = np.nan
    expected = np.nanquantile(ensemble, np.arange(1, size + 1) / (size + 1), axis=1, method="weibull").T
    assert sorted_members(ensemble, size) == pytest.approx(expected)
