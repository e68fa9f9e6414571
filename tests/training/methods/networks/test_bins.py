import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from training.methods.networks.bins import WidthLimits, find_edges

LIMITS = WidthLimits(first=2, inner=5, last=7)


def test_the_emptiest_bin_joins_its_emptier_neighbour():
    obs = np.repeat([1.0, 2, 3, 4, 5], [9, 5, 1, 3, 6])
    assert find_edges(obs, bins=5, limits=LIMITS).tolist() == [0, 1.5, 2.5, 3.5, 4.5, 5.1]
    assert find_edges(obs, bins=4, limits=LIMITS).tolist() == [0, 1.5, 2.5, 4.5, 5.1]
    assert find_edges(obs, bins=3, limits=LIMITS).tolist() == [0, 1.5, 4.5, 5.1]


def test_usual_gusts_give_twenty_bins():
    obs = np.random.default_rng(0).gamma(4, 2, 50_000).round(1)
    assert len(find_edges(obs, bins=20, limits=LIMITS)) == 21


def test_a_wide_range_keeps_more_bins():
    assert len(find_edges(np.arange(0, 120, 0.5), bins=20, limits=LIMITS)) > 25


@pytest.mark.parametrize("value", [0.0, 1.9, 2.0, 30.0])
def test_observations_that_never_vary(value):
    edges = find_edges(np.full(5, value), bins=20, limits=LIMITS)
    assert edges[0] == 0
    assert edges[-2] <= value < edges[-1]


@given(st.lists(st.floats(0, 150) | st.floats(0, 12), min_size=1, max_size=200), st.integers(2, 30))
def test_the_limits_hold_and_only_they_keep_more_bins(obs, bins):
    edges = find_edges(np.array(obs), bins=bins, limits=LIMITS)
    widths = np.diff(edges)
    limits = np.full(len(widths), 5.0)
    limits[-1], limits[0] = 7, 2
    assert (edges[0], edges[-1]) == (0, max(obs) + 0.1)
    assert ((widths > 0) & (widths <= limits + 1e-8)).all()
    if len(widths) > bins:
        assert (widths[:-1] + widths[1:] > np.append(2, limits[2:])).all()
