from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression, minimize

from gustcast.cases import Cases
from gustcast.methods.features import sorted_members
from gustcast.methods.idr import predict
from gustcast.registry import Model
from gustcast.registry.plain_arrays import dump_arrays
from tests.builders import linear_cases
from training.methods.base import Context
from training.methods.idr import IdrSettings, fit

SOLVER_ACCURACY = 2e-6
"""Fitted values are fractions with at most 200 in the denominator, which lie ten times further apart."""


def station_cases(ensemble, obs=None):
    return Cases.build(station="a", lead_time=6, ensemble=ensemble, obs=obs)


def model_file(cases, *, seed=0, **settings):
    context = Context(settings=IdrSettings(**settings), seed=seed, validation=np.zeros(len(cases), bool))
    return dump_arrays(fit(cases, context).model)


def fitted(cases, **settings):
    return Model.from_bytes(model_file(cases, **settings), "joblib")


def at_or_below(first, second):
    return (np.sort(first)[:, None] <= np.sort(second)[None]).all(axis=2)


def generic_fit(ensemble, obs, thresholds):
    """(n, thresholds): the quadratic programme with a constraint a pair, solved through its dual."""
    related = at_or_below(ensemble, ensemble)
    strictly = (related & ~related.T).astype(int)
    lower, upper = np.nonzero(related & (strictly @ strictly == 0))

    def solve(indicator):
        def primal(prices):
            return indicator + np.bincount(lower, prices, len(obs)) - np.bincount(upper, prices, len(obs))

        def dual(prices):
            cdf = primal(prices)
            return cdf @ cdf / 2, cdf[lower] - cdf[upper]

        start, options = np.zeros(len(lower)), {"ftol": 0, "gtol": 1e-10}
        return primal(minimize(dual, start, jac=True, bounds=[(0, None)] * len(lower), options=options).x)

    return np.column_stack([solve(obs <= threshold) for threshold in thresholds])


def generic_forecast(ensemble, obs, new, thresholds):
    curves = generic_fit(ensemble, obs, thresholds)
    forecasts = []
    for below, above in zip(at_or_below(ensemble, new).T, at_or_below(new, ensemble), strict=True):
        bounds = [curves[below].min(axis=0)] if below.any() else []
        bounds += [curves[above].max(axis=0)] if above.any() else []
        forecasts.append(np.mean(bounds or (obs[:, None] <= thresholds), axis=0))
    return np.array(forecasts)


@given(
    seed=st.integers(0, 10_000),
    count=st.integers(2, 30),
    members=st.integers(2, 5),
    levels=st.integers(1, 8),
)
def test_equals_a_generic_solver_with_ties_and_duplicates(seed, count, members, levels):
    rng = np.random.default_rng(seed)
    ensemble = rng.integers(levels, size=(count, members)).astype(float) + 1
    ensemble[-1] = rng.permutation(ensemble[0])
    obs = rng.integers(6, size=count).astype(float)
    new = np.vstack([ensemble, rng.integers(levels + 2, size=(20, members))])
    thresholds = np.arange(-1.0, 7)

    forecast = predict(fitted(station_cases(ensemble, obs), subsamples=0), station_cases(new))

    expected = generic_forecast(ensemble, obs, new, thresholds)
    np.testing.assert_allclose(forecast.cdf(thresholds), expected, atol=SOLVER_ACCURACY)


@pytest.mark.parametrize("skill", [1, 0, -1])
def test_equals_a_generic_solver_on_hundreds_of_cases(skill):
    rng = np.random.default_rng(1)
    wind = rng.uniform(5, 15, 260)
    ensemble = (wind[:, None] + rng.normal(size=(260, 6))).round(1)
    obs = (20 + skill * wind + rng.normal(size=260))[:200]
    thresholds = np.quantile(obs, [0.02, 0.3, 0.5, 0.8, 0.97])

    forecast = predict(fitted(station_cases(ensemble[:200], obs), subsamples=0), station_cases(ensemble))

    expected = generic_forecast(ensemble[:200], obs, ensemble, thresholds)
    np.testing.assert_allclose(forecast.cdf(thresholds), expected, atol=SOLVER_ACCURACY)


