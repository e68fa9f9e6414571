import numpy as np
import pytest

from training.methods.ridge import Design, Sums

SHARED_PENALTY, LOCAL_PENALTY = np.array([0.5, 2, 0.01]), np.array([3, 0.7])


@pytest.fixture
def problem():
    """The last station has no cases."""
    rng = np.random.default_rng(0)
    design = Design(
        shared=rng.normal(size=(90, 3)),
        local=rng.normal(size=(90, 2)),
        station=rng.integers(5, size=90),
        stations=6,
        blocks=[slice(0, 20), slice(20, 55), slice(55, 90)],
    )
    return design, rng.normal(size=90), rng.uniform(0.2, 2, 90)


def dense_predictions(design, response, weights):
    by_station = np.eye(design.stations)[design.station][:, :, None] * design.local[:, None]
    terms = np.hstack([design.shared, by_station.reshape(len(response), -1)])
    penalty = np.diag([*SHARED_PENALTY, *np.tile(LOCAL_PENALTY, design.stations)])
    return terms @ np.linalg.solve(terms.T * weights @ terms + penalty, terms.T * weights @ response)


def test_eliminating_the_stations_equals_a_dense_ridge(problem):
    fitted = Sums.of(*problem).fit(SHARED_PENALTY, LOCAL_PENALTY)
    assert fitted.predict(problem[0]) == pytest.approx(dense_predictions(*problem))
    assert not fitted.local[-1].any()


def test_the_error_at_unseen_times_equals_refitting_without_each_block(problem):
    design, response, weights = problem
    expected = 0
    for rows in design.blocks:
        without = weights.copy()
        without[rows] = 0
        expected += (weights * (dense_predictions(design, response, without) - response) ** 2)[rows].sum()
    sums = Sums.of(*problem)
    assert sums.squared_error(sums.others().solve(SHARED_PENALTY, LOCAL_PENALTY)) == pytest.approx(expected)
