"""The small models' stations a, b and c lie on a diagonal from 50 N 8 E, at 0, 100 and 200 m."""

import csv
import io

import numpy as np
import pytest

from gustcast.errors import InputError
from tests.builders import box, feature, write_areas
from tests.calls import at, batch, codes, observation, observe, ok, refusal, results, run_of

WHOLE = box(7, 49, 11, 53)
AREAS = (
    feature("all", WHOLE, name="=All <b>"),
    feature("low", WHOLE, max_alt=150),
    feature("one", stations=["a"]),
    feature("sea", box(0, 55, 2, 57)),
)


@pytest.fixture
def api(open_api, database, tmp_path):
    return open_api(areas=write_areas(tmp_path / "areas.json", *AREAS), database=database)


def post(api, stations="abc", start=0, wind=22):
    for station in stations:
        batch(api, run_of(start, wind + np.sin(np.arange(12)), station=station))


def rows(api, threshold=21, **query):
    return {row["area"]: row for row in results(api, "/exceedance/area", threshold=threshold, **query)}


def windows(api, **query):
    return {row["station"]: row for row in results(api, "/exceedance/window", threshold=21, **query)}


def test_areas_are_listed_with_their_stations_even_new_ones(api):
    batch(
        api,
        run_of(0, [9], station="new", predictors={"lat": 50.5, "lon": 8.5}) + run_of(0, [9], station="lost"),
    )
    reply = ok(api.get("/areas"))
    assert [tuple(row.values()) for row in reply["results"]] == [
        ("all", "=All <b>", ["a", "b", "c", "new"]),
        ("low", "low", ["a", "b", "new"]),
        ("one", "one", ["a"]),
        ("sea", "sea", []),
    ]
    assert reply["stations_in_no_area"] == ["lost"]
    assert {area for area, row in rows(api).items() if "unknown_height" in codes(row)} == {"low"}
    assert ok(api.get("/areas?format=geojson"))["features"][0]["geometry"]["coordinates"] == [WHOLE]


def test_the_chance_joins_the_stations_windows(api):
    post(api)
    found, single = rows(api), windows(api)
    chances = np.array([single[name]["probability"] for name in "abc"])
    assert (
        found["one"]["probability"] == chances[0] < found["low"]["probability"] < found["all"]["probability"]
    )
    assert chances.max() < found["all"]["probability"] < 1 - np.prod(1 - chances)
    assert (found["all"]["peak_station"], found["all"]["peak_time"]) == ("c", single["c"]["peak_time"])
    assert found == rows(api) and found["all"]["synthetic"]
    at_least = [rows(api, min_stations=count)["all"]["probability"] for count in (1, 2, 3)]
    assert sum(at_least) == pytest.approx(found["all"]["expected_stations"]) == pytest.approx(chances.sum())
    longer = [rows(api, to=at(hour))["all"]["probability"] for hour in (1, 2, 6, 11)]
    stronger = [rows(api, speed)["all"]["probability"] for speed in (15, 21, 21.01, 40)]
    assert (np.diff(longer) > 0).all() and (np.diff(stronger) < 0).all()
    assert rows(api, 21 * 3.6, units="km/h")["all"]["probability"] == pytest.approx(longer[-1])


def test_no_data_is_never_a_low_chance(api):
    post(api, "b", wind=5)
    reply = ok(api.get("/exceedance/area", params={"threshold": 21, "min_probability": 0.5}))
    found = {
        row["area"]: (row["probability"] is None, row["missing_stations"], codes(row)[0])
        for row in reply["results"]
    }
    assert found == {
        "all": (False, ["a", "c"], "missing_stations"),
        "low": (False, ["a"], "missing_stations"),
        "one": (True, ["a"], "no_forecast"),
        "sea": (True, [], "too_few_stations"),
    }
    assert reply["missing_areas"] == ["one", "sea"]
    assert rows(api, min_stations=2)["all"]["probability"] is None


def test_a_low_chance_is_left_out_unless_a_gust_has_come(open_api, tmp_path):
    api = open_api(areas=write_areas(tmp_path / "areas.json", *AREAS[:3]), stale_after_hours=10**6)
    post(api, wind=6)
    observe(api, observation(27, station="c", valid_time=at(11)))
    assert rows(api, min_probability=0.5) == {}
    found = rows(api, min_probability=0.5, updated=True)
    assert list(found) == ["all"] and "already_exceeded" in codes(found["all"])


