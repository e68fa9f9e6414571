"""`auto` on a version of format 1. The expected values are those of the release that wrote it."""

from pathlib import Path

import numpy as np
import pytest

from gustcast.cases import Cases
from gustcast.forecasting import Forecaster

MODELS = Path(__file__).parents[2] / "fixtures/format-1/models"


def ask(first, *, wind=12, station="a", lead_time=12, predictors=None):
    forecaster = Forecaster.open(MODELS)
    order = [first, *(name for name in forecaster.ranking(12) if name != first)]
    forecaster.ranking = lambda lead_time: order
    case = Cases.build(
        station=station,
        init_time="2021-03-01",
        lead_time=lead_time,
        ensemble=wind + np.linspace(-1, 1, 8),
        predictors={"heat_mean": 0.2, "heat_sd": 0.5} if predictors is None else predictors,
    )
    return forecaster.forecast(case)


@pytest.mark.parametrize(
    ("first", "case", "method", "codes"),
    [
        ("qrf", {}, "qrf", []),
        ("raw", {}, "raw", []),
        ("qrf", {"wind": 28}, "seamless", ["fallback"]),
        ("drn", {"wind": 28}, "drn", []),
        ("emos", {"wind": 40}, "seamless", ["fallback", "outside_training_range"]),
        ("drn", {"predictors": {}}, "seamless", ["fallback", "imputed_predictor"]),
        ("emos", {"station": "new"}, "seamless", ["fallback", "unknown_station"]),
        ("seamless", {"lead_time": 20}, "emos_pooled", ["fallback", "outside_training_range"]),
    ],
)
def test_the_best_ranked_method_that_is_safe_answers(first, case, method, codes):
    answers = ask(first, **case)
    assert (answers.methods, [notice.code for notice in answers.warnings[0]]) == ([method], codes)


def test_a_seamless_file_keeps_its_storm_floor():
    forecaster = Forecaster.open(MODELS)
    # As if the station's strongest ensemble had been 10 m/s, and its record 15.
    forecaster.version.model("seamless/all.onnx")["records"][0] = 10, 15
    storm = Cases.build(station="a", lead_time=12, ensemble=15 + np.linspace(-1, 1, 8))
    assert forecaster.forecast(storm).distribution.survival([15]).item() == pytest.approx(0.917, abs=0.001)
