from dataclasses import replace

import pytest

from gustcast.values.times import DAY, HOUR, iso, now
from tests.builders import linear_cases
from tests.calls import batch, case, observation, observe, ok, replay

THIS_HOUR = now() // HOUR * HOUR


def problems(api):
    return {each["code"]: each for each in ok(api.get("/status"))["problems"]}


def post_run(api, start, stations="abc", **fields):
    batch(api, [case(station=station, init_time=iso(start), **fields) for station in stations])


def report(api, station, times):
    values = (
        observation(6 + at % 7 / 2, station=station, valid_time=iso(time)) for at, time in enumerate(times)
    )
    observe(api, *values)


@pytest.mark.parametrize("method", ["auto", "emos"])
def test_a_fall_of_the_weather_models_gusts_is_drift_whatever_the_clock_says(stored_api, method):
    replay(stored_api, linear_cases(days=20, start="2021-01-01", seed=1), method=method)
    assert "drift" not in problems(stored_api)
    after = linear_cases(days=5, start="2021-01-21", seed=2)
    replay(stored_api, replace(after, ensemble=0.8 * after.ensemble), method=method)
    drift = problems(stored_api)["drift"]
    assert drift["stations"] == ["a", "b", "c"]
    assert "too low" in drift["message"]
    assert "2021-01-25" in drift["message"]
    assert 'gustcast_problem_stations{code="drift"} 3.0' in stored_api.get("/metrics").text


def test_a_run_is_overdue_only_where_it_is_missing(stored_api):
    assert problems(stored_api) == {}
    post_run(stored_api, THIS_HOUR - 90 * DAY, ["retired"])
    post_run(stored_api, THIS_HOUR - 30 * HOUR)
    post_run(stored_api, THIS_HOUR - 3 * HOUR, "ab")
    post_run(stored_api, THIS_HOUR + 20 * HOUR, "c")
    assert problems(stored_api)["overdue_run"]["stations"] == ["c"]
    post_run(stored_api, THIS_HOUR - 3 * HOUR, "c")
    assert "overdue_run" not in problems(stored_api)
    assert 'gustcast_problem_stations{code="overdue_run"} 0.0' in stored_api.get("/metrics").text


def test_a_station_is_silent_when_it_lags_beyond_its_usual_gap(stored_api):
    post_run(stored_api, THIS_HOUR - HOUR, ["a", "b", "c", "daily", "unobserved"])
    for station, last in {"a": 0, "b": 2, "c": 9}.items():
        report(stored_api, station, range(THIS_HOUR - DAY, THIS_HOUR - last * HOUR + 1, HOUR))
    report(stored_api, "daily", range(THIS_HOUR - 116 * HOUR, THIS_HOUR, DAY))
    assert {code: each["stations"] for code, each in problems(stored_api).items()} == {
        "silent_station": ["c"]
    }


def test_all_stations_are_silent_when_only_the_runs_go_on(stored_api):
    post_run(stored_api, THIS_HOUR - HOUR, "ab")
    for station in "ab":
        report(stored_api, station, range(THIS_HOUR - 3 * DAY, THIS_HOUR - 2 * DAY, HOUR))
    assert problems(stored_api)["silent_station"]["stations"] == ["a", "b"]


def test_suspect_input_is_listed_until_it_is_mended(stored_api):
    start = THIS_HOUR - 2 * HOUR
    post_run(stored_api, start)
    post_run(stored_api, start, "a", lead_time=0, ensemble=[0] * 8)
    post_run(stored_api, start, "b", ensemble=[0, 0, 0, 0, 24, 25, 26, 27])
    observe(stored_api, observation(99.9, station="c", valid_time=iso(THIS_HOUR)))
    found = problems(stored_api)
    assert {code: each["stations"] for code, each in found.items()} == {
        "suspect_run": ["b"],
        "suspect_observation": ["c"],
    }
    assert "99.9" in found["suspect_observation"]["message"]
    post_run(stored_api, start, "b")
    observe(stored_api, observation(9.9, station="c", valid_time=iso(THIS_HOUR)))
    assert problems(stored_api) == {}
