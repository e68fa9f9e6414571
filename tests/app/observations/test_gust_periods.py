import csv
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gustcast.cases import Cases
from gustcast.dependence import Dependence, window_probability
from gustcast.distributions import Members
from gustcast.io import ReadOptions, read_cases
from gustcast.values.times import HOUR, iso, parse_time
from tests.builders import linear_cases, write_csv
from tests.calls import RUN, batch, case, codes, forecast, observation, observe, ok, refusal, results
from training import train

LEADS = [*range(0, 48, 3), *range(48, 121, 6)]
STEPS = [1, *np.diff(LEADS).tolist()]


def after(hours):
    return iso(parse_time(RUN) + hours * HOUR)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """Models with 3- and then 6-hourly steps, whose gusts are maxima over a step or over an hour."""
    folder, cases = tmp_path_factory.mktemp("periods"), linear_cases(stations=["a"], days=30, leads=LEADS)
    periods = np.array(STEPS, dtype=float)[np.searchsorted(LEADS, cases.lead_time)]
    train(replace(cases, gust_period=periods, source="ifs"), folder / "steps", methods=[])
    train(cases, folder / "hours", methods=[])
    return folder


@pytest.fixture
def stepped(open_api, models):
    return open_api(models=models / "steps")


def post(api, leads, **fields):
    return batch(api, [case(**{"lead_time": lead, "wind": 12 + np.sin(lead)} | fields) for lead in leads])


def window(api, first=None, last=None, threshold=14):
    bounds = {name: after(hour) for name, hour in {"from": first, "to": last}.items() if hour is not None}
    (row,) = results(api, "/exceedance/window", threshold=threshold, **bounds)
    return row


def chance(reply):
    return reply["exceedance"][0]["probability"]


def test_every_reply_gives_the_period(stepped, api):
    assert [reply["gust_period"] for reply in post(stepped, LEADS)] == STEPS
    assert [row["gust_period"] for row in results(stepped, "/exceedance", threshold=14)] == STEPS
    assert [row["gust_period"] for row in results(stepped, "/forecast", station="a", current=True)] == STEPS
    table = stepped.get("/exceedance?threshold=14&format=csv").text.splitlines()
    assert [row[-1] for row in csv.reader(table)][:3] == ["gust_period", "1.0", "3.0"]
    features = ok(stepped.get("/exceedance?threshold=14&format=geojson"))["features"]
    assert features[-1]["properties"]["gust_period"] == window(stepped)["gust_period"] == 6
    assert ok(stepped.get("/trajectories?station=a"))["gust_periods"] == STEPS

    described, hourly = ok(stepped.get("/models")), ok(api.get("/models"))
    assert (described["source"], described["gust_period"]) == ("ifs", None)
    assert described["methods"][0]["gust_periods"] == STEPS
    assert (hourly["source"], hourly["gust_period"]) == (None, 1)


def test_a_case_with_another_period_is_answered_with_a_warning(stepped):
    same, other = forecast(stepped, gust_period=3), forecast(stepped, gust_period=1)
    assert "other_gust_period" not in codes(same)
    assert (other["gust_period"], codes(other)[0]) == (1, "other_gust_period")
    for period in (0, 25):
        assert "gust_period" in refusal(stepped.post("/forecast", json=case(gust_period=period)))


def test_another_weather_model_is_refused_and_overwrites_nothing(stepped):
    storm = forecast(stepped, wind=30, source="IFS", thresholds=[25])
    assert "trained for 'ifs'" in refusal(stepped.post("/forecast", json=case(wind=3, source="icon")))
    refused, unnamed = batch(stepped, [case(wind=3, source="icon"), case(lead_time=15)])
    assert (refused["error"]["status"], unnamed["lead_time"]) == (422, 15)
    assert results(stepped, "/exceedance", threshold=25)[0]["probability"] == pytest.approx(chance(storm))


def test_hours_within_a_period_are_not_missing_but_a_failed_delivery_is(stepped):
    post(stepped, [lead for lead in LEADS if lead != 54])
    assert window(stepped)["missing_hours"] == [after(hour) for hour in range(49, 55)]
    post(stepped, [54])
    for reply in (window(stepped), ok(stepped.get("/trajectories?station=a"))):
        assert (reply["missing_hour_count"], reply["unforecast_hour_count"]) == (0, 0)
        assert not {"missing_hours", "unforecast_hours"} & set(codes(reply))


