"""The report's figures, summed over many batches, against other libraries given all cases at once."""

import numpy as np
import pytest
import scores
import scoringrules
import xarray as xr
from scipy import stats

from gustcast.forecasting import Forecaster
from gustcast.io import Archive
from training import train
from training.evaluation import run
from training.evaluation.comparison import Comparison
from training.evaluation.details import CUT_OFFS
from training.evaluation.report.station_map import winners
from training.simulation import simulate

THRESHOLD = 14.0


def compare(cases, forecaster, methods):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "_BATCH_ROWS", 333)
        evaluation = run.run_evaluation(
            Archive.of(cases), forecaster, methods=methods, thresholds=[THRESHOLD], with_report=True
        )
    return Comparison(evaluation.details, list(evaluation.shared))


@pytest.fixture(scope="module")
def forecaster(simulated_models):
    return Forecaster.open(simulated_models)


@pytest.fixture(scope="module")
def comparison(later_cases, forecaster):
    """With a station that only raw answers, which must leave no trace in any figure."""
    stranger = later_cases.take(later_cases.station == "S001")
    stranger.station[:] = "new"
    return compare(type(stranger).concatenate([stranger, later_cases]), forecaster, ["epc", "emos", "drn"])


@pytest.fixture(scope="module")
def forecasts(later_cases, forecaster):
    names = ("raw", "epc", "emos", "drn")
    return {name: forecaster.forecast(later_cases, method=name).distribution for name in names}


def probability_and_event(forecast, cases):
    probability = forecast.survival(THRESHOLD)[:, 0].round(12)
    return xr.DataArray(probability), xr.DataArray((cases.obs >= THRESHOLD).astype(float))


def test_brier_scores_and_skill_against_epc(comparison, forecasts, later_cases):
    (warning,) = comparison.warnings()
    expected = np.array(
        [
            scores.probability.brier_score(*probability_and_event(each, later_cases))
            for each in forecasts.values()
        ]
    )
    assert warning.events == (later_cases.obs >= THRESHOLD).sum() > 50
    np.testing.assert_allclose(warning.brier[:4], expected)
    np.testing.assert_allclose(warning.brier_skill.value[:4], 1 - expected / expected[1], atol=1e-9)
    at = comparison.details.thresholds.tolist().index(THRESHOLD)
    np.testing.assert_allclose(comparison.brier_skill()[:, at], warning.brier_skill.value, atol=1e-12)


def test_without_epc_the_reference_is_the_events_frequency(later_cases, forecaster):
    (warning,) = compare(later_cases, forecaster, ["emos"]).warnings()
    variance = np.var(later_cases.obs >= THRESHOLD)
    np.testing.assert_allclose(warning.brier_skill.value, 1 - warning.brier / variance)


@pytest.mark.parametrize("name", ["raw", "drn"])
def test_hits_false_alarms_and_economic_value(comparison, forecasts, later_cases, name):
    table, row = comparison.warnings()[0].contingency, comparison.names.index(name)
    probability, event = probability_and_event(forecasts[name], later_cases)
    for column, cut_off in enumerate(CUT_OFFS):
        warned = (probability >= cut_off).astype(float)
        theirs = scores.categorical.BinaryContingencyManager(warned, event)
        assert table.hit_rate[row, column] == pytest.approx(float(theirs.hit_rate()))
        assert table.false_alarm_rate[row, column] == pytest.approx(float(theirs.false_alarm_rate()))
        assert table.false_alarm_ratio[row, column] == pytest.approx(float(theirs.false_alarm_ratio()))

        spent = np.where(warned, cut_off, event).mean()
        frequency = float(event.mean())
        baseline = min(cut_off, frequency)
        value = (baseline - spent) / (baseline - cut_off * frequency)
        assert table.economic_value(CUT_OFFS)[row, column] == pytest.approx(value)


def test_reliability_bins(comparison, forecasts, later_cases):
    (warning,), row = comparison.warnings(), comparison.names.index("drn")
    probability, event = (each.values for each in probability_and_event(forecasts["drn"], later_cases))
    for ours, values, statistic in (
        (warning.bin_cases, event, "count"),
        (warning.bin_frequency, event, "mean"),
        (warning.bin_probability, probability, "mean"),
    ):
        expected = stats.binned_statistic(probability, values, statistic, bins=[0, *CUT_OFFS, 1]).statistic
        np.testing.assert_allclose(ours[row], expected, atol=1e-9)


def test_weighted_crps_and_skill(comparison, forecasts, later_cases):
    expected = scoringrules.twcrps_ensemble(
        later_cases.obs, later_cases.ensemble, a=THRESHOLD, estimator="nrg", backend="numpy"
    )
    assert comparison.warnings()[0].weighted_crps[0] == pytest.approx(expected.mean())
    crps = {name: forecast.crps(later_cases.obs).mean() for name, forecast in forecasts.items()}
    value, low, high = (part[comparison.names.index("drn")] for part in comparison.crps_skill())
    assert value == pytest.approx(1 - crps["drn"] / crps["raw"])
    assert 0 < low < value < high


def test_histograms(comparison, forecasts, later_cases):
    counts = dict(zip(comparison.names, comparison.pit(), strict=True))
    pit = forecasts["emos"].cdf(later_cases.obs[:, None])
    np.testing.assert_array_equal(counts["emos"], np.histogram(pit, bins=21, range=(0, 1))[0])
    lowest = later_cases.ensemble.min(axis=1)
    assert (later_cases.obs < lowest).sum() <= counts["raw"][0] <= (later_cases.obs <= lowest).sum()
    assert counts["raw"].sum() == len(later_cases)


def test_station_means_and_the_matrix_of_tests(comparison, forecasts, later_cases):
    crps = {name: forecast.crps(later_cases.obs) for name, forecast in forecasts.items()}
    by_station = comparison.by_station()
    assert by_station.stations == sorted(set(later_cases.station))
    assert by_station.crps[2, 2] == pytest.approx(crps["emos"][later_cases.station == "S003"].mean())

    significance = comparison.significance()
    assert significance.tests == 10
    for row, first in enumerate(crps):
        for column, second in enumerate(crps):
            if first != second:
                difference = (crps[first] - crps[second]).reshape(200, 10)
                statistic = np.sqrt(200) * difference.mean(axis=0) / np.sqrt((difference**2).mean(axis=0))
                rejected = stats.false_discovery_control(stats.norm.cdf(statistic)) <= 0.05
                assert significance.wins[row, column] == pytest.approx(rejected.mean())
    assert significance.wins[3, 0] > 0.8
    assert not significance.wins.diagonal().any()


def test_one_model_fitted_twice_is_a_tie(tmp_path):
    """With so few days EMOS falls back to the pooled fit."""
    train(simulate(stations=20, days=5, leads=[6]), tmp_path, methods=["emos"])
    cases = simulate(stations=20, days=100, leads=[6], start="2011-01-01")
    comparison = compare(cases, Forecaster.open(tmp_path), ["emos_pooled", "emos"])
    assert not comparison.significance().wins[1:3, 1:3].any()
    best = {winner.method for winner in winners(comparison.names, comparison.by_station())}
    assert best - {"raw"} == {"emos_pooled"}
