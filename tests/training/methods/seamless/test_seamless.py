"""The method as a whole: trained by the pipeline, and asked through the forecaster. All data are synthetic
unless a test takes `real_files`."""

from dataclasses import replace

import numpy as np
import pytest

from gustcast.cases import Cases
from gustcast.distributions import TruncatedLogistic
from gustcast.forecasting import Forecaster
from gustcast.io import ReadOptions, read_cases
from gustcast.methods.features import STATION_ATTRIBUTES, ensemble_mean
from gustcast.methods.seamless import predict
from gustcast.registry import Model
from tests.builders import linear_cases
from training import train
from training.data.periods import last_fifth
from training.methods.base import Context
from training.methods.networks.export import ExportError
from training.methods.seamless import SeamlessSettings, fit
from training.methods.seamless import model as seamless_model
from training.simulation import simulate

LEADS = (0, 6, 12, 18)
QUICK = {"networks": 2, "rounds": 6, "batch_size": 128, "learning_rate": 0.02}


def trained(cases, folder, **settings):
    chosen = {"seamless": QUICK | settings}
    return Forecaster(train(cases, folder, methods=["seamless"], settings=chosen, quality_control=False))


def ask(forecaster, cases, method="seamless"):
    answers = forecaster.forecast(cases, method=method)
    assert not answers.errors
    return answers.distribution


def crps(forecaster, cases, method="seamless"):
    return ask(forecaster, cases, method).crps(cases.obs).mean()


def median(forecaster, cases):
    return ask(forecaster, cases).quantile(0.5)[:, 0]


def keeping(cases, names):
    return cases.with_predictors(names, cases.predictors[:, [cases.predictor_names.index(n) for n in names]])


def fitted(cases, *, seed=0, **settings):
    context = Context(settings=SeamlessSettings(**QUICK | settings), seed=seed, validation=last_fifth(cases))
    return fit(cases, context)


@pytest.fixture(scope="module")
def past():
    return simulate(stations=12, days=300, leads=LEADS, predictors=8)


@pytest.fixture(scope="module")
def future():
    return simulate(stations=12, days=150, leads=LEADS, predictors=8, seed=1, start="2012-03-01")


@pytest.fixture(scope="module")
def forecaster(past, tmp_path_factory):
    return trained(past, tmp_path_factory.mktemp("seamless"), rounds=20)


def test_the_networks_bring_it_near_the_truth(forecaster, past, future, tmp_path):
    best_possible = TruncatedLogistic(*future.truth.T).crps(future.obs).mean()
    assert crps(forecaster, future) < 1.05 * best_possible
    assert crps(forecaster, future) < 0.99 * crps(trained(past, tmp_path, rounds=0), future)


def test_three_days_are_enough_to_beat_the_pooled_emos_with_honest_intervals(tmp_path):
    forecaster = trained(simulate(stations=30, days=3, leads=range(0, 22, 3)), tmp_path)
    later = simulate(stations=30, days=30, leads=range(0, 22, 3), seed=1)
    assert crps(forecaster, later) < 0.95 * crps(forecaster, later, "emos_pooled")
    low, high = ask(forecaster, later).quantile([0.05, 0.95]).T
    assert np.mean((low <= later.obs) & (later.obs <= high)) == pytest.approx(0.9, abs=0.04)


def test_one_day_of_weather_is_not_taken_for_the_stations_climate(tmp_path):
    """Half the variance of a station's error lasts, and half is that day's."""
    rng = np.random.default_rng(0)
    lasting = rng.normal(size=100)

    def day(start):
        cases = linear_cases(stations=[f"s{n}" for n in range(100)], days=1, leads=range(20), start=start)
        error = np.tile(lasting + rng.normal(size=100), 20) + rng.normal(scale=0.5, size=len(cases))
        return keeping(
            replace(cases, ensemble=cases.ensemble + 5, obs=ensemble_mean(cases.ensemble) + 5 + error), []
        )

    forecaster, later = trained(day("2020-01-01"), tmp_path), day("2020-01-02")
    mean = ensemble_mean(later.ensemble)
    assert np.polyfit(median(forecaster, later) - mean, later.obs - mean, 1)[0] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    "lacking",
    [
        lambda cases: keeping(cases, []),
        lambda cases: replace(cases, predictors=np.where(cases.predictors % 2 < 1, np.nan, cases.predictors)),
        lambda cases: replace(cases, ensemble=cases.ensemble[:, [0, -1]]),
        lambda cases: replace(cases, ensemble=np.tile(cases.ensemble, 3)[:, :51]),
        lambda cases: replace(cases, init_time=np.full_like(cases.init_time, np.datetime64("NaT"))),
        lambda cases: replace(cases, station=np.full(len(cases), "new")),
    ],
    ids=["predictors", "some predictors", "2 members", "51 members", "dates", "station"],
)
def test_it_beats_the_pooled_emos_on_imperfect_input(forecaster, future, lacking):
    cases = lacking(future)
    assert crps(forecaster, cases) < 0.97 * crps(forecaster, cases, "emos_pooled")


