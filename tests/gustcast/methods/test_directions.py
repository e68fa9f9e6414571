from dataclasses import replace

import numpy as np
import pytest

from gustcast.forecasting import Forecaster
from gustcast.methods.directions import is_direction, with_components
from tests.builders import linear_cases
from tests.gustcast.tables.samples import read
from training import train

WIDE = "station,gust_m0,gust_m1,DD_m0,DD_m1\na,1,2,350,10\n"
LONG = "station,member,gust,DD\na,0,1,350\na,1,2,10\n"


def with_direction(cases, degrees, name="wind_direction"):
    return cases.with_predictors([name], np.broadcast_to(degrees, len(cases))[:, None].astype(float))


def test_which_names_are_directions():
    assert all(map(is_direction, ["DD", "DD_10M_mean", "wind_from_direction", "Wind Dir (°)", "wdir10"]))
    others = ["ASWDIR_S_mean", "direct_radiation", "DD_sd", "DD_sin", "wind_direction_cos_mean", "wdir (rad)"]
    assert not any(map(is_direction, others))


@pytest.mark.parametrize("content", [WIDE, LONG], ids=["wide", "long"])
def test_members_are_averaged_as_components_unless_models_know_the_plain_mean(tmp_path, content):
    cases = read(tmp_path, content, lead_time=6)
    sine, cosine = np.sin(np.radians(10)), np.cos(np.radians(10))
    expected = {"DD_sin_mean": 0, "DD_sin_sd": sine * 2**0.5, "DD_cos_mean": cosine, "DD_cos_sd": 0}
    assert dict(zip(cases.predictor_names, cases.predictors[0], strict=True)) == pytest.approx(expected)
    plain = read(tmp_path, content, lead_time=6, trained_predictors=("DD_mean", "DD_sd"))
    assert (plain.predictor_names, plain.predictor("DD_mean")) == (("DD_mean", "DD_sd"), 180)


@pytest.mark.parametrize(
    ("trained", "expected"),
    [({"DD"}, ("DD",)), ({"DD_sin"}, ("DD_sin", "DD_cos")), ({"DD", "DD_cos"}, ("DD", "DD_sin", "DD_cos"))],
)
def test_models_get_the_form_that_they_were_trained_on(trained, expected):
    cases = with_direction(linear_cases(days=1), 90, "DD")
    assert with_components(cases, trained).predictor_names == expected


def test_north_is_one_direction_in_training_and_serving(tmp_path):
    cases = linear_cases(days=100, leads=[6])
    degrees = np.random.default_rng(0).uniform(0, 360, len(cases))
    cases = replace(with_direction(cases, degrees), obs=cases.obs + 3 + 3 * np.cos(np.radians(degrees)))
    train(cases, tmp_path, methods=["emos_gb"])
    today = with_direction(cases.take(np.zeros(3, dtype=int)), np.array([359, 1, 180]))
    forecasts = Forecaster.open(tmp_path).forecast(today, method="emos_gb")
    west_of_north, east_of_north, south = forecasts.distribution.mean()
    assert west_of_north == pytest.approx(east_of_north, abs=0.1)
    assert west_of_north - south == pytest.approx(6, abs=1.5)
    assert forecasts.warnings == [()] * 3
