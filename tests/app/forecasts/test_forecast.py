import json

import numpy as np
import pytest
from scipy import stats

from app.forecasts.schemas import Forecast
from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from tests.calls import batch, case, codes, forecast, ok, refusal, results

JSON = {"content-type": "application/json"}


@pytest.mark.parametrize("method", ["auto", "emos", "drn", "raw"])
def test_the_reply_is_the_librarys_forecast(api, small_models, method):
    reply = forecast(api, method=method)
    expected = Forecaster.open(small_models).forecast(
        Cases.build(**case(init_time="2021-03-01T00:00")), method=method
    )
    Forecast.model_validate(reply)
    assert reply["method"] == expected.methods[0]
    assert reply["distribution"] == expected.distribution.describe(0)
    assert reply["valid_time"] == "2021-03-01T12:00:00Z"
    assert [each["threshold"] for each in reply["exceedance"]] == [14, 18, 25, 29, 33]
    assert reply["synthetic"] is True
    assert reply["warnings"] == []


def test_a_client_can_rebuild_every_number_from_the_distribution(api):
    reply = forecast(api, method="emos", wind=2, quantiles=[0.9, 0.1], thresholds=[3], cdf_at=[1])
    logistic = stats.logistic(reply["distribution"]["location"], reply["distribution"]["scale"])
    mass = logistic.sf(0)
    assert [each["level"] for each in reply["quantiles"]] == [0.9, 0.1]
    for each in reply["quantiles"]:
        assert logistic.sf(each["value"]) / mass == pytest.approx(1 - each["level"])
    assert logistic.sf(reply["median"]) / mass == pytest.approx(0.5)
    assert reply["mean"] == pytest.approx(logistic.expect(lb=0, conditional=True))
    assert reply["exceedance"][0]["probability"] == pytest.approx(logistic.sf(3) / mass)
    assert reply["cdf"][0]["below"] == pytest.approx(1 - logistic.sf(1) / mass)


def test_a_point_mass_counts_as_reaching_its_threshold(api):
    reply = forecast(api, method="raw", ensemble=[90, None, 72, 90, 108], units="km/h", cdf_at=[90])
    assert reply["cdf"] == [{"value": 90, "below": 0.25, "at_or_below": 0.75}]
    assert reply["exceedance"][2] == {"threshold": 90, "probability": 0.75}
    assert reply["members"] == pytest.approx([90, None, 72, 90, 108])


@pytest.mark.parametrize(("units", "factor"), [("km/h", 3.6), ("kt", 1.9438445), ("mph", 2.2369363)])
def test_units_only_rescale(api, units, factor):
    plain = forecast(api, method="drn")
    scaled = forecast(api, method="drn", units=units, ensemble=[x * factor for x in case()["ensemble"]])
    assert scaled["median"] == pytest.approx(plain["median"] * factor, rel=1e-5)
    assert scaled["distribution"]["scale"] == pytest.approx(plain["distribution"]["scale"] * factor, rel=1e-5)
    assert scaled["exceedance"][0] == pytest.approx(
        {"threshold": 14 * factor, "probability": plain["exceedance"][0]["probability"]}, rel=1e-4
    )


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"ensemble": [11, None, 12, 13, None, 12, 11, 12]}, "missing_members"),
        ({"ensemble": [11, 12]}, "ensemble_size"),
        ({"method": "drn", "predictors": {"heat_mean": None, "heat_sd": 0.5}}, "imputed_predictor"),
        ({"predictors": None}, "fallback"),
        ({"predictors": {"heat_mean": 0, "heat_sd": 0.5, "tides": 1}}, "unknown_predictor"),
        ({"station": "new"}, "fallback"),
        ({"lead_time": 7.5}, "fallback"),
        ({"wind": 90}, "outside_training_range"),
        ({"method": "drn", "predictors": {"heat_mean": 1e300, "heat_sd": 0.5}}, "outside_training_range"),
    ],
)
def test_imperfect_input_is_answered_with_a_warning_that_is_stored(api, fields, code):
    reply = forecast(api, **fields)
    assert code in codes(reply)
    assert results(api, "/exceedance", threshold=25)[0]["warnings"] == reply["warnings"]


