"""The blend's baseline, and the blend after a few days at one station."""

from dataclasses import replace

import numpy as np
import pytest

from gustcast.cases import Cases
from gustcast.distributions import Members
from gustcast.forecasting import Forecaster
from gustcast.io import ReadOptions, read_cases
from gustcast.methods.blend import predict
from gustcast.registry import Model
from tests.builders import linear_cases
from training import train
from training.methods.blend import fit


def baseline(past, future):
    return predict(Model(fit(past, None).model), future)


def test_it_recovers_each_stations_line_and_a_daily_cycle_that_fades_in_wind():
    def truth(cases):
        slope = np.where(cases.station == "a", 0.7, 1.3)
        mean = cases.ensemble.mean(axis=1)
        return 2 + slope * mean + np.cos(2 * np.pi * cases.lead_time / 24) * np.minimum(10 / mean, 1)

    past, future = (linear_cases(stations=["a", "b"], days=days, leads=[0, 6, 12, 18]) for days in (400, 10))
    past = replace(past, obs=truth(past) + np.random.default_rng(1).logistic(scale=0.5, size=len(past)))
    forecast = baseline(past, future)
    np.testing.assert_allclose(forecast.location, truth(future), atol=0.25)
    np.testing.assert_allclose(forecast.scale, 0.5, rtol=0.15)


def calm_archive(seed, leads=(24,)):
    """Two months below 11 m/s. Gusts equal the ensemble, but do not die down with it below 6 m/s."""
    rng = np.random.default_rng(seed)
    wind = rng.uniform(1, 11, 60)
    obs = np.maximum(wind, 3 + wind / 2) + rng.logistic(scale=0.6, size=60)
    day, lead = np.repeat(np.arange(60), len(leads)), np.tile(leads, 60)
    start = np.datetime64("2020-01-01T00") + 24 * day - lead
    ensemble = wind[day, None] * [0.9, 1, 1.1]
    return Cases.build(station="a", init_time=start, lead_time=lead, ensemble=ensemble, obs=obs[day].clip(0))


def test_gusts_that_outlast_a_light_wind_do_not_flatten_the_slope(tmp_path):
    gale = Cases.build(station="a", lead_time=24, ensemble=[18, 20, 22])
    medians, lines = [], []
    for seed in range(5):
        past = calm_archive(seed)
        forecaster = Forecaster(train(past, tmp_path / str(seed), methods=["emos"]))
        medians.append(forecaster.forecast(gale).distribution.quantile([0.5]).item())
        lines.append(np.polyval(np.polyfit(past.ensemble.mean(axis=1), past.obs, 1), 20))
    assert np.mean(lines) < 18
    assert abs(np.mean(medians) - 20) < (20 - np.mean(lines)) / 2


def test_more_wind_never_means_a_weaker_gust_even_if_the_calmest_days_were_gusty():
    past = calm_archive(0)
    past.obs[past.ensemble.mean(axis=1) < 2.5] += 3
    rising = Cases.build(station="a", lead_time=24, ensemble=np.arange(0, 12, 0.1)[:, None] * [0.9, 1, 1.1])
    assert (np.diff(baseline(past, rising).location) >= 0).all()


def offset_archive(offsets, *, seed, typical, stormy_days=0):
    """Two months in which each station's gusts are its ensemble mean plus its offset."""
    rng = np.random.default_rng(seed)
    day, site = (axis.ravel() for axis in np.indices((60, len(offsets))))
    wind = typical * np.exp(0.25 * rng.normal(size=60)[day] + 0.2 * rng.normal(size=len(day)))
    wind = np.where(day < stormy_days, rng.uniform(22, 25, len(day)), wind)
    obs = wind + np.array(offsets)[site] + rng.logistic(scale=0.35 + 0.06 * wind)
    return Cases.build(
        station=site.astype(str),
        init_time=np.datetime64("2020-01-01") + day,
        lead_time=12,
        ensemble=wind[:, None] * [0.9, 1, 1.1],
        obs=obs.clip(0).round(1),
    )


@pytest.mark.parametrize(
    ("offsets", "weather"),
    [
        ([-2] * 5, {"typical": 5, "stormy_days": 1}),
        ([3] * 5, {"typical": 5, "stormy_days": 3}),
        ([-2] * 5, {"typical": 9}),
        ([3] * 5, {"typical": 9}),
        ([-4, 0, 0, 0, 0, 0], {"typical": 9}),
    ],
)
def test_an_additive_bias_is_not_taken_for_a_factor(offsets, weather, tmp_path):
    """As a factor, each of these biases would be over twice as large in the gale."""
    gale = Cases.build(station="0", lead_time=12, ensemble=[18, 20, 22])
    medians = []
    for seed in range(6):
        version = train(offset_archive(offsets, seed=seed, **weather), tmp_path / str(seed), methods=["emos"])
        medians.append(Forecaster(version).forecast(gale).distribution.quantile([0.5]).item())
    assert np.mean(medians) == pytest.approx(20 + offsets[0], abs=1)


def test_an_observation_counts_once_however_many_runs_forecast_it():
    once, often = (fit(calm_archive(0, leads), None).model for leads in ([24], [24, 48, 72, 96, 120]))
    np.testing.assert_allclose(often["location"], once["location"], atol=0.01)
    assert often["rare_wind"] == pytest.approx(once["rare_wind"], abs=0.2)


def test_one_false_gust_in_a_month_hardly_moves_it():
    past, future = (linear_cases(stations=["a"], days=30, leads=[6], seed=seed) for seed in (0, 1))
    sound = baseline(past, future).crps(future.obs).mean()
    past.obs[7] = 99
    assert baseline(past, future).crps(future.obs).mean() < 1.07 * sound


@pytest.mark.parametrize("speed", [0, 7])
def test_an_archive_that_never_varies_still_lets_a_storm_through(speed, tmp_path):
    cases = linear_cases(stations=["a"], days=20, leads=[6])
    constant = replace(cases, ensemble=0 * cases.ensemble + speed, obs=0 * cases.obs + speed)
    forecaster = Forecaster(train(constant, tmp_path, methods=["emos"], quality_control=False))
    storm = Cases.build(station="a", lead_time=6, ensemble=[29, 31])
    low, median, high = forecaster.forecast(storm).distribution.quantile([0.1, 0.5, 0.9])[0]
    assert low < 25 < median < 35 < high


def test_ten_real_days_at_one_station_beat_raw_and_emos_with_honest_intervals(real_files, tmp_path):
    cases = read_cases(real_files / "data/cosmo/train.csv", ReadOptions(lead_time=12))
    scores = []
    for station, rows in cases.rows_by_station().items():
        forecaster = Forecaster(train(cases.take(rows[:10]), tmp_path / station, methods=["emos"]))
        future = cases.take(rows[10:])
        auto, emos = (forecaster.forecast(future, method=name).distribution for name in ("auto", "emos"))
        crps = [each.crps(future.obs).mean() for each in (auto, emos, Members(future.ensemble))]
        scores.append([*crps, np.mean(np.abs(auto.cdf(future.obs[:, None]) - 0.5) < 0.45)])
    auto, emos, raw, coverage = np.mean(scores, axis=0)
    assert auto < emos < raw
    assert auto < 0.83 * raw
    assert coverage == pytest.approx(0.9, abs=0.04)
