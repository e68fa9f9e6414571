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


def test_it_recovers_each_stations_line_and_daily_cycle():
    def truth(cases):
        slope = np.where(cases.station == "a", 0.7, 1.3)
        return 2 + slope * cases.ensemble.mean(axis=1) + np.cos(2 * np.pi * cases.lead_time / 24)

    past, future = (linear_cases(stations=["a", "b"], days=days, leads=[0, 6, 12, 18]) for days in (400, 10))
    past = replace(past, obs=truth(past) + np.random.default_rng(1).logistic(scale=0.5, size=len(past)))
    forecast = baseline(past, future)
    np.testing.assert_allclose(forecast.location, truth(future), atol=0.25)
    np.testing.assert_allclose(forecast.scale, 0.5, rtol=0.15)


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
    assert auto < 0.93 * emos < 0.93 * raw
    assert coverage == pytest.approx(0.9, abs=0.04)