@pytest.mark.parametrize("method", ["auto", "emos", "drn", "raw"])
@pytest.mark.parametrize("speed", [0, 7.0, 150])
def test_equal_members_give_a_valid_distribution(api, method, speed):
    values = [each["value"] for each in forecast(api, method=method, ensemble=[speed] * 8)["quantiles"]]
    assert np.isfinite(values).all()
    assert values[0] >= 0
    assert values == sorted(values)


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({"method": "drn", "predictors": {}}, 422, "heat_mean"),
        ({"method": "emos", "station": "new"}, 404, "a, b, c"),
        ({"method": "emos", "lead_time": 9}, 404, "6, 12"),
        ({"method": "qrf"}, 404, "emos"),
        ({"method": "magic"}, 422, "method"),
        ({"ensemble": [1, float("nan")]}, 422, "ensemble[1]"),
        ({"ensemble": [1, float("inf")]}, 422, "ensemble[1]"),
        ({"ensemble": [1, 10**400]}, 422, "ensemble[1]"),
        ({"ensemble": [1, -0.1]}, 422, "ensemble[1]"),
        ({"ensemble": [1, True]}, 422, "ensemble[1]"),
        ({"ensemble": [140, 160]}, 422, "`units`"),
        ({"ensemble": [1, 600], "units": "km/h"}, 422, "150 m/s"),
        ({"ensemble": [1, None]}, 422, "2 members"),
        ({"ensemble": [1.0] * 1001}, 422, "1000"),
        ({"predictors": {"heat_mean": float("nan")}}, 422, "predictors.heat_mean"),
        ({"threshold": [25]}, 422, "threshold: Unknown field"),
        ({"thresholds": [160]}, 422, "`units`"),
        ({"quantiles": [50]}, 422, "quantiles[0]"),
        ({"quantiles": [0.5] * 1001}, 422, "1000"),
        ({"station": 10731}, 422, "station"),
        ({"station": "a\0"}, 422, "NUL"),
        ({"station": "\ud800"}, 422, "JSON"),
        ({"init_time": 2021030100}, 422, "ISO 8601"),
        ({"init_time": "2021030112000"}, 422, "ISO 8601"),
        ({"init_time": "2021-03-01+01:00"}, 422, "ISO 8601"),
        ({"init_time": "2021-03-01T06.30"}, 422, "ISO 8601"),
        ({"init_time": "9999-12-31T23:00:00Z"}, 422, "ISO 8601"),
        ({"lead_time": -1}, 422, "lead_time"),
    ],
)
def test_bad_input_is_refused_by_name_and_not_stored(api, fields, status, words):
    assert words in refusal(api.post("/forecast", content=json.dumps(case(**fields)), headers=JSON), status)
    assert results(api, "/exceedance", threshold=25) == []


@pytest.mark.parametrize(
    "time",
    [
        "2021-03-01T01:00:00+01:00",
        "2021-03-01 00:00",
        "2021-03-01T00:00:00.000Z",
        "20210301T0000Z",
        "2021-03-01",
    ],
)
def test_times_are_utc(api, time):
    reply = forecast(api, init_time=time, lead_time=0.25)
    assert (reply["init_time"], reply["valid_time"]) == ("2021-03-01T00:00:00Z", "2021-03-01T00:15:00Z")


def test_a_forecast_is_not_stored_on_request(api):
    forecast(api, store=False)
    batch(api, [case()], store=False)
    assert results(api, "/forecast", station="a") == []


def test_a_batch_equals_its_cases_alone_and_bad_ones_fail_in_place(api):
    cases = [
        case(station="b", wind=20),
        case(ensemble=[3, 4, 5], lead_time=6),
        case(ensemble=[1, -1]),
        case(predictors={"heat_sd": 0.3, "heat_mean": None}, station="c"),
        case(predictors={}),
        "nonsense",
        case(lead_time=99),
        case(station="b", lead_time=6, predictors={"heat_sd": 0.9, "heat_mean": -1}),
    ]
    replies = batch(api, cases, method="drn", thresholds=[10])
    statuses = [reply["error"]["status"] if "error" in reply else 200 for reply in replies]
    assert statuses == [200, 200, 422, 200, 422, 422, 404, 200]
    assert replies[4]["error"]["missing_predictors"] == ["heat_mean"]
    assert len(results(api, "/exceedance", threshold=10)) == 4
    for at in (0, 1, 3, 7):
        alone = ok(api.post("/forecast", json=cases[at] | {"method": "drn", "thresholds": [10]}))
        for name in ("location", "scale"):
            assert replies[at]["distribution"][name] == pytest.approx(alone["distribution"][name], rel=1e-5)
        assert replies[at]["warnings"] == alone["warnings"]


def test_an_empty_batch_is_answered(api):
    assert batch(api, []) == []
