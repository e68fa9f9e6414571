"""DRN, BQN and HEN, from cases through the exported file to forecasts."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import onnx
import pytest
import torch

from gustcast.distributions import Members
from gustcast.methods import METHODS
from gustcast.registry import Model
from tests.builders import linear_cases
from training.methods import trainer
from training.methods.base import Context, TooLittleDataError
from training.methods.drn import LogisticHead
from training.methods.networks.export import ExportError
from training.methods.networks.recipe import NetworkSettings, network_predictors

each_method = pytest.mark.parametrize("method", ["drn", "bqn", "hen"])
LEVELS = [0.01, 0.5, 0.99]


def cases_at_one_lead(seed=0, days=200):
    return linear_cases(days=days, leads=(6,), seed=seed)


def fit(method, cases, *, seed=0, validation=None, **settings):
    quick = trainer(method).settings(**{"networks": 3, "epochs": 3, "learning_rate": 0.01, **settings})
    validation = np.arange(len(cases)) >= 0.8 * len(cases) if validation is None else validation
    return trainer(method).fit(cases, Context(settings=quick, seed=seed, validation=validation))


def load(fitted):
    return Model.from_bytes(fitted.model, "onnx")


@cache
def trained(method):
    return load(fit(method, cases_at_one_lead(), epochs=60))


def predict(method, cases):
    return METHODS[method].predict(trained(method), cases)


@each_method
def test_it_beats_the_raw_ensemble_on_new_cases(method):
    test = cases_at_one_lead(seed=1)
    assert predict(method, test).crps(test.obs).mean() < 0.6 * Members(test.ensemble).crps(test.obs).mean()


@each_method
def test_one_case_alone_equals_that_case_in_a_batch(method):
    test = cases_at_one_lead(seed=1).take(slice(513))
    together = predict(method, test).quantile(LEVELS)
    for row in (0, 100, 255, 256, 512):
        np.testing.assert_allclose(predict(method, test.take([row])).quantile(LEVELS)[0], together[row], 1e-6)


@each_method
def test_the_order_of_members_does_not_matter_and_their_number_little(method):
    test = cases_at_one_lead(seed=1)
    expected = predict(method, test).quantile(0.5)

    def medians(ensemble):
        return predict(method, replace(test, ensemble=ensemble)).quantile(0.5)

    np.testing.assert_allclose(medians(test.ensemble[:, ::-1]), expected, rtol=1e-5)
    for other in (np.tile(test.ensemble, 3), np.where(np.arange(8) < 3, np.nan, test.ensemble)):
        assert np.abs(medians(other) - expected).mean() < 0.3


@each_method
@pytest.mark.parametrize("members", [(0, 0), (9, 9), (150, 150), (0, 150)])
def test_extreme_ensembles_give_a_valid_distribution(method, members):
    test = replace(cases_at_one_lead(days=1), ensemble=np.tile(np.array(members, dtype=float), (3, 4)))
    forecast = predict(method, test)
    assert (np.diff(forecast.quantile(LEVELS), prepend=0) >= 0).all()
    assert np.isfinite(forecast.crps(test.obs)).all()


@each_method
def test_observations_that_never_vary_can_be_trained_on(method):
    cases = cases_at_one_lead(days=30)
    model = load(fit(method, replace(cases, obs=0 * cases.obs), epochs=60, learning_rate=0.1))
    assert (METHODS[method].predict(model, cases).quantile(0.5) < 0.1).all()


@each_method
def test_the_seed_alone_decides_the_bytes(method):
    cases = cases_at_one_lead()
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    alone = fit(method, cases).model
    with ThreadPoolExecutor(3) as pool:
        first, second, other = pool.map(lambda seed: fit(method, cases, seed=seed).model, [0, 0, 1])
    assert alone == first == second != other
    assert torch.equal(torch.get_rng_state(), state)
    assert torch.get_num_threads() == threads


def test_a_feature_that_was_constant_has_no_effect():
    cases = cases_at_one_lead()
    nearly_constant = np.where(np.arange(len(cases)) % 2, 0.3, 0.1 + 0.2)
    constant = cases.with_predictors(["x", "y"], np.column_stack([nearly_constant, 0 * cases.obs]))
    model, changed = load(fit("drn", constant)), replace(constant, predictors=constant.predictors + 50)
    assert METHODS["drn"].predict(model, changed).pack() == METHODS["drn"].predict(model, constant).pack()


def test_validation_cases_decide_nothing_but_when_to_stop():
    cases = cases_at_one_lead()
    held = np.arange(len(cases))[:, None] >= 0.8 * len(cases)
    other = replace(
        cases,
        obs=cases.obs + held[:, 0],
        ensemble=cases.ensemble + 3 * held,
        predictors=cases.predictors + held,
    )
    assert fit("drn", other, epochs=1).model == fit("drn", cases, epochs=1).model


def test_station_bias_and_coverage_ship_with_the_model():
    cases = cases_at_one_lead()
    cases.ensemble[::7, :3] = np.nan
    model = load(fit("drn", cases))
    for station, rows in cases.take(slice(480)).rows_by_station().items():
        ensemble, obs = cases.ensemble[rows], cases.obs[rows]
        covered = (np.nanmin(ensemble, axis=1) <= obs) & (obs <= np.nanmax(ensemble, axis=1))
        expected = [(np.nanmedian(ensemble, axis=1) - obs).mean(), covered.mean()]
        np.testing.assert_allclose(
            model["station_features"][model.station_index(np.array([station]))[0]], expected
        )


def test_a_station_seen_only_in_validation_is_not_served():
    cases = cases_at_one_lead()
    cases.station[-4:] = "0"
    fitted = fit("drn", cases)
    assert fitted.stations == load(fitted)["stations"].tolist() == ["a", "b", "c"]


@each_method
@pytest.mark.parametrize("training", [0, 29, 596, 600])
def test_too_few_cases_in_either_part_skip_the_key(method, training):
    with pytest.raises(TooLittleDataError):
        fit(method, cases_at_one_lead(), validation=np.arange(600) >= training)


def test_hen_says_when_it_keeps_more_bins():
    cases = cases_at_one_lead()
    assert fit("hen", cases).notes == []
    cases.obs[0] = 120
    fitted = fit("hen", cases)
    assert fitted.details["bins"] == len(load(fitted)["edges"]) - 1 > 20
    assert "more than 20 bins" in fitted.notes[0]


def test_an_export_that_differs_is_refused(monkeypatch):
    monkeypatch.setattr(LogisticHead, "combine", lambda self, outputs: outputs.mean(dim=0))
    with pytest.raises(ExportError, match="from the trained network"):
        fit("drn", cases_at_one_lead())


def test_the_file_has_the_pinned_versions():
    file = onnx.load_from_string(fit("drn", cases_at_one_lead()).model)
    assert (file.ir_version, [(opset.domain, opset.version) for opset in file.opset_import]) == (
        8,
        [("", 17)],
    )


@pytest.mark.parametrize(("method", "bytes_a_case"), [("drn", 100), ("bqn", 300), ("hen", 1200)])
def test_a_large_batch_takes_little_more_memory_than_its_result(method, bytes_a_case):
    cases = cases_at_one_lead(days=10_000)
    trained(method)
    tracemalloc.start()
    try:
        predict(method, cases)
        assert tracemalloc.get_traced_memory()[1] < bytes_a_case * len(cases)
    finally:
        tracemalloc.stop()


def test_spreads_and_given_station_scores_are_not_predictors():
    assert network_predictors(["alt", "T_mean", "T_sd", "yday", "loc_bias"]) == ["alt", "T_mean", "yday"]


@pytest.mark.parametrize(("given", "widths"), [("16,8", (16, 8)), (16, (16,)), ([16, 8, 4], (16, 8, 4))])
def test_any_number_of_layers(given, widths):
    assert NetworkSettings(hidden=given).hidden == widths
    assert fit("drn", cases_at_one_lead(), hidden=given).stations
