"""Serving the blend, on synthetic cases."""

from dataclasses import replace

import numpy as np
import pytest

from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from gustcast.values.units import MAX_SPEED
from tests.builders import linear_cases
from training import train

RATIOS = {"exposed": 1.5, "sheltered": 0.6, "calm": 1.0}
SHAPE = np.linspace(0.9, 1.1, 8)


@pytest.fixture(scope="module")
def past():
    """Gusts in proportion to the ensemble. The station `calm` has seen only a fifth of the others' wind."""
    cases = linear_cases(stations=list(RATIOS), days=150)
    ensemble = cases.ensemble * np.where(cases.station == "calm", 0.15, 0.75)[:, None]
    ratio = np.array([RATIOS[station] for station in cases.station])
    noise = np.random.default_rng(1).logistic(scale=0.4, size=len(cases))
    return replace(cases, ensemble=ensemble, obs=np.maximum(ratio * ensemble.mean(axis=1) + noise, 0))


@pytest.fixture(scope="module")
def forecaster(past, tmp_path_factory):
    return Forecaster(train(past, tmp_path_factory.mktemp("blend"), methods=["emos", "mbm"]))


def ask(forecaster, means, station="exposed", lead_time=12):
    ensemble = np.asarray(means, dtype=float)[:, None] * SHAPE
    case = Cases.build(station=station, init_time="2020-06-01", lead_time=lead_time, ensemble=ensemble)
    return forecaster.forecast(case)


def strongest(past, station):
    return past.ensemble[past.station == station].mean(axis=1).max()


def test_no_speed_up_to_the_limit_is_impossible(forecaster):
    forecast = ask(forecaster, [0, 0.1, 5, 40, 130]).distribution
    chances = forecast.survival(np.arange(MAX_SPEED + 1))
    assert (chances > 0).all()
    assert (np.diff(chances, axis=1) < 0).all()


def test_a_forecast_is_a_histogram_of_under_a_kilobyte(forecaster):
    forecast = ask(forecaster, [10]).distribution
    [(kind, content)] = forecast.pack()
    assert (kind, forecast.describe(0)["type"]) == ("piecewise_uniform",) * 2
    assert len(content) < 1000


@pytest.mark.parametrize("station", ["exposed", "sheltered"])
def test_beyond_training_it_grows_at_the_stations_ratio_and_widens(forecaster, past, station):
    means = strongest(past, station) * np.array([1, 1.5, 2])
    low, median, high = ask(forecaster, means, station).distribution.quantile([0.1, 0.5, 0.9]).T
    np.testing.assert_allclose(median / means, RATIOS[station], rtol=0.07)
    assert (np.diff((high - low) / median) > 0).all()


def test_it_is_continuous_in_lead_time_and_keeps_the_stations_correction(forecaster):
    leads = np.arange(0, 24, 0.05)
    answers = ask(forecaster, np.full(len(leads), 10), lead_time=leads)
    low, median, high = quantiles = answers.distribution.quantile([0.1, 0.5, 0.9]).T
    assert np.abs(np.diff(quantiles)).max() < 0.02
    np.testing.assert_allclose(median, 15, atol=0.6)
    assert (np.diff((high - low)[leads > 15]) > 0).all()


def test_a_new_station_gets_the_networks_correction_and_a_wider_forecast(forecaster):
    known, new = (
        ask(forecaster, [10], station).distribution.quantile([0.1, 0.9])[0] for station in ("exposed", "new")
    )
    assert new[0] < 10 < new[1]
    assert np.ptp(new) > 2 * np.ptp(known)


def test_a_new_stations_height_counts_as_far_as_training_saw_its_effect(tmp_path):
    heights = dict(zip("abcdefghijkl", np.linspace(-100, 300, 12), strict=True))
    cases = linear_cases(stations=list(heights), days=60, leads=[12])
    orog = np.array([heights[station] for station in cases.station])
    obs = (1 + orog / 1000) * cases.ensemble.mean(axis=1) + np.random.default_rng(0).normal(0, 0.3, len(orog))
    past = replace(cases, obs=obs.clip(0)).with_predictors(["orog"], orog[:, None])
    forecaster = Forecaster(train(past, tmp_path, methods=[]))

    def ratio(station, **predictors):
        case = Cases.build(station=station, lead_time=12, ensemble=15 * SHAPE, predictors=predictors)
        return forecaster.forecast(case).distribution.quantile([0.5]).item() / 15

    assert [ratio("new", orog=-50), ratio("new"), ratio("new", orog=250)] == pytest.approx(
        [0.95, 1.1, 1.25], abs=0.06
    )
    assert ratio("new", alt=750, model_alt=500) == ratio("new", orog=250)
    assert ratio("new", orog=3000) == ratio("new", orog=300)
    assert ratio("new", alt=750) == ratio("new")
    assert ratio("a", orog=250) == ratio("a")


def test_a_stations_record_is_flagged_only_in_a_wind_worth_a_warning(forecaster, past):
    means = [2 * strongest(past, "calm"), 15]
    assert means[0] < 14
    warnings = ask(forecaster, means, "calm").warnings
    assert [[notice.code for notice in each] for each in warnings] == [[], ["outside_training_range"]]


def test_a_new_season_is_no_cause_for_a_warning_but_a_wrong_unit_is(tmp_path):
    past, future = linear_cases(days=10), linear_cases(days=100, start="2020-01-11", seed=1)
    future = future.take(future.ensemble.mean(axis=1) < 14)
    forecaster = Forecaster(train(past, tmp_path, methods=["seamless"], settings={"seamless": {"rounds": 0}}))
    assert not any(forecaster.forecast(future).warnings)
    future.predictor("heat_mean")[:] += 273
    assert all(notice.code == "outside_training_range" for [notice] in forecaster.forecast(future).warnings)


def test_after_a_calm_archive_any_wind_beyond_all_records_is_flagged(past, tmp_path):
    calm = past.take(past.station == "calm")
    forecaster = Forecaster(train(calm, tmp_path, methods=[]))
    [[notice]] = ask(forecaster, [2 * strongest(past, "calm")], "calm").warnings
    assert notice.code == "outside_training_range"