def test_it_is_less_sure_without_the_station_or_the_predictors(forecaster, future):
    usual = np.diff(ask(forecaster, future).quantile([0.1, 0.9])).mean()
    for cases in (replace(future, station=np.full(len(future), "new")), keeping(future, [])):
        assert np.diff(ask(forecaster, cases).quantile([0.1, 0.9])).mean() > 1.03 * usual


def test_new_stations_beat_raw_and_gain_from_their_coordinates(forecaster):
    cases = simulate(stations=60, days=20, leads=LEADS, predictors=8, seed=2)
    cases = cases.take(cases.station > "S012")
    nowhere = keeping(cases, [name for name in cases.predictor_names if name not in STATION_ATTRIBUTES])
    assert crps(forecaster, cases) < crps(forecaster, nowhere) < 0.85 * crps(forecaster, cases, "raw")


def test_it_is_smooth_and_skilful_between_lead_times(forecaster, future):
    between = simulate(stations=12, days=100, leads=(3, 9, 15), predictors=8, seed=3)
    assert crps(forecaster, between) < 1.1 * TruncatedLogistic(*between.truth.T).crps(between.obs).mean()
    leads = np.arange(0, 181) / 10
    sweep = replace(future.take(np.zeros(len(leads), dtype=int)), lead_time=leads)
    assert np.abs(np.diff(median(forecaster, sweep))).max() < 0.05


def test_a_case_alone_equals_that_case_in_a_batch(forecaster, future):
    cases = future.take(np.flatnonzero(future.lead_time == 6)[:257])
    batch = ask(forecaster, cases)
    for row in (0, 100, 256):
        assert ask(forecaster, cases.take([row])).describe(0) == batch.describe(row)


def strongest_cases(cases):
    """Each station's case with the strongest ensemble."""
    mean, groups = ensemble_mean(cases.ensemble), cases.rows_by_station().values()
    rows = np.array([rows[mean[rows].argmax()] for rows in groups])
    return cases.take(rows)


def assert_follows_storms(forecaster, past, *, predictors_grow):
    strongest = strongest_cases(past)
    growing = np.array(
        [predictors_grow and name.endswith("_mean") for name in past.predictor_names], dtype=bool
    )

    def storm(factor):
        predictors = strongest.predictors * np.where(growing, factor, 1)
        return replace(strongest, ensemble=factor * strongest.ensemble, predictors=predictors)

    medians = np.array([median(forecaster, storm(factor)) for factor in (1, 1.25, 1.5, 2, 3)])
    assert (np.diff(medians, axis=0) > 0).all()
    assert (medians[4] - medians[3] > 0.9 * ensemble_mean(strongest.ensemble)).all()


@pytest.mark.parametrize("predictors_grow", [False, True])
def test_it_never_saturates(forecaster, past, predictors_grow):
    assert_follows_storms(forecaster, past, predictors_grow=predictors_grow)


@pytest.mark.parametrize("predictors_grow", [False, True])
def test_it_never_saturates_when_a_predictor_knows_more_than_the_ensemble(tmp_path, predictors_grow):
    cases = linear_cases()
    wind = cases.obs + np.random.default_rng(0).normal(size=len(cases))
    cases = cases.with_predictors(["wind_mean"], wind[:, None])
    assert_follows_storms(trained(cases, tmp_path), cases, predictors_grow=predictors_grow)


