"""What must hold for every method, through training, export and serving, on synthetic cases."""

from dataclasses import replace

import numpy as np
import pytest

from gustcast.distributions import unpack
from gustcast.forecasting import Forecaster
from gustcast.methods import AUTO, METHODS
from tests.builders import QUICK_SETTINGS, checksums, linear_cases
from training import train

CASES = linear_cases(days=250, leads=[6])
LEVELS = np.array([1e-6, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 1 - 1e-6])

every_method = pytest.mark.parametrize("method", [*METHODS, AUTO])


@pytest.fixture(scope="module")
def forecaster(tmp_path_factory):
    return Forecaster(train(CASES, tmp_path_factory.mktemp("all"), methods="all", settings=QUICK_SETTINGS))


@pytest.fixture(scope="module")
def awkward():
    """New cases, the first few with equal, zero, missing and extreme members, and a missing predictor."""
    cases = linear_cases(days=8, leads=[6], seed=1, start="2020-05-01")
    cases.ensemble[0], cases.ensemble[1], cases.ensemble[2] = 0, 7, 150
    cases.ensemble[3, :6], cases.ensemble[4, ::2], cases.ensemble[5, 0] = np.nan, np.nan, 150
    cases.predictors[6, -2:] = np.nan
    return cases


def predict(forecaster, cases, method):
    forecasts = forecaster.forecast(cases, method=method)
    assert not forecasts.errors
    return forecasts.distribution


@every_method
def test_forecasts_are_valid_distributions(forecaster, awkward, method):
    forecast = predict(forecaster, awkward, method)
    quantiles = forecast.quantile(LEVELS)
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles, prepend=0) >= 0).all()
    assert (forecast.below(quantiles - 1e-9) <= LEVELS + 1e-7).all()
    assert (forecast.cdf(quantiles + 1e-9) >= LEVELS - 1e-7).all()
    np.testing.assert_allclose(forecast.survival(quantiles), 1 - forecast.below(quantiles), atol=1e-9)


@every_method
def test_crps_equals_quadrature(forecaster, awkward, method):
    cases = awkward.take(slice(6, 10))
    forecast, step = predict(forecaster, cases, method), 0.001
    speeds = np.arange(step / 2, 80, step)
    integral = step * np.square(forecast.cdf(speeds) - (speeds >= cases.obs[:, None])).sum(axis=1)
    np.testing.assert_allclose(forecast.crps(cases.obs), integral, atol=step)


@every_method
def test_storing_and_units_change_nothing(forecaster, awkward, method):
    forecast = predict(forecaster, awkward, method)
    np.testing.assert_allclose(unpack(forecast.pack()).quantile(LEVELS), forecast.quantile(LEVELS), rtol=1e-9)
    in_kmh = forecast.scaled(3.6)
    np.testing.assert_allclose(in_kmh.crps(3.6 * awkward.obs), 3.6 * forecast.crps(awkward.obs), rtol=1e-9)
    np.testing.assert_allclose(in_kmh.survival([36, 50.4]), forecast.survival([10, 14]), atol=1e-12)


@every_method
def test_a_case_alone_equals_that_case_in_a_batch(forecaster, awkward, method):
    alone = [
        predict(forecaster, awkward.take([row]), method).quantile(LEVELS)[0] for row in range(len(awkward))
    ]
    np.testing.assert_allclose(
        alone, predict(forecaster, awkward, method).quantile(LEVELS), rtol=1e-4, atol=1e-5
    )


@every_method
@pytest.mark.parametrize("members", [2, 3, 51])
def test_any_member_count_is_answered_with_a_warning(forecaster, method, members):
    cases = linear_cases(days=20, leads=[6], members=members, seed=2, start="2020-05-01")
    forecasts = forecaster.forecast(cases, method=method)
    assert all("ensemble_size" in {notice.code for notice in notices} for notices in forecasts.warnings)
    error = np.abs(forecasts.distribution.mean() - cases.obs).mean()
    assert error < (5 if method == "epc" else 2)


@pytest.mark.parametrize("station", ["a", "c"])
def test_auto_rises_smoothly_from_calm_to_twice_the_record(forecaster, station):
    past = CASES.take(CASES.station == station)
    case = past.take([past.ensemble.mean(axis=1).argmax()])
    means = np.arange(0, 2 * past.obs.max(), 0.1)
    scaled = replace(
        case.take(np.zeros(len(means), int)), ensemble=means[:, None] * case.ensemble / case.ensemble.mean()
    )
    forecast = predict(forecaster, scaled, AUTO)
    assert np.diff(forecast.survival(np.arange(0.5, 100, 0.5)), axis=0).min() > -0.005
    assert np.abs(np.diff(forecast.quantile([0.5]), axis=0)).max() < 0.3


def test_a_deterministic_forecast_trains_every_method_that_needs_no_spread(tmp_path, caplog):
    past, future = (linear_cases(days=100, leads=[6], members=1, seed=seed) for seed in (0, 1))
    forecaster = Forecaster(train(past, tmp_path, methods="all", settings=QUICK_SETTINGS))
    assert forecaster.methods == [name for name in METHODS if name != "mbm"]
    assert "mbm is not trained" in caplog.text
    crps = {name: predict(forecaster, future, name).crps(future.obs).mean() for name in forecaster.methods}
    assert max(score for name, score in crps.items() if name not in ("raw", "epc")) < 0.9 * crps["raw"]
    assert not any(forecaster.forecast(future.take(slice(3))).warnings)
    ensemble = replace(future, ensemble=future.ensemble * [0.9, 1.1, np.nan])
    assert predict(forecaster, ensemble, AUTO).crps(future.obs).mean() == pytest.approx(
        crps["blend"], rel=1e-4
    )


def test_the_same_seed_gives_the_same_models_in_two_processes(forecaster, tmp_path):
    parallel = train(CASES, tmp_path, methods="all", settings=QUICK_SETTINGS, jobs=2)
    assert checksums(parallel) == checksums(forecaster.version)
    assert parallel.manifest.rankings == forecaster.version.manifest.rankings
