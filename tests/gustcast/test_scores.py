import numpy as np
import pytest
import scoringrules
from scipy import stats

from gustcast.distributions import Bernstein, Members, PiecewiseUniform, TruncatedLogistic, WeightedPoints
from gustcast.distributions.combined import combine
from gustcast.scores import (
    TAIL_LEVELS,
    above_quantiles,
    nominal_coverage,
    observation_resolution,
    score_cases,
    threshold_weighted_crps,
)

SHAPES = {
    "logistic": TruncatedLogistic(15, 1.5),
    "logistic near zero": TruncatedLogistic(-1, 3),
    "bernstein": Bernstein([5, 9, 10, 12, 18, 30]),
    "histogram": PiecewiseUniform([0, 8, 14, 14, 16, 18, 26, 60], [0.2, 0.4, 0.1, 0.2, 0, 0.099, 0.001]),
    "points": WeightedPoints([3, 9, 14, 17, 31], [0.3, 0.4, 0.22, 0.075, 0.005]),
    "members with a gap": Members([16, np.nan, 12, 27]),
    "one member": Members([19]),
}


def test_the_nominal_coverage_of_twenty_members():
    assert nominal_coverage(20) == pytest.approx(0.9048, abs=5e-5)


@pytest.mark.parametrize("members", [2, 5, 20])
def test_an_ensembles_scores_are_those_of_its_range_median_and_mean(members):
    rng = np.random.default_rng(members)
    ensemble, obs = rng.gamma(4, 2, (200, members)), rng.gamma(4, 2, 200)
    pairs = np.abs(ensemble[:, :, None] - ensemble[:, None]).mean(axis=(1, 2))
    error = np.median(ensemble, axis=1) - obs
    assert score_cases(Members(ensemble), obs, members=members).summary() == pytest.approx(
        {
            "n": 200,
            "crps": (np.abs(ensemble - obs[:, None]).mean(axis=1) - pairs / 2).mean(),
            "mae": np.abs(error).mean(),
            "rmse": np.sqrt(np.mean((ensemble.mean(axis=1) - obs) ** 2)),
            "bias": error.mean(),
            "pi_length": np.ptp(ensemble, axis=1).mean(),
            "coverage": np.mean((ensemble.min(axis=1) <= obs) & (obs <= ensemble.max(axis=1))),
        }
    )


def test_a_forecast_from_one_member_is_scored_on_its_90_percent_interval():
    assert nominal_coverage([1, 2, 3]) == pytest.approx([0.9, 1 / 3, 0.5])
    scores = score_cases(TruncatedLogistic([50, 50], [1, 1]), np.array([52.9, 53.0]), members=1)
    assert scores.pi_length == pytest.approx(np.ptp(stats.logistic.interval(0.9)))
    assert scores.covered.tolist() == [True, False]


def weighted_crps_by_quadrature(forecast, obs, threshold):
    """The midpoint rule in speed. Every point mass, observation and threshold lies on an edge of a cell."""
    speeds = np.arange(threshold + 0.005, 100, 0.01)
    return 0.01 * np.square(forecast.cdf(speeds) - (obs <= speeds)).sum(axis=1)


@pytest.mark.parametrize("obs", [0, 12, 14, 15.3, 26, 45])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_weighted_crps_agrees_with_quadrature(shape, obs):
    thresholds = [0, 14, 18, 25, 33]
    expected = [weighted_crps_by_quadrature(SHAPES[shape], obs, each).item() for each in thresholds]
    ours = threshold_weighted_crps(SHAPES[shape], np.array([float(obs)]), thresholds)[0]
    assert ours == pytest.approx(expected, rel=0.002, abs=1e-5)


def test_the_weighted_crps_of_mixed_shapes_agrees_with_quadrature():
    mixed = combine([(np.array([row]), shape) for row, shape in enumerate(SHAPES.values())])
    ours = threshold_weighted_crps(mixed, np.full(len(mixed), 20.0), 14)[:, 0]
    assert ours == pytest.approx(weighted_crps_by_quadrature(mixed, 20, 14), rel=0.01)


@pytest.mark.parametrize("members", [2, 7, 20, 51])
def test_the_weighted_crps_of_an_ensemble_agrees_with_scoringrules(members):
    rng = np.random.default_rng(members)
    ensemble, obs = rng.gamma(4, 3, (200, members)).round(), rng.gamma(4, 3, 200).round()
    ours = threshold_weighted_crps(Members(ensemble), obs, [14, 25])
    for column, threshold in enumerate([14.0, 25.0]):
        expected = scoringrules.twcrps_ensemble(obs, ensemble, a=threshold, estimator="nrg", backend="numpy")
        np.testing.assert_allclose(ours[:, column], expected, atol=1e-10)


@pytest.mark.parametrize("resolution", [0, 1])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_calibrated_forecast_has_the_nominal_shares_above_its_quantiles(shape, resolution):
    count, single = 20_000, SHAPES[shape]
    obs = single.quantile((np.arange(count) + 0.5) / count)[0]
    forecast = type(single).from_numbers(np.tile(single.to_numbers(0), (count, 1)))
    shares = above_quantiles(forecast, obs.round() if resolution else obs, resolution=resolution).mean(axis=0)
    assert shares == pytest.approx(1 - np.array(TAIL_LEVELS), abs=1 / count)


def test_an_observation_outside_the_forecast_is_above_all_its_quantiles_or_none():
    assert above_quantiles(Members([[5, 6], [5, 6]]), np.array([4.0, 7.0])).tolist() == [[0] * 3, [1] * 3]


def test_between_two_members_the_served_quantile_decides():
    forecast = Members(np.tile(np.arange(1.0, 21), (3, 1)))
    assert forecast.quantile(0.95)[0, 0] == 19.5
    assert above_quantiles(forecast, np.array([19.4, 19.6, 20]), [0.95])[:, 0] == pytest.approx([0, 1, 1])


@pytest.mark.parametrize("step", [1, 1852 / 3600, 1 / 3.6, 0.1, 0])
def test_the_resolution_of_observations_is_recognised(step):
    obs = np.random.default_rng(0).gamma(4, 2, 50)
    assert observation_resolution((obs / step).round() * step if step else obs) == pytest.approx(step)