def test_what_is_suspect_stale_or_incomplete_is_named(api):
    post(api, wind=27)
    post(api, "b", start=3, wind=8)
    found = rows(api, **{"from": at(4), "to": at(13)})["all"]
    assert (found["suspect_stations"], found["incomplete_stations"]) == (["b"], ["a", "c"])
    assert found["stale_stations"] == ["a", "b", "c"]
    assert next(each for each in found["warnings"] if each["code"] == "suspect_run")["message"].startswith(
        "Station b"
    )


def test_an_observed_storm_raises_the_areas_that_hold_it(api):
    post(api, wind=9)
    observe(api, *(observation(gust, station="c", valid_time=at(hour)) for hour, gust in ((4, 30), (5, 31))))
    found = rows(api, updated=True, **{"from": at(6)})
    assert found["all"]["probability"] > 0.5 > 0.01 > found["all"]["probability_before_update"]
    assert found["low"]["probability"] < 0.01
    assert rows(api, updated=True, as_of=at(3), **{"from": at(6)})["all"]["probability"] < 0.01


def test_a_gust_shows_at_a_station_without_a_forecast_and_a_doubt_is_not_filtered_away(open_api, tmp_path):
    api = open_api(areas=write_areas(tmp_path / "areas.json", *AREAS[:3]), stale_after_hours=10**6)
    post(api, "ab", wind=6)
    observe(
        api, observation(28, station="c", valid_time=at(2)), observation(70, station="b", valid_time=at(2))
    )
    assert "already_exceeded" in codes(rows(api, updated=True)["all"])
    found = rows(api, updated=True, min_probability=0.5, **{"from": at(4), "to": at(9)})
    assert list(found) == ["all", "low"] and "already_exceeded" not in codes(found["all"])


def test_a_station_that_is_a_run_behind_is_incomplete(api):
    post(api, "ab")
    post(api, "a", start=6)
    found = rows(api)["low"]
    assert found["incomplete_stations"] == ["b"] and "missing_hours" in codes(found)


def test_a_new_summit_is_kept_out_by_its_posted_height(api):
    batch(api, run_of(0, [9], station="peak", predictors={"lat": 50.5, "lon": 8.5, "alt": 2900}))
    assert [row["area"] for row in results(api, "/areas") if "peak" in row["stations"]] == ["all"]


def test_areas_and_stations_can_be_named(api):
    post(api)
    assert list(rows(api, area=["sea", "low"])) == ["low", "sea"]
    assert {area: row["probability"] for area, row in rows(api, station="c").items()} == {
        "all": windows(api)["c"]["probability"]
    }
    assert [area for area, row in rows(api, station="a").items() if "part_of_area" in codes(row)] == [
        "all",
        "low",
    ]
    assert ok(api.get("/exceedance/area?threshold=21&station=a&station=typo"))["stations_in_no_area"] == [
        "typo"
    ]
    assert "'Low'" in refusal(api.get("/exceedance/area?threshold=21&area=Low"))


def test_csv_and_geojson_have_the_same_rows(api):
    post(api, "ab")
    found = rows(api)
    table = list(csv.DictReader(io.StringIO(api.get("/exceedance/area?threshold=21&format=csv").text)))
    assert [row["probability"] for row in table] == [str(row["probability"] or "") for row in found.values()]
    assert (table[0]["name"], table[0]["missing_stations"], table[0]["threshold"]) == (
        "'=All <b>",
        "c",
        "21.0",
    )
    features = ok(api.get("/exceedance/area?threshold=21&format=geojson"))["features"]
    assert [each["geometry"] is None for each in features] == [False, False, True, False]
    assert found["all"].items() <= features[0]["properties"].items()


def test_a_service_without_areas_says_so_and_one_with_swapped_areas_does_not_start(open_api, tmp_path):
    api = open_api()
    assert results(api, "/areas") == []
    assert "--areas" in api.get("/exceedance/area?threshold=21").json()["detail"]
    with pytest.raises(InputError, match="longitude first"):
        open_api(areas=write_areas(tmp_path / "areas.json", feature("x", box(49, 7, 53, 11))))