def test_hours_that_the_model_skips_are_told_from_a_failed_delivery(open_api, models):
    api = open_api(models=models / "hours")
    post(api, [lead for lead in LEADS if lead != 54])
    row = window(api, 0, 121)
    assert (row["missing_hours"], row["unforecast_hour_count"]) == ([after(54), after(121)], 92)
    post(api, [54])
    reply = ok(api.get("/exceedance/window?threshold=14"))
    (row,) = reply["results"]
    assert (row["missing_hour_count"], reply["incomplete_stations"]) == (0, [])
    assert row["unforecast_hours"][:3] == [after(1), after(2), after(4)]
    assert "unforecast_hours" in codes(row) and "missing_hours" not in codes(row)


def test_a_window_that_ends_within_a_period_takes_in_its_storm(stepped):
    post(stepped, [6, 9, 15], wind=5)
    (storm,) = post(stepped, [12], wind=20)
    for first in (None, 7, 10):
        row = window(stepped, first, 11)
        assert row["probability"] == pytest.approx(chance(storm), abs=1e-3)
        assert (row["missing_hours"], row["to"], row["period_end"]) == ([], after(11), after(12))
    calm = window(stepped, 7, 9)
    assert calm["probability"] < 0.05
    assert (calm["period_start"], calm["period_end"]) == (after(6), after(9))


@pytest.mark.parametrize(
    ("periods", "joined"), [([3] * 7, [0, 3, 6]), ([1, 2, 3, 4, 5, 6, 1], [5, 6]), ([1] * 7, [*range(7)])]
)
def test_a_gust_in_overlapping_periods_counts_once(api, periods, joined):
    cases = [case(lead_time=6 + at, gust_period=period) for at, period in enumerate(periods)]
    chances = np.array([chance(reply) for reply in batch(api, cases, method="emos_pooled", thresholds=[12])])
    row = window(api, threshold=12)
    expected = window_probability(chances[joined], joined, Dependence.model_validate(row["dependence"]))
    assert (row["probability"], row["hours"]) == (pytest.approx(expected[0]), 7)


def test_an_older_runs_long_period_does_not_hide_a_fresher_storm(api):
    post(api, [12], gust_period=6, wind=5)
    fresher = post(api, [1, 2, 3], init_time=after(6), wind=16)
    assert window(api, 7, 12)["probability"] > max(map(chance, fresher)) + 0.01


@pytest.mark.parametrize(("minutes", "offset", "period"), [(10, 0, 1), (60, 53, 3), (60, 5, 1), (30, 20, 6)])
def test_files_and_the_service_join_the_same_observations(api, tmp_path, minutes, offset, period):
    random = np.random.default_rng(minutes)
    times = parse_time(RUN) + 60 * np.arange(offset, 24 * 60, minutes)
    reports = [
        observation(round(random.uniform(8, 16), 1), valid_time=iso(int(time)))
        for time in times[random.random(len(times)) < 0.8]
    ]
    leads = list(range(period, 24, period))
    run = Cases.build(station="a", init_time=RUN, lead_time=leads, ensemble=[[11, 13]] * len(leads))
    pd.DataFrame(reports).to_csv(tmp_path / "reports.csv", index=False)
    options = ReadOptions(observations=(tmp_path / "reports.csv",), gust_period=period)
    joined = read_cases(write_csv(run, tmp_path / "run.csv"), options).obs

    batch(api, [case(lead_time=lead, ensemble=[11, 13], gust_period=period) for lead in leads], method="raw")
    # The first reports come together, since a station's interval is not known from one or two.
    observe(api, *reports[:10])
    for start in range(10, len(reports), 5):
        observe(api, *reports[start : start + 5])
    served = [row["observation"] for row in results(api, "/forecast", station="a", current=True)]
    np.testing.assert_array_equal(np.array(served, dtype=float), joined)
    (scores,) = results(api, "/verification")
    expected = Members(run.ensemble).crps(joined)[~np.isnan(joined)]
    assert (scores["n"], scores["crps"]) == (len(expected), pytest.approx(expected.mean()))
