from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from gustcast.dependence import DEFAULT_DEPENDENCE, Dependence
from gustcast.registry import Manifest, Registry
from tests.builders import linear_cases
from training import train
from training.data.validation import ValidationCases
from training.release.dependence import fit_dependence
from training.simulation import simulate

TRUTH = Dependence(lasting=0.3, decaying=0.5, decay_hours=2)


def correlation(dependence, lags):
    return dependence.lasting + dependence.decaying * np.exp(-np.abs(lags) / dependence.decay_hours)


def validation(truth, *, leads=range(12), runs=3000):
    """Synthetic PITs at ten stations, from runs that start three hours apart and so overlap."""
    leads = np.array(leads)
    matrix = correlation(truth, leads - leads[:, None])
    np.fill_diagonal(matrix, 1)
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(len(leads)), matrix, runs)
    run, column = np.indices(errors.shape).reshape(2, -1)
    cases = ValidationCases(
        ids=np.arange(errors.size),
        lead_time=leads[column].astype(float),
        station=run % 10,
        valid_time=np.datetime64("2020-01-01", "s") + (run // 10 * 3 + leads[column]) * 3600,
        obs=np.zeros(errors.size),
        ensemble_mean=np.zeros(errors.size),
    )
    return {"ids": cases.ids, "pit": ndtr(errors.ravel()).astype(np.float32)}, cases


@pytest.mark.parametrize("truth", [TRUTH, Dependence(lasting=0, decaying=0, decay_hours=1)])
def test_the_correlation_is_recovered_from_shuffled_cases_with_gaps(truth):
    scores, cases = validation(truth)
    kept = np.random.default_rng(1).permutation(len(cases.ids))[: len(cases.ids) * 2 // 3]
    fitted = fit_dependence({name: values[kept] for name, values in scores.items()}, cases)
    lags = np.arange(1, 12)
    np.testing.assert_allclose(correlation(fitted, lags), correlation(truth, lags), atol=0.03)


def test_the_fit_is_that_of_windy_runs():
    calm, cases = validation(Dependence(lasting=0, decaying=0.1, decay_hours=1))
    wind = np.repeat(np.random.default_rng(1).uniform(size=3000), 12)
    pit = np.where(wind > 0.5, validation(TRUTH)[0]["pit"], calm["pit"])
    fitted = fit_dependence(calm | {"pit": pit}, replace(cases, ensemble_mean=wind))
    assert correlation(fitted, 1) == pytest.approx(correlation(TRUTH, 1), abs=0.06)


def test_miscalibration_does_not_change_the_fit():
    scores, cases = validation(TRUTH)
    assert fit_dependence(scores | {"pit": scores["pit"].astype(float) ** 3}, cases) == fit_dependence(
        scores, cases
    )


def test_one_long_lag_leaves_the_short_ones_near_the_default():
    fitted = fit_dependence(*validation(DEFAULT_DEPENDENCE, leads=[0, 12]))
    assert correlation(fitted, 1) == pytest.approx(correlation(DEFAULT_DEPENDENCE, 1), abs=0.05)


def test_errors_that_never_change_give_the_strongest_dependence_allowed():
    scores, cases = validation(TRUTH)
    fitted = fit_dependence(scores | {"pit": np.repeat(scores["pit"][::12], 12)}, cases)
    assert correlation(fitted, 11) > 0.97


def test_nothing_is_fitted_without_pairs_of_hours():
    scores, cases = validation(TRUTH, runs=100)
    undated = replace(cases, valid_time=np.full_like(cases.valid_time, "NaT"))
    assert fit_dependence(scores, undated) is None
    assert fit_dependence(scores | {"pit": np.full_like(scores["pit"], 0.5)}, cases) is None
    assert fit_dependence({name: values[:0] for name, values in scores.items()}, cases) is None
    assert fit_dependence(*validation(TRUTH, leads=[6])) is None
    assert fit_dependence(*validation(TRUTH, leads=[6, 7], runs=99)) is None


def test_training_ships_the_fit_and_a_kept_method_keeps_its_own(tmp_path):
    train(simulate(stations=8, days=200, leads=range(8, 12), predictors=0), tmp_path, methods=["emos"])
    fitted = Registry(tmp_path).open().manifest.methods["emos"].dependence
    # The simulator's errors have 0.55 of their variance in a part that keeps 0.86 of itself each hour.
    assert correlation(fitted, 1) == pytest.approx(0.55 * 0.86, abs=0.12)
    methods = train(linear_cases(leads=[6]), tmp_path, methods=["raw"]).manifest.methods
    assert (methods["emos"].dependence, methods["emos_pooled"].dependence) == (fitted, None)


def test_a_manifest_without_the_record_is_read(small_models):
    content = Registry(small_models).open().manifest.model_dump()
    for method in content["methods"].values():
        del method["dependence"]
    assert Manifest.model_validate(content).methods["emos"].dependence is None
