import numpy as np
import pytest
from scipy.optimize import minimize

from gustcast.distributions import TruncatedLogistic
from gustcast.forecasting import Forecaster
from gustcast.methods.emos import apply_coefficients
from gustcast.methods.features import ensemble_statistics
from tests.builders import linear_cases
from training import train
from training.methods.emos_kernel import fit_coefficients
from training.methods.logistic import LOG_SCALE_CURVATURE, LOG_SCALE_INFORMATION


def fitted(ensemble, obs):
    coefficients = fit_coefficients(*ensemble_statistics(ensemble), obs)
    return apply_coefficients(np.tile(coefficients, (len(obs), 1)), ensemble)


@pytest.mark.parametrize("seed", range(8))
def test_with_a_season_of_cases_the_fit_is_as_good_as_a_generic_optimisers(seed):
    cases = linear_cases(stations=["a"], leads=[6], days=90 + 40 * seed, seed=seed)
    obs = np.maximum(cases.obs - 4 * (seed % 3), 0)  # Calm stations, where the truncation matters.
    mean, spread = ensemble_statistics(cases.ensemble)

    def loss(point):
        a, log_b, c, d = point
        return TruncatedLogistic(a + np.exp(log_b) * mean, np.exp(c) * spread**d).crps(obs).mean()

    assert fitted(cases.ensemble, obs).crps(obs).mean() <= minimize(loss, np.zeros(4)).fun + 1e-5


@pytest.mark.parametrize("days", [30, 60])
def test_with_less_the_fit_is_the_optimum_under_its_priors(days):
    cases = linear_cases(stations=["a"], leads=[6], days=days)
    (mean, spread), obs = ensemble_statistics(cases.ensemble), cases.obs
    scale = np.sqrt(3) / np.pi * (obs - np.polyfit(mean, obs, 1)[0] * mean).std()
    log_ratio = np.log((1 + obs.mean()) / (1 + mean.mean()))

    def loss(point):
        a, log_b, c, d = point
        crps = TruncatedLogistic(a + np.exp(log_b) * mean, np.exp(c) * spread**d).crps(obs).mean()
        misfit = (log_b - log_ratio) ** 2 + LOG_SCALE_CURVATURE / LOG_SCALE_INFORMATION * (d - 0.25) ** 2
        return crps + scale * (1 / days - 1 / 90) * misfit / (2 * 0.25**2)

    _, log_b, _, d = minimize(loss, np.zeros(4)).x
    np.testing.assert_allclose(fit_coefficients(mean, spread, obs)[[1, 3]], [np.exp(log_b), d], atol=0.002)


@pytest.mark.parametrize("members", ["identical", "zero", "ordinary"])
@pytest.mark.parametrize("observed", ["zero", "constant", "exact", "opposite"])
def test_degenerate_data_give_a_finite_forecast_near_the_observations(members, observed):
    ensemble = linear_cases(stations=["a"], leads=[6], days=40).ensemble
    ensemble = {"identical": ensemble[:, [0] * 8], "zero": 0 * ensemble, "ordinary": ensemble}[members]
    mean = ensemble.mean(axis=1)
    obs = {"zero": 0 * mean, "constant": 0 * mean + 7, "exact": mean, "opposite": 40 - mean}[observed]
    assert fitted(ensemble, obs).crps(obs).mean() < 0.05 + obs.std()


@pytest.mark.parametrize("days", [30, 60, 89, 90, 120, 270])
def test_a_fit_to_calm_weather_stays_sane_in_a_storm_however_long_it_lasted(days):
    storm = np.array([[19.0, 25.0, 31.0]])
    for seed in range(100):
        rng = np.random.default_rng(seed)
        truth = rng.uniform(5, 8, days)
        ensemble = truth[:, None] + rng.uniform(0.8, 1.2, (days, 1)) * [-1, 0, 1]
        coefficients = fit_coefficients(*ensemble_statistics(ensemble), truth + rng.logistic(size=days))
        forecast = apply_coefficients(coefficients[None], storm)
        assert 25 / 1.5 < forecast.mean().item() < 25 * 1.5
        assert forecast.scale.item() < 2.5


def windows(version):
    return version.manifest.methods["emos"].models[0].details["a"]["window"]


def test_each_month_is_fitted_on_its_own_three_months(tmp_path):
    cases = linear_cases(stations=["a"], leads=[6], days=365)
    month = cases.init_time.astype("datetime64[M]").astype(int) % 12
    forecaster = Forecaster(train(cases, tmp_path, methods=["emos"]))
    winter = cases.take(np.isin(month, [11, 0, 1]))
    january = winter.init_time.astype("datetime64[M]").astype(int) % 12 == 0
    expected = fitted(winter.ensemble, winter.obs).location[january]
    assert forecaster.forecast(winter.take(january), method="emos").distribution.location == pytest.approx(
        expected
    )
    assert windows(forecaster.version) == "three_months"


@pytest.mark.parametrize(
    ("days", "min_cases", "expected"),
    [
        (45, 30, ["three_months"] * 2 + ["whole_year"] * 9 + ["three_months"]),
        (20, 30, "all_stations"),
        (20, 100, "everything"),
        (8, 30, "everything"),
    ],
)
def test_a_thin_window_widens_and_the_manifest_says_how(tmp_path, days, min_cases, expected):
    cases = linear_cases(days=days)
    version = train(cases, tmp_path, methods=["emos"], settings={"emos": {"min_cases": min_cases}})
    assert windows(version) == expected
    if expected == "everything":
        location = Forecaster(version).forecast(cases, method="emos").distribution.mean()
        assert location == pytest.approx(fitted(cases.ensemble, cases.obs).mean(), abs=1e-3)
