"""Suspect observations, and scoring by the period of a gust. With equal members, the CRPS is the error."""

import pytest

from gustcast.operations.ingest.climates import Climate
from gustcast.values.times import HOUR, iso, now
from tests.calls import at, batch, case, codes, observation, observe, results, scored, withdraw


@pytest.fixture
def trained(monkeypatch):
    """As if training had shown the station's record and its usual ratio to the forecast."""
    monkeypatch.setattr("app.runtime.service._climates", lambda _: {"a": Climate(30, usual_ratio=1)})


def forecast_hours(api, hours, wind=10, **fields):
    batch(api, [case(lead_time=hour, ensemble=[wind] * 8, **fields) for hour in hours], method="raw")


def report(api, values, **options):
    """`values` are by hours after the start of the run."""
    return observe(api, *(observation(x, valid_time=at(hour)) for hour, x in values.items()), **options)


def marked(api):
    return [row["valid_time"] for row in results(api, "/observations") if "warnings" in row]


def test_a_placeholder_is_stored_marked_reported_and_not_scored(stored_api):
    forecast_hours(stored_api, [1, 2])
    reply = report(stored_api, {1: 12, 2: 99.9})
    assert (reply["stored"], reply["scored"], scored(stored_api)) == (2, 1, (1, 2))
    (warning,) = reply["warnings"]
    assert (warning["code"], warning["station"], warning["valid_time"]) == ("suspect_observation", "a", at(2))
    assert "placeholder" in warning["message"]
    assert marked(stored_api) == [at(2)]
    assert [row["observation"] for row in results(stored_api, "/forecast", station="a")] == [12, None]

    assert report(stored_api, {2: 14}) == {"stored": 1, "scored": 1}
    assert (marked(stored_api), scored(stored_api)) == ([], (2, 3))
    report(stored_api, {1: 99.9})
    assert scored(stored_api) == (1, 4)


def test_a_confirmed_gust_is_scored_until_its_value_changes(stored_api):
    forecast_hours(stored_api, [1])
    assert codes(report(stored_api, {1: 60})) == ["suspect_observation"]
    assert report(stored_api, {1: 60}, confirmed=True) == {"stored": 1, "scored": 1}
    assert report(stored_api, {1: 216}, units="km/h") == {"stored": 1, "scored": 1}
    report(stored_api, {2: 9})
    assert scored(stored_api) == (1, 50)
    assert codes(report(stored_api, {1: 70})) == ["suspect_observation", "overwritten"]
    assert scored(stored_api) == (0, None)


@pytest.mark.parametrize("witness", ["forecast", "report"])
def test_a_real_storm_that_looked_like_a_spike_is_cleared_by_what_comes_later(api, witness):
    if witness == "report":
        forecast_hours(api, [1])
    assert codes(report(api, {1: 62})) == ["suspect_observation"]
    if witness == "report":
        report(api, {2: 40})
    else:
        forecast_hours(api, [1], wind=50)
    assert (marked(api), scored(api)[0]) == ([], 1)


def test_a_gauge_found_to_be_stuck_loses_its_earlier_scores_and_no_other_station_does(stored_api):
    forecast_hours(stored_api, range(40))
    forecast_hours(stored_api, [5], station="b")
    observe(stored_api, observation(13, station="b", valid_time=at(5)))
    report(stored_api, {0: 11, 1: 9} | dict.fromkeys(range(2, 10), 7))
    assert scored(stored_api, station="a")[0] == 10
    assert len(report(stored_api, dict.fromkeys(range(10, 36), 7))["warnings"]) == 34
    assert (scored(stored_api, station="a"), scored(stored_api, station="b")) == ((2, 1), (1, 3))
    assert report(stored_api, {36: 12}) == {"stored": 1, "scored": 1}
    assert marked(stored_api) == [at(hour) for hour in range(2, 36)]


def test_a_future_observation_stays_suspect_until_it_is_posted_in_time(stored_api, monkeypatch):
    start = now()
    early = observation(12, valid_time=iso(start + 3 * HOUR))
    assert codes(observe(stored_api, early, confirmed=True)) == ["suspect_observation"]
    monkeypatch.setattr("gustcast.operations.clock.now", lambda: start + 5 * HOUR)
    forecast_hours(stored_api, [3], init_time=iso(start))
    observe(stored_api, observation(11, valid_time=iso(start + 4 * HOUR)))
    assert (marked(stored_api), scored(stored_api)) == ([early["valid_time"]], (0, None))
    assert observe(stored_api, early) == {"stored": 1, "scored": 1}


