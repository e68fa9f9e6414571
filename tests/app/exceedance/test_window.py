import numpy as np
import pytest

from gustcast.dependence import DEFAULT_DEPENDENCE, Dependence, window_probability
from gustcast.values.times import HOUR, iso, now
from tests.builders import linear_cases
from tests.calls import batch, case, codes, ok, refusal, results
from training import train


def at_hour(hour):
    return f"2021-03-01T{hour:02}:00:00Z"


def between(first, last):
    return {"from": at_hour(first), "to": at_hour(last)}


def post(api, leads, *, method="auto", **fields):
    cases = [case(**{"lead_time": lead, "wind": 12 + np.sin(lead)} | fields) for lead in leads]
    return batch(api, cases, method=method)


def window(api, **query):
    return ok(api.get("/exceedance/window", params={"threshold": 12} | query))


def hourly(api, **query):
    return [row["probability"] for row in results(api, "/exceedance", **{"threshold": 12} | query)]


def test_the_chance_lies_between_the_largest_hour_and_their_sum_and_resolves_rare_gusts(stored_api):
    post(stored_api, range(6))
    chances = []
    for threshold in (12, 16, 16.01, 25, 40):
        (row,) = window(stored_api, threshold=threshold, **between(0, 5))["results"]
        hours = hourly(stored_api, threshold=threshold)
        assert 0 < max(hours) == row["peak_probability"] < row["probability"] <= sum(hours)
        assert row["peak_time"] == at_hour(np.argmax(hours))
        chances.append(row["probability"])
    assert (np.diff(chances) < 0).all() and chances[-1] < 1e-6
    assert (row["hours"], row["missing_hours"], row["synthetic"]) == (6, [], True)


def test_one_hour_has_its_own_probability_in_any_unit(api):
    post(api, range(6))
    asked = between(3, 3) | {"threshold": 50, "units": "km/h"}
    assert [row["probability"] for row in window(api, **asked)["results"]] == hourly(api, **asked)


def test_hours_and_stations_without_a_forecast_are_named_and_never_read_as_calm(stored_api):
    assert window(stored_api)["missing_stations"] == ["a", "b", "c"]
    post(stored_api, [1, 2, 4])
    post(stored_api, [9], station="b")
    reply = window(stored_api, **between(0, 5))
    (row,) = reply["results"]
    assert (row["missing_hours"], row["missing_hour_count"]) == ([at_hour(0), at_hour(3), at_hour(5)], 3)
    assert "missing_hours" in codes(row)
    assert (reply["missing_stations"], reply["incomplete_stations"]) == (["b", "c"], ["a"])

    filtered = window(stored_api, min_probability=0.999, station=["a", "z"], **between(0, 5))
    assert filtered["results"] == []
    assert (filtered["missing_stations"], filtered["incomplete_stations"]) == (["z"], ["a"])


def test_an_open_end_is_the_stations_own_first_or_last_forecast(api):
    post(api, [1, 2, 4])
    post(api, [9], station="b")
    spans = [(row["from"], row["to"], row["missing_hours"]) for row in window(api)["results"]]
    assert spans == [(at_hour(1), at_hour(4), [at_hour(3)]), (at_hour(9), at_hour(9), [])]


def test_forecasts_between_whole_hours_cover_the_next_one(api):
    post(api, [0.5, 1.5, 1.75, 3.5])
    (row,) = window(api, **{"from": "2021-03-01T00:30:00Z", "to": "2021-03-01T03:30:00Z"})["results"]
    assert (row["hours"], row["missing_hours"]) == (4, [at_hour(3)])


def test_a_window_of_centuries_counts_its_gaps_and_lists_the_first(api):
    post(api, range(3))
    (row,) = window(api, **{"from": "1900-01-01T00:00:00Z", "to": "2900-01-01T00:00:00Z"})["results"]
    hours = (np.datetime64("2900-01-01T00") - np.datetime64("1900-01-01T00")).astype(int) + 1
    assert (row["missing_hour_count"], len(row["missing_hours"])) == (hours - 3, 384)


def test_each_hour_comes_from_the_freshest_run_that_covers_it(stored_api):
    older = post(stored_api, range(6))
    newer = post(stored_api, [0, 1], init_time=at_hour(2), wind=15)
    used = [reply["exceedance"][0]["probability"] for reply in (*older[:2], *newer, *older[4:])]
    (row,) = window(stored_api, threshold=14, **between(0, 5))["results"]
    dependence = Dependence.model_validate(row["dependence"])
    assert row["probability"] == pytest.approx(window_probability(used, range(6), dependence)[0])
    assert (row["init_time"], row["missing_hours"]) == (at_hour(2), [])
    (row,) = window(stored_api)["results"]
    assert (row["from"], row["hours"]) == (at_hour(2), 4)


def test_stations_with_different_hours_get_what_each_gets_alone(api):
    for station, leads in {"a": [0, 1, 2], "b": [0, 1, 9], "c": [3, 4, 5]}.items():
        post(api, leads, station=station)
    alone = [window(api, station=station)["results"][0]["probability"] for station in "abc"]
    assert [row["probability"] for row in window(api)["results"]] == pytest.approx(alone, rel=1e-12)


def test_one_old_run_makes_the_answer_stale_and_warnings_come_once(api):
    start = now() // HOUR * HOUR
    post(api, [0, 1], init_time=iso(start), ensemble=[9, None, 11, 12])
    (row,) = window(api)["results"]
    assert not row["stale"] and codes(row).count("missing_members") == 1
    post(api, [50], init_time=iso(start - 48 * HOUR))
    assert window(api)["results"][0]["stale"]
    post(api, [0], init_time=iso(start + 100 * HOUR))
    assert "future_run" in codes(window(api)["results"][0])


def test_the_reply_says_which_dependence_was_used(open_api, tmp_path):
    version = train(linear_cases(days=200), tmp_path / "two-leads", methods=["emos"])
    api = open_api(models=tmp_path / "two-leads")
    post(api, [6, 12], method="emos")
    post(api, [6, 12], method="raw")
    (row,) = window(api, method="emos")["results"]
    shipped = version.manifest.methods["emos"].dependence
    assert row["methods"] == ["emos"]
    assert row["dependence"] == {"source": "fitted"} | shipped.model_dump()
    expected = window_probability(hourly(api, method="emos"), [6, 12], shipped)[0]
    assert row["probability"] == pytest.approx(expected, rel=1e-12)

    train(linear_cases(leads=[6]), tmp_path / "one-lead", methods=["emos"])
    (row,) = window(open_api(models=tmp_path / "one-lead"))["results"]
    assert row["dependence"] == {"source": "default"} | DEFAULT_DEPENDENCE.model_dump()


def test_a_window_over_too_many_forecasts_is_refused(stored_api, monkeypatch):
    monkeypatch.setattr("app.http.limits.WINDOW_FORECASTS", 3)
    post(stored_api, range(4))
    post(stored_api, range(4), method="raw")
    assert window(stored_api, **between(0, 2))["results"]
    asked = {"threshold": 12} | between(0, 3)
    assert "Shorten it" in refusal(stored_api.get("/exceedance/window", params=asked))


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ({"threshold": 200}, "units"),
        ({"threshold": "nan"}, "threshold"),
        ({"threshold": 12} | between(5, 1), "`from` is after `to`"),
        ({"threshold": 12, "unit": "kt"}, "unit"),
    ],
)
def test_a_bad_query_is_refused(api, query, named):
    assert named in refusal(api.get("/exceedance/window", params=query))