def test_a_record_gust_sets_no_floor_under_storm_forecasts(tmp_path):
    cases = linear_cases()
    strongest = strongest_cases(cases)
    cases.obs[:3] = 1.4 * ensemble_mean(strongest.ensemble)
    storm = replace(strongest, ensemble=1.5 * strongest.ensemble)
    assert (median(trained(cases, tmp_path), storm) < ensemble_mean(storm.ensemble)).all()


@pytest.mark.parametrize("predictors_grow", [False, True])
def test_it_never_saturates_on_cosmo(real_files, tmp_path, predictors_grow):
    cases = read_cases(real_files / "data/cosmo/train.csv", ReadOptions(lead_time=12))
    assert_follows_storms(trained(cases, tmp_path), cases, predictors_grow=predictors_grow)


def test_threshold_weighting_gives_up_ordinary_gusts_for_strong_ones():
    def cases_with_two_regimes(seed):
        """The predictor acts one way in strong winds and the other way in weak ones."""
        cases = linear_cases(stations=["a"], days=1500, seed=seed)
        mean, heat = ensemble_mean(cases.ensemble), cases.predictor("heat_mean")
        return replace(cases, obs=np.maximum(cases.obs + np.where(mean > 14, 2, -2) * heat, 0))

    test, speeds = cases_with_two_regimes(1), np.arange(14, 50, 0.25)
    plain, weighted = (
        predict(Model.from_bytes(fitted(cases_with_two_regimes(0), rounds=0, **extra).model, "onnx"), test)
        for extra in ({}, {"tail_threshold": 14, "tail_weight": 20})
    )
    above = [np.square(each.cdf(speeds) - (test.obs[:, None] <= speeds)).mean() for each in (plain, weighted)]
    assert above[1] < 0.9 * above[0]
    assert weighted.crps(test.obs).mean() > plain.crps(test.obs).mean()


def test_the_same_seed_gives_the_same_bytes(past):
    first, again, other = (fitted(past.take(slice(6000)), seed=seed, rounds=3) for seed in (1, 1, 2))
    assert first.model == again.model != other.model


def test_the_ranked_model_is_not_fitted_to_the_validation_period():
    cases = linear_cases()
    changed = replace(cases, obs=cases.obs + 3 * last_fifth(cases))
    usual, other = fitted(cases, rounds=0), fitted(changed, rounds=0)
    assert usual.trial == other.trial
    assert usual.model != other.model


def test_a_wrong_export_is_refused(monkeypatch):
    monkeypatch.setattr(seamless_model, "LOCAL_COLUMNS", [1, 2, 3])
    with pytest.raises(ExportError):
        fitted(linear_cases(), rounds=0)


def unusual_archives():
    cases = linear_cases(days=20)
    count = len(cases)
    yield "undated", replace(cases, init_time=np.full_like(cases.init_time, np.datetime64("NaT")))
    yield "one station and lead time", linear_cases(stations=["a"], leads=[6], days=40, members=2)
    yield "one run", linear_cases(stations=[f"s{n}" for n in range(40)], leads=[6], days=1)
    yield "no predictors", keeping(cases, [])
    yield (
        "empty predictors",
        replace(cases, predictors=np.where(np.arange(count)[:, None], np.nan, cases.predictors)),
    )
    yield "dead calm", replace(cases, obs=np.zeros(count), ensemble=np.zeros_like(cases.ensemble))
    yield "often calm", replace(cases, obs=np.where(cases.obs < 6, 0, cases.obs))
    yield "perfect ensemble", replace(cases, ensemble=np.repeat(cases.obs[:, None], 51, axis=1))


@pytest.mark.parametrize("cases", [pytest.param(cases, id=name) for name, cases in unusual_archives()])
def test_unusual_archives_give_sound_forecasts(cases, tmp_path):
    forecaster = trained(cases, tmp_path, rounds=1)
    assert crps(forecaster, cases) < crps(forecaster, cases, "raw") + 0.05
    extremes = Cases.build(station=cases.station[0], lead_time=6, ensemble=[[0, 0], [0, 150], [150, 150]])
    quantiles = ask(forecaster, extremes).quantile([0.01, 0.5, 0.99])
    assert np.isfinite(quantiles).all()
    assert quantiles[2, 1] > 100