@pytest.mark.parametrize("reports_first", [False, True])
def test_a_period_is_scored_by_its_largest_report_through_corrections(stored_api, reports_first):
    gusts = {11 + step / 6: 12 + step / 10 for step in range(1, 7)} | {11.5: 28}
    steps = [lambda: forecast_hours(stored_api, [12], wind=27), lambda: report(stored_api, gusts)]
    for step in steps[::-1] if reports_first else steps:
        step()
    assert scored(stored_api) == (1, 1)
    assert report(stored_api, {11.5: 30}) == {"stored": 1, "scored": 1}
    assert report(stored_api, {12 + 1 / 6: 31}) == {"stored": 1, "scored": 0}
    assert scored(stored_api) == (1, 3)
    withdraw(stored_api, "/observations", station="a", **{"from": at(11.5), "to": at(11.5)})
    assert scored(stored_api) == (1, 14.4)
    (row,) = results(stored_api, "/forecast", station="a")
    assert (row["observation"], codes(row)) == (12.6, ["partial_period"])


@pytest.mark.parametrize("minute", [-10, -7, 5])
def test_a_report_near_the_hour_counts_for_it(api, minute):
    forecast_hours(api, [11, 12, 13])
    assert report(api, {12 + minute / 60: 15}) == {"stored": 1, "scored": 1}
    assert scored(api, lead_time=12) == scored(api) == (1, 5)


def test_a_partly_observed_period_is_named_and_scored_only_from_half_of_it(api):
    forecast_hours(api, [6, 12], gust_period=6)
    reply = report(api, {1: 11, 2: 17, 3: 12, 6: 9, 11: 13, 12: 14})
    assert [(each["code"], each["valid_time"]) for each in reply["warnings"]] == [
        ("partial_period", at(6)),
        ("partial_period", at(12)),
    ]
    assert scored(api) == (1, 7)


def test_a_live_feed_of_ten_minute_reports_is_not_warned_while_it_fills_an_hour(api):
    start = now() // HOUR * HOUR - 2 * HOUR
    forecast_hours(api, [1], init_time=iso(start))
    for step in range(-1, 8):
        assert "warnings" not in observe(api, observation(11 + step, valid_time=iso(start + 600 * step)))
    assert scored(api) == (1, 7)


def test_daily_values_beside_hourly_forecasts_are_named(api):
    forecast_hours(api, [12, 36])
    assert "warnings" not in report(api, {12: 11, 36: 15})
    forecast_hours(api, [13, 37])
    assert codes(report(api, {12: 11, 36: 15})) == ["daily_observation"] * 2


def test_a_period_is_scored_again_from_its_earlier_reports_when_its_last_is_withdrawn(api):
    forecast_hours(api, [6], gust_period=3)
    report(api, {3: 9, 4: 11, 5: 12, 6: 15})
    withdraw(api, "/observations", station="a", **{"from": at(6), "to": at(6)})
    assert scored(api) == (1, 2)


def test_hourly_reports_posted_for_separate_days_are_still_checked_against_two_weeks(api, trained):
    forecast_hours(api, range(0, 300, 3))
    usual = {hour: 10 + hour % 5 / 10 for hour in range(300)}
    halved = {hour: value / 2 if hour >= 125 else value for hour, value in usual.items()}
    report(api, {hour: halved[hour] for hour in range(280)})
    assert marked(api) == []
    report(api, {hour: halved[hour] for hour in (6, 19, 299)})
    assert at(299) in marked(api)


def test_a_trained_station_is_marked_and_cleared_report_by_report(stored_api, trained):
    forecast_hours(stored_api, range(64))
    report(stored_api, {hour: 10 + hour % 5 / 10 for hour in range(60)})
    assert report(stored_api, {60: 11}) == {"stored": 1, "scored": 1}
    assert codes(report(stored_api, {61: 62})) == ["suspect_observation"]
    report(stored_api, {62: 30})
    assert marked(stored_api) == []


@pytest.mark.parametrize("together", [False, True])
def test_neighbours_clear_an_extreme_gust_whenever_they_arrive(stored_api, together):
    own = [observation(9, valid_time=at(1)), observation(60.4, valid_time=at(2))]
    others = [observation(27, station=name, valid_time=at(3)) for name in "xyz"]
    observe(stored_api, *own, *(others if together else ()))
    assert marked(stored_api) == ([] if together else [at(2)])
    for each in others:
        observe(stored_api, each)
    assert marked(stored_api) == []


def test_a_feed_in_knots_is_found_a_week_after_it_began_hour_by_hour(api, trained):
    forecast_hours(api, range(0, 400, 3))
    gusts = {hour: (10 + hour % 5 / 10) * (1.944 if hour >= 200 else 1) for hour in range(400)}
    report(api, {hour: gusts[hour] for hour in range(365)})
    assert marked(api) == []
    for hour in range(365, 400):
        report(api, {hour: gusts[hour]})
    assert marked(api) == [at(hour) for hour in range(200, 400)]