def test_a_total_order_gives_isotonic_regression_at_every_threshold():
    rng = np.random.default_rng(2)
    wind = np.linspace(3, 25, 700)
    cases = station_cases(wind[:, None] + [0, 1, 2], wind + rng.gamma(3, size=700))
    model = fitted(cases, subsamples=0)

    expected = [isotonic_regression(cases.obs <= value, increasing=False).x for value in cases.obs]

    assert (model["strides"] == 0).any(), "some steps should lie further apart than one byte tells"
    np.testing.assert_allclose(predict(model, cases).cdf(cases.obs), np.transpose(expected), atol=1e-12)


def test_subsamples_are_halves_whose_cdfs_are_averaged():
    rng = np.random.default_rng(3)
    ensemble, obs = rng.integers(1, 12, size=(41, 3)).astype(float), rng.integers(9, size=41).astype(float)
    new = np.vstack([rng.integers(14, size=(60, 3)), [0, 6, 13]])
    model = fitted(station_cases(ensemble, obs), subsamples=7)
    stored_members, stored_obs = model["members"].T, model["values"][model["rank"]]
    halves = np.unpackbits(model["subsamples"], axis=1, count=41, bitorder="little").astype(bool)
    thresholds = np.arange(9.0)

    expected = [generic_forecast(stored_members[rows], stored_obs[rows], new, thresholds) for rows in halves]

    stored, given_cases = (np.c_[stored_members, stored_obs], np.c_[np.sort(ensemble), obs])
    assert sorted(stored.tolist()) == sorted(given_cases.tolist())
    assert halves.sum(axis=1).tolist() == [21] * 7
    assert len(np.unique(halves, axis=0)) == 7
    cdf = predict(model, station_cases(new)).cdf(thresholds)
    np.testing.assert_allclose(cdf, np.mean(expected, axis=0), atol=SOLVER_ACCURACY)


@pytest.fixture(scope="module")
def history():
    return linear_cases(stations=["a"], leads=[6], days=150)


def test_one_case_alone_equals_that_case_in_a_batch(history):
    model, new = fitted(history), linear_cases(stations=["a"], leads=[6], days=20, seed=1)
    new.ensemble[3, :2] = np.nan
    alone = [predict(model, new.take(slice(row, row + 1))).weights[0] for row in range(len(new))]
    np.testing.assert_array_equal(alone, predict(model, new).weights)


def test_other_member_counts_are_interpolated(history):
    model, few = fitted(history), history.ensemble[:10, :5]
    expected = predict(model, station_cases(sorted_members(few, 8))).weights
    for ensemble in (few, np.c_[np.full((10, 3), np.nan), few]):
        np.testing.assert_array_equal(predict(model, station_cases(ensemble)).weights, expected)


def test_rounding_in_a_change_of_units_keeps_ties(history):
    cases = replace(history, ensemble=history.ensemble.round(1))
    model, converted = fitted(cases), replace(cases, ensemble=cases.ensemble * 3.6 / 3.6)
    assert (converted.ensemble != cases.ensemble).any()
    np.testing.assert_array_equal(predict(model, converted).weights, predict(model, cases).weights)


def test_constant_data_give_a_point_mass():
    model = fitted(station_cases(np.zeros((20, 4)), np.zeros(20)))
    forecast = predict(model, station_cases([[0, 0, 0, 0], [1, 2, 3, 40]]))
    assert forecast.cdf([0]).tolist() == [[1], [1]]


def test_the_seed_decides_the_model(history):
    assert model_file(history, seed=1) == model_file(history, seed=1) != model_file(history, seed=2)
