"""Fitting the blend's weights and calibration, to synthetic forecasts whose errors are known."""

import numpy as np
import pytest
from scipy import special

from gustcast.methods.blend.combination import Combination, Summary
from tests.builders import linear_cases
from training.data.validation import ValidationCases
from training.methods import blend
from training.release.blending import fit_blend
from training.release.error_curve import ErrorCurve

LEADS = (6, 72)


def logistic(rng, count):
    return rng.logistic(size=count)


def gusty(rng, count):
    return rng.normal(0, 1.4, count) + (rng.random(count) < 0.1) * rng.exponential(3.5, count)


def fitted(
    noise, *, days, training_days=1000, errors=logistic, width=1.0, false_gusts=0, digits=9, rare_wind=30
):
    """The combination and its validation scores. `noise` has each method's own error at the two leads."""
    rng = np.random.default_rng(0)
    day, lead, station = (axis.ravel() for axis in np.indices((days, len(LEADS), 5)))
    truth = rng.uniform(15, 25, len(day))
    cases = ValidationCases(
        ids=np.arange(len(day)),
        lead_time=np.array(LEADS, dtype=float)[lead],
        station=station,
        valid_time=np.datetime64("2020-01-01", "s") + day * np.timedelta64(1, "D"),
        obs=(truth + errors(rng, len(day))).round(digits),
        ensemble_mean=truth,
    )
    cases.obs[:false_gusts] = 140
    scores = {
        name: {
            "ids": cases.ids,
            "centre": truth + np.array(sizes)[lead] * rng.normal(size=len(day)),
            "width": np.full(len(day), width),
        }
        for name, sizes in noise.items()
    }
    baseline = blend.fit(linear_cases(days=10, leads=LEADS), None).model
    baseline |= {"days": np.array(training_days), "rare_wind": np.array(rare_wind)}
    model, validation = fit_blend(baseline, scores, cases)
    return Combination.load(model), validation


def weights(combination, lead=0.0):
    return dict(
        zip(["blend", *combination.methods], combination.weights(np.array([lead]))[:, 0], strict=True)
    )


def unit_forecast(combination):
    """For methods that all say 20 m/s, with a width of 1."""
    stretch = np.exp(combination.log_stretch[0] + combination.log_stretch[2] * np.log(21 / 11))
    return combination.distribution(Summary(np.array([20.0]), np.array([stretch])))


def test_weights_are_inverse_to_the_variances_of_independent_errors():
    combination, _ = fitted({"blend": (2, 2), "emos": (1, 1), "drn": (1.5, 1.5)}, days=400)
    precisions = 1 / np.array([2, 1, 1.5]) ** 2
    np.testing.assert_allclose([*weights(combination).values()], precisions / precisions.sum(), atol=0.04)


def test_weights_follow_the_lead_time():
    combination, _ = fitted({"blend": (2, 0.5), "seamless": (0.5, 2)}, days=400)
    assert weights(combination, -1.2)["seamless"] > 0.75 > 0.25 > weights(combination, 1.2)["seamless"]


def test_a_method_that_serving_fades_out_earns_neither_a_score_nor_a_narrower_forecast():
    noise = {"blend": (2, 2), "emos": (0, 0)}
    faded, scores = fitted(noise, days=400, rare_wind=7)  # All cases have over twice this wind.
    alone, scores_alone = fitted({"blend": (2, 2)}, days=400)
    np.testing.assert_allclose(faded.errors, alone.errors, rtol=0.01, atol=0.01)
    np.testing.assert_allclose(scores["crps"], scores_alone["crps"], atol=0.01)
    assert fitted(noise, days=400)[1]["crps"].mean() < 0.8 * scores["crps"].mean()


def test_a_network_that_shines_on_the_one_day_it_knows_is_left_out():
    combination, _ = fitted({"blend": (2, 2), "drn": (0, 0)}, days=1, training_days=2)
    assert combination.methods == []


@pytest.mark.parametrize("errors", [logistic, gusty])
def test_with_many_days_the_spread_and_tail_become_those_of_the_errors(errors):
    combination, _ = fitted({"blend": (0, 0)}, days=2000, errors=errors)
    unseen = 20 + errors(np.random.default_rng(1), 1_000_000)
    quantiles = unit_forecast(combination).quantile([0.05, 0.5, 0.95, 0.99, 0.999])[0]
    shares = np.array([(unseen < quantiles[0]).mean(), *((unseen > each).mean() for each in quantiles[1:])])
    np.testing.assert_allclose(shares[:4], [0.05, 0.5, 0.05, 0.01], rtol=0.3)
    assert 0.0005 < shares[4] < 0.002


def test_the_rounding_of_a_gauge_is_not_taken_for_the_forecasts_error():
    def errors(rng, count):
        return rng.logistic(scale=0.25, size=count)

    exact, rounded = (
        np.ptp(
            unit_forecast(
                fitted({"blend": (0, 0)}, days=1000, errors=errors, width=0.25, digits=digits)[0]
            ).quantile([0.1, 0.9])
        )
        for digits in (9, 0)
    )
    # Rounding to whole m/s widens these errors by 18 %.
    assert rounded == pytest.approx(exact, rel=0.04)


def test_methods_that_are_too_sure_are_widened():
    _, validation = fitted({"blend": (0, 0)}, days=300, width=0.7)
    assert np.mean(np.abs(validation["pit"] - 0.5) > 0.4) == pytest.approx(0.2, abs=0.025)


@pytest.mark.parametrize("days", [0, 2])
def test_with_few_days_the_upper_tail_stays_heavier_than_the_logistic(days):
    combination, _ = fitted({"blend": (0, 0)}, days=days, training_days=10)
    assert unit_forecast(combination).survival([20 + special.logit(0.999)]).item() > 0.002


def test_a_few_false_gusts_hardly_move_the_forecast():
    sound, spoilt = (
        unit_forecast(fitted({"blend": (0, 0)}, days=400, false_gusts=count)[0]).quantile(
            [0.1, 0.5, 0.9, 0.99]
        )
        for count in (0, 4)
    )
    np.testing.assert_allclose(spoilt, sound, atol=0.35)


def test_the_error_curves_chances_agree_with_its_quantiles():
    curve, levels = ErrorCurve(-0.2, 0.6, -0.3, -1.0), np.array([0.001, 0.3, 0.9, 0.9999])
    quantiles = curve.quantiles(special.logit(levels))
    between = curve.log_score(quantiles[:-1], quantiles[1:], calm=np.zeros(3, bool))
    np.testing.assert_allclose(np.exp(-between), np.diff(levels), rtol=1e-4)
    up_to = curve.log_score(quantiles - 1, quantiles, calm=np.ones(4, bool))
    np.testing.assert_allclose(np.exp(-up_to), levels, rtol=1e-4)
