import numpy as np
import pytest
import scoringrules

from app.cli.demo import load_cases
from gustcast.forecasting import Forecaster
from gustcast.store.evaluations import log_evaluation
from gustcast.values.times import HOUR, iso
from tests.builders import linear_cases
from tests.calls import batch, case, forecast, observation, observe, ok, refusal, results


@pytest.mark.parametrize("observation_first", [False, True])
def test_a_pair_is_scored_once_whichever_comes_first(stored_api, observation_first):
    steps = [
        lambda: forecast(stored_api, method="raw", ensemble=[10, 14]),
        lambda: observe(stored_api, observation(16)),
    ]
    for step in (steps[::-1] if observation_first else steps) * 2:
        step()
    (row,) = results(stored_api, "/verification")
    assert (row["n"], row["crps"], row["bias"], row["coverage"]) == (1, 3, -4, 0)


def test_a_correction_of_either_side_rescores(stored_api):
    forecast(stored_api, method="raw", ensemble=[10, 10])
    forecast(stored_api, method="raw", ensemble=[10, 10], init_time="2021-03-01T06:00Z", lead_time=6)
    observe(stored_api, observation(50))
    assert observe(stored_api, observation(1), observation(43.2), units="km/h") == {"stored": 1, "scored": 2}
    forecast(stored_api, method="raw", ensemble=[17, 17])
    rows = results(stored_api, "/verification", group_by="lead_time")
    assert [(row["lead_time"], row["n"], round(row["crps"], 9)) for row in rows] == [(6, 1, 2), (12, 1, 5)]


def test_scores_equal_those_computed_from_the_replies(stored_api):
    data = linear_cases(days=40, seed=5)
    starts, valid = data.init_time.astype(int).tolist(), data.valid_time.astype(int).tolist()
    cases = [
        case(station=name, init_time=iso(start), lead_time=lead, ensemble=members)
        for name, start, lead, members in zip(
            data.station.tolist(), starts, data.lead_time.tolist(), data.ensemble.tolist(), strict=True
        )
    ]
    replies = batch(stored_api, cases, method="emos", quantiles=[1 / 9, 8 / 9, *np.arange(1, 10) / 10])
    pairs = zip(data.station.tolist(), valid, data.obs.tolist(), strict=True)
    observe(stored_api, *(observation(x, station=name, valid_time=iso(time)) for name, time, x in pairs))

    (row,) = results(stored_api, "/verification")
    quantiles = np.array([[each["value"] for each in reply["quantiles"]] for reply in replies])
    lower, upper = quantiles[:, :2].T
    errors = {name: np.array([reply[name] for reply in replies]) - data.obs for name in ("median", "mean")}
    expected = {
        "n": 240,
        "crps_raw": scoringrules.crps_ensemble(data.obs, data.ensemble, estimator="nrg").mean(),
        "crpss": 1 - row["crps"] / row["crps_raw"],
        "mae": np.abs(errors["median"]).mean(),
        "bias": errors["median"].mean(),
        "rmse": np.sqrt(np.mean(errors["mean"] ** 2)),
        "pi_length": np.mean(upper - lower),
        "coverage": np.mean((lower <= data.obs) & (data.obs <= upper)),
        "nominal_coverage": 7 / 9,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert row["pit_histogram"] == np.bincount((quantiles[:, 2:] <= data.obs[:, None]).sum(axis=1)).tolist()
    event = data.obs >= 14
    chance = np.array([reply["exceedance"][0]["probability"] for reply in replies])
    assert row["brier"][0]["events"] == event.sum() > 0
    assert row["brier"][0]["score"] == pytest.approx(np.mean((chance - event) ** 2))
    assert row["brier"][0]["score_raw"] == pytest.approx(
        np.mean(((data.ensemble >= 14).mean(1) - event) ** 2)
    )

    days = {"from": "2020-01-02", "to": "2020-01-03T23:59"}
    rows = results(stored_api, "/verification", group_by="day,station", station="b", **days)
    assert [(each["day"], each["station"], each["n"]) for each in rows] == [
        ("2020-01-02", "b", 2),
        ("2020-01-03", "b", 2),
    ]
    assert results(stored_api, "/verification", units="km/h")[0]["crps"] == pytest.approx(3.6 * row["crps"])


def test_the_pit_is_spread_over_a_point_mass(api):
    times = [iso(hour * HOUR) for hour in range(1000)]
    batch(api, [case(init_time=time, lead_time=0, ensemble=[3, 3]) for time in times], method="raw")
    observe(api, *(observation(3, valid_time=time) for time in times), confirmed=True)
    (row,) = results(api, "/verification")
    assert all(65 < count < 135 for count in row["pit_histogram"])
    assert row["crpss"] is None


def test_tiny_numbers_and_early_dates_are_summed(stored_api):
    forecast(stored_api, method="raw", ensemble=[1e-200, 1e-200], init_time="1969-12-31")
    observe(stored_api, observation(0, valid_time="1969-12-31T12:00"))
    (row,) = results(stored_api, "/verification", group_by="day")
    assert (row["day"], row["rmse"]) == ("1969-12-31", 0)


def test_nothing_verified_gives_no_rows(stored_api):
    forecast(stored_api)
    assert results(stored_api, "/verification") == results(stored_api, "/verification", method="auto") == []


@pytest.mark.parametrize("value", [-1, 151, None, "12"])
def test_one_bad_observation_stores_none(api, value):
    body = {"observations": [observation(3, station="b"), observation(value)]}
    assert "observations[1].value" in refusal(api.post("/observations", json=body))
    assert results(api, "/observations") == []


def test_logged_evaluations_are_listed_newest_first(database, stored_api):
    for source in ("first.csv", "caf\udce9.csv"):
        methods = {"emos": {"n": 9, "crps": np.float32(1.5), "log_score": float("nan")}}
        log_evaluation(database, model_version="v", source=source, synthetic=True, methods=methods)
    page = ok(stored_api.get("/evaluations?limit=1"))
    assert page["results"][0]["methods"] == {"emos": {"n": 9, "crps": 1.5, "log_score": None}}
    assert [row["source"] for row in results(stored_api, "/evaluations", cursor=page["next"])] == [
        "first.csv"
    ]


def test_the_demo_verifies_every_method_and_forecasts_the_rest(api, small_models):
    cases = linear_cases(days=3, seed=2)
    cases.obs[-6:] = np.nan
    load_cases(api.app.state.service.storage.database, Forecaster.open(small_models), cases)
    counts = {row["method"]: row["n"] for row in results(api, "/verification")}
    assert counts == dict.fromkeys(["raw", "emos_pooled", "emos", "drn", "blend"], 12)
    assert len(results(api, "/exceedance", threshold=25)) == 6


@pytest.mark.parametrize("hours_apart", [1, 24])
def test_a_gauge_in_whole_units_verifies_the_chance_of_its_reading(stored_api, hours_apart):
    valid_time = np.datetime64("2021-03-01T12:00", "s").astype(int).item()
    for station, earlier in (("a", [9, 12, 10, 13, 11]), ("b", [9, 12.3, 10, 13, 11])):
        forecast(stored_api, method="raw", station=station, ensemble=[13.6, 13.8])
        for steps, value in reversed(list(enumerate([14, *earlier]))):
            time = iso(valid_time - steps * hours_apart * HOUR)
            observe(stored_api, observation(value, station=station, valid_time=time))
    at_14 = [row["brier"][0] for row in results(stored_api, "/verification", group_by="station")]
    assert [(each["events"], each["score"], each["score_raw"]) for each in at_14] == [(1, 0, 0), (1, 1, 1)]
